"""The private Python environment: installing it, and knowing its state."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import process
from .pythons import ISOLATED, WINDOWS, SetupError, find_python, succeeds

# pip gives no total, so the bar nears its end with each line. It is half way after this many.
HALF_WAY_LINES = 12


@dataclass(frozen=True)
class Interpreter:
    """A Python for the worker. `packages` is a folder that replaces its own site-packages."""

    python: str
    packages: str | None = None


@dataclass(frozen=True)
class Environment:
    """A folder with the core's dependencies. The core itself is never installed: it is the plugin's."""

    folder: Path
    requirements: Mapping[str, Any]

    @property
    def _receipt(self) -> Path:
        return self.folder / "installed.json"

    def interpreter(self) -> Interpreter | None:
        """Return the Python of a finished set-up, unless this release of the plugin needs other packages."""
        with suppress(OSError, ValueError, LookupError):
            receipt = json.loads(self._receipt.read_bytes())
            if receipt["requirements"] == self.requirements:
                # Paths inside the folder are relative, so that a profile can be renamed.
                packages = receipt["packages"] and str(self.folder / receipt["packages"])
                return Interpreter(str(self.folder / receipt["python"]), packages)
        return None

    def install(
        self,
        variables: Mapping[str, str],
        log: Callable[[str], object],
        progress: Callable[[float], object],
        cancelled: Callable[[], bool],
    ) -> None:
        """Make the environment anew. `variables` are for pip, and say which proxy to use."""
        base = find_python(self.requirements["python"], cancelled)
        log(f"Making a private environment in {self.folder}, based on {base}.")
        self.remove()
        try:
            python, packages = self._create(base, cancelled)
            self._download(str(self.folder / python), packages, variables, log, progress, cancelled)
            # Written last: a set-up that was cut short is never taken for a finished one.
            receipt = {"requirements": self.requirements, "python": python, "packages": packages}
            self._receipt.write_text(json.dumps(receipt, indent=2), encoding="utf-8")
        except BaseException:
            shutil.rmtree(self.folder, ignore_errors=True)
            raise

    def remove(self) -> None:
        self._receipt.unlink(missing_ok=True)
        if self.folder.exists():
            shutil.rmtree(self.folder)

    def _create(self, base: str, cancelled: Callable[[], bool]) -> tuple[str, str | None]:
        """Return the environment's Python and, if that is `base` itself, the folder to install into."""
        python = "Scripts/python.exe" if WINDOWS else "bin/python"
        made = succeeds(base, ["-m", "venv", str(self.folder)], cancelled)
        # A Python that is embedded in an application may make a venv that cannot find its libraries.
        if made and succeeds(str(self.folder / python), ["-c", "import ssl"], cancelled):
            return python, None
        self.remove()
        if succeeds(base, ["-m", "pip", "--version"], cancelled):
            return base, "packages"
        raise SetupError(
            f"{base} has neither venv nor pip. Install one of them (on Debian and Ubuntu, the package "
            "python3-venv), and run the set-up again."
        )

    def _download(
        self,
        python: str,
        packages: str | None,
        variables: Mapping[str, str],
        log: Callable[[str], object],
        progress: Callable[[float], object],
        cancelled: Callable[[], bool],
    ) -> None:
        steps: list[str] = []

        def show(line: str) -> bool:
            if not line.startswith(("Collecting", "Installing", "Successfully")):
                return line.startswith(" ")
            steps.append(line)
            log(line)
            progress(len(steps) / (len(steps) + HALF_WAY_LINES))
            return True

        # pip's temporary files go inside the folder, so that a killed pip leaves none elsewhere.
        downloads = self.folder / "downloads"
        downloads.mkdir(parents=True)
        variables = {**variables, "TMPDIR": str(downloads), "PIP_USER": "no", "PIP_REQUIRE_VIRTUALENV": "no"}
        command = [python, *ISOLATED, "-u", "-m", "pip", "install", "--only-binary=:all:", "--no-input"]
        command += ["--disable-pip-version-check", "--progress-bar=off", "--no-warn-script-location"]
        # Compiling every module takes longer than the download. Python compiles those that are used.
        command += ["--no-compile", *self.requirements["packages"]]
        if packages:
            command += ["--target", str(self.folder / packages)]
        outcome = process.run(command, cancelled, consume=show, variables=variables)
        if outcome.code != 0:
            raise SetupError(
                "The packages could not be installed. Check the connection, the free disk space and the "
                "proxy under Settings > Options > Network (pip cannot use a SOCKS proxy), and run the set-up "
                f"again. pip said:\n{outcome.output}"
            )
        shutil.rmtree(downloads, ignore_errors=True)
