"""What the widget says: progress, findings and errors."""

from __future__ import annotations

import logging

from napari.utils.notifications import show_error
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from s3ttv import InputError, Report

from ._jobs import Job
from ._layout import plain_label

logger = logging.getLogger(__package__)


class _Notices(logging.Handler):
    """Keeps the core's latest warning, such as that it is compiling, for the GUI thread to read."""

    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text = record.getMessage()


class Status(QWidget):
    """A progress bar, which shows while there is work, above a few lines of text."""

    def __init__(self) -> None:
        super().__init__()
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)  # napari's style leaves it no room.
        self._notices = _Notices(logging.WARNING)
        self.activity, self.text = plain_label(), plain_label()
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.bar, self.activity, self.text):
            layout.addWidget(widget)
        self.show_progress([])

    def listen(self, listening: bool) -> None:
        core = logging.getLogger("s3ttv")
        (core.addHandler if listening else core.removeHandler)(self._notices)

    def say(self, text: str) -> None:
        self.text.setText(text)

    def show_report(self, subject: str, report: Report, *remarks: str) -> None:
        warnings = (f"Warning: {text}" for text in report.warnings)
        self.say("\n".join([f"{subject}: {report.summary()}", *remarks, *warnings]))

    def show_error(self, error: Exception) -> None:
        """Name the cause in a notification. The traceback of a fault goes to the log alone."""
        if isinstance(error, InputError):
            message = str(error)
        elif isinstance(error, MemoryError):
            message = "The computer ran out of memory. Lower the memory budget under More options."
        else:
            message = f"s3ttv stopped on {type(error).__name__}: {error}"
            logger.debug(message, exc_info=error)
        self.say(message)
        show_error(message)

    def show_progress(self, jobs: list[Job]) -> None:
        """Show the job that has come least far."""
        self.bar.setVisible(bool(jobs))
        self.activity.setVisible(bool(jobs))
        if not jobs:
            self._notices.text = ""
        live = [job for job in jobs if not job.cancelled.is_set()]
        if not live:
            self.activity.setText("Stopping…")
            return
        job = min(live, key=lambda job: job.fraction)
        self.bar.setValue(int(100 * job.fraction))
        words = [f"{len(live)} runs"] if len(live) > 1 else []
        words.append(f"{job.fraction:.0%} done")
        # The time spent compiling says nothing about the rest.
        if (seconds := job.seconds_left()) is not None and not self._notices.text:
            words.append(f"about {duration(seconds)} left")
        self.activity.setText(f"{', '.join(words)}. {self._notices.text}".strip())


def duration(seconds: float) -> str:
    """Give a time in the largest unit of which it has about two or more."""
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
