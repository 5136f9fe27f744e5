import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from s3ttv.files import remove_leftovers

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these tests use POSIX signals")

ENDLESS = "--method reference --regularizer sstv --sigma 0.03 --tolerance 0 --max-iterations 100000000"


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_signal_stops_the_work_and_leaves_nothing(scene, cli, contents, name):
    assert cli(f"denoise in.tif out.tif {ENDLESS} --max-iterations 2").status == 0  # Compiling prints a line.
    Path("out.tif").write_text("An earlier output.")
    before = contents()
    line = f"-m s3ttv denoise in.tif out.tif --overwrite --save-stripes t.bsq --report r.json {ENDLESS}"
    process = subprocess.Popen(
        [sys.executable, *line.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
    )
    try:
        while process.poll() is None and not list(Path().glob(".*/new/out.tif")):
            time.sleep(0.05)
        time.sleep(0.3)
        for _ in range(2):
            process.send_signal(getattr(signal, name))
            time.sleep(0.001)
        error = process.communicate(timeout=300)[1]
    finally:
        process.kill()
    assert process.returncode == 128 + getattr(signal, name)
    assert error == "s3ttv: stopped. No partial file was left.\n"
    assert contents() == before


# Runs the command again and again, each time from the same files, and kills it one step later than before.
# A step is anything that opens, makes, moves or removes a file. Forking saves the start-up each time.
KILL_AT_EVERY_STEP = """
import itertools, os, shutil, signal, sys
import numpy, psutil, rasterio, s3ttv._cli.commands.denoise
from s3ttv._cli import main
from s3ttv.files._formats import envi, geotiff, npy, tiff

# Writing a GeoTIFF here would start threads of GDAL, for which a fork would wait for ever.
s3ttv.denoise(numpy.load("start/in.npy"))
for step in itertools.count():
    shutil.copytree("start", str(step))
    if os.fork() == 0:
        os.chdir(str(step))
        steps = itertools.count()

        def kill_at_step(event, arguments):
            changes = event in ("os.mkdir", "os.rename", "os.link", "os.remove", "shutil.rmtree")
            if (changes or (event == "open" and ".s3ttv" in str(arguments[0]))) and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(kill_at_step)
        os._exit(main(sys.argv[1:]))
    if (status := os.waitstatus_to_exitcode(os.wait()[1])) != -signal.SIGKILL:
        sys.exit(status)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forking after the imports is safe only on Linux")
@pytest.mark.parametrize("output", ["out.tif", "out.bsq"])
def test_kill_at_any_step_leaves_the_input_and_one_whole_output(scene, cli, output):
    Path("start").mkdir()
    assert cli("simulate in.tif start/in.npy").status == cli(f"simulate in.tif start/{output}").status == 0
    line = f"denoise in.npy {output} --overwrite -q"
    subprocess.run([sys.executable, "-c", KILL_AT_EVERY_STEP, *line.split()], check=True, timeout=600)

    def visible(folder):
        return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*")}

    *killed, finished = sorted((path.name for path in Path().glob("[0-9]*")), key=int)
    earlier, new = visible("start"), visible(finished)
    assert earlier["in.npy"] == new["in.npy"]
    assert earlier[output] != new[output]
    states = {step: visible(step) for step in killed}
    assert earlier in states.values()
    assert new in states.values()
    for step, state in states.items():
        if state not in (earlier, new):
            # No system replaces two files in one step. One run's data must still never lie beside the
            # other's header, and the next run's tidying must make the pair whole.
            assert output == "out.bsq"
            assert state.items() <= earlier.items() or state.items() <= new.items()
        remove_leftovers(step)
        assert visible(step) in (earlier, new)
        assert not list(Path(step).glob(".*"))
