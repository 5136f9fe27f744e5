"""Giving a result the look of its input, so that switching it on and off shows what changed."""

from __future__ import annotations

from typing import Any, ClassVar

from qgis.core import QgsMapLayer, QgsProcessingLayerPostProcessorInterface
from qgis.PyQt.QtXml import QDomDocument

LOOK = QgsMapLayer.StyleCategory.Symbology
# The attributes in which QGIS's renderers store band numbers. A number below 1 means no band.
BAND_ATTRIBUTES = ("redBand", "greenBand", "blueBand", "grayBand", "band", "alphaBand")


class InputLook(QgsProcessingLayerPostProcessorInterface):
    """Applies the band combination, stretch and CRS that a layer had when the run began."""

    # QGIS takes the C++ half alone. Without a reference the Python half dies, and is never called.
    _waiting: ClassVar[list[InputLook]] = []

    def __init__(self, layer: Any, bands: list[int] | None = None) -> None:
        """`bands` are the input's bands that the result has, counted from 1."""
        super().__init__()
        self._crs = layer.crs()
        self._style = QDomDocument()
        layer.exportNamedStyle(self._style, categories=LOOK)
        self._usable = not bands or _renumber_bands(self._style, bands)

    def apply_on_loading(self, path: str, context: Any) -> None:
        if context.willLoadLayerOnCompletion(path):
            self._waiting.append(self)
            context.layerToLoadOnCompletionDetails(path).setPostProcessor(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if self._usable:
            layer.importNamedStyle(self._style, LOOK)
        if self._crs.isValid():
            layer.setCrs(self._crs)
        layer.triggerRepaint()
        self._waiting[:] = [look for look in self._waiting if look is not self]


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
