"""One run of an algorithm: its inputs and outputs as the worker needs them, and its calls to the worker."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsWkbTypes
from qgis.PyQt.QtCore import QCoreApplication, QThread

from ..bundled import InputError
from ..layers.loaded import LoadedLayers
from ..layers.source import Source
from ..layers.table import read_table
from ..runtime import link, settings
from ..runtime.pythons import Interpreter
from ..runtime.workspace import Workspace

NO_GEOMETRY = QgsWkbTypes.Type.NoGeometry


@dataclass
class Job:
    """`results` gathers the outputs' final names. `inputs` are the files that no output may replace.

    `crs` is the one that the raster outputs are to have, if that is not their input file's.
    """

    algorithm: Any
    parameters: dict[str, Any]
    context: Any
    feedback: Any
    workspace: Workspace
    loaded: LoadedLayers
    crs: str | None = None
    results: dict[str, Any] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)

    def cancelled(self) -> bool:
        # Batches in older releases, the Python console and qgis_process all run on the main thread,
        # where Cancel and Ctrl+C arrive only as events.
        application = QCoreApplication.instance()
        if QThread.currentThread() == application.thread():
            application.processEvents()
        return self.feedback.isCanceled()

    def call(self, task: str, **arguments: Any) -> Any:
        """Run a task in the worker, and return its result."""
        return self.call_in(settings.interpreter(), task, **arguments)

    def call_in(self, interpreter: Interpreter, task: str, **arguments: Any) -> Any:
        job = {"task": task, "arguments": arguments, "inputs": self.inputs, "crs": self.crs}
        # The worker first checks that no program has locked the outputs. QGIS's own hold does not count.
        with ExitStack() as check:
            check.enter_context(self.loaded.released(self.workspace.outputs, self.cancelled))
            return link.call(interpreter, self.workspace, job, self.feedback, self.cancelled, check.close)

    def publish(self) -> None:
        """Put the outputs in their places, and show them in the layers of those that they replace."""
        with self.loaded.released(self.workspace.replaced, self.cancelled):
            self.workspace.publish()

    def input(self, source: Source) -> Source:
        """Return the source as the worker is to read it.

        That is with the pixels that QGIS sees, unless it is a product, or something that QGIS cannot open.
        """
        settings.interpreter()  # A missing set-up is reported before a long copy, not after.
        found = None
        if source.driver is None:
            found = self.call("describe", name=source.name)
        elif array := source.array():
            found = self.call("describe_product", name=array[0], variable=array[1])
        self.inputs += source.files
        if found:
            self.inputs += found["files"]
            self.feedback.pushInfo(f"{source.title} is read as {found['kind']}.")
            return source.as_described(found)
        if source.is_plain_file():
            return source
        if not source.needs_qgis() and self.call("can_read", name=source.name, shape=source.shape):
            return source
        self.feedback.pushInfo(f"Only QGIS can read {source.title}, so it is copied to a temporary file.")
        copy = self.workspace.scratch / f"input-{len(self.inputs)}.tif"
        source.copy(copy, self.cancelled)
        return replace(source, name=str(copy))

    def output(self, name: str) -> str | None:
        """Return where the worker is to write a file output, or None if the user skips it."""
        definition = self.algorithm.parameterDefinition(name)
        if _is_blank(self.parameters.get(name)) and definition.flags() & definition.Flag.FlagOptional:
            return None
        is_raster = definition.type() == "rasterDestination"
        read = self.algorithm.parameterAsOutputLayer if is_raster else self.algorithm.parameterAsFileOutput
        self.results[name] = read(self.parameters, name, self.context)
        if self.context.willLoadLayerOnCompletion(self.results[name]):
            details = self.context.layerToLoadOnCompletionDetails(self.results[name])
            if details.name == definition.description():  # Or a batch's layers would all have one name.
                details.name = f"{details.name} ({self.algorithm.input.title})"
        return self.workspace.stage(self.results[name])

    def table(self, name: str, path: Path) -> None:
        """Copy a CSV file of the worker's into a table output, unless the user skips it."""
        fields, features = read_table(path)
        sink, destination = self.algorithm.parameterAsSink(
            self.parameters, name, self.context, fields, NO_GEOMETRY
        )
        if sink is not None:
            if not sink.addFeatures(features):
                raise InputError(f"{destination} cannot be written: {sink.lastError()}")
            self.results[name] = destination


def _is_blank(destination: Any) -> bool:
    if isinstance(destination, QgsProcessingOutputLayerDefinition):  # The batch dialog wraps empty cells too.
        return destination.sink.staticValue() == ""
    return not destination
