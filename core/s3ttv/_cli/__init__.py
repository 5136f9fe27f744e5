"""The `s3ttv` command. Nothing heavy is imported until a command runs, so that `--help` answers at once."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from .._errors import InputError
from .parser import parse
from .signals import Stop
from .terminal import describe, warn, without_decoding_tracebacks


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status: 0, 1 for a failure, or 128 plus the number of a signal."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Not every console can show every file name.
    args = parse(argv)
    atexit.register(gc.freeze)  # Collecting numba's objects as the process ends would take half a second.
    stop = Stop()
    try:
        with stop.on_signals(), without_decoding_tracebacks():
            status = import_module(f".commands.{args.command}", __name__).run(args, stop.requested)
            sys.stdout.flush()
            return status or 0
    except BaseException as error:
        # A signal can surface as any error, for example when it interrupts an import.
        if stop.signal is not None:
            warn("s3ttv: stopped. No partial file was left.")
            return 128 + stop.signal
        if isinstance(error, BrokenPipeError):  # The reader, such as `head`, has seen enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        elif isinstance(error, InputError | OSError | MemoryError):
            warn(f"s3ttv: error: {describe(error)}")
        else:
            raise
        return 1
