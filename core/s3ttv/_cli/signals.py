"""Turn Ctrl-C and a request to terminate into an exception, so that unfinished outputs are removed."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

CLEAN_UP_SECONDS = 3  # For this long, an impatient second Ctrl-C does not break off the cleaning up.


class Stopped(KeyboardInterrupt):
    """Python overrides the exit status once a plain KeyboardInterrupt has passed through any `exec`."""


class Stop:
    """Whether a signal has asked the command to stop, and which."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self._deaf_until = 0.0

    def requested(self) -> bool:
        """The `cancel` callback. It reaches the worker threads, which no exception does."""
        return self.signal is not None

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        previous = {}
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
                number = getattr(signal, name, None)
                if number is not None and signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                    previous[number] = signal.signal(number, self._handle)
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def _handle(self, number: int, frame: object) -> None:
        if time.monotonic() >= self._deaf_until:
            self.signal, self._deaf_until = number, time.monotonic() + CLEAN_UP_SECONDS
            raise Stopped
