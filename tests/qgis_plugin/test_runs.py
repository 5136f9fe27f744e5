"""Progress, cancelling, two runs at once, and the death of either process."""

import os
import time

import numpy as np
import psutil
import pytest

from . import harness, scenes

# Far more work than a test waits for, so that only being stopped can end it.
ENDLESS = {
    "METHOD": "reference",
    "MAX_ITERATIONS": 10**6,
    "TOLERANCE": 0,
    "SIGMA": 150,
    "REGULARIZER": "sstv",
}


@pytest.fixture(scope="module")
def qgis(profile):
    """Provide a QGIS that starts each worker itself, with no relay."""
    with harness.Session(profile) as session:
        yield session


def begin_endless(qgis, scene, folder):
    (folder / "out.tif").write_text("an earlier output")
    outputs = {"OUTPUT": folder / "out.tif", "OUTPUT_RESIDUAL": folder / "residual.bsq"}
    run = qgis.begin("s3ttv:denoise", {"INPUT": scene.path, **outputs, **ENDLESS})
    qgis.wait_for_progress(run)
    return run


def is_untouched(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()} == {
        "out.tif": "an earlier output"
    }


def test_two_runs_at_once_show_progress_and_tidy_up(qgis, profile, scene, tmp_path):
    outputs = [tmp_path / "a.tif", tmp_path / "b.tif"]
    runs = [qgis.begin("s3ttv:denoise", {"INPUT": scene.path, "OUTPUT": output}) for output in outputs]
    for run, output in zip(runs, outputs, strict=True):
        progress = qgis.wait(run)["progress"]
        assert progress == sorted(progress)
        assert len({round(value) for value in progress}) >= 4
        assert progress[-1] == 100
        np.testing.assert_array_equal(scenes.pixels(output), scenes.pixels(scene.expected))
    assert sorted(tmp_path.iterdir()) == outputs
    assert not profile.leftovers()


def test_cancel_needs_no_help_from_the_worker_and_leaves_nothing(qgis, profile, scene, tmp_path):
    run = begin_endless(qgis, scene, tmp_path)
    (worker,) = psutil.Process(qgis.process.pid).children()
    worker.suspend()  # As unresponsive as it is while it compiles a kernel.
    outcome = qgis.cancel(run)
    assert not outcome["ok"]
    assert "Cancelled" in outcome["log"]
    assert not profile.leftovers()
    assert is_untouched(tmp_path)


def test_log_explains_the_wait_while_kernels_are_compiled(qgis, scene, tmp_path, tmp_path_factory):
    qgis.set_variables(NUMBA_CACHE_DIR=tmp_path_factory.mktemp("kernels"))
    run = qgis.begin("s3ttv:denoise", {"INPUT": scene.path, "OUTPUT": tmp_path / "out.tif"})
    try:
        qgis.wait_for_log(run, "Compiling for this computer")
    finally:
        qgis.set_variables(NUMBA_CACHE_DIR=os.environ.get("NUMBA_CACHE_DIR", ""))
    assert qgis.cancel(run)["log"].count("Compiling") == 1


def test_qgis_outlives_its_worker(qgis, profile, scene, tmp_path):
    run = begin_endless(qgis, scene, tmp_path)
    (worker,) = psutil.Process(qgis.process.pid).children()
    worker.kill()
    outcome = qgis.wait(run)
    assert not outcome["ok"]
    assert "nothing was written" in outcome["log"]
    assert "Traceback" not in outcome["log"]
    assert not profile.leftovers()
    assert is_untouched(tmp_path)
    qgis.results("s3ttv:denoise", INPUT=scene.path, OUTPUT=tmp_path / "out.tif")


def test_worker_does_not_outlive_qgis(profile, scene, tmp_path):
    with harness.Session(profile) as qgis:
        begin_endless(qgis, scene, tmp_path)
        assert profile.leftovers()
    deadline = time.monotonic() + harness.TIMEOUT
    while profile.leftovers():
        if time.monotonic() > deadline:
            pytest.fail(f"Left behind: {profile.leftovers()}")
        time.sleep(0.1)
    assert is_untouched(tmp_path)
