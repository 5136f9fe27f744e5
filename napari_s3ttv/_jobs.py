"""Work on other threads, watched from the GUI thread.

The threads only set plain attributes, which a timer reads. Since they send no signal, it does not matter to
them whether the widget still exists. Each job has its own thread, so a long run never holds up a preview.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal

POLL_MILLISECONDS = 30
SETTLED_SECONDS = 1.0  # Any sooner, an estimate of the time left is mostly start-up.


class Job:
    """A call of `task(progress, cancel)` that has started. `about` says what it works on."""

    def __init__(self, task: Callable[..., Any], on_done: Callable[[Any], None], about: Any = None) -> None:
        self.on_done = on_done
        self.about = about
        self.fraction = 0.0
        self.cancelled = threading.Event()
        self._started = time.monotonic()
        executor = ThreadPoolExecutor(1, "napari-s3ttv")
        self.future = executor.submit(task, partial(setattr, self, "fraction"), self.cancelled.is_set)
        executor.shutdown(wait=False)

    def seconds_left(self) -> float | None:
        elapsed = time.monotonic() - self._started
        if elapsed < SETTLED_SECONDS or self.fraction <= 0:
            return None
        return elapsed * (1 - self.fraction) / self.fraction


class Jobs(QObject):
    """The jobs under way. Those that were cancelled end in silence."""

    changed = Signal()
    failed = Signal(Exception)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.running: list[Job] = []
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        QCoreApplication.instance().aboutToQuit.connect(self.cancel)

    def start(self, task: Callable[..., Any], on_done: Callable[[Any], None], about: Any = None) -> Job:
        job = Job(task, on_done, about)
        self.running.append(job)
        self._timer.start(POLL_MILLISECONDS)
        self.changed.emit()
        return job

    def cancel(self) -> None:
        for job in self.running:
            job.cancelled.set()

    def _poll(self) -> None:
        # One at a time, since adding a layer may run the event loop, and with it this method.
        while job := next((job for job in self.running if job.future.done()), None):
            self.running.remove(job)
            if not job.cancelled.is_set():
                try:
                    job.on_done(job.future.result())
                except Exception as error:
                    self.failed.emit(error)
        if not self.running:
            self._timer.stop()
        self.changed.emit()
