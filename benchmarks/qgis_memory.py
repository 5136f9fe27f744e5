"""Denoise a large ENVI file through qgis_process, and print the peak memory of QGIS and of its worker.

It builds the plugin and installs it into a temporary profile, with this Python as the worker's.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import s3ttv
from s3ttv.files import create_raster

BUILD = Path(__file__).resolve().parents[1] / "qgis_plugin" / "build.py"
STRIP = ROWS, COLUMNS, BANDS = 100, 2000, 200
SAMPLE_SECONDS = 0.02


def write_scene(path: Path, gigabytes: float) -> None:
    """Write strips of the demo scene, each with noise of its own, as float32."""
    clean = s3ttv.demo_scene(shape=STRIP).cube
    strips = max(1, round(gigabytes * 1e9 / clean.nbytes))
    generator = np.random.default_rng(0)
    stripes = generator.uniform(-0.1, 0.1, STRIP[1:]) * (generator.random(STRIP[1:]) < 0.05)
    with create_raster(path, (strips * ROWS, COLUMNS, BANDS), "float32") as target:
        for top in range(0, strips * ROWS, ROWS):
            target[top : top + ROWS] = clean + stripes + 0.02 * generator.standard_normal(STRIP, np.float32)


def peaks(command: list[str], environment: dict[str, str]) -> tuple[int, int]:
    """Run a command, and return the largest resident memory seen in it and in any child, in bytes."""
    own = children = 0
    with psutil.Popen(command, env=environment) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                own = max(own, process.memory_info().rss)
                children = max([children, *(child.memory_info().rss for child in process.children())])
            time.sleep(SAMPLE_SECONDS)
        if process.poll():
            sys.exit("The run failed.")
    return own, children


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=4, help="the size of the file to make (default 4)")
    parser.add_argument("--input", type=Path, help="a raster to use instead of making one")
    parser.add_argument("--folder", help="where to put the input and the output for the duration")
    arguments = parser.parse_args()
    # Debian 12's qgis_process is a script that does not work. The program itself ends in .bin.
    qgis = (
        shutil.which("qgis_process.bin") or shutil.which("qgis_process") or sys.exit("QGIS is not installed.")
    )

    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder = Path(name)
        subprocess.run(
            [sys.executable, BUILD, "--output", folder / "plugin.zip"], check=True, capture_output=True
        )
        shutil.unpack_archive(folder / "plugin.zip", folder / "profiles" / "default" / "python" / "plugins")
        environment = os.environ | {
            "QGIS_CUSTOM_CONFIG_PATH": name,
            "QT_QPA_PLATFORM": "offscreen",
            "S3TTV_PYTHON": sys.executable,
            "PATH": os.path.dirname(qgis) + os.pathsep + os.environ["PATH"],
        }
        for step in (["plugins", "enable", "s3ttv_qgis"], ["run", "s3ttv:setup"]):
            subprocess.run([qgis, *step], env=environment, check=True, capture_output=True)
        scene = arguments.input or folder / "scene.bil"
        if not arguments.input:
            write_scene(scene, arguments.gigabytes)

        start = time.perf_counter()
        command = [qgis, "run", "s3ttv:denoise", "--", f"INPUT={scene}", f"OUTPUT={folder / 'clean.bil'}"]
        own, worker = peaks(command, environment)
        print(
            f"{scene.stat().st_size / 1e9:.2f} GB in {time.perf_counter() - start:.0f} s. "
            f"Peak memory: QGIS {own / 1e6:.0f} MB, worker {worker / 1e6:.0f} MB."
        )


if __name__ == "__main__":
    main()
