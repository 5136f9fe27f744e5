"""How results look when they load. Styled like its input, a result shows what changed when switched off."""

from __future__ import annotations

import math
from typing import Any, ClassVar

from qgis.core import (
    QgsColorRampShader,
    QgsMapLayer,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

WARNING_LEVEL = 5  # In standard deviations, as `s3ttv.Restoration` documents it.
LOOK = QgsMapLayer.StyleCategory.Symbology
# The attributes in which QGIS's renderers store band numbers. A number below 1 means no band.
BAND_ATTRIBUTES = ("redBand", "greenBand", "blueBand", "grayBand", "band")


class Look(QgsProcessingLayerPostProcessorInterface):
    """Styles an output if QGIS loads it after the run. A subclass writes `apply`."""

    HEIGHT: ClassVar[int]  # From QGIS 3.32 on, higher ones load above lower ones.

    # QGIS takes the C++ half alone. Without a reference the Python half dies, and is never called.
    _waiting: ClassVar[list[Look]] = []

    def apply(self, layer: Any) -> None:
        raise NotImplementedError

    def apply_on_loading(self, path: str | None, context: Any) -> None:
        if path and context.willLoadLayerOnCompletion(path):
            self._waiting.append(self)
            details = context.layerToLoadOnCompletionDetails(path)
            details.setPostProcessor(self)
            details.layerSortKey = self.HEIGHT

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self.apply(layer)
        layer.triggerRepaint()
        self._waiting.remove(self)


class InputLook(Look):
    """The band combination, stretch and CRS that a layer had when the run began."""

    HEIGHT = 1

    def __init__(self, layer: Any, bands: list[int] | None = None) -> None:
        """`bands` are the input's bands that the result has, counted from 1."""
        super().__init__()
        self._crs = layer.crs()
        self._style = QDomDocument()
        layer.exportNamedStyle(self._style, categories=LOOK)
        self._usable = not bands or _renumber_bands(self._style, bands)

    def apply(self, layer: Any) -> None:
        if self._usable:
            alpha = layer.renderer().alphaBand()  # QGIS may have added it to one layer and not the other.
            layer.importNamedStyle(self._style, LOOK)
            layer.renderer().setAlphaBand(alpha)
        if self._crs.isValid():
            layer.setCrs(self._crs)


class WarningLook(Look):
    """An overlay that is red where the warning map is high, and clear elsewhere."""

    HEIGHT = 2

    def apply(self, layer: Any) -> None:
        classes = QgsColorRampShader()
        classes.setColorRampType(QgsColorRampShader.Type.Discrete)
        classes.setColorRampItemList(
            [
                QgsColorRampShader.ColorRampItem(WARNING_LEVEL, QColor("transparent"), "Like noise"),
                QgsColorRampShader.ColorRampItem(math.inf, QColor("red"), f"Check (above {WARNING_LEVEL})"),
            ]
        )
        shader = QgsRasterShader()
        shader.setRasterShaderFunction(classes)
        layer.setRenderer(QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader))


def _renumber_bands(style: Any, bands: list[int]) -> bool:
    """Point the style at the result's bands. Return False if it shows one that the result lacks."""
    renderer = style.elementsByTagName("rasterrenderer").item(0).toElement()
    for attribute in BAND_ATTRIBUTES:
        band = int(renderer.attribute(attribute, "0"))
        if band in bands:
            renderer.setAttribute(attribute, bands.index(band) + 1)
        elif band > 0:
            return False
    return True
