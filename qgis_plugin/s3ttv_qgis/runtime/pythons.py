"""Find a Python on this computer that the private environment can be based on."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from . import process

WINDOWS = sys.platform == "win32"

# -I keeps the user's PYTHONPATH and site-packages out.
ISOLATED = ("-I", "-X", "utf8")
# Exits with 0 on a 64-bit Python (Numba has no others) that is new enough and can download.
SUITABILITY_TEST = "import ssl, sys; sys.exit(sys.version_info < {oldest} or sys.maxsize < 2**32)"


class SetupError(Exception):
    """The environment cannot be made. The message says why, and what to do."""


def find_python(requirement: str, cancelled: Callable[[], bool]) -> str:
    """Return the first Python that runs and meets a `requirement` such as ">=3.11"."""
    version = requirement.removeprefix(">=")
    test = SUITABILITY_TEST.format(oldest=tuple(int(number) for number in version.split(".")))
    for python in dict.fromkeys(str(path) for path in _candidates() if os.path.isfile(path)):
        if succeeds(python, ["-c", test], cancelled):
            return python
    raise SetupError(
        f"S3TTV needs a 64-bit Python {version} or later, and neither QGIS nor this computer has one. "
        "Install one from python.org or with the system's package manager, and run the set-up again."
    )


def succeeds(python: str, arguments: list[str], cancelled: Callable[[], bool]) -> bool:
    try:
        return process.run([python, *ISOLATED, *arguments], cancelled).code == 0
    except OSError:
        return False


def _candidates() -> Iterator[Path]:
    """Yield QGIS's own Python first. `sys.executable` is no help: on Windows and macOS it is QGIS."""
    own = Path(sys.base_prefix)
    if WINDOWS:
        yield own / "python.exe"
        for root in (
            Path(os.getenv("LOCALAPPDATA", "")) / "Programs/Python",
            Path(os.getenv("PROGRAMFILES", "")),
        ):
            yield from sorted(root.glob("Python3*/python.exe"))
        yield from (Path(folder) / "python.exe" for folder in os.get_exec_path())
        return
    program = Path(sys.executable).parent
    folders = [own / "bin", program, program / "bin", *map(Path, os.get_exec_path())]
    # A program started from macOS's Finder has none of these on its PATH.
    folders += [Path("/usr/local/bin"), Path("/opt/homebrew/bin")]
    yield own / "bin" / f"python{sys.version_info.major}.{sys.version_info.minor}"
    for folder in folders:
        if sys.platform == "darwin" and folder == Path("/usr/bin"):
            continue  # Apple's is too old, or a stub that offers to install the developer tools.
        yield folder / "python3"
        yield from sorted(folder.glob("python3.[0-9][0-9]"))
