"""How results look when they load. Styled like its input, a result shows what changed when switched off."""

from __future__ import annotations

import math
from typing import Any, ClassVar

from qgis.core import (
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsMapLayer,
    QgsMultiBandColorRenderer,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterBandStats,
    QgsRasterShader,
    QgsRectangle,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from .source import Source
from .spectrum import wavelengths

WARNING_LEVEL = 5  # In standard deviations, as `s3ttv.Restoration` documents it.
LOOK = QgsMapLayer.StyleCategory.Symbology
# The attributes in which QGIS's renderers store band numbers. A number below 1 means no band.
BAND_ATTRIBUTES = ("redBand", "greenBand", "blueBand", "grayBand", "band")
# The renderers' methods that get and set a stretch.
STRETCHES = {
    "redContrastEnhancement": "setRedContrastEnhancement",
    "greenContrastEnhancement": "setGreenContrastEnhancement",
    "blueContrastEnhancement": "setBlueContrastEnhancement",
    "contrastEnhancement": "setContrastEnhancement",
}
DIVERGING = ("#2166ac", "#f7f7f7", "#b2182b")  # Blue where the result is brighter than the input, and red.
SAMPLE_PIXELS = 250_000
RED_GREEN_BLUE = (650, 555, 475)  # In nanometres.
NEAR_NANOMETERS = 40
REMOVED_GROUP = "s3ttv/removed"  # The property that marks a group of removed parts.


class Look(QgsProcessingLayerPostProcessorInterface):
    """Styles an output if QGIS loads it after the run. A subclass writes `apply`."""

    HEIGHT: ClassVar[int]  # From QGIS 3.32 on, higher ones load above lower ones.
    band = 1  # One that it shows, where that is known before the layer is.

    # QGIS takes the C++ half alone. Without a reference the Python half dies, and is never called.
    _waiting: ClassVar[list[Look]] = []

    def apply(self, layer: Any) -> None:
        raise NotImplementedError

    def place(self, node: Any) -> None:
        """Move the layer's entry in the Layers panel, which QGIS has put beside the active one."""
        if _is_removed_group(group := node.parent()):
            _move(node, group.parent(), group.parent().children().index(group) + 1)

    def apply_on_loading(self, path: str | None, context: Any) -> None:
        if path and context.willLoadLayerOnCompletion(path):
            self._waiting.append(self)
            details = context.layerToLoadOnCompletionDetails(path)
            details.setPostProcessor(self)
            details.layerSortKey = self.HEIGHT

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self.apply(layer)
        if node := (layer.project() or QgsProject.instance()).layerTreeRoot().findLayer(layer.id()):
            self.place(node)
        layer.triggerRepaint()
        self._waiting.remove(self)


class InputLook(Look):
    """The band combination, stretch and CRS that a layer had when the run began."""

    HEIGHT = 1

    def __init__(self, layer: Any, bands: list[int] | None = None) -> None:
        """`bands` are the input's bands that the result has, counted from 1."""
        super().__init__()
        self._crs, self._type = layer.crs(), layer.dataProvider().dataType(1)
        self._style = QDomDocument()
        layer.exportNamedStyle(self._style, categories=LOOK)
        self._usable = not bands or _renumber_bands(self._style, bands)
        renderer = self._style.elementsByTagName("rasterrenderer").item(0).toElement()
        shown = [int(renderer.attribute(name, "0")) for name in BAND_ATTRIBUTES if self._usable]
        self.band = next((band for band in shown if band > 0), 1)

    def apply(self, layer: Any) -> None:
        if self._usable:
            alpha = layer.renderer().alphaBand()  # QGIS may have added it to one layer and not the other.
            layer.importNamedStyle(self._style, LOOK)
            layer.renderer().setAlphaBand(alpha)
            if layer.dataProvider().dataType(1) != self._type:
                _stretch_like(layer, self._type)
        if self._crs.isValid():
            layer.setCrs(self._crs)


class TrueColourLook(Look):
    """For a result whose input had no look to take: red, green and blue, if its wavelengths have them."""

    HEIGHT = 1

    def apply(self, layer: Any) -> None:
        lengths, units = wavelengths(Source.from_layer(layer).open())
        nanometers = [length * (1000 if units == "Micrometers" else 1) for length in lengths]
        distances = [[abs(length - colour) for length in nanometers] for colour in RED_GREEN_BLUE]
        if lengths and max(map(min, distances)) <= NEAR_NANOMETERS:
            bands = [row.index(min(row)) + 1 for row in distances]
            renderer = QgsMultiBandColorRenderer(layer.dataProvider(), *bands)
            renderer.setAlphaBand(layer.renderer().alphaBand())
            layer.setRenderer(renderer)
            layer.setDefaultContrastEnhancement()


class RemovedLook(Look):
    """One band of a removed part, white at 0. It is hidden in a group, so that the result shows."""

    HEIGHT = 3

    def __init__(self, group: str, band: int) -> None:
        super().__init__()
        self._group, self._band = group, band

    def apply(self, layer: Any) -> None:
        wanted = QgsRasterBandStats.Stats.Min | QgsRasterBandStats.Stats.Max
        found = layer.dataProvider().bandStatistics(self._band, wanted, QgsRectangle(), SAMPLE_PIXELS)
        limit = max(-found.minimumValue, found.maximumValue)
        limit = float(f"{limit:.2g}") if 0 < limit < math.inf else 1
        low, middle, high = map(QColor, DIVERGING)
        ramp = QgsColorRampShader(
            -limit, limit, QgsGradientColorRamp(low, high, False, [QgsGradientStop(0.5, middle)])
        )
        stops = zip((-limit, 0, limit), (low, middle, high))
        ramp.setColorRampItemList([QgsColorRampShader.ColorRampItem(*stop, f"{stop[0]:g}") for stop in stops])
        _colour(layer, self._band, ramp)
        layer.renderer().setClassificationMin(-limit)
        layer.renderer().setClassificationMax(limit)

    def place(self, node: Any) -> None:
        beside = node.parent() if _is_removed_group(node.parent()) else node
        parent = beside.parent()
        group = parent.findGroup(self._group) or parent.insertGroup(
            parent.children().index(beside), self._group
        )
        group.setCustomProperty(REMOVED_GROUP, True)
        node.setItemVisibilityChecked(False)
        node.setExpanded(False)
        _move(node, group, -1)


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
        _colour(layer, 1, classes)


def _stretch_like(layer: Any, data_type: Any) -> None:
    """Without a stretch, QGIS spreads the whole range of a layer's type, in which all floats look grey."""
    renderer, kinds = layer.renderer(), QgsContrastEnhancement.ContrastEnhancementAlgorithm
    for getter, setter in STRETCHES.items():
        if not hasattr(renderer, getter):
            continue
        old, new = getattr(renderer, getter)(), QgsContrastEnhancement(layer.dataProvider().dataType(1))
        if old is None:
            kind, ends = kinds.StretchToMinimumMaximum, (0, 255)
        elif old.contrastEnhancementAlgorithm() == kinds.NoEnhancement:
            kind = kinds.StretchToMinimumMaximum
            ends = old.minimumValuePossible(data_type), old.maximumValuePossible(data_type)
        elif old.contrastEnhancementAlgorithm() == kinds.ClipToMinimumMaximum:  # The nearest that there is.
            kind, ends = kinds.StretchAndClipToMinimumMaximum, (old.minimumValue(), old.maximumValue())
        else:
            continue
        new.setMinimumValue(ends[0])
        new.setMaximumValue(ends[1])
        new.setContrastEnhancementAlgorithm(kind)
        getattr(renderer, setter)(new)


def _is_removed_group(node: Any) -> bool:
    return bool(node.customProperty(REMOVED_GROUP, False))


def _move(node: Any, parent: Any, index: int) -> None:
    """The copy goes in first, because a project drops a layer that has no entry."""
    parent.insertChildNode(index, node.clone())
    node.parent().removeChildNode(node)


def _colour(layer: Any, band: int, ramp: Any) -> None:
    shader = QgsRasterShader()
    shader.setRasterShaderFunction(ramp)
    layer.setRenderer(QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader))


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
