"""Measure time, peak memory and MPSNR, beside other denoisers and on large scenes.

    python benchmarks/speed.py [CLEAN_CUBE] [--sections peers large threads scaling file tiles]

peers    fast and full beside MNF, scikit-image's TV and HyDe's methods, each peer at its best setting
large    fast beside MNF on a large scene
threads  two threads beside one, on the large scene
scaling  the large scene beside one with a tenth of its pixels
file     a very large ENVI file through the command line
tiles    a tiled run beside a whole one, with a picture of their difference

The cube is scaled to [0, 1], and mirrored to make the larger scenes. MNF needs `pip install spectral`.
HyDe needs an old setuptools, so give it an environment of its own, and name its Python as --hyde-python:
`pip install torch hyde-images pytorch_wavelets scikit-image "setuptools<80"`.
"""

import argparse
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import s3ttv
import speed_methods
from s3ttv.experiments import simulate_file
from s3ttv.files import open_raster
from speed_methods import METHODS, Setting, mpsnr

SECTIONS = ("peers", "large", "threads", "scaling", "file", "tiles")
TUNING_SIDE = 300  # For a large scene, a peer is tuned on this much of it.


class Benchmark:
    """The sections, as methods, and the scenes that they share."""

    def __init__(self, args: argparse.Namespace, folder: Path) -> None:
        self.args, self.folder = args, folder
        self.clean = load_clean(args.cube, args.variable)

    def peers(self) -> None:
        scene = self.scene(*self.clean.shape[:2])
        self.heading("Peers", *self.clean.shape[:2])
        for method in self.args.methods:
            if self.installed(method):
                self.row(method, scene, self.tuned(method, scene))

    def large(self) -> None:
        side = self.args.side
        self.heading("Large scene", side, side)
        ours = self.row("fast", self.scene(side, side))
        if self.installed("MNF"):
            small = min(side, TUNING_SIDE)
            theirs = self.row("MNF", self.scene(side, side), self.tuned("MNF", self.scene(small, small)))
            print(f"fast takes {ours / theirs:.2f} times MNF's time.")

    def threads(self) -> None:
        side = self.args.side
        self.heading("Threads", side, side)
        one, two = (self.row("fast", self.scene(side, side), {"num_threads": count}) for count in (1, 2))
        print(f"Two threads are {one / two:.2f} times as fast as one.")

    def scaling(self) -> None:
        sides = round(self.args.side / math.sqrt(10)), self.args.side
        seconds = []
        for side in sides:
            self.heading("Scaling", side, side)
            seconds.append(self.row("fast", self.scene(side, side)))
        pixels = (sides[1] / sides[0]) ** 2
        print(f"{pixels:.1f} times the pixels take {seconds[1] / seconds[0]:.1f} times the time.")

    def file(self) -> None:
        bands = self.clean.shape[2]
        side = math.ceil(math.sqrt(self.args.gigabytes * 1e9 / (4 * bands)))
        clean_path, output = self.folder / "clean.npy", self.folder / "denoised.bil"
        noisy = self.args.keep_file or self.folder / "noisy.bil"
        clean = np.lib.format.open_memmap(clean_path, "w+", np.float32, (side, side, bands))
        columns = mirrored(side, self.clean.shape[1])
        for row, source in enumerate(mirrored(side, self.clean.shape[0])):
            clean[row] = self.clean[source, columns]
        clean.flush()
        simulate_file(clean_path, noisy, case=self.args.case, value_range=(0, 1), channel_axis=-1)

        self.heading(f"ENVI file of {noisy.stat().st_size / 1e9:.2f} GB, scored on its last rows", side, side)
        start = time.perf_counter()
        peak = self.call("fast", "command_line", "denoise", str(noisy), str(output))["peak"]
        seconds = time.perf_counter() - start
        with open_raster(output) as result:
            print_row("s3ttv denoise", seconds, peak, mpsnr(result.data[-50:], clean[-50:]))

    def tiles(self) -> None:
        side = self.args.side // 2
        clean, noisy = (np.load(Path(self.scene(side, side), f"{name}.npy")) for name in ("clean", "noisy"))
        print(f"\nTiles: {side} x {side} x {clean.shape[2]}, case {self.args.case}")
        whole, tiled = CountedWrites(noisy), CountedWrites(noisy)
        for target, budget in ((whole, 10**6), (tiled, max(16, noisy.nbytes // 4 // 10**6))):
            s3ttv.restore(noisy, out={"image": target}, max_memory=budget)
            print(f"{target.writes} tile(s) with max_memory={budget}: {mpsnr(target.array, clean):.3f} dB")
        print(f"They differ by {abs(mpsnr(tiled.array, clean) - mpsnr(whole.array, clean)):.3f} dB.")

        figure = Figure((12, 5), layout="constrained")
        panels = {"Tiled minus whole": tiled.array - whole.array, "Whole minus clean": whole.array - clean}
        for axes, (title, difference) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            size = np.sqrt(np.mean(difference**2, axis=2))
            top = np.percentile(size, 99) or size.max() or 1  # A few outliers must not hide a faint grid.
            figure.colorbar(axes.imshow(size, vmin=0, vmax=top), extend="max")
            axes.set_title(f"{title}, root mean square over the bands")
        figure.savefig(self.args.picture)
        print(f"Wrote {self.args.picture}")

    def scene(self, rows: int, columns: int) -> str:
        """Return a folder that holds a clean and a noisy scene of this size."""
        folder = self.folder / f"{rows}x{columns}"
        if not folder.exists():
            folder.mkdir()
            clean = self.clean[
                np.ix_(mirrored(rows, self.clean.shape[0]), mirrored(columns, self.clean.shape[1]))
            ]
            np.save(folder / "clean.npy", clean)
            np.save(folder / "noisy.npy", s3ttv.simulate(clean, case=self.args.case, value_range=(0, 1)))
        return str(folder)

    def heading(self, title: str, rows: int, columns: int) -> None:
        print(f"\n{title}: {rows} x {columns} x {self.clean.shape[2]}, case {self.args.case}")
        print(f"{'method':<14}{'seconds':>9}{'peak MB':>9}{'MPSNR':>8}  setting")

    def row(self, method: str, scene: str, setting: Setting | None = None) -> float:
        """Measure a method, print its row, and return its time."""
        result = self.call(method, "measure", method, scene, setting or {}, self.args.seconds)
        print_row(method, **result, setting=setting)
        return result["seconds"]

    def tuned(self, method: str, scene: str) -> Setting:
        """Search for a method's best setting, unless an earlier run has recorded it."""
        record = self.args.tuned or self.folder / "tuned.json"
        known = json.loads(record.read_text()) if record.exists() else {}
        key = f"{method}, {Path(self.args.cube or 'demo').name}, {Path(scene).name}, case {self.args.case}"
        if key not in known:
            known[key] = self.call(method, "tune", method, scene)
            record.write_text(json.dumps(known, indent=2))
        return known[key]

    def python(self, method: str) -> str:
        return self.args.hyde_python if METHODS[method][0] == "hyde" else sys.executable

    def installed(self, method: str) -> bool:
        package = METHODS[method][0]
        if not has_package(self.python(method), package):
            print(f"{method:<14}skipped: {package} is not installed")
            return False
        return True

    def call(self, method: str, *task: Any) -> Any:
        return speed_methods.in_new_process(*task, python=self.python(method))


class CountedWrites:
    """A target for `restore` that shows how many tiles there really were."""

    def __init__(self, like: np.ndarray) -> None:
        self.array, self.writes = np.empty_like(like), 0

    def __setitem__(self, index: Any, values: np.ndarray) -> None:
        self.array[index] = values
        self.writes += 1


def load_clean(path: str | None, variable: str | None) -> np.ndarray:
    if path is None:
        cube = s3ttv.demo_scene(shape=(100, 100, 198)).cube
    else:
        with open_raster(path, variable=variable) as raster:
            if raster.data.ndim != 3 or raster.channel_axis is None:
                sys.exit(f"{path} is not a cube of rows, columns and bands.")
            cube = np.moveaxis(np.asarray(raster.data, np.float32), raster.channel_axis, -1)
    return np.ascontiguousarray((cube - cube.min()) / np.ptp(cube))


def mirrored(length: int, size: int) -> np.ndarray:
    """Return `length` indices that go to and fro over an axis of `size`."""
    return np.pad(np.arange(size), (0, max(0, length - size)), mode="symmetric")[:length]


@cache
def has_package(python: str, package: str) -> bool:
    probe = f"import importlib.util, sys; sys.exit(importlib.util.find_spec({package!r}) is None)"
    return subprocess.run([python, "-c", probe]).returncode == 0


def print_row(method: str, seconds: float, peak: float, mpsnr: float, setting: Setting | None = None) -> None:
    details = ", ".join(f"{name}={value}" for name, value in (setting or {}).items())
    print(f"{method:<14}{seconds:9.3f}{peak:9.0f}{mpsnr:8.2f}  {details}", flush=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cube", nargs="?", help="a file with a clean cube (default: the demo scene)")
    parser.add_argument("--variable", help="the array to take from a file that holds several")
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=["peers"], help="default: peers")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS), help="for peers")
    parser.add_argument("--case", type=int, default=8, help="the paper's noise case (default: 8)")
    parser.add_argument("--side", type=int, default=1000, help="of the large scene; tiles takes half")
    parser.add_argument(
        "--gigabytes", type=float, default=4, help="of the file; thrice this is needed on disk"
    )
    parser.add_argument(
        "--seconds", type=float, default=10, help="repeat a timing for this long (default: 10)"
    )
    parser.add_argument("--hyde-python", default=sys.executable, help="the Python that has HyDe")
    parser.add_argument(
        "--keep-file", type=Path, help="keep the large noisy file under this name, such as x.bil"
    )
    parser.add_argument("--tuned", type=Path, help="a JSON file that keeps the peers' best settings")
    parser.add_argument("--picture", default="tiles.png", help="where tiles draws (default: tiles.png)")
    args = parser.parse_args(arguments)

    print(f"s3ttv {s3ttv.__version__}, {platform.platform()}, {os.cpu_count()} cores")
    print(
        "Times are the best of the repeats. Peak memory is the whole process's, with its input and imports."
    )
    with tempfile.TemporaryDirectory(prefix="s3ttv-speed-") as folder:
        benchmark = Benchmark(args, Path(folder))
        for section in args.sections:
            getattr(benchmark, section)()


if __name__ == "__main__":
    try:
        main()
    except s3ttv.InputError as error:
        sys.exit(str(error))
