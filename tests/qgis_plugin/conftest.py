"""One ZIP, one profile and one real set-up serve the whole run.

With S3TTV_PYTHON set, the tests use that Python and skip the download.
"""

import os
import shlex
import sys
from copy import copy
from types import SimpleNamespace

import pytest

from . import harness, scenes


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    return harness.build_zip(tmp_path_factory.mktemp("dist") / "s3ttv_qgis.zip")


@pytest.fixture(scope="session")
def new_profile(archive, tmp_path_factory):
    """Return a function that unpacks the ZIP into an empty profile."""
    if harness.find_qgis() is None:
        harness.missing("QGIS is not installed (qgis_process, and its bindings for python3)")
    return lambda: harness.Profile(tmp_path_factory.mktemp("qgis") / "Zoë's settings").unpack(archive)


@pytest.fixture(scope="session")
def profile(new_profile, request):
    """Return a profile that is ready for work."""
    request.getfixturevalue("scene")  # It has the kernels compiled.
    profile = new_profile().enable().borrow_kernels()
    if python := os.environ.get("S3TTV_PYTHON"):
        profile.variables["S3TTV_PYTHON"] = python
    profile.python = profile.run("s3ttv:setup")["PYTHON"]
    return profile


@pytest.fixture(scope="session")
def private(profile):
    """Return that profile if it has an environment of its own."""
    if "S3TTV_PYTHON" in profile.variables:
        pytest.skip("S3TTV_PYTHON is set, so no private environment was made")
    return profile


@pytest.fixture
def unready(profile, tmp_path):
    """Return a profile that has the plugin, and has had no set-up."""
    return harness.Profile(tmp_path / "Zoë's settings").share_plugin(profile)


@pytest.fixture(scope="session")
def relay(profile):
    with profile.relay() as variables:
        yield variables


@pytest.fixture(scope="session")
def relayed(profile, relay, tmp_path_factory):
    """Return the profile with the relay for its Python, for more runs through qgis_process."""
    python = tmp_path_factory.mktemp("relay") / "python"
    command = shlex.join([sys.executable, "-S", str(harness.INSIDE / "relay.py")])
    python.write_text(f'#!/bin/sh\nexec {command} "$2"\n')  # The job follows the worker's path.
    python.chmod(0o755)
    relayed = copy(profile)
    relayed.variables = profile.variables | relay | {"S3TTV_PYTHON": str(python)}
    return relayed


@pytest.fixture(scope="session")
def qgis(profile, relay):
    with harness.Session(profile, **relay) as session:
        yield session


@pytest.fixture(scope="session")
def scene(tmp_path_factory):
    """Return a rotated scene with nodata and wavelengths, and the command line's result for it."""
    folder = tmp_path_factory.mktemp("scene") / "Forêt du nord"
    folder.mkdir()
    cube = scenes.noisy_cube()
    cube[:6, :9] = scenes.NODATA
    path = scenes.write(folder / "scène 1.tif", cube, scenes.ROTATED, scenes.NODATA, scale=1e-4)
    harness.command_line("denoise", path, folder / "expected.tif", "--report", folder / "expected.json")
    return SimpleNamespace(
        path=path, cube=cube, expected=folder / "expected.tif", report=folder / "expected.json"
    )
