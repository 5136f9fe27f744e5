"""The worker and the link to it, without QGIS, so that they can also be tested with Windows's Python."""

import importlib
import os
import sys
import zipfile
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import s3ttv

from . import computers, scenes

on_windows = pytest.mark.skipif(os.name != "nt", reason="only Windows can show this (see .ci/run windows)")
WHOLE = {"title": "", "html": None, "window": None, "bands": None, "nodata": None}


@pytest.fixture(scope="module")
def runtime(archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins") / "Zoë's 地図"
    with zipfile.ZipFile(archive) as contents:
        contents.extractall(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        names = ("environment", "link", "process", "pythons", "workspace")
        yield SimpleNamespace(
            **{name: importlib.import_module(f"s3ttv_qgis.runtime.{name}") for name in names}
        )


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "Forêt & 地図 100%").mkdir()
    return tmp_path / "Forêt & 地図 100%"


@pytest.fixture
def source(tmp_path):
    return str(scenes.write(tmp_path / "scène 1.tif", scenes.noisy_cube()))


@pytest.fixture
def run(runtime, source, tmp_path):
    """Return a function that does a job as an algorithm would."""

    def run(task, output, *, checked=lambda: None, cancelled=lambda: False, **arguments):
        with runtime.workspace.Workspace(str(tmp_path)) as workspace:
            arguments |= {"name": source, "output": workspace.stage(str(output))}
            job = {"task": task, "arguments": arguments, "inputs": [source], "crs": None}
            feedback = SimpleNamespace(setProgress=print, pushInfo=print)
            python = runtime.pythons.Interpreter(sys.executable)
            runtime.link.call(python, workspace, job, feedback, cancelled, checked)
            workspace.publish()

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["résultat 1.tif", "résultat 1.bsq"])
def test_output_replaces_an_earlier_one_under_any_name(run, folder, name):
    for seed in (1, 2):
        run("simulate", folder / name, seed=seed)
    np.testing.assert_array_equal(scenes.pixels(folder / name), s3ttv.simulate(scenes.noisy_cube(), seed=2))
    assert {path.name.partition(".")[0] for path in folder.iterdir()} == {"résultat 1"}


def test_cancel_ends_the_worker_and_leaves_the_earlier_output(runtime, run, folder, tmp_path):
    (folder / "out.tif").write_bytes(b"earlier")
    with pytest.raises(runtime.process.Stopped):  # Once the worker has its draft open.
        run("denoise", folder / "out.tif", cancelled=lambda: any(folder.glob("*/*/*/out.tif")), **WHOLE)
    assert contents(folder) == {"out.tif": b"earlier"}
    assert not list(tmp_path.glob("s3ttv-*"))


def test_cancel_ends_the_childs_children(runtime):
    """A venv's python.exe only starts the real one."""
    child = "import os, time; print(os.getpid(), flush=True); time.sleep(600)"
    launcher = [
        sys.executable,
        "-c",
        f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])",
    ]
    found = []
    with pytest.raises(runtime.process.Stopped):
        runtime.process.run(
            launcher, lambda: found, consume=lambda pid: found.append(psutil.Process(int(pid)))
        )
    _, alive = psutil.wait_procs(found, timeout=10)
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)


@on_windows
def test_worker_denoises(run, folder):
    run("denoise", folder / "out.tif", **WHOLE)
    expected = s3ttv.denoise(scenes.noisy_cube())
    np.testing.assert_allclose(scenes.pixels(folder / "out.tif"), expected, atol=0.5)


@on_windows
def test_worker_survives_the_products_that_crash_openblas_on_amd(runtime, monkeypatch):
    monkeypatch.delenv("OPENBLAS_CORETYPE", raising=False)
    script = f"""
import runpy
runpy.run_path({str(runtime.link.WORKER)!a})["_avoid_faulty_blas"]()
import numpy
for bands in range(100, 300):
    numpy.ones((bands, bands)) @ numpy.ones((bands, 8))
"""
    assert runtime.pythons.Interpreter(sys.executable).succeeds(["-c", script], lambda: False)


@on_windows
def test_input_is_recognised_in_other_letters(runtime, run, source):
    with pytest.raises(runtime.link.WorkerError, match="overwrite the input"):
        run("simulate", source.upper().replace("\\", "/"))


@on_windows
@pytest.mark.parametrize("locked", ["out.bsq", "out.hdr"])
def test_locked_output_is_refused_before_the_work(runtime, run, folder, locked):
    run("simulate", folder / "out.bsq")
    before = contents(folder)
    with open(folder / locked, "rb"), pytest.raises(runtime.link.WorkerError, match=f"{locked} cannot be"):
        run("simulate", folder / "out.bsq", seed=1, checked=pytest.fail)
    assert contents(folder) == before


@on_windows
@pytest.mark.parametrize(("name", "locked"), [("a.bsq", "a.bsq"), ("a.bsq", "a.hdr"), ("a.tif", "a.tif")])
def test_output_that_is_locked_during_the_work_stays_whole(runtime, run, folder, name, locked):
    run("simulate", folder / name)
    (folder / f"{name}.ovr").write_bytes(b"overviews")
    before, held = contents(folder), []
    with pytest.raises(runtime.workspace.InputError, match=f"{locked} cannot be replaced"):
        run("simulate", folder / name, seed=1, checked=lambda: held.append((folder / locked).open("rb")))
    held[0].close()
    assert contents(folder) == before


@on_windows
def test_environment_is_made_from_this_python(runtime, archive, folder):
    index = computers.offline_index(folder / "wheels", archive)
    environment = runtime.environment.Environment(folder / "private")
    installer = runtime.environment.Installer(index, print, print, lambda: False, print)
    environment.install(">=3.11", ["numpy"], installer)
    assert environment.interpreter().python.endswith("Scripts\\python.exe")
    assert environment.works()
    assert not list(folder.rglob("pip"))
