"""The private Python environment: installing it, and knowing its state."""

from __future__ import annotations

import json
import secrets
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .link import UnusableError
from .pythons import WINDOWS, Interpreter, SetupError, find_pythons

# pip gives no total, so the bar nears its end with each line. It is half way after this many.
HALF_WAY_LINES = 12
PIP_OPTIONS = ["--only-binary=:all:", "--no-input", "--no-cache-dir", "--progress-bar=off"]
NO_MATCH = ("No matching distribution", "ResolutionImpossible")
# In site-packages, and never imported: the installer, the packages' own tests, and sample pictures.
UNUSED = (
    *("pip", "pip-*", "setuptools", "setuptools-*", "pkg_resources", "_distutils_hack", "distutils-*.pth"),
    *("**/tests", "skimage/data/*.*g", "matplotlib/mpl-data/sample_data"),
)


@dataclass(frozen=True)
class Installer:
    """How a set-up reaches the internet and the user.

    `variables` tell pip which proxy to use. `try_out` raises `UnusableError` if an environment does not work.
    """

    variables: Mapping[str, str]
    log: Callable[[str], object]
    progress: Callable[[float], object]
    cancelled: Callable[[], bool]
    try_out: Callable[[Interpreter], object]


@dataclass(frozen=True)
class Environment:
    """A folder with the core's dependencies. The core itself is never installed: it is the plugin's."""

    folder: Path

    @property
    def _receipt(self) -> Path:
        return self.folder / "installed.json"

    def interpreter(self) -> Interpreter | None:
        """Return the Python of a finished set-up."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            receipt = json.loads(self._receipt.read_bytes())
            # Paths inside the folder may be relative.
            packages = receipt["packages"] and str(self.folder / receipt["packages"])
            return Interpreter(str(self.folder / receipt["python"]), packages, receipt.get("home"))
        return None

    def works(self) -> bool:
        """Say whether its Python is still there, and is still the one that the packages were built for."""
        found = self.interpreter()
        return found is not None and found.succeeds(["-c", "import numpy"], lambda: False)

    def has(self, packages: list[str]) -> bool:
        """Say whether it was set up with all these requirements."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            return set(packages) <= set(json.loads(self._receipt.read_bytes())["requirements"]["packages"])
        return False

    def install(self, python: str, packages: list[str], installer: Installer) -> None:
        """Make the environment anew, on the first Python that can run `packages`.

        `python` is a requirement such as ">=3.11". An earlier environment serves until the new one works.
        """
        reasons = []
        for version, base in find_pythons(python, installer.cancelled):
            build = self.folder / secrets.token_hex(3)
            installer.log(f"Making a private environment in {self.folder}, based on {base.python}.")
            try:
                made = _create(base, build, installer.cancelled)
                _download(made, build, packages, installer)
                _trim(build)
                installer.try_out(made)
                return self._adopt(build, made, {"python": python, "packages": packages})
            except BaseException as error:
                shutil.rmtree(build, ignore_errors=True)
                with suppress(OSError):
                    self.folder.rmdir()
                if not isinstance(error, UnusableError):
                    raise
                reasons.append(f"Python {version} ({base.python}) is passed over. {error}")
                installer.log(reasons[-1])
        oldest = python.removeprefix(">=")
        advice = (
            f"S3TTV needs a 64-bit Python {oldest} or later that can run its packages, and neither QGIS nor "
            "this computer has one. Install one from python.org or with the system's package manager, and "
            "run the set-up again. Choose a release that has been out for a year: packages take months to "
            "support a new one."
        )
        raise SetupError("\n".join([advice, *reasons]))

    def remove(self) -> None:
        self._receipt.unlink(missing_ok=True)
        shutil.rmtree(self.folder, ignore_errors=True)

    def _adopt(self, build: Path, made: Interpreter, requirements: dict[str, Any]) -> None:
        """Write the receipt, without which a set-up is never taken for finished, and drop earlier builds."""
        draft = build / self._receipt.name
        draft.write_text(json.dumps({"requirements": requirements, **vars(made)}, indent=2), encoding="utf-8")
        draft.replace(self._receipt)
        for earlier in set(self.folder.iterdir()) - {build, self._receipt}:
            shutil.rmtree(earlier, ignore_errors=True)


def _create(base: Interpreter, build: Path, cancelled: Callable[[], bool]) -> Interpreter:
    """Return the Python of a new venv or, where that cannot be had, `base` with a folder to install into."""
    venv = Interpreter(str(build / ("Scripts/python.exe" if WINDOWS else "bin/python")))
    made = not base.home and base.succeeds(["-m", "venv", str(build)], cancelled)
    # A Python that is embedded in an application may make a venv that cannot find its libraries.
    if made and venv.succeeds(["-c", "import ssl"], cancelled):
        return venv
    shutil.rmtree(build, ignore_errors=True)
    if base.succeeds(["-m", "pip", "--version"], cancelled):
        return replace(base, packages=str(build / "packages"))
    raise UnusableError(
        "It has neither venv nor pip. On Debian and Ubuntu, install the package python3-venv."
    )


def _download(made: Interpreter, build: Path, packages: list[str], installer: Installer) -> None:
    steps: list[str] = []

    def show(line: str) -> bool:
        if not line.startswith(("Collecting", "Installing", "Successfully")):
            return line.startswith(" ")
        steps.append(line)
        installer.log(line)
        installer.progress(len(steps) / (len(steps) + HALF_WAY_LINES))
        return True

    # pip's temporary files go inside the folder, so that a killed pip leaves none elsewhere.
    downloads = build / "downloads"
    downloads.mkdir(parents=True)
    variables = {**installer.variables, "TMPDIR": str(downloads), "PIP_USER": "no"}
    variables |= {"PIP_REQUIRE_VIRTUALENV": "no", "PIP_DISABLE_PIP_VERSION_CHECK": "yes"}

    def pip(*arguments: str, **keywords: Any) -> Any:
        command = ["-u", "-m", "pip", *arguments, *PIP_OPTIONS]
        return replace(made, packages=None).run(command, installer.cancelled, variables, **keywords)

    # Compiling every module takes longer than the download. Python compiles those that are used.
    target = ["--target", made.packages] if made.packages else []
    outcome = pip("install", "--no-compile", "--no-warn-script-location", *target, *packages, consume=show)
    if outcome.code == 0:
        return shutil.rmtree(downloads, ignore_errors=True)
    # pip has the same words for a missing wheel and a missing connection. Its own wheel suits any Python.
    unmatched = [line for line in outcome.output.splitlines() if any(words in line for words in NO_MATCH)]
    if unmatched and pip("download", "--retries=0", "--dest", str(downloads), "pip").code == 0:
        raise UnusableError(f"The packages are not made for it, perhaps as it is too new. {unmatched[-1]}")
    raise SetupError(
        "The packages could not be installed. Check the connection, the free disk space and the "
        "proxy under Settings > Options > Network (pip cannot use a SOCKS proxy), and run the set-up "
        f"again. pip said:\n{outcome.output}"
    )


def _trim(build: Path) -> None:
    for site in [*build.glob("[Ll]ib/**/site-packages"), build / "packages"]:
        for path in [path for pattern in UNUSED for path in site.glob(pattern)]:
            if path.is_file():
                path.unlink()
            else:
                shutil.rmtree(path, ignore_errors=True)
