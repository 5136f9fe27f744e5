"""Making the environment on computers unlike this one. This needs neither QGIS nor the network."""

import importlib
import os
import subprocess
import sys
import zipfile

import pytest

from .harness import BUILD

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-ins for Python are shell scripts")

WHEEL = {
    "pebble.py": "",
    "pebble-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: pebble\nVersion: 1.0\n",
    "pebble-1.0.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    "pebble-1.0.dist-info/RECORD": "",
}


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(BUILD.parent)
    return importlib.import_module("s3ttv_qgis.runtime.environment")


@pytest.fixture
def pythons(module):
    return importlib.import_module("s3ttv_qgis.runtime.pythons")


def python_without(folder, *modules):
    """Return a Python on which `-m MODULE` fails."""
    refusals = "".join(f'case "$*" in *"-m {name}"*) exit 1;; esac\n' for name in modules)
    path = folder / "python3"
    path.write_text(f'#!/bin/sh\n{refusals}exec "{sys._base_executable}" "$@"\n')
    path.chmod(0o755)
    return path


def install(module, folder):
    with zipfile.ZipFile(folder / "pebble-1.0-py3-none-any.whl", "w") as wheel:
        for name, text in WHEEL.items():
            wheel.writestr(name, text)
    environment = module.Environment(folder / "private", {"python": ">=3.11", "packages": ["pebble>=1"]})
    offline = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": folder.as_uri()}
    environment.install(offline, log=print, progress=print, cancelled=lambda: False)
    return environment.interpreter()


def test_candidates_that_do_not_run_or_are_too_old_are_passed_over(pythons, monkeypatch, tmp_path):
    (tmp_path / "broken").write_text("not a program")
    monkeypatch.setattr(
        pythons, "_candidates", lambda: [tmp_path / "absent", tmp_path / "broken", sys.executable]
    )
    assert pythons.find_python(">=3.11", lambda: False) == sys.executable
    with pytest.raises(pythons.SetupError, match=r"Python 3\.99 or later"):
        pythons.find_python(">=3.99", lambda: False)


def test_without_venv_the_packages_go_into_a_folder(module, pythons, monkeypatch, tmp_path):
    python = python_without(tmp_path, "venv")
    if subprocess.run([python, "-I", "-m", "pip", "--version"], capture_output=True).returncode:
        pytest.skip("this Python has no pip")
    monkeypatch.setattr(pythons, "_candidates", lambda: [python])
    packages = tmp_path / "private" / "packages"
    assert install(module, tmp_path) == module.Interpreter(str(python), str(packages))
    assert (packages / "pebble.py").exists()


def test_without_venv_and_pip_the_message_names_the_package(module, pythons, monkeypatch, tmp_path):
    monkeypatch.setattr(pythons, "_candidates", lambda: [python_without(tmp_path, "venv", "pip")])
    with pytest.raises(pythons.SetupError, match="python3-venv"):
        install(module, tmp_path)
    assert not (tmp_path / "private").exists()
