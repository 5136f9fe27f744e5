"""What all the algorithms share: their identity, their errors and their way to the worker."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsProject,
    QgsProperty,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QIcon

from ..bundled import InputError, Option
from ..gui.offer import offer_setup_in_dialogs
from ..layers.loaded import NOTHING, LoadedLayers
from ..layers.source import Source
from ..runtime import settings
from ..runtime.link import UnusableError, WorkerError
from ..runtime.process import Stopped
from ..runtime.pythons import SetupError
from ..runtime.workspace import Workspace
from . import options
from .help_page import help_url
from .job import Job
from .values import normalised, read_options

ICON = str(settings.PLUGIN_FOLDER / "icon.svg")


class Algorithm(QgsProcessingAlgorithm):
    """A subclass fills in the constants, and writes `define`, `prepare` and `work`."""

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    TAGS: ClassVar[str]
    HELP: ClassVar[str]  # HTML. QGIS makes a paragraph of each line, and the first is the tooltip.
    OPTIONS: ClassVar[dict[str, Option]] = {}
    NEEDS_SETUP: ClassVar[bool] = True

    input: Source  # Set by `prepare`. Loaded outputs are named after it.

    def define(self) -> None:
        """Add the parameters and outputs."""

    def prepare(self, parameters: dict[str, Any], context: Any) -> None:
        """Take what is needed from layers and settings. This runs on the thread that owns them."""

    def work(self, job: Job) -> None:
        """Fill in `job.results`. This may run on any thread."""
        raise NotImplementedError

    def add_options(self) -> None:
        for option in self.OPTIONS.values():
            self.addParameter(options.to_parameter(option, name_methods="method" in self.OPTIONS))

    def source(self, parameters: dict[str, Any], name: str, context: Any) -> tuple[Any, Source]:
        """Return a raster parameter's layer and its snapshot. A file that QGIS cannot open has no layer."""
        layer = self.parameterAsRasterLayer(parameters, name, context)
        value = parameters.get(name)
        if isinstance(value, QgsProperty):
            value = value.valueAsString(context.expressionContext())[0]
        if layer is None and value and isinstance(value, str):
            if os.path.exists(value):
                return None, Source.from_path(value)
            # QGIS 3.22 takes only existing paths, not GDAL's names for a sub-dataset or a file in a ZIP.
            layer = QgsRasterLayer(value, os.path.basename(value), "gdal")
        if layer is None or not layer.isValid():
            raise InputError(self.invalidRasterError(parameters, name))
        return layer, Source.from_layer(layer)

    def raster_layers(self, parameters: dict[str, Any], name: str, context: Any) -> list[Any]:
        """Return a list parameter's layers. QGIS itself would skip one that does not open, without a word."""
        layers = []
        for value in _flattened(parameters.get(name) or []):
            found = self.parameterAsLayerList({name: value}, name, context)
            if not found and isinstance(value, str):
                found = [QgsRasterLayer(value, os.path.basename(value), "gdal")]
            if not found or not all(isinstance(layer, QgsRasterLayer) and layer.isValid() for layer in found):
                raise InputError(f"{value} cannot be opened as a raster.")
            layers += found
        if not layers:
            raise InputError(f"No raster is chosen for {name}. Press … beside it, and tick some.")
        return layers

    # What QGIS calls.

    def createInstance(self) -> Algorithm:
        return type(self)()

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def tags(self) -> list[str]:
        return self.TAGS.split(",")

    def shortDescription(self) -> str:
        return self.HELP.partition("\n")[0]

    def shortHelpString(self) -> str:
        return self.HELP

    def helpUrl(self) -> str:
        return help_url(self)

    def createCustomParametersWidget(self, parent: Any = None) -> None:
        """Let QGIS make its own dialog, and add to it once it is there."""
        QTimer.singleShot(0, offer_setup_in_dialogs)

    def icon(self) -> Any:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.define()

    def preprocessParameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return normalised(self.parameterDefinitions(), parameters)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        layers = {}
        try:
            read_options(self, parameters, context, warn=lambda message: None)
            for definition in self.parameterDefinitions():
                name = definition.name()
                if definition.type() == "multilayer":
                    layers[name] = self.raster_layers(parameters, name, context)
                elif definition.type() == "raster":  # QGIS would refuse a file that only the core opens.
                    layers[name] = self.source(parameters, name, context)[0] or QgsRasterLayer(NOTHING)
        except InputError as error:
            return False, str(error)
        return super().checkParameterValues({**self.preprocessParameters(parameters), **layers}, context)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        with _readable_errors():
            self.options = read_options(self, parameters, context, feedback.pushWarning)
            self.prepare(parameters, context)
        self.loaded = LoadedLayers(context.project() or QgsProject.instance())
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        with _readable_errors(), Workspace(QgsProcessingUtils.tempFolder()) as workspace:
            job = Job(self, parameters, context, feedback, workspace, self.loaded)
            self.work(job)
            job.publish()
        feedback.setProgress(100)
        return job.results


def _flattened(value: Any) -> list[Any]:
    """A model passes on a list for each step that feeds a parameter."""
    return (
        [item for each in value for item in _flattened(each)] if isinstance(value, (list, tuple)) else [value]
    )


@contextmanager
def _readable_errors() -> Iterator[None]:
    """QGIS shows a traceback for every exception but its own."""
    try:
        yield
    except Stopped:
        raise QgsProcessingException("Cancelled. Nothing was written.") from None
    except UnusableError as error:
        raise QgsProcessingException(f"{error}\n{settings.how_to_repair()}") from None
    except (InputError, SetupError, WorkerError, OSError) as error:
        raise QgsProcessingException(str(error)) from None
