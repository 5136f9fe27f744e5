"""A control for each of the core's options."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSlider, LineEdit
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QFormLayout

from s3ttv import InputError
from s3ttv.options import OPTIONS, Option, check_options

from ._layout import add_row

UNSET = "auto"
SLIDER_STEP = 0.05


class OptionControls(QObject):
    """The controls, by the names of their options. `changed` gives the name of one that was edited."""

    changed = Signal(str)

    def __init__(self, parent: QObject, basic: QFormLayout, advanced: QFormLayout) -> None:
        super().__init__(parent)
        self.controls = {name: _control(option) for name, option in OPTIONS.items()}
        self._labels = {}
        for name, control in self.controls.items():
            option = OPTIONS[name]
            form = advanced if option.advanced else basic
            self._labels[name] = add_row(form, option.label, control.native, option.help)
            # Half-typed numbers are not worth a preview.
            edited = control.native.editingFinished if isinstance(control, LineEdit) else control.changed
            edited.connect(partial(self._on_edit, name))
        self._enable()

    def values(self) -> dict[str, Any]:
        """Return the options that apply to the chosen method and are not at their defaults."""
        given = {
            name: _parse(OPTIONS[name], control.value) if isinstance(control, LineEdit) else control.value
            for name, control in self.controls.items()
            if self._applies(name)
        }
        checked = check_options(**given)
        return {
            name: getattr(checked, name) for name in given if getattr(checked, name) != OPTIONS[name].default
        }

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Show these options, and the defaults of all others."""
        for name, control in self.controls.items():
            value = values.get(name, OPTIONS[name].default)
            control.value = _format(OPTIONS[name], value) if isinstance(control, LineEdit) else value
        self.changed.emit("method")

    def _applies(self, name: str) -> bool:
        return self.controls["method"].value in OPTIONS[name].methods

    def _enable(self) -> None:
        for name, control in self.controls.items():
            control.enabled = self._applies(name)
            self._labels[name].setEnabled(self._applies(name))

    def _on_edit(self, name: str, *_: object) -> None:
        self._enable()
        self.changed.emit(name)


def _control(option: Option) -> ComboBox | CheckBox | FloatSlider | LineEdit:
    if option.kind == "choice":
        unset = [(UNSET, None)] if option.default is None else []
        return ComboBox(value=option.default, choices=[*unset, *((name, name) for name in option.choices)])
    if option.kind == "bool":
        return CheckBox(value=option.default, text="")
    if not option.advanced and option.minimum is not None and option.maximum is not None:
        return FloatSlider(value=option.default, min=option.minimum, max=option.maximum, step=SLIDER_STEP)
    # Unlike a spin box, a line of text can be empty, and holds 1e-6 as well as 1e6.
    control = LineEdit()
    hint = UNSET if option.default is None else str(option.default)
    control.native.setPlaceholderText("low, high" if option.kind == "range" else hint)
    return control


def _parse(option: Option, text: str) -> float | tuple[float, ...] | None:
    if text.strip().lower() in ("", UNSET):
        return None
    try:
        return tuple(map(float, text.replace(",", " ").split())) if option.kind == "range" else float(text)
    except ValueError:
        expected = "two numbers, such as 0, 1" if option.kind == "range" else "a number"
        raise InputError(f"{option.label} must be {expected}, or empty, not '{text}'.") from None


def _format(option: Option, value: Any) -> str:
    if value == option.default:
        return ""
    return ", ".join(map(str, value)) if option.kind == "range" else str(value)
