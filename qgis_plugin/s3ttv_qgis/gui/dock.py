"""The preview dock: the options, a swipe on the map, a pixel's spectrum, and the way on to the dialog."""

from __future__ import annotations

from typing import Any

import processing
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer
from qgis.gui import QgsDockWidget, QgsScrollArea, QgsVertexMarker
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from ..bundled import InputError
from .background import Outcome
from .form import OptionsForm
from .offer import SETUP, offer_setup
from .plot import SpectrumPlot
from .preview import Preview
from .swipe import Swipe, SwipeTool

SETTLE_MILLISECONDS = 400  # A run waits until the map and the options have been left alone for this long.
SLIDER_STEPS = 1000
INTRODUCTION = "Press Preview to denoise the part of the active raster layer that is in view."


class PreviewDock(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__("S3TTV preview")
        self.setObjectName("S3TTVPreview")
        self.iface, self.canvas = iface, iface.mapCanvas()
        self.preview = Preview()
        self.swipe = Swipe(self.canvas)
        self.tool = SwipeTool(self.swipe)
        self.marker = QgsVertexMarker(self.canvas)
        self.marker.setColor(QColor("yellow"))
        self.marker.setPenWidth(2)
        self.marker.hide()
        self.timer = QTimer(self)
        self.timer.setSingleShot(True)
        self.timer.setInterval(SETTLE_MILLISECONDS)
        self._picked: Any = None  # In the layer's CRS.
        self._lay_out()
        self._links = [
            (self.button.toggled, self._switch),
            (self.pointer.clicked, self._take_pointer),
            (self.dialog_button.clicked, self._open_dialog),
            (self.slider.valueChanged, lambda step: self.swipe.set_share(step / SLIDER_STEPS)),
            (self.tool.swiped, lambda share: self.slider.setValue(round(share * SLIDER_STEPS))),
            (self.tool.picked, self._pick),
            (self.timer.timeout, self._update),
            (self.form.changed, self._update_soon),
            (self.preview.run.progressed, lambda percent: self.progress.setValue(round(percent))),
            (self.preview.run.noted, self._show_work),
            (self.preview.replacing, self.swipe.compare),
            (self.preview.ended, self._show),
            (self.closed, lambda: self.button.setChecked(False)),
            (SETUP.ended, self._update_soon),
            (self.canvas.renderStarting, self._follow_map),
            (iface.currentLayerChanged, self._update_soon),
            (QgsProject.instance().layersWillBeRemoved, self._forget),
        ]
        for signal, slot in self._links:
            signal.connect(slot)

    def _lay_out(self) -> None:
        self.form = OptionsForm(QgsApplication.processingRegistry().createAlgorithmById("s3ttv:denoise"))
        self.button = QPushButton("Preview", checkable=True)
        self.button.setToolTip(
            "While this is on, the preview follows the map, the active layer and the options."
        )
        self.dialog_button = QPushButton("Denoise the whole layer…")
        self.dialog_button.setToolTip("Open the Processing dialog with this layer and these options.")
        self.progress = QProgressBar(visible=False)
        self.status = QLabel(INTRODUCTION, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.slider = QSlider(Qt.Orientation.Horizontal, maximum=SLIDER_STEPS, value=SLIDER_STEPS // 2)
        self.slider.setSingleStep(SLIDER_STEPS // 50)
        self.slider.setToolTip("Move the divider. You can also drag it on the map.")
        self.pointer = QPushButton("Pick", checkable=True)
        self.pointer.setToolTip("Click on the map for a pixel's spectrum, and drag the divider.")
        self.tool.setButton(self.pointer)
        self.plot = SpectrumPlot()

        area = QgsScrollArea()
        area.setFrameShape(area.Shape.NoFrame)
        area.setWidgetResizable(True)
        area.setWidget(QWidget())
        self.setWidget(area)
        layout = QVBoxLayout(area.widget())
        layout.addWidget(self.form)
        for row in [
            (self.button, self.dialog_button),
            (self.progress,),
            (self.status,),
            (self.slider, self.pointer),
        ]:
            line = QHBoxLayout()
            layout.addLayout(line)
            for widget in row:
                line.addWidget(widget)
        layout.addWidget(self.plot, 1)
        area.setMinimumWidth(self.plot.sizeHint().width())

    def dispose(self) -> None:
        """Leave nothing of the dock behind in QGIS."""
        self.button.setChecked(False)
        for signal, slot in self._links:
            signal.disconnect(slot)
        self.swipe.remove()
        self.canvas.scene().removeItem(self.marker)
        self.tool.deleteLater()
        self.iface.removeDockWidget(self)
        self.deleteLater()

    def _switch(self, on: bool) -> None:
        if on:
            offer_setup(self.iface.messageBar())
            self._take_pointer()
            self._update()
            return
        self._stop(INTRODUCTION)
        if self.canvas.mapTool() is self.tool:
            self.canvas.unsetMapTool(self.tool)
            self.iface.actionPan().trigger()

    def _take_pointer(self) -> None:
        self.canvas.setMapTool(self.tool)
        self.pointer.setChecked(True)

    def _follow_map(self) -> None:
        """The map is drawn anew when it has moved, and when a layer's style, nodata or CRS has changed."""
        self.preview.restyle()
        self._update_soon()

    def _update_soon(self) -> None:
        if self.button.isChecked():
            self.timer.start()

    def _update(self) -> None:
        layer = self.iface.activeLayer()
        if not isinstance(layer, QgsRasterLayer):
            return self._stop("Select a raster in the Layers panel.")
        view = self.canvas.mapSettings().outputExtentToLayerExtent(layer, self.canvas.extent())
        if layer is not self.preview.layer:
            self._stop("")
        try:
            self.preview.request(layer, view, self.form.parameters())
        except InputError as error:
            return self._stop(str(error))
        if self.preview.run.running and self.progress.isHidden():
            self.progress.setValue(0)
            self.progress.show()
            self._show_work("")

    def _show_work(self, note: str) -> None:
        self.status.setText(f"Denoising {self.preview.layer.name()}…\n{note}".strip())

    def _stop(self, reason: str) -> None:
        self.timer.stop()
        self.preview.clear()
        self.progress.hide()
        self.status.setText(reason)
        self._picked = None
        self._plot()

    def _forget(self, layers: list[str]) -> None:
        if self.preview.layer is not None and self.preview.layer.id() in layers:
            self._stop(INTRODUCTION)
            self._update_soon()

    def _show(self, outcome: Outcome) -> None:
        self.progress.hide()
        lines = [outcome.error]
        if shown := self.preview.shown:
            self.swipe.compare(self.preview.layer, self.preview.result)
            cut = ["Only the middle of the view is denoised. Zoom in, or move the map."] if shown.cut else []
            lines = [*outcome.notes[-1:], *outcome.warnings, *cut]
        self.status.setText("\n".join(lines))
        self._plot()

    def _pick(self, point: Any) -> None:
        if self.preview.layer is not None:
            self._picked = self.tool.toLayerCoordinates(self.preview.layer, point)
            self.marker.setCenter(point)
            self._plot()

    def _plot(self) -> None:
        try:
            spectra = None if self._picked is None else self.preview.spectra(self._picked)
        except InputError as error:
            spectra = None
            self.status.setText(str(error))
        self.plot.plot(spectra)
        self.marker.setVisible(spectra is not None)

    def _open_dialog(self) -> None:
        layer, parameters = self.iface.activeLayer(), self.form.parameters()
        self.button.setChecked(False)  # It would cover the result, and then denoise that.
        if isinstance(layer, QgsRasterLayer):
            parameters["INPUT"] = layer
        processing.execAlgorithmDialog("s3ttv:denoise", parameters)
