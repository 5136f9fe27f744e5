"""The choice of the layer, its spectral axis and the mask, kept in step with the viewer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QComboBox, QFormLayout
from superqt.utils import signals_blocked

from s3ttv import InputError

from ._axes import axis_choices, guess_spectral_axis
from ._layout import add_row
from ._results import is_preview, is_result
from ._stack import Stack
from .masks import mask_maker

HELP = {
    "Layer": "The image to denoise. If its channels are separate layers, select them all in the layer list, "
    "and they are denoised jointly.",
    "Spectral axis": "The axis of the bands or channels. Time or depth can serve too. This is a guess: "
    "check the length.",
    "Mask": "A Labels or Shapes layer. What it marks is marked in all bands.",
    "Marked pixels": "Pixels that are left out take no part in any estimate, and come back as they were.",
}


class Choice(QComboBox):
    """A drop-down list of Python objects. As Qt's item data, a tuple of layers would not come back as one."""

    def __init__(self) -> None:
        super().__init__()
        self.values: list[Any] = []

    @property
    def value(self) -> Any:
        return self.values[self.currentIndex()] if self.values else None

    def offer(self, choices: Sequence[tuple[str, Any]], preferred: Any) -> None:
        """Replace the choices without a signal, and take `preferred` if it is there, or else the first."""
        with signals_blocked(self):
            self.values = [value for _, value in choices]
            self.clear()
            self.addItems([caption for caption, _ in choices])
            self.setCurrentIndex(self.values.index(preferred) if preferred in self.values else 0)


class Inputs(QObject):
    """The controls that say what to denoise."""

    stack_changed = Signal()
    mask_changed = Signal()
    layer_removed = Signal(object)

    def __init__(self, parent: QObject, viewer: Viewer, basic: QFormLayout, masking: QFormLayout) -> None:
        super().__init__(parent)
        self._viewer = viewer
        self._joined: tuple[Image, ...] = ()
        self._axes: list[tuple[str, int | None]] = []
        self.layer, self.axis, self.mask, self.invert = Choice(), Choice(), Choice(), Choice()
        self.invert.offer([("are left out", False), ("alone are denoised", True)], False)
        for form, caption, choice in (
            (basic, "Layer", self.layer),
            (basic, "Spectral axis", self.axis),
            (masking, "Mask", self.mask),
            (masking, "Marked pixels", self.invert),
        ):
            add_row(form, caption, choice, HELP[caption])

        self.layer.currentIndexChanged.connect(self._guess_axis)
        self.axis.currentIndexChanged.connect(self.stack_changed)
        self.mask.currentIndexChanged.connect(self.mask_changed)
        self.invert.currentIndexChanged.connect(self.mask_changed)
        self._follow_selection()

    @property
    def subscriptions(self) -> list[tuple[Any, Callable[..., None]]]:
        """The events to listen to while the widget is open, with their callbacks."""
        layers = self._viewer.layers
        return [
            (layers.events, self._on_layers_event),
            (layers.selection.events.changed, self._follow_selection),
            *(each for layer in layers for each in self._of_layer(layer)),
        ]

    def _of_layer(self, layer: Any) -> list[tuple[Any, Callable[..., None]]]:
        # The list cannot be relied on to pass on the events of its layers.
        return [(layer.events.name, self._on_layer_event), (layer.events.data, self._on_layer_event)]

    def stack(self) -> Stack:
        return Stack.from_layers(self.layer.value or (), self.axis.value)

    def usable_stack(self) -> Stack | None:
        """Return the stack, or None where `stack` would say what is wrong."""
        try:
            return self.stack()
        except InputError:
            return None

    def mask_maker(self, stack: Stack) -> Callable[[], np.ndarray] | None:
        return None if self.mask.value is None else mask_maker(self.mask.value, stack, self.invert.value)

    def _on_layers_event(self, event: Any) -> None:
        if event.type in ("inserted", "removed"):
            for emitter, callback in self._of_layer(event.value):
                (emitter.connect if event.type == "inserted" else emitter.disconnect)(callback)
        if event.type in ("inserted", "removed", "moved"):
            self._refresh()
        if event.type == "removed":
            self.layer_removed.emit(event.value)

    def _on_layer_event(self, event: Any) -> None:
        self._refresh()
        if event.type == "data" and any(layer in event.sources for layer in self.layer.value or ()):
            self.stack_changed.emit()

    def _follow_selection(self, _: object = None) -> None:
        # napari selects each new layer, but a second press of Denoise is meant for the source again.
        layers = self._viewer.layers
        selected = tuple(
            layer
            for layer in layers
            if layer in layers.selection and isinstance(layer, Image) and not is_result(layer)
        )
        if len(selected) > 1:
            self._joined = selected
        self._refresh(selected)

    def _refresh(self, preferred: tuple[Image, ...] = ()) -> None:
        layers = list(reversed(self._viewer.layers))
        images = [layer for layer in layers if isinstance(layer, Image) and not is_preview(layer)]
        choices = [(layer.name, (layer,)) for layer in images]
        if any(layer not in images for layer in self._joined):
            self._joined = ()
        if self._joined:
            choices.append((f"{len(self._joined)} selected layers, jointly", self._joined))
        before = self.layer.value
        self.layer.offer(choices, preferred or before)
        marks = [(layer.name, layer) for layer in layers if isinstance(layer, Labels | Shapes)]
        self.mask.offer([("None", None), *marks], self.mask.value)
        if self.layer.value != before or self._axis_choices() != self._axes:
            self._guess_axis()

    def _axis_choices(self) -> list[tuple[str, int | None]]:
        layers = self.layer.value or ()
        if len(layers) > 1:
            return [(f"The layers, length {len(layers)}", 0)]
        return axis_choices(layers[0]) if layers else []

    def _guess_axis(self) -> None:
        self._axes = self._axis_choices()
        self.axis.offer(self._axes, guess_spectral_axis(self.layer.value[0]) if self._axes else None)
        self.stack_changed.emit()
