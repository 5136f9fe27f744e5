"""An algorithm that runs as one of QGIS's tasks, without its dialog."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot


@dataclass
class Outcome:
    """`error` is empty after a success."""

    results: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str = ""


class _Feedback(QgsProcessingFeedback):
    noted = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__(False)
        self.outcome = Outcome()

    def pushInfo(self, info: str) -> None:
        self.outcome.notes.append(info)
        self.noted.emit(info)

    def pushWarning(self, warning: str) -> None:
        self.outcome.warnings.append(warning)

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.outcome.error = self.outcome.error or error


class BackgroundRun(QObject):
    """One run at a time: a new one cancels the last, and nothing more is heard of a cancelled one."""

    progressed = pyqtSignal(float)
    noted = pyqtSignal(str)
    ended = pyqtSignal(object)

    def __init__(self, algorithm: str) -> None:
        super().__init__()
        self._algorithm = algorithm
        self._feedback: Any = None

    @property
    def running(self) -> bool:
        return self._feedback is not None

    def start(self, parameters: dict[str, Any]) -> None:
        self.cancel()
        context, feedback = QgsProcessingContext(), _Feedback()
        context.setProject(QgsProject.instance())
        self._feedback = feedback
        algorithm = QgsApplication.processingRegistry().algorithmById(self._algorithm)
        task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
        if task.isCanceled():  # It was refused before it began.
            return self._end(feedback, False, {})

        # The task only borrows its context and its feedback. This function keeps them alive.
        def end(succeeded: bool, results: dict[str, Any], context: Any = context) -> None:
            self._end(feedback, succeeded, results)

        feedback.progressChanged.connect(self.progressed)
        feedback.noted.connect(self._note)
        task.executed.connect(end)
        QgsApplication.taskManager().addTask(task)

    def cancel(self) -> None:
        feedback, self._feedback = self._feedback, None
        if feedback is not None:
            feedback.cancel()

    @pyqtSlot(str)
    def _note(self, note: str) -> None:
        if self.running and self.sender() is self._feedback:
            self.noted.emit(note)

    def _end(self, feedback: _Feedback, succeeded: bool, results: dict[str, Any]) -> None:
        if feedback is self._feedback:
            self._feedback = None
            feedback.outcome.results = results
            feedback.outcome.error = "" if succeeded else feedback.outcome.error or "It was cancelled."
            self.ended.emit(feedback.outcome)
