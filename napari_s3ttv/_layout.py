"""The pieces of Qt that the dock is laid out with."""

from __future__ import annotations

import html

from qtpy.QtCore import Qt
from qtpy.QtGui import QIcon, QPixmap
from qtpy.QtWidgets import QComboBox, QFormLayout, QFrame, QLabel, QScrollArea, QVBoxLayout, QWidget
from superqt import QCollapsible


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
