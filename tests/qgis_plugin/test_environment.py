"""The set-up in a real QGIS that believes itself on other computers. Nothing is downloaded."""

import json
import shutil
import venv
from pathlib import Path

import pytest

from . import computers, harness, scenes
from .computers import give_own_python, mac_bundle, script, upon

WITHOUT_VENV = upon("-m venv", "exit 1")
TOO_NEW = [
    upon("sys.maxsize", "echo 3.99 elsewhere; exit"),
    WITHOUT_VENV,
    upon("-m pip install", 'set -- "$@" --python-version=3.99'),
]


@pytest.fixture(scope="module")
def unready(profile, tmp_path_factory):
    return harness.Profile(tmp_path_factory.mktemp("unready") / "Zoë's settings").share_plugin(profile)


@pytest.fixture(scope="module")
def session(unready):
    with harness.Session(unready) as session:
        yield session


@pytest.fixture
def qgis(session, unready, archive, tmp_path):
    """Return a QGIS that has had no set-up, and whose PATH holds one Python: tmp_path/path/python3."""
    for folder in (unready.cache, unready.folder / "s3ttv"):
        shutil.rmtree(folder, ignore_errors=True)
    script(tmp_path / "path" / "python3")
    session.be_itself()
    session.set_variables(PATH=tmp_path / "path", **computers.offline_index(tmp_path / "wheels", archive))
    return session


@pytest.fixture
def denoise(qgis, tmp_path):
    raster = scenes.write(tmp_path / "in.tif", scenes.noisy_cube())
    return lambda: qgis.run("s3ttv:denoise", {"INPUT": raster, "OUTPUT": tmp_path / "out.tif"})


def assert_asks_for_the_set_up(qgis, denoise):
    assert "upgraded" in qgis.trouble()
    log = denoise()["log"]
    assert "Raster > S3TTV > Set up" in log
    assert "Traceback" not in log


def test_macos_bundle_before_and_after_an_upgrade(qgis, unready, denoise, tmp_path):
    for release in ("QGIS-final-3_44_7.app", "QGIS-final-4_0_0.app"):
        qgis.pretend(*mac_bundle(tmp_path / release, qgis.python_version()), "darwin")
        assert Path(qgis.results("s3ttv:setup")["PYTHON"]).parent == tmp_path / release / "Contents" / "MacOS"
        assert qgis.trouble() == ""
        assert denoise()["ok"]
        assert len(list(unready.cache.glob("*/*/packages"))) == 1
        shutil.rmtree(tmp_path / release)
        assert_asks_for_the_set_up(qgis, denoise)


def test_signed_python_that_may_not_load_the_packages_is_passed_over(qgis, unready, tmp_path):
    bundle = mac_bundle(tmp_path / "QGIS.app", qgis.python_version(), upon("main.py", "kill -KILL $$"))
    script(tmp_path / "other" / "python3", upon("sys.maxsize", "echo 3.11 other; exit"))
    qgis.set_variables(PATH=tmp_path / "other")
    qgis.pretend(*bundle, "darwin")
    assert Path(qgis.results("s3ttv:setup")["PYTHON"]).is_relative_to(unready.cache)


def test_python_that_is_too_new_is_passed_over_and_a_later_upgrade_is_noticed(
    qgis, unready, denoise, tmp_path
):
    give_own_python(qgis, tmp_path / "own", *TOO_NEW)
    outcome = qgis.run("s3ttv:setup", {})
    assert outcome["ok"], outcome["log"]
    assert "Python 3.99" in outcome["log"]
    assert denoise()["ok"]

    # When the system's Python is upgraded in place, the venv's packages are for the one before.
    (packages,) = unready.cache.glob("*/*/lib/python3.*")
    packages.rename(packages.with_name("python3.1"))
    assert_asks_for_the_set_up(qgis, denoise)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (TOO_NEW, "too new"),
        ([WITHOUT_VENV, upon("-m pip", "exit 1")], "python3-venv"),
        (["exit 1"], "Python 3.11 or later"),
    ],
)
def test_with_no_python_that_serves_the_message_says_why(qgis, unready, tmp_path, lines, cause):
    give_own_python(qgis, tmp_path / "own", *lines)
    qgis.hide_other_pythons()
    log = qgis.refusal("s3ttv:setup")
    assert cause in log
    assert "python.org" in log
    assert not list(unready.cache.iterdir())


def test_first_releases_environment_serves_until_the_set_up_replaces_it(qgis, unready, denoise, tmp_path):
    earlier = unready.folder / "s3ttv" / "python"
    venv.create(earlier, symlinks=True)
    (packages,) = earlier.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(computers.ascii_path_line(computers.PACKAGES))
    shutil.copy(harness.STORED / "installed-1.json", earlier / "installed.json")
    assert denoise()["ok"]
    assert not unready.cache.exists()

    (earlier / "bin" / "python").unlink()
    assert_asks_for_the_set_up(qgis, denoise)
    give_own_python(qgis, tmp_path / "own")
    assert Path(qgis.results("s3ttv:setup")["PYTHON"]).is_relative_to(unready.cache)
    assert not earlier.exists()


def test_environment_outlives_a_failure_to_extend_it(qgis, unready, denoise, tmp_path):
    give_own_python(qgis, tmp_path / "own", WITHOUT_VENV)
    qgis.results("s3ttv:setup")
    (receipt,) = unready.cache.glob("*/installed.json")
    (receipt.parent / "cut short" / "bin").mkdir(parents=True)  # What a power cut would have left.

    (tmp_path / "wheels").rename(tmp_path / "offline")
    assert "Check the connection" in qgis.refusal("s3ttv:setup", LAB_FORMATS=True)
    assert denoise()["ok"]
    (tmp_path / "offline").rename(tmp_path / "wheels")
    qgis.results("s3ttv:setup", LAB_FORMATS=True)
    packages = Path(json.loads(receipt.read_bytes())["packages"])
    assert list(packages.glob("imagecodecs-*"))
    assert set(receipt.parent.iterdir()) == {receipt, packages.parent}
