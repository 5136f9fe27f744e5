from pathlib import Path
from types import SimpleNamespace

import pytest

import s3ttv
from s3ttv._cli import main
from s3ttv.files import Metadata, write_raster


@pytest.fixture
def scene(tmp_path, monkeypatch):
    """Work in a folder that holds only the noisy `in.tif`, and return that cube."""
    monkeypatch.chdir(tmp_path)
    clean = s3ttv.demo_scene(shape=(32, 36, 16))
    noisy = s3ttv.simulate(clean.cube, case=7)
    metadata = Metadata(
        geotransform=(500.0, 30.0, 0.0, 900.0, 0.0, -30.0),
        wavelengths=tuple(clean.wavelengths.round().tolist()),
        wavelength_units="Nanometers",
    )
    write_raster("in.tif", noisy, metadata=metadata)
    return noisy


@pytest.fixture
def cli(capsys):
    """Run a command line, whose words have no spaces, in this process."""

    def run(line, *more):
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def contents():
    """Return what the working folder holds, hidden drafts included."""
    return lambda: {path.as_posix(): path.is_file() and path.read_bytes() for path in Path().rglob("*")}
