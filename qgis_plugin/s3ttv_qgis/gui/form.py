"""An algorithm's options, in the very controls that its Processing dialog has."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsGui, QgsProcessingGui
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QVBoxLayout, QWidget

from ..bundled import OPTIONS


class OptionsForm(QWidget):
    """It shows only the options that the chosen method uses."""

    changed = pyqtSignal()

    def __init__(self, algorithm: Any) -> None:
        super().__init__()
        self._algorithm = algorithm  # It owns the definitions, which the controls only borrow.
        self._context = QgsProcessingContext()
        self.controls: dict[str, Any] = {}
        self._rows: dict[str, Any] = {}
        group = QgsCollapsibleGroupBoxBasic("Advanced")
        inside = QWidget()  # A group that is opened shows all its own children, even the hidden ones.
        QVBoxLayout(group).addWidget(inside)
        basic, advanced = QFormLayout(), QVBoxLayout(inside)
        advanced.setContentsMargins(0, 0, 0, 0)
        for name, option in OPTIONS.items():
            control = self._control(name)
            widget, label = control.createWrappedWidget(self._context), control.createWrappedLabel()
            if label is not None:
                label.setText(option.label)
            parts = [part for part in (label, widget) if part is not None]
            self._rows[name] = parts
            if option.advanced:
                for part in parts:
                    advanced.addWidget(part)
            else:
                basic.addRow(*parts)
            control.widgetValueHasChanged.connect(self._change)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(basic)
        layout.addWidget(group)
        group.setCollapsed(True)
        self._change()

    def parameters(self) -> dict[str, Any]:
        """Return the values of the options that are shown, as the algorithm takes them."""
        values = {
            name.upper(): self.controls[name].parameterValue() for name in OPTIONS if self._is_used(name)
        }
        return self._algorithm.preprocessParameters(values)

    def _control(self, name: str) -> Any:
        definition = self._algorithm.parameterDefinition(name.upper())
        create = QgsGui.processingGuiRegistry().createParameterWidgetWrapper
        control = self.controls[name] = create(definition, QgsProcessingGui.WidgetType.Standard)
        return control

    def _is_used(self, name: str) -> bool:
        return OPTIONS["method"].choices[self.controls["method"].parameterValue()] in OPTIONS[name].methods

    def _change(self) -> None:
        for name, parts in self._rows.items():
            for part in parts:
                part.setHidden(not self._is_used(name))
        self.changed.emit()
