"""QGIS's end of the link to the worker. `worker/main.py` describes what passes over it."""

from __future__ import annotations

import json
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .pythons import Interpreter
from .workspace import Workspace

MARK = "@s3ttv "
WORKER = Path(__file__).parents[1] / "worker" / "main.py"


class WorkerError(Exception):
    """The job failed. The message is for the user."""


class UnusableError(WorkerError):
    """The fault is in the Python or its packages, not in the job."""


class CrashError(WorkerError):
    """The worker ended without an answer."""


def call(
    interpreter: Interpreter,
    workspace: Workspace,
    job: dict[str, Any],
    feedback: Any,
    cancelled: Callable[[], bool],
    on_checked: Callable[[], object] = lambda: None,
) -> Any:
    """Do a job in a new process, and return its result. `on_checked` hears that the outputs are free."""
    setting = {"mark": MARK, "folders": workspace.folders(), "outputs": workspace.drafts()}
    job_file = workspace.scratch / "job.json"
    job_file.write_text(json.dumps({**job, **setting}), encoding="utf-8")
    answer: dict[str, Any] = {}

    def consume(line: str) -> bool:
        if not line.startswith(MARK):
            return False
        message = json.loads(line.removeprefix(MARK))
        if "progress" in message:
            feedback.setProgress(100 * message["progress"])
        if "note" in message:
            feedback.pushInfo(workspace.with_final_names(message["note"]))
        if "replaces" in message:
            workspace.replaced = [Path(name) for name in message["replaces"]]
            on_checked()
        answer.update(message)
        return True

    python = interpreter.python
    # To learn what a netCDF or HDF5 file holds, QGIS's dialog opens it for writing, and keeps the lock.
    variables = {"TMPDIR": str(workspace.scratch), "HDF5_USE_FILE_LOCKING": "FALSE"}
    try:
        outcome = interpreter.run([str(WORKER), str(job_file)], cancelled, variables, consume=consume)
    except OSError as error:
        raise UnusableError(f"{python} cannot be started: {error.strerror}.") from None
    if "result" in answer:
        return answer["result"]
    if "error" in answer:
        raise WorkerError(workspace.with_final_names(answer["error"]))
    if "unusable" in answer:
        raise UnusableError(f"{python} cannot run S3TTV: {answer['unusable']}.")
    if not answer:
        raise UnusableError(f"{python} did not start S3TTV.\n{outcome.output}".strip())
    raise CrashError(
        f"The S3TTV process {_ending(outcome.code)}, and nothing was written. If the computer ran out of "
        f"memory, lower the memory budget in the advanced parameters.\n{outcome.output}".strip()
    )


def _ending(code: int) -> str:
    if code < 0:
        return f"was ended by the system ({signal.strsignal(-code)})"
    return f"stopped unexpectedly (exit code {code})"
