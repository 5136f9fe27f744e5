"""The dock widget: it lays out the controls, and joins them to the work and to the viewer."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from napari import Viewer
from napari.layers import Image, Layer
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import (
    QApplication,
    QCheckBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from s3ttv.settings import load_settings, save_settings

from ._controls import OptionControls
from ._inputs import Inputs
from ._jobs import Jobs
from ._layout import add_row, collapsed, explain, new_form, scrolled
from ._plots import Plots
from ._preview import Preview
from ._regions import chosen_box, face_image
from ._results import EXTRAS, result_layers
from ._snippet import python_call
from ._stack import Stack
from ._status import Status
from ._tasks import Outcome, Request, denoise

WIDTH = 330  # In pixels: the longest label beside a usable field.
SETTLE_MILLISECONDS = 120  # A dragged slider is previewed once it rests for this long.
SETTINGS_FILTER = "Settings of s3ttv (*.json)"
HELP = {
    "Preview": "Denoise what is in view, or the rectangle in the selected Shapes layer. "
    "The preview then follows the options.",
    "Denoise": "Denoise the whole layer into a new one.",
    "Cancel": "Stop all work that is under way.",
    "Save…": "Save the options to a file that the command line takes too.",
    "Load…": "Load the options from a settings file or a report.",
    "Copy Python": "Copy the same call for napari's console to the clipboard.",
    "stripes": "Add a layer with the stripes that were removed.",
    "sparse": "Add a layer with the impulses that were removed, such as hot pixels.",
    "residual": "Add a layer with the rest of what was removed. It should look like pure noise.",
    "warning_map": "Add a layer that is bright where the residual does not look like noise. "
    "Above 5, something real may have been removed.",
}


class DenoiseWidget(QWidget):
    """Denoise an image layer with s3ttv."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        # napari may hand over a proxy, whose layers are not identical to those in its events.
        self.viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._outcomes: list[tuple[Outcome, list[Image]]] = []
        self._same_model = True
        self.jobs = Jobs(self)
        self.status = Status()
        self.plots = Plots(viewer)
        self.preview = Preview(viewer, self.jobs, self._on_preview_shown)

        basic, masking, advanced = new_form(), new_form(), new_form()
        self.inputs = Inputs(self, viewer, basic, masking)
        self.options = OptionControls(self, basic, advanced)
        self.extras = {part: QCheckBox() for part in EXTRAS}
        for part, box in self.extras.items():
            add_row(masking, f"Add {EXTRAS[part]}", box, HELP[part])
        self.buttons: dict[str, QPushButton] = {}
        self._lay_out(basic, masking, advanced)

        self._settle = QTimer(self)
        self._settle.setSingleShot(True)
        self._settle.timeout.connect(partial(self._attempt, self._update_preview))
        self.options.changed.connect(self._on_edit)
        self.inputs.mask_changed.connect(partial(self._on_edit, "mask"))
        self.inputs.stack_changed.connect(self._on_stack_changed)
        self.jobs.changed.connect(self._show_progress)
        self.jobs.failed.connect(self.status.show_error)
        self.inputs.layer_removed.connect(self._on_layer_removed)
        self._listen(True)
        self._on_stack_changed()
        self._show_progress()

    def _lay_out(self, basic: QFormLayout, masking: QFormLayout, advanced: QFormLayout) -> None:
        actions = self._button_row(
            {"Preview": self._start_preview, "Denoise": self._start_denoising, "Cancel": self._cancel}
        )
        settings = self._button_row(
            {"Save…": self._save_settings, "Load…": self._load_settings, "Copy Python": self._copy_call}
        )
        advanced.insertRow(0, settings)
        self.sections = [collapsed("Mask and extra layers", masking), collapsed("More options", advanced)]

        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 0)
        layout.addLayout(basic)
        layout.addLayout(actions)
        layout.addWidget(self.status)
        # Only the lower part scrolls, so that the buttons stay in reach of the last option.
        layout.addWidget(scrolled(*self.sections, self.plots), stretch=1)
        self.setMinimumWidth(WIDTH)

    def _button_row(self, actions: dict[str, Callable[[], None]]) -> QHBoxLayout:
        row = QHBoxLayout()
        row.setSpacing(4)
        for caption, action in actions.items():
            self.buttons[caption] = button = QPushButton(caption)
            explain(button, HELP[caption])
            button.clicked.connect(partial(self._attempt, action))
            row.addWidget(button)
        return row

    def _attempt(self, action: Callable[[], None], *_: object) -> None:
        try:
            action()
        except Exception as error:
            self.status.show_error(error)

    def _request(self) -> Request:
        stack = self.inputs.stack()
        return Request(stack, self.options.values(), self.inputs.mask_maker(stack))

    def _start_denoising(self) -> None:
        request = self._request()
        extras = [part for part, box in self.extras.items() if box.isChecked()]
        face_image(self.viewer, request.stack)
        self.status.say(f"Denoising {request.stack.name}…")
        self.jobs.start(partial(denoise, request, extras), self._add_result, request.stack)

    def _add_result(self, outcome: Outcome) -> None:
        stack = outcome.request.stack
        if stack == self.preview.stack:
            self.preview.close()
        layers = [self.viewer.add_layer(layer) for layer in result_layers(outcome)][: len(stack.layers)]
        self.viewer.layers.selection = layers
        self._remember(outcome, layers)
        self.status.show_report(stack.name, outcome.report)

    def _start_preview(self) -> None:
        request = self._request()
        box = chosen_box(self.viewer, request.stack, self.inputs.mask.value)
        face_image(self.viewer, request.stack)
        self.preview.open(request, box)

    def _on_edit(self, name: str) -> None:
        self._same_model &= name == "strength"
        self._settle.start(SETTLE_MILLISECONDS)

    def _update_preview(self) -> None:
        same_model, self._same_model = self._same_model, True
        if self.preview.stack is not None:
            self.preview.update(self._request(), same_model=same_model)

    def _on_preview_shown(self, outcome: Outcome, layers: list[Image]) -> None:
        self._remember(outcome, layers)
        rows, columns = (outcome.parts["image"].shape[axis] for axis in outcome.request.stack.image_axes)
        self.status.show_report(f"Preview of {rows} × {columns} pixels", outcome.report)

    def _cancel(self) -> None:
        self._settle.stop()
        self.jobs.cancel()
        if not self.preview.layers:
            self.preview.close()
        self.status.say("Cancelled.")

    def _show_progress(self) -> None:
        self.status.show_progress(self.jobs.running)
        self.buttons["Cancel"].setEnabled(bool(self.jobs.running))

    def _remember(self, outcome: Outcome, layers: list[Image]) -> None:
        self._outcomes = [*(kept for kept in self._outcomes if kept[1] != layers), (outcome, layers)]
        self._update_plots()

    def _latest(self, stack: Stack | None) -> Outcome | None:
        return next((outcome for outcome, _ in self._outcomes[::-1] if outcome.request.stack == stack), None)

    def _update_plots(self) -> None:
        stack = self.inputs.usable_stack()
        self.plots.set_subject(stack, self._latest(stack))

    def _on_stack_changed(self) -> None:
        stack = self.inputs.usable_stack()
        if stack != self.preview.stack:
            self.preview.close()
        self._update_plots()
        if (outcome := self._latest(stack)) is not None:
            self.status.show_report(outcome.request.stack.name, outcome.report)
        elif self.inputs.layer.value is None:
            self.status.say("Open an image, or try File > Open Sample > s3ttv.")
        else:
            self.status.say("Check the spectral axis, then press Preview or Denoise.")

    def _on_layer_removed(self, layer: Layer) -> None:
        for job in self.jobs.running:
            if layer in job.about.layers:
                job.cancelled.set()
                self.status.say(f"Cancelled, because '{layer.name}' was removed.")
        if layer in self.preview.layers:
            self.preview.close()
        self.preview.forget_models(layer)
        self._outcomes = [
            (outcome, layers)
            for outcome, layers in self._outcomes
            if layer not in (*layers, *outcome.request.stack.layers)
        ]
        self._update_plots()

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
        call = python_call(self._request(), self.inputs.mask.value, self.inputs.invert.value)
        QApplication.clipboard().setText(call)
        self.status.say("Copied the call. Paste it into napari's console.")

    def _listen(self, listening: bool) -> None:
        for event, callback in (*self.inputs.subscriptions, *self.plots.subscriptions):
            event.disconnect(callback)
            if listening:
                event.connect(callback)

    def changeEvent(self, event: QEvent) -> None:
        # When its dock is closed, napari does not close a widget, but takes it from its parent.
        if event.type() == QEvent.Type.ParentChange:
            self._listen(self.parent() is not None)
            if self.parent() is None:
                self._cancel()
                self.preview.close()
                self._outcomes.clear()
                self.plots.set_subject(None, None)
        super().changeEvent(event)
