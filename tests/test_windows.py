"""What only Windows does to the core: locked files, letter case, and its own kinds of path."""

import os
import subprocess
import sys

import numpy as np
import pytest

import s3ttv
from s3ttv.files import denoise_file, open_raster, write_raster

pytestmark = pytest.mark.skipif(os.name != "nt", reason="only Windows can show this (see .ci/run windows)")

CUBE = s3ttv.simulate(s3ttv.demo_scene(shape=(32, 32, 16)).cube)


@pytest.fixture
def source(tmp_path):
    return write_raster(tmp_path / "scène 地図.tif", CUBE)[0]


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("suffix", [".tif", ".bsq", ".npy", ".zarr"])
def test_a_run_leaves_no_file_open(tmp_path, suffix):
    folder = tmp_path / "before"
    folder.mkdir()
    write_raster(folder / f"in{suffix}", CUBE)
    for _ in range(2):
        denoise_file(folder / f"in{suffix}", folder / f"out{suffix}", overwrite=True)
    for path in list(folder.iterdir()):
        path.rename(tmp_path / path.name)
    with open_raster(tmp_path / f"out{suffix}") as raster:
        np.testing.assert_allclose(raster.data[...], s3ttv.denoise(CUBE), atol=1e-4)


@pytest.mark.parametrize("spell", [str.upper, lambda name: name.replace("\\", "/"), lambda name: name[2:]])
def test_input_is_spared_however_it_is_spelled(source, spell, monkeypatch):
    monkeypatch.chdir(source.parent)  # A path without a drive is on the current one.
    with pytest.raises(s3ttv.InputError, match="overwrite the input"):
        denoise_file(source, spell(str(source)), overwrite=True)


@pytest.mark.parametrize("locked", ["out.bsq", "out.hdr", "noise.tif"])
@pytest.mark.parametrize("early", [True, False], ids=["before", "during"])
def test_a_locked_file_leaves_every_output_as_it_was(source, tmp_path, locked, early):
    outputs = {"output": tmp_path / "out.bsq", "parts": {"residual": tmp_path / "noise.tif"}}
    denoise_file(source, bands=[0, 1, 2], **outputs)
    before, shares = contents(tmp_path), []
    held = [(tmp_path / locked).open("rb")] if early else []

    def progress(share):
        shares.append(share)
        held.append((tmp_path / locked).open("rb"))

    with pytest.raises(s3ttv.InputError, match=f"{locked} cannot be replaced"):
        denoise_file(source, overwrite=True, progress=progress, **outputs)
    for file in held:
        file.close()
    assert bool(shares) != early
    assert contents(tmp_path) == before


def test_cancelling_leaves_no_draft(source, tmp_path):
    shares = []
    with pytest.raises(s3ttv.Cancelled):
        denoise_file(source, tmp_path / "out.bsq", progress=shares.append, cancel=lambda: len(shares) > 1)
    assert list(tmp_path.iterdir()) == [source]


def test_command_line_prints_any_name_into_a_pipe(source, tmp_path):
    """A pipe has the system's code page, which lacks most letters."""
    command = [sys.executable, "-m", "s3ttv", "denoise", source, tmp_path / "地図.tif"]
    finished = subprocess.run(command, capture_output=True)
    assert finished.returncode == 0, finished.stderr
    assert (tmp_path / "地図.tif").exists()
