"""The dock widget: it lays out the controls, and joins them to the work and to the viewer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from napari import Viewer
from napari.layers import Shapes
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication, QFileDialog, QFormLayout, QHBoxLayout, QVBoxLayout, QWidget

from s3ttv.settings import load_settings, save_settings

from ._controls import OptionControls
from ._inputs import Inputs
from ._jobs import Jobs
from ._layout import Button, Switch, add_row, collapsed, explain, new_form, new_row, scrolled
from ._plots import Plots
from ._preview import Preview
from ._regions import face_image
from ._results import EXTRAS
from ._runs import SOURCE, Runs
from ._snippet import python_call
from ._status import Status
from ._tasks import Outcome, Request, denoise

WIDTH = 330  # In pixels: the longest label beside a usable field.
SETTINGS_FILTER = "Settings of s3ttv (*.json)"
FLIP_KEY = "N"  # None of napari's layers uses it.
VIEWS = {SOURCE: "Before", "image": "After", "removed": "Removed"}
HELP = {
    "Preview": "Denoise what is in view, or the rectangle in the selected Shapes layer. "
    "The preview follows the view and the options until you press this again.",
    "Denoise": "Denoise the whole layer into a new one.",
    "Cancel": "Stop all work that is under way.",
    "Show": f"The image before or after, or what was removed. The key {FLIP_KEY} shows the next.",
    "Save…": "Save the options to a file that the command line takes too.",
    "Load…": "Load the options from a settings file or a report.",
    "Copy Python": "Copy the same call for napari's console to the clipboard.",
    "Stripes": "Add a layer with the stripes that the last run removed.",
    "Sparse part": "Add a layer with the impulses that the last run removed, such as hot pixels.",
    "Residual": "Add a layer with the rest of what the last run removed. It should look like pure noise.",
    "Warning map": "Add a layer that is bright where the residual does not look like noise. "
    "Above 5, something real may have been removed.",
}


class DenoiseWidget(QWidget):
    """Denoise an image layer with s3ttv."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        # napari may hand over a proxy, whose layers are not identical to those in its events.
        self.viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._has_key = False
        self.jobs = Jobs(self)
        self.runs = Runs(viewer)
        self.status = Status()
        self.plots = Plots(viewer)
        self.preview = Preview(self, viewer, self.jobs, self._request)

        basic, masking, advanced = new_form(), new_form(), new_form()
        self.inputs = Inputs(self, viewer, basic, masking)
        self.options = OptionControls(self, basic, advanced)
        self.view = Switch()
        self.view.offer([(caption, part) for part, caption in VIEWS.items()], "image")
        self.buttons: dict[str, Button] = {}
        self._lay_out(basic, masking, advanced)

        self.options.changed.connect(self.preview.refresh)
        self.inputs.shapes_changed.connect(self.preview.refresh)
        self.inputs.mask_changed.connect(self.preview.restart)
        self.inputs.stack_changed.connect(self._on_stack_changed)
        self.view.clicked.connect(lambda: self._show_part(self.view.value))
        self.preview.changed.connect(self._show_state)
        self.inputs.failed.connect(self.status.show_error)
        self.preview.failed.connect(self.status.show_error)
        self.jobs.changed.connect(self._show_progress)
        self.jobs.failed.connect(self._on_failure)
        self._listen(True)
        self._on_stack_changed()
        self._show_progress()

    def _lay_out(self, basic: QFormLayout, masking: QFormLayout, advanced: QFormLayout) -> None:
        actions = self._button_row(
            {"Preview": self._toggle_preview, "Denoise": self._start_denoising, "Cancel": self._cancel}
        )
        self.buttons["Preview"].setCheckable(True)
        comparing = new_form()
        add_row(comparing, f"Show ({FLIP_KEY})", self.view, HELP["Show"])
        extras = {caption.capitalize(): partial(self._show_part, part) for part, caption in EXTRAS.items()}
        masking.insertRow(0, self._button_row(extras))
        settings = {
            "Save…": self._save_settings,
            "Load…": self._load_settings,
            "Copy Python": self._copy_call,
        }
        advanced.insertRow(0, self._button_row(settings))
        self.sections = [collapsed("Extra layers and mask", masking), collapsed("More options", advanced)]

        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 0)
        layout.setSpacing(4)
        for part in (basic, actions, comparing):
            layout.addLayout(part)
        layout.addWidget(self.status)
        # Only the lower part scrolls, so that the buttons stay in reach of the last option.
        layout.addWidget(scrolled(*self.sections, self.plots), stretch=1)
        self.setMinimumWidth(WIDTH)

    def _button_row(self, actions: Mapping[str, Callable[[], None]]) -> QHBoxLayout:
        for caption, action in actions.items():
            self.buttons[caption] = button = Button(caption)
            explain(button, HELP[caption])
            button.clicked.connect(partial(self._attempt, action))
        return new_row(*(self.buttons[caption] for caption in actions))

    def _attempt(self, action: Callable[[], None], *_: object) -> None:
        try:
            action()
        except Exception as error:
            self._on_failure(error)

    def _on_failure(self, error: Exception) -> None:
        if self.preview.outcome is None and not self.jobs.running:
            self.preview.close()
        self.status.show_error(error)

    def _request(self) -> Request:
        return self.inputs.request(self.options.values())

    def _start_denoising(self) -> None:
        request = self._request()
        if any(
            job.on_done == self._add_result and job.about == request and not job.cancelled.is_set()
            for job in self.jobs.running
        ):
            return
        face_image(self.viewer, request.stack)
        self.jobs.start(partial(denoise, request), self._add_result, request)
        self.status.say(f"Denoising {request.stack.name}…")

    def _add_result(self, outcome: Outcome) -> None:
        if outcome.request.stack == self.preview.stack:
            self.preview.remove_now()
        self.runs.add(outcome)
        self._show_state()
        self.status.show_report(outcome.request.stack.name, outcome.report)

    def _toggle_preview(self) -> None:
        stack, shapes = self.inputs.stack(), self.viewer.layers.selection.active
        if self.preview.stack is None:
            face_image(self.viewer, stack)
            usable = isinstance(shapes, Shapes) and shapes is not self.inputs.mask.value
            self.preview.open(shapes if usable else None)
            self.runs.show_sources(stack)
        else:
            self.preview.remove_now()
            self._show_part("image")

    def _show_part(self, part: str) -> None:
        if self.preview.stack is not None and part in VIEWS:
            self.preview.show(part)
        elif (run := self.runs.latest(self.inputs.usable_stack())) is not None:
            self.preview.remove_now()
            self.runs.show(run, part)
        self._show_state()

    def _flip(self, _: Viewer) -> None:
        if self.view.isEnabled():
            parts = list(VIEWS)
            self._show_part(parts[(parts.index(self.view.value) + 1) % len(parts)])

    def _cancel(self) -> None:
        self.jobs.cancel()
        self.preview.stop()
        if self.preview.outcome is None:
            self.preview.close()
        self.status.say("Cancelled.")

    def _show_progress(self) -> None:
        self.status.show_progress(self.jobs.running)
        self.buttons["Cancel"].setEnabled(bool(self.jobs.running))

    def _on_stack_changed(self) -> None:
        if self.inputs.usable_stack() != self.preview.stack:
            self.preview.close()
        self._show_state()

    def _show_state(self) -> None:
        """Bring the buttons, the plots and the text in line with the preview, or else the latest run."""
        stack, preview = self.inputs.usable_stack(), self.preview
        run = self.runs.latest(stack)
        outcome = preview.outcome or (run.outcome if run else None)
        self.buttons["Preview"].setChecked(preview.stack is not None)
        for caption in EXTRAS.values():
            self.buttons[caption.capitalize()].setEnabled(run is not None)
        shown = run.shown if run and preview.stack is None else preview.shown
        self.view.setEnabled(outcome is not None)
        self.view.value = shown if shown in VIEWS else "removed"
        self.plots.set_subject(stack, outcome)
        if outcome is None:
            opened = self.inputs.layer.value is not None
            hint = (
                "Check the channel axis, then press Preview or Denoise."
                if preview.stack is None
                else "Previewing…"
            )
            self.status.say(hint if opened else "Open an image, or try File > Open Sample > s3ttv.")
        elif outcome is preview.outcome:
            rows, columns = (outcome.parts["image"].shape[axis] for axis in outcome.request.stack.image_axes)
            remarks = ["It covers the middle of the view: pan to see more."] * preview.partial
            self.status.show_report(f"Preview of {rows} × {columns} pixels", outcome.report, *remarks)
        else:
            self.status.show_report(outcome.request.stack.name, outcome.report)

    def _before_removal(self, _: object) -> None:
        # napari then runs the OpenGL commands that are queued, in whichever context is current. After the
        # window has been painted that is not the canvas's, and a later draw crashes the process.
        with suppress(AttributeError):  # napari has no public way to its canvas.
            self.viewer.window._qt_viewer.canvas.native.makeCurrent()

    def _after_removal(self, event: Any) -> None:
        layer = event.value
        self.preview.forget(layer)
        if self.runs.forget(layer):
            self._show_state()
        for job in self.jobs.running:
            if layer in job.about.stack.layers and not job.cancelled.is_set():
                job.cancelled.set()
                self.status.say(f"Cancelled, because '{layer.name}' was removed.")

    def _save_settings(self) -> None:
        options = self.options.values()
        path, _ = QFileDialog.getSaveFileName(self, "Save settings", "s3ttv-settings.json", SETTINGS_FILTER)
        if path:
            save_settings(path, options)
            self.status.say(f"Saved the settings to {path}.")

    def _load_settings(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Load settings", "", f"{SETTINGS_FILTER};;All files (*)")
        if path:
            self.options.set_values(load_settings(path))
            self.status.say(f"Loaded the settings from {path}.")

    def _copy_call(self) -> None:
        QApplication.clipboard().setText(python_call(self._request()))
        self.status.say("Copied the call. Paste it into napari's console.")

    def _listen(self, listening: bool) -> None:
        events = self.viewer.layers.events
        own = [(events.removing, self._before_removal), (events.removed, self._after_removal)]
        for event, callback in (
            *self.inputs.subscriptions,
            *self.plots.subscriptions,
            *self.preview.subscriptions,
            *own,
        ):
            event.disconnect(callback)
            if listening:
                event.connect(callback, position="last")
        self.status.listen(listening)
        if listening != self._has_key:
            with suppress(ValueError):  # The user or another plugin has the key, and keeps it.
                self.viewer.bind_key(FLIP_KEY, self._flip if listening else None, overwrite=not listening)
                self._has_key = listening

    def changeEvent(self, event: QEvent) -> None:
        # When its dock is closed, napari does not close a widget, but takes it from its parent.
        if event.type() == QEvent.Type.ParentChange:
            if self.parent() is None:
                self._cancel()
                self.runs.clear()
                self.preview.remove_now()
                self.plots.set_subject(None, None)
            self._listen(self.parent() is not None)
        super().changeEvent(event)
