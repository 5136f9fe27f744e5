"""The child process that does one job: `python main.py JOB.json`.

The job names a function of `tasks.py` and its arguments. The answers are lines of JSON on standard
output, each after the job's mark, which sets them apart from whatever a library prints:

    {"progress": 0.5}      at the start, and as the work goes on
    {"replaces": [...]}    the outputs can be written, and these files will have to go
    {"note": "..."}        a sentence for the log
    {"result": ...}        the function's return value
    {"error": "..."}       the data, a file or an option cannot be used
    {"unusable": "..."}    this Python is too old or lacks a package

Any other failure ends in a traceback, which the plugin shows.
"""

from __future__ import annotations

import json
import logging
import os
import platform
import re
import shutil
import sys
import threading
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).resolve().parent
HEARTBEAT_SECONDS = 0.5
ZEN_4_FAMILY = 25
NEEDS_LAB_FORMATS = (
    "This file needs the package {}. Choose Raster > S3TTV > Set up…, tick "
    "'Also read microscope and laboratory files' (LAB_FORMATS=true), and press Run."
)


def main(job_file: str) -> None:
    job = json.loads(Path(job_file).read_text(encoding="utf-8"))
    # First on the path: the plugin's own core wins over any that this Python has installed.
    sys.path[:0] = [str(FOLDER.parent / "core"), str(FOLDER)]

    def write(text: str) -> None:
        try:
            print(text, end="", flush=True)
        except OSError:  # QGIS has crashed or been killed, so nobody else is left to tidy up.
            for folder in job["folders"]:
                shutil.rmtree(folder, ignore_errors=True)
            os._exit(1)

    def send(**message: Any) -> None:
        write("\n" + job["mark"] + json.dumps(message) + "\n")

    send(progress=0)
    _avoid_faulty_blas()
    logging.getLogger("s3ttv").addHandler(_Notes(send))
    threading.Thread(target=_beat, args=(write,), daemon=True).start()
    send(**_answer(job, send))
    # A normal exit would be slower, and can abort while the heartbeat holds the lock on standard output.
    os._exit(0)


class _Notes(logging.Handler):
    """Passes on what the core logs, such as that it is compiling, while there is still a wait to explain."""

    def __init__(self, send: Callable[..., None]) -> None:
        super().__init__()
        self.send = send

    def emit(self, record: logging.LogRecord) -> None:
        self.send(note=record.getMessage())


def _avoid_faulty_blas() -> None:
    """On Windows, OpenBLAS 0.3.34 crashes in its Haswell kernels on recent AMD processors (its issue 6013).

    NumPy 2.5's wheels hold that release. The choice of kernels is read when NumPy is imported.
    """
    family = re.search(r"Family (\d+).*AuthenticAMD", os.environ.get("PROCESSOR_IDENTIFIER", ""))
    if family and int(family[1]) >= ZEN_4_FAMILY:
        os.environ.setdefault("OPENBLAS_CORETYPE", "Sandybridge")


def _beat(write: Callable[[str], None]) -> None:
    """Keep writing, because a failed write is the one sign of QGIS's end that every system gives."""
    while True:
        time.sleep(HEARTBEAT_SECONDS)
        write("\n")


def _answer(job: dict[str, Any], send: Callable[..., None]) -> dict[str, Any]:
    requirements = json.loads((FOLDER.parent / "requirements.json").read_bytes())
    if _numbers(platform.python_version()) < _numbers(requirements["python"]):
        return {"unusable": f"it needs Python{requirements['python']}"}
    # This Python may be one that the user named, or that an earlier release set up. A package that is
    # too old could give wrong results, but one that is absent matters only to the jobs that import it.
    absent, outdated = _unmet(requirements["packages"])
    if outdated:
        return {"unusable": "it needs " + ", ".join(outdated)}
    import s3ttv

    try:
        import tasks

        return {"result": tasks.run(job, send)}
    except (ImportError, s3ttv.InputError, OSError) as error:
        # The core and tifffile report a missing reader in words, and not as an ImportError.
        named = re.search(r"the (?:package ([\w-]+)|'([\w-]+)' package)", str(error))
        package = (named[1] or named[2]) if named else ""
        if package in map(_name, requirements["lab"]):
            return {"error": NEEDS_LAB_FORMATS.format(package)}
        if isinstance(error, ImportError) or package in map(_name, absent):
            return {"unusable": "it needs " + ", ".join(absent) if absent else str(error)}
        return {"error": str(error)}
    except MemoryError:
        return {"error": "There is not enough memory. Lower the memory budget, or choose a smaller extent."}


def _unmet(requirements: list[str]) -> tuple[list[str], list[str]]:
    """Return the requirements whose packages are absent, and those whose packages are too old."""
    absent, outdated = [], []
    for requirement in requirements:
        oldest = re.search(r">=([\d.]+)", requirement)
        try:
            if _numbers(metadata.version(_name(requirement))) < _numbers(oldest[1] if oldest else ""):
                outdated.append(requirement)
        except metadata.PackageNotFoundError:
            absent.append(requirement)
    return absent, outdated


def _name(requirement: str) -> str:
    return re.split(r"[^\w.-]", requirement)[0]


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


if __name__ == "__main__":
    main(sys.argv[1])
