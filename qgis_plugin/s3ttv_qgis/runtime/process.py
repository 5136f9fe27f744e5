"""Child processes that report line by line and can be stopped at any moment."""

from __future__ import annotations

import ctypes
import os
import queue
import signal
import subprocess  # nosec B404
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

POLL_SECONDS = 0.05
KEPT_LINES = 15  # Enough of a failed child's output to show the cause.

# QGIS points the variables that begin so at its own Python, GDAL and PROJ, which are not the child's.
QGIS_VARIABLES = ("PYTHON", "__PYVENV_LAUNCHER__", "GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_DATA", "PROJ_LIB")
NO_CONSOLE_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)
JOB_MEMBER_RIGHTS = 0x0101  # Windows's PROCESS_SET_QUOTA and PROCESS_TERMINATE.


class Stopped(Exception):
    """The user cancelled, and the child is gone."""


@dataclass(frozen=True)
class Outcome:
    """A child's exit code, and the end of what it printed."""

    code: int
    output: str


def run(
    command: Sequence[str],
    cancelled: Callable[[], bool],
    *,
    consume: Callable[[str], bool] = lambda line: False,
    variables: Mapping[str, str] | None = None,
) -> Outcome:
    """Run `command` to its end, or kill it and raise `Stopped` as soon as `cancelled()` is true.

    `consume` sees each line that the child prints, and returns True to keep it out of the outcome.
    `variables` are added to the child's environment.
    """
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(QGIS_VARIABLES)}
    # There is no shell, and users' text reaches the worker in a file, never as an argument.
    child = subprocess.Popen(  # nosec B603
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**inherited, **(variables or {})},
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
        creationflags=NO_CONSOLE_WINDOW,
    )
    # A read from a pipe cannot time out on Windows, so a thread does the waiting.
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()
    reader = threading.Thread(target=_forward, args=(child.stdout, lines), daemon=True)
    reader.start()
    kept: deque[str] = deque(maxlen=KEPT_LINES)
    with child, _family(child) as kill:
        try:
            while reader.is_alive() or not lines.empty() or child.poll() is None:
                if cancelled():
                    raise Stopped
                with suppress(queue.Empty):
                    line = lines.get(timeout=POLL_SECONDS)
                    if line and not consume(line):
                        kept.append(line)
        except BaseException:
            with suppress(ProcessLookupError, PermissionError):  # It has just ended by itself.
                kill()
            child.kill()
            raise
    return Outcome(child.returncode, "\n".join(kept))


def _forward(stream: Iterable[str], lines: queue.SimpleQueue[str]) -> None:
    with suppress(ValueError):  # The pipe is closed when the child is killed.
        for line in stream:
            lines.put(line.rstrip())


@contextmanager
def _family(child: subprocess.Popen[str]) -> Iterator[Callable[[], object]]:
    """Provide a function that kills a child with its own children. A venv's python.exe has one."""
    if sys.platform != "win32":
        yield lambda: os.killpg(child.pid, signal.SIGKILL)
        return
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
    job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
    member = ctypes.c_void_p(kernel.OpenProcess(JOB_MEMBER_RIGHTS, False, child.pid))
    kernel.AssignProcessToJobObject(job, member)
    kernel.CloseHandle(member)
    try:
        yield lambda: kernel.TerminateJobObject(job, 1)
    finally:
        kernel.CloseHandle(job)
