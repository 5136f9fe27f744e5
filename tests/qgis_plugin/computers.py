"""Stand-ins for other computers' Pythons, and for a package index that takes no time."""

import json
import os
import subprocess
import sys
import sysconfig
import zipfile
from functools import cache
from importlib import metadata
from pathlib import Path

import pytest

PYTHON = sys._base_executable
PACKAGES = sysconfig.get_path("purelib")
LIBRARY = Path(sysconfig.get_path("stdlib"))


def offline_index(folder, archive, packages=PACKAGES):
    """Return the variables that make pip install wheels which only point to the `packages` installed here.

    Like Numba's, each wheel is for one release of Python.
    """
    folder.mkdir()
    minor = Path(packages).parent.name.partition(".")[2] or sys.version_info.minor  # As in lib/python3.12.
    requirements = json.loads(zipfile.Path(archive, "s3ttv_qgis/requirements.json").read_bytes())
    for requirement in [*requirements["packages"], *requirements["speed"], *requirements["lab"], "pip"]:
        name = requirement.partition(">")[0]
        version = "1" if name == "pip" else metadata.version(name)
        stem = f"{name.replace('-', '_')}-{version}"
        tag = "py3-none-any" if name == "pip" else f"cp3{minor}-none-any"
        contents = {
            f"borrowed-{name}.pth": ascii_path_line(packages),
            f"{stem}.dist-info/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
            f"{stem}.dist-info/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n",
            f"{stem}.dist-info/RECORD": "",
        }
        with zipfile.ZipFile(folder / f"{stem}-{tag}.whl", "w") as wheel:
            for member, text in contents.items():
                wheel.writestr(member, text)
    return {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": folder.as_uri(), "PIP_CONFIG_FILE": os.devnull}


def ascii_path_line(folder):
    """Return a line for a .pth file, which Python reads in the locale's encoding."""
    return f"import sys; sys.path.append({str(folder)!a})\n"


@cache
def pip_folder():
    command = [PYTHON, "-I", "-c", "import pip; print(*pip.__path__)"]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def script(path, *lines):
    """Write a program that runs some lines of shell, and then this Python."""
    if not pip_folder():
        pytest.skip("the Python that these tests' environment is based on has no pip")
    path.parent.mkdir(parents=True, exist_ok=True)
    # Outside a venv Python reads no .pth file, so the borrowed packages are put on its path here.
    borrow = f'[ -n "$PYTHONPATH" ] && PYTHONPATH="$PYTHONPATH:{PACKAGES}"'
    # Copying pip into a venv takes a fraction of the time that installing it does.
    copy_pip = f'cp -Rp "{pip_folder()}" "$3/lib/{LIBRARY.name}/site-packages"'
    venv = upon("-m venv", f'"{PYTHON}" "$@" --without-pip && PATH=/bin:/usr/bin {copy_pip}; exit')
    path.write_text("\n".join(["#!/bin/sh", *lines, venv, borrow, f'exec "{PYTHON}" "$@"\n']))
    path.chmod(0o755)
    return path


def upon(words, action):
    return f'case "$*" in *"{words}"*) {action};; esac'


def give_own_python(qgis, folder, *lines):
    qgis.pretend(folder / "bin" / "qgis", folder, "linux")
    return script(folder / "bin" / f"python{qgis.python_version()}", *lines)


def mac_bundle(folder, version, *lines):
    """Lay out QGIS.app, and return its program and its Python's prefix.

    The Python lies beside the program and its library under Frameworks. It was built somewhere else, so
    it starts only with PYTHONHOME, which -I and -E make it ignore.
    """
    contents = folder / "Contents"
    (contents / "Frameworks" / "lib").mkdir(parents=True)
    (contents / "Frameworks" / "lib" / LIBRARY.name).symlink_to(LIBRARY)
    fatal = "{ echo \"No module named 'encodings'\"; exit 1; }"
    needs_home = [
        f'[ "$PYTHONHOME" = "{contents}/Frameworks" ] || {fatal}',
        f'case " $*" in *" -"[IE]" "*) {fatal};; esac',
    ]
    script(contents / "MacOS" / f"python{version}", *needs_home, *lines)
    return contents / "MacOS" / "QGIS", contents / "Frameworks"
