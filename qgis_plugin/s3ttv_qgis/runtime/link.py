"""QGIS's end of the link to the worker. `worker/main.py` describes what passes over it."""

from __future__ import annotations

import json
import signal
from collections.abc import Callable
from typing import Any

from . import process
from .environment import Interpreter
from .pythons import ISOLATED
from .settings import HOW_TO_SET_UP, PLUGIN_FOLDER, SETTING_LOCATION, chosen_python
from .workspace import Workspace

MARK = "@s3ttv "


class WorkerError(Exception):
    """The job failed. The message is for the user."""


def call(
    interpreter: Interpreter,
    workspace: Workspace,
    job: dict[str, Any],
    feedback: Any,
    cancelled: Callable[[], bool],
) -> Any:
    """Do a job in a new process, and return its result."""
    setting = {
        "mark": MARK,
        "packages": interpreter.packages,
        "folders": workspace.folders(),
        "outputs": [str(output) for output in workspace.outputs],
    }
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
            feedback.pushInfo(message["note"])
        answer.update(message)
        return True

    no_site_packages = ["-S"] if interpreter.packages else []
    script = PLUGIN_FOLDER / "worker" / "main.py"
    command = [interpreter.python, *ISOLATED, *no_site_packages, str(script), str(job_file)]
    try:
        outcome = process.run(
            command, cancelled, consume=consume, variables={"TMPDIR": str(workspace.scratch)}
        )
    except OSError as error:
        raise WorkerError(f"{interpreter.python} cannot be started: {error.strerror}. {_repair()}") from None
    if "result" in answer:
        return answer["result"]
    if "error" in answer:
        raise WorkerError(workspace.with_final_names(answer["error"]))
    if "unusable" in answer:
        raise WorkerError(f"{interpreter.python} cannot run S3TTV: {answer['unusable']}. {_repair()}")
    if not answer:
        raise WorkerError(f"{interpreter.python} did not start S3TTV. {_repair()}\n{outcome.output}".strip())
    raise WorkerError(
        f"The S3TTV process {_ending(outcome.code)}, and nothing was written. If the computer ran out of "
        f"memory, lower the memory budget in the advanced parameters.\n{outcome.output}".strip()
    )


def _repair() -> str:
    if not chosen_python():
        return HOW_TO_SET_UP
    return (
        f"That Python is named by the variable S3TTV_PYTHON or under {SETTING_LOCATION}. Name one that has "
        "the packages of S3TTV, or clear the setting and run the set-up."
    )


def _ending(code: int) -> str:
    if code < 0:
        return f"was ended by the system ({signal.strsignal(-code)})"
    return f"stopped unexpectedly (exit code {code})"
