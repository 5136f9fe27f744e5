"""Find the Pythons on this computer that the private environment can be based on, and run them."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import process

WINDOWS = sys.platform == "win32"

# What -I does, but -I also ignores PYTHONHOME, without which the Python in QGIS.app cannot start.
ISOLATION = {"PYTHONNOUSERSITE": "1", "PYTHONSAFEPATH": "1", "PYTHONUTF8": "1"}
# Prints what tells one installation from another, if it is new enough, has 64 bits (Numba runs on no
# others) and can download.
SUITABILITY_TEST = """
import sys
if sys.version_info >= {oldest} and sys.maxsize > 2**32:
    import os, ssl
    print("%d.%d" % sys.version_info[:2], os.path.realpath(os.__file__))
"""


class SetupError(Exception):
    """The environment cannot be made. The message says why, and what to do."""


@dataclass(frozen=True)
class Interpreter:
    """A Python to run.

    `packages` is a folder that replaces its own site-packages, and `home` the PYTHONHOME that it needs.
    """

    python: str
    packages: str | None = None
    home: str | None = None

    def run(
        self,
        arguments: list[str],
        cancelled: Callable[[], bool],
        variables: Mapping[str, str] | None = None,
        **keywords: Any,
    ) -> process.Outcome:
        """Do as `process.run` does, out of reach of the packages of QGIS and of the user."""
        variables = {**(variables or {}), **ISOLATION}
        if self.home:
            variables["PYTHONHOME"] = self.home
        if self.packages:
            variables["PYTHONPATH"] = self.packages
            arguments = ["-S", *arguments]
        return process.run([self.python, *arguments], cancelled, variables=variables, **keywords)

    def answer(self, arguments: list[str], cancelled: Callable[[], bool]) -> str | None:
        """Return what it prints, or None if it fails or cannot be started."""
        try:
            outcome = self.run(arguments, cancelled)
        except OSError:
            return None
        return outcome.output if outcome.code == 0 else None

    def succeeds(self, arguments: list[str], cancelled: Callable[[], bool]) -> bool:
        return self.answer(arguments, cancelled) is not None


def find_pythons(requirement: str, cancelled: Callable[[], bool]) -> Iterator[tuple[str, Interpreter]]:
    """Yield each installation that meets a `requirement` such as ">=3.11", once, after its version."""
    oldest = tuple(int(number) for number in requirement.removeprefix(">=").split("."))
    seen = set()
    for candidate in dict.fromkeys(_candidates()):
        if os.path.isfile(candidate.python):
            answer = candidate.answer(["-c", SUITABILITY_TEST.format(oldest=oldest)], cancelled)
            identity = answer and answer.splitlines()[-1]
            if identity and identity not in seen:
                seen.add(identity)
                yield identity.split()[0], candidate


def _candidates() -> Iterator[Interpreter]:
    for python in _own_pythons():
        yield Interpreter(str(python))
        yield Interpreter(str(python), home=sys.base_prefix)
    yield from (Interpreter(str(python)) for python in _other_pythons())


def _own_pythons() -> list[Path]:
    """Return where QGIS's Python may be. `sys.executable` is no help: on Windows and macOS it is QGIS."""
    own, program = Path(sys.base_prefix), Path(sys.executable).parent
    if WINDOWS:
        return [own / "python.exe"]
    name = f"python{sys.version_info.major}.{sys.version_info.minor}"
    return [folder / name for folder in (own / "bin", program, program / "bin")]


def _other_pythons() -> Iterator[Path]:
    folders = [Path(folder) for folder in os.get_exec_path() if os.path.isabs(folder)]
    if WINDOWS:
        for variable, pattern in [("LOCALAPPDATA", "Programs/Python/Python3*"), ("PROGRAMFILES", "Python3*")]:
            if root := os.getenv(variable):
                yield from sorted(Path(root).glob(f"{pattern}/python.exe"))
        yield from (folder / "python.exe" for folder in folders)
        return
    # A program started from macOS's Finder has neither of these on its PATH.
    for folder in [*folders, Path("/usr/local/bin"), Path("/opt/homebrew/bin")]:
        if sys.platform == "darwin" and folder == Path("/usr/bin"):
            continue  # Apple's is too old, or a stub that offers to install the developer tools.
        yield folder / "python3"
        yield from sorted(folder.glob("python3.[0-9][0-9]"))
