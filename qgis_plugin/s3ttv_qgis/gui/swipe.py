"""Before and after on the map, with a divider between them. Nothing is added to the project."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsMapRendererParallelJob,
    QgsProject,
    QgsRasterLayer,
)
from qgis.gui import QgsMapCanvasItem, QgsMapTool
from qgis.PyQt.QtCore import QLineF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainterPath, QPen

GRIP_PIXELS = 8  # How near to the divider a drag takes hold of it.
CLICK_PIXELS = 4  # How far the pointer may move during a click.
OUTLINE_POINTS = 16  # For each side, which another CRS may bend.


class Swipe(QgsMapCanvasItem):
    """Draws one layer left of a divider and another right of it, within the outline of the second.

    Both are drawn, since another raster may cover the first on the map.
    """

    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self.canvas = canvas
        self.share = 0.5  # Of the map's width, left of the divider.
        self.images: dict[int, Any] = {}
        self._layers: list[Any] = []
        self._jobs: list[Any] = []
        self._outline = QPainterPath()
        self.setZValue(-1)  # Above the map, and below markers and rubber bands.
        canvas.mapCanvasRefreshed.connect(self.redraw)

    def compare(self, *layers: Any) -> None:
        """Show a layer before and one after or, given none, nothing."""
        self._layers = list(layers)
        self.redraw()

    def remove(self) -> None:
        self.compare()
        self.canvas.mapCanvasRefreshed.disconnect(self.redraw)
        self.canvas.scene().removeItem(self)

    def set_share(self, share: float) -> None:
        self.share = min(max(share, 0), 1)
        self.update()

    def divider(self) -> float:
        return self.share * self.boundingRect().width()

    def redraw(self) -> None:
        for job in self._jobs:
            job.finished.disconnect()
            job.cancel()
        self._jobs = []
        if not self._layers:
            return self.updatePosition()
        try:
            self._outline = self._outline_of(self._layers[1])
        except QgsCsException:  # The map's CRS does not reach it.
            return self.updatePosition()
        shown = self.canvas.layers()
        above = shown[: shown.index(self._layers[0])] if self._layers[0] in shown else shown
        for side, layer in enumerate(self._layers):
            settings = type(self.canvas.mapSettings())(self.canvas.mapSettings())
            settings.setLayers([*(each for each in above if not isinstance(each, QgsRasterLayer)), layer])
            job = QgsMapRendererParallelJob(settings)
            job.finished.connect(lambda side=side: self._receive(side))
            self._jobs.append(job)
            job.start()

    def _receive(self, side: int) -> None:
        self.images[side] = self._jobs[side].renderedImage()
        self.update()

    def _outline_of(self, layer: Any) -> Any:
        outline = QgsGeometry.fromRect(layer.extent()).densifyByCount(OUTLINE_POINTS)
        settings = self.canvas.mapSettings()
        outline.transform(
            QgsCoordinateTransform(layer.crs(), settings.destinationCrs(), QgsProject.instance())
        )
        outline.mapToPixel(settings.mapToPixel())
        path = QPainterPath()
        path.addPolygon(outline.asQPolygonF())
        return path

    # What QGIS calls.

    def updatePosition(self) -> None:
        """The view has changed, so the pictures no longer fit it."""
        self.prepareGeometryChange()
        self.images = {}
        self.update()

    def boundingRect(self) -> Any:
        size = self.canvas.mapSettings().outputSize()
        return QRectF(0, 0, size.width(), size.height())

    def paint(self, painter: Any, *options: Any) -> None:
        if len(self.images) < 2:
            return
        whole, divider = self.boundingRect(), self.divider()
        for side, (left, right) in enumerate([(0, divider), (divider, whole.width())]):
            painter.setClipPath(self._outline)
            painter.setClipRect(QRectF(left, 0, right - left, whole.height()), Qt.ClipOperation.IntersectClip)
            painter.drawImage(whole, self.images[side])
        painter.setClipping(False)
        for colour, width in [("black", 3), ("white", 1)]:
            painter.setPen(QPen(QColor(colour), width))
            painter.drawPath(self._outline)
            painter.drawLine(QLineF(divider, 0, divider, whole.height()))
        height = 1.5 * painter.fontMetrics().height()
        for text, left in [("Before", divider - 3.25 * height), ("After", divider + 0.25 * height)]:
            label = QRectF(left, 0.25 * height, 3 * height, height)
            painter.fillRect(label, QColor(0, 0, 0, 170))
            painter.drawText(label, Qt.AlignmentFlag.AlignCenter, text)


class SwipeTool(QgsMapTool):
    """Dragging moves the divider if it starts on it, and otherwise the map. A click picks a point."""

    swiped = pyqtSignal(float)
    picked = pyqtSignal(object)

    def __init__(self, swipe: Swipe) -> None:
        super().__init__(swipe.canvas)
        self._swipe = swipe
        self._pressed_at: Any = None
        self._dragging: str | None = None

    def canvasPressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._pressed_at = event.pixelPoint()

    def canvasMoveEvent(self, event: Any) -> None:
        point, start = event.pixelPoint(), self._pressed_at
        if start is None:
            shape = Qt.CursorShape.SplitHCursor if self._grips(point) else Qt.CursorShape.CrossCursor
            return self.canvas().setCursor(shape)
        if not self._dragging and (point - start).manhattanLength() > CLICK_PIXELS:
            self._dragging = "divider" if self._grips(start) else "map"
        if self._dragging == "divider":
            self.swiped.emit(point.x() / self._swipe.boundingRect().width())
        elif self._dragging:
            self.canvas().panAction(event)

    def canvasReleaseEvent(self, event: Any) -> None:
        if self._dragging == "map":
            self.canvas().panActionEnd(event.pixelPoint())
        elif self._pressed_at is not None and not self._dragging:
            self.picked.emit(event.mapPoint())
        self._pressed_at = self._dragging = None

    def _grips(self, point: Any) -> bool:
        return bool(self._swipe.images) and abs(point.x() - self._swipe.divider()) <= GRIP_PIXELS
