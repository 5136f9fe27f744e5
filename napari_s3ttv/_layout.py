"""The pieces of Qt that the dock is laid out with."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QIcon, QMouseEvent, QPixmap
from qtpy.QtWidgets import (
    QButtonGroup,
    QComboBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible
from superqt.utils import signals_blocked


class Button(QPushButton):
    """A button for which a double click is one click."""

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        event.accept()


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


class Switch(QWidget):
    """A row of buttons of which one is down, so that any choice takes one click."""

    clicked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.buttons: dict[Any, QPushButton] = {}
        self._group = QButtonGroup(self)
        self._group.buttonClicked.connect(lambda _: self.clicked.emit())
        self.setLayout(new_row())

    @property
    def value(self) -> Any:
        return next((value for value, button in self.buttons.items() if button.isChecked()), None)

    @value.setter
    def value(self, value: Any) -> None:
        self.buttons[value].setChecked(True)

    def offer(self, choices: Sequence[tuple[str, Any]], chosen: Any) -> None:
        """Replace the choices without a signal."""
        for button in self.buttons.values():
            self._group.removeButton(button)
            button.hide()
            button.deleteLater()
        self.buttons = {value: QPushButton(caption) for caption, value in choices}
        for value, button in self.buttons.items():
            button.setCheckable(True)
            button.setChecked(value == chosen)
            self._group.addButton(button)
            self.layout().addWidget(button)


def new_row(*widgets: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    row.setContentsMargins(0, 0, 0, 0)
    row.setSpacing(3)
    for widget in widgets:
        row.addWidget(widget)
    return row


def plain_label(text: str = "") -> QLabel:
    """Return a label for sentences, which may hold the names of the user's layers."""
    label = QLabel(text)
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    return label


def new_form() -> QFormLayout:
    form = QFormLayout()
    form.setContentsMargins(0, 0, 0, 0)
    form.setVerticalSpacing(3)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return form


def scrolled(*widgets: QWidget) -> QScrollArea:
    content = QWidget()
    layout = QVBoxLayout(content)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    layout.addStretch()
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    return area


def collapsed(title: str, form: QFormLayout) -> QCollapsible:
    content = QWidget()
    content.setLayout(form)
    # The arrow is text, because superqt's own icon stays black in a dark theme.
    # The blank icon has a pixel, as PySide6 takes an empty one for none at all.
    blank = QPixmap(1, 1)
    blank.fill(Qt.GlobalColor.transparent)
    section = QCollapsible(f"▸ {title}", expandedIcon=QIcon(blank), collapsedIcon=QIcon(blank))
    section.toggled.connect(lambda expanded: section.setText(f"{'▾' if expanded else '▸'} {title}"))
    section.layout().setSpacing(2)
    section.layout().setContentsMargins(0, 0, 0, 0)
    section.addWidget(content)
    return section


def add_row(form: QFormLayout, caption: str, field: QWidget, tooltip: str) -> QLabel:
    """Add a field to a form, and return its label."""
    label = QLabel(caption)
    for widget in (label, field):
        explain(widget, tooltip)
    if isinstance(field, QComboBox):  # A long layer name must not widen the dock.
        field.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    form.addRow(label, field)
    return label


def explain(widget: QWidget, tooltip: str) -> None:
    widget.setToolTip(f"<p>{html.escape(tooltip, quote=False)}</p>")  # Qt wraps only rich text.
