"""A pixel's spectrum before and after. It is drawn with Qt alone, as not every QGIS has Matplotlib."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, QSize, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen
from qgis.PyQt.QtWidgets import QWidget

from ..layers.spectrum import Spectra

COLOURS = {"Before": "#8c8c8c", "After": "#1f77d4"}
MOST_TICKS = 5
MOST_DOTS = 30  # Up to this many bands, each is marked.
ALIGN = Qt.AlignmentFlag


class SpectrumPlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.spectra: Spectra | None = None
        self.setMinimumHeight(9 * self.fontMetrics().height())

    def sizeHint(self) -> Any:
        return QSize(20 * self.fontMetrics().height(), self.minimumHeight())

    def plot(self, spectra: Spectra | None) -> None:
        self.spectra = spectra
        self.update()

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), self.palette().base())
            spectra = self.spectra
            if spectra and any(map(math.isfinite, spectra.before + spectra.after)):
                self._draw(painter, spectra)
            else:
                hint = (
                    "This pixel has no data." if spectra else "Click in the preview for a pixel's spectrum."
                )
                painter.drawText(self.rect(), ALIGN.AlignCenter, hint)

    def _draw(self, painter: Any, spectra: Spectra) -> None:
        line, width = self.fontMetrics().height(), self.fontMetrics().horizontalAdvance
        values = [value for value in spectra.before + spectra.after if math.isfinite(value)]
        labels = max(width(f"{tick:g}") for tick in _ticks(values))
        area = QRectF(self.rect()).adjusted(labels + 0.6 * line, 1.7 * line, -line, -2.3 * line)
        x = _scale(spectra.positions, area.left(), area.right())
        y = _scale(values, area.bottom(), area.top())

        heading = QRectF(0.3 * line, 0.2 * line, self.width() - line, line)
        painter.drawText(heading, ALIGN.AlignLeft, spectra.title)
        painter.drawText(
            QRectF(0, self.height() - 1.2 * line, self.width(), line), ALIGN.AlignCenter, spectra.axis
        )
        grid = []
        for tick in _ticks(spectra.positions):
            painter.drawText(
                QRectF(x(tick) - 50, area.bottom() + 2, 100, line), ALIGN.AlignCenter, f"{tick:g}"
            )
            grid.append(QLineF(x(tick), area.top(), x(tick), area.bottom()))
        for tick in _ticks(values):
            painter.drawText(
                QRectF(0, y(tick) - line / 2, area.left() - 4, line), ALIGN.AlignRight, f"{tick:g}"
            )
            grid.append(QLineF(area.left(), y(tick), area.right(), y(tick)))
        painter.setPen(QColor(128, 128, 128, 50))
        painter.drawLines(grid)

        for (label, colour), series in zip(COLOURS.items(), (spectra.before, spectra.after)):
            painter.setPen(QPen(QColor(colour), 1.4))
            shift = width("After  ") if label == "Before" else 0
            painter.drawText(heading.adjusted(0, 0, -shift, 0), ALIGN.AlignRight, label)
            points = [QPointF(x(position), y(value)) for position, value in zip(spectra.positions, series)]
            for point, following in zip(points, points[1:] + points[-1:]):
                if math.isfinite(point.y() + following.y()):
                    painter.drawLine(point, following)
                if math.isfinite(point.y()) and len(points) <= MOST_DOTS:
                    painter.drawEllipse(point, 1.5, 1.5)


def _scale(values: list[float], start: float, end: float) -> Callable[[float], float]:
    low, span = min(values), max(values) - min(values)
    return lambda value: start + (end - start) * ((value - low) / span if span else 0.5 + value - low)


def _ticks(values: list[float]) -> list[float]:
    """Return a few round numbers within the range of `values`."""
    low, high = min(values), max(values)
    if low == high:
        return [low]
    least = (high - low) / MOST_TICKS
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
