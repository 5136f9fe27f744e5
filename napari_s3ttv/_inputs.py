"""The choice of the layer, its spectral axis and the mask, kept in step with the viewer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from napari import Viewer
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QCheckBox, QFormLayout, QWidget

from s3ttv import InputError

from ._axes import FILE_KEY, full_resolution, guess_spectral_axis, known_letters
from ._channels import covers, is_preview, is_result, siblings
from ._layout import Choice, Switch, add_row, explain, plain_label
from ._reader import read_layers
from ._stack import Stack
from ._tasks import Request
from .masks import mask_maker

HELP = {
    "Layer": "The image to denoise. If its channels are separate layers, select them all in the layer list, "
    "and they are denoised jointly.",
    "Same file": "The layer's file holds further images. Choose one to open it.",
    "Channel axis": "The axis of the bands or channels, by its name and its length. With None, the image has "
    "one channel, and any further axes hold planes in depth or time.",
    "Mask": "A Labels or Shapes layer. What it marks is marked in all bands.",
    "Marked pixels": "Pixels that are left out take no part in any estimate, and come back as they were.",
}
TOGETHER_HELP = "These layers seem to be the channels of one image. What they share helps to denoise each."
LAYER_EVENTS = ("name", "data", "axis_labels", "scale", "units", "paint")


class Inputs(QObject):
    """The controls that say what to denoise."""

    stack_changed = Signal()
    mask_changed = Signal()
    shapes_changed = Signal()
    failed = Signal(Exception)

    def __init__(self, parent: QObject, viewer: Viewer, basic: QFormLayout, masking: QFormLayout) -> None:
        super().__init__(parent)
        self._viewer, self._form = viewer, basic
        self._joined: tuple[Image, ...] = ()
        self._siblings: tuple[Image, ...] = ()
        self._offered: object = None
        # The axes that the user has chosen, with the choices that there were.
        self._chosen: WeakKeyDictionary[Image, tuple[object, int | None]] = WeakKeyDictionary()
        self.layer, self.axis, self.mask, self.invert = Choice(), Switch(), Choice(), Choice()
        self.images = Choice()
        self.together, self.reading = QCheckBox(), plain_label()
        self.invert.offer([("are left out", False), ("alone are denoised", True)], False)
        for form, caption, choice in (
            (basic, "Layer", self.layer),
            (basic, "Same file", self.images),
            (basic, "Channel axis", self.axis),
            (masking, "Mask", self.mask),
            (masking, "Marked pixels", self.invert),
        ):
            add_row(form, caption, choice, HELP[caption])
        explain(self.together, TOGETHER_HELP)
        basic.addRow(self.together)
        basic.addRow(self.reading)

        self.layer.currentIndexChanged.connect(lambda _: self._refresh(changed=True))
        self.images.activated.connect(self._open_image)
        self.axis.clicked.connect(self._on_axis_chosen)
        self.together.clicked.connect(self._on_together)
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

    def _of_layer(self, layer: Layer) -> list[tuple[Any, Callable[..., None]]]:
        # The list cannot be relied on to pass on the events of its layers.
        names = () if is_preview(layer) else LAYER_EVENTS
        return [(layer.events[name], self._on_layer_event) for name in names if name in layer.events]

    def stack(self) -> Stack:
        return Stack.from_layers(self.layer.value or (), self.axis.value)

    def usable_stack(self) -> Stack | None:
        """Return the stack, or None where `stack` would say what is wrong."""
        try:
            return self.stack()
        except InputError:
            return None

    def request(self, options: dict[str, Any]) -> Request:
        stack, marks, invert = self.stack(), self.mask.value, self.invert.value
        return Request(
            stack, options, marks, invert, None if marks is None else mask_maker(marks, stack, invert)
        )

    def _on_layers_event(self, event: Any) -> None:
        if event.type in ("inserted", "removed"):
            for emitter, callback in self._of_layer(event.value):
                (emitter.connect if event.type == "inserted" else emitter.disconnect)(callback)
        if event.type in ("inserted", "removed", "moved"):
            self._refresh()

    def _on_layer_event(self, event: Any) -> None:
        layer, edited = event.sources[0], event.type in ("data", "paint")
        self._refresh(changed=edited and layer in (self.layer.value or ()))
        if edited and layer is self.mask.value:
            self.mask_changed.emit()
        elif edited and isinstance(layer, Shapes):
            self.shapes_changed.emit()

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
        # A click on one channel, as to set its contrast, does not take the channels apart.
        within = self.together.isChecked() and len(selected) == 1 and selected[0] in self._siblings
        self._refresh(() if within else selected)

    def _on_together(self, together: bool) -> None:
        if together:
            self._joined = self._siblings
        active = self._viewer.layers.selection.active
        self._refresh(
            self._siblings if together else (active if active in self._siblings else self._siblings[-1],)
        )

    def _open_image(self, _: int) -> None:
        chosen = self.images.value
        self.images.setCurrentIndex(0)
        try:
            for data, settings, _kind in read_layers(*chosen) if chosen else ():
                self._viewer.add_image(data, **settings)
        except InputError as error:
            self.failed.emit(error)

    def _on_axis_chosen(self) -> None:
        self._chosen[self.layer.value[0]] = (self._axis_choices(), self.axis.value)
        self._announce()

    def _refresh(self, preferred: tuple[Image, ...] = (), *, changed: bool = False) -> None:
        layers = list(reversed(self._viewer.layers))
        images = [layer for layer in layers if isinstance(layer, Image) and not is_preview(layer)]
        # If the chosen layer has gone, the first choice takes its place, and that should be no result.
        choices = [(layer.name, (layer,)) for layer in sorted(images, key=is_result)]
        if any(layer not in images for layer in self._joined):
            self._joined = ()
        if self._joined:
            choices.append((f"{len(self._joined)} layers, jointly", self._joined))
        self.layer.offer(choices, preferred or self.layer.value)
        marks, mask = (
            [(layer.name, layer) for layer in layers if isinstance(layer, Labels | Shapes)],
            self.mask.value,
        )
        self.mask.offer([("None", None), *marks], mask)
        if self.mask.value is not mask:
            self.mask_changed.emit()

        chosen = self.layer.value or ()
        self._siblings = siblings(chosen[0], self._viewer.layers) if chosen else ()
        self.together.setText(f"Denoise the {len(self._siblings)} channels together")
        self.together.setChecked(bool(chosen) and set(chosen) == set(self._siblings))
        self.together.setVisible(bool(self._siblings))
        axes = self._axis_choices()
        if (offered := (chosen, axes, self._preferred_axis(axes))) != self._offered:
            self._offered, changed = offered, True
            self.axis.offer(axes, offered[2])
            self._show_row(self.axis, len(axes) > 1)
            record = chosen[0].metadata.get(FILE_KEY, {}) if chosen else {}
            images = [(name, (record["image"][0], name)) for name in record.get("other_images", ())]
            self.images.offer([("Open another image…", None), *images], None)
            self._show_row(self.images, bool(images))
        if changed:
            self._announce()

    def _show_row(self, field: QWidget, visible: bool) -> None:
        for widget in (field, self._form.labelForField(field)):
            widget.setVisible(visible)

    def _axis_choices(self) -> list[tuple[str, int | None]]:
        """Return a caption for each axis that could be the spectral one, and for having none."""
        if len(self.layer.value or ()) != 1:
            return []
        (layer,) = self.layer.value
        shape = full_resolution(layer).shape
        if layer.rgb:
            return [("Colour", len(shape) - 1)]
        axes = [
            (f"{letter} {size}".lstrip("QI "), axis)
            for axis, (letter, size) in enumerate(zip(known_letters(layer), shape, strict=True))
        ]
        return [("None", None), *(axes if len(shape) > 2 else [])]

    def _preferred_axis(self, axes: list[tuple[str, int | None]]) -> int | None:
        if not axes:
            return None
        (layer,) = self.layer.value
        if layer in self._chosen and self._chosen[layer][0] == axes:
            return self._chosen[layer][1]
        # One of the channels of a composite has no channels of its own, however few its planes are.
        return guess_spectral_axis(layer) if all(map(covers, self._siblings)) else None

    def _announce(self) -> None:
        try:
            self.reading.setText(self.stack().in_words() if self.layer.value else "")
        except InputError as error:
            self.reading.setText(str(error))
        self.stack_changed.emit()
