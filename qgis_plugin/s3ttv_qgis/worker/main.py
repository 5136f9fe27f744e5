"""The child process that does one job: `python -I main.py JOB.json`.

The job names a function of `tasks.py` and its arguments. The answers are lines of JSON on standard
output, each after the job's mark, which sets them apart from whatever a library prints:

    {"progress": 0.5}      at the start, and as the work goes on
    {"note": "..."}        a sentence for the log
    {"result": ...}        the function's return value
    {"error": "..."}       the data, a file or an option cannot be used
    {"unusable": "..."}    this Python is too old or lacks a package

Any other failure ends in a traceback, which the plugin shows.
"""

from __future__ import annotations

import json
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


def main(job_file: str) -> None:
    job = json.loads(Path(job_file).read_text(encoding="utf-8"))
    # First on the path: the plugin's own core wins over any that this Python has installed.
    sys.path[:0] = [str(FOLDER.parent / "core"), str(FOLDER), *filter(None, [job["packages"]])]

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
    threading.Thread(target=_beat, args=(write,), daemon=True).start()
    send(**_answer(job, send))
    # A normal exit would be slower, and can abort while the heartbeat holds the lock on standard output.
    os._exit(0)


def _beat(write: Callable[[str], None]) -> None:
    """Keep writing, because a failed write is the one sign of QGIS's end that every system gives."""
    while True:
        time.sleep(HEARTBEAT_SECONDS)
        write("\n")


def _answer(job: dict[str, Any], send: Callable[..., None]) -> dict[str, Any]:
    if unmet := _unmet_requirements():
        return {"unusable": "it needs " + ", ".join(unmet)}
    import s3ttv

    try:
        import tasks

        return {"result": tasks.run(job, send)}
    except ImportError as error:
        return {"unusable": str(error)}
    except (s3ttv.InputError, OSError) as error:
        return {"error": str(error)}
    except MemoryError:
        return {"error": "There is not enough memory. Lower the memory budget, or choose a smaller extent."}


def _unmet_requirements() -> list[str]:
    """Return what this Python lacks. It may be one that the user named, with anything in it."""
    requirements = json.loads((FOLDER.parent / "requirements.json").read_bytes())
    if _numbers(platform.python_version()) < _numbers(requirements["python"]):
        return ["Python" + requirements["python"]]
    return [requirement for requirement in requirements["packages"] if not _is_installed(requirement)]


def _is_installed(requirement: str) -> bool:
    name, _, oldest = requirement.partition(">=")
    try:
        return _numbers(metadata.version(name)) >= _numbers(oldest.partition(",")[0])
    except metadata.PackageNotFoundError:
        return False


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


if __name__ == "__main__":
    main(sys.argv[1])
