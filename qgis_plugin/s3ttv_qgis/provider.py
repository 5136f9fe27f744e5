"""S3TTV's entry in the Processing toolbox, and its page in the Processing settings."""

from __future__ import annotations

from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms.base import ICON
from .algorithms.denoise import Denoise, DenoiseBands
from .algorithms.experiments import AddNoise, Compare, EstimateNoise
from .algorithms.setup import Setup
from .runtime.settings import PYTHON_SETTING

# What the core writes and QGIS opens, with GDAL's names for the formats. The first is the default.
RASTER_FORMATS = {"tif": "GTiff", "tiff": "GTiff"} | dict.fromkeys(
    ["bsq", "bil", "bip", "dat", "img", "raw"], "ENVI"
)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "s3ttv"

    def name(self) -> str:
        return "S3TTV"

    def icon(self) -> Any:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(RASTER_FORMATS)

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this instead."""
        return [(driver, extension) for extension, driver in RASTER_FORMATS.items()]

    def load(self) -> bool:
        label = "Python to use instead of the private environment"
        setting = Setting(self.name(), PYTHON_SETTING, label, "", valuetype=Setting.FILE)
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(setting)
        setting.read()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(PYTHON_SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in (Denoise, DenoiseBands, EstimateNoise, AddNoise, Compare, Setup):
            self.addAlgorithm(algorithm())
