"""Work on other threads, watched from the GUI thread.

The threads only set plain attributes, which a timer reads. Since they send no signal, it does not matter to
them whether the widget still exists. Each job has its own thread, so a long run never holds up a preview.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any

from qtpy.QtCore import QCoreApplication, QEventLoop, QObject, Qt, QThread, QTimer, Signal
from qtpy.QtWidgets import QApplication, QProgressDialog

from ._layout import plain_label

POLL_MILLISECONDS = 30
QUIET_SECONDS = 0.4  # Work that is done sooner needs no dialog.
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


def wait_for(task: Callable[..., Any], caption: str) -> Any:
    """Return the result of `task(progress, cancel)`, with the window alive behind a progress dialog."""
    application = QCoreApplication.instance()
    if not isinstance(application, QApplication) or QThread.currentThread() != application.thread():
        return task(lambda _: None, lambda: False)
    job, due = Job(task, lambda _: None), time.monotonic() + QUIET_SECONDS
    dialog = QProgressDialog("", "Cancel", 0, 100, application.activeWindow())
    dialog.setLabel(plain_label(caption))
    dialog.setWindowTitle("s3ttv")
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
    dialog.setAutoReset(False)
    dialog.canceled.connect(job.cancelled.set)
    flags = QEventLoop.ProcessEventsFlag
    try:
        while not wait([job.future], POLL_MILLISECONDS / 1000).done:
            if time.monotonic() > due and not job.cancelled.is_set():
                dialog.show()
                dialog.setValue(int(100 * job.fraction))
            # Without the dialog to catch them, clicks must wait: they could change what is being worked on.
            application.processEvents(flags.AllEvents if dialog.isVisible() else flags.ExcludeUserInputEvents)
    finally:
        job.cancelled.set()  # After Ctrl+C in a console, the work must not go on unseen.
        dialog.reset()
        dialog.deleteLater()
    return job.future.result()
