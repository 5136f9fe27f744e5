"""Layers that show a file which a run is about to replace.

While QGIS has a file open, Windows refuses to replace it. Elsewhere the layer goes on showing the old
pixels, and GDAL saves their statistics beside the new file when it closes. So such layers let go of their
files for a moment.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import QgsDataProvider, QgsMapLayerStyle, QgsProviderRegistry, QgsRasterLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from .source import ignores_nodata

NOTHING = (
    '<VRTDataset rasterXSize="1" rasterYSize="1"><GeoTransform>0,1,0,0,0,-1</GeoTransform>'
    '<VRTRasterBand dataType="Byte"><NoDataValue>0</NoDataValue></VRTRasterBand></VRTDataset>'
)
POLL_SECONDS = 0.02
BUSY_SECONDS = 30  # A script may block the main thread until this very run has ended.
DRAWING_SECONDS = 3  # A map that is being drawn holds the file until it notices the change.


class _MainThread(QObject):
    """Calls what is posted to it, in order, on the thread that owns the layers."""

    posted = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._call)

    @pyqtSlot(object, object)
    def _call(self, function: Callable[[], None], done: threading.Event) -> None:
        try:
            function()
        finally:
            done.set()


_MAIN_THREAD = _MainThread()


class LoadedLayers:
    """The raster files that a project has open when a run begins."""

    def __init__(self, project: Any) -> None:
        self._project = project
        self._files = {
            name: QgsProviderRegistry.instance().decodeUri("gdal", layer.source()).get("path") or ""
            for name, layer in project.mapLayers().items()
            if isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal"
        }

    @contextmanager
    def released(self, paths: list[Path], cancelled: Callable[[], bool]) -> Iterator[None]:
        """Close the layers of these files, and open them again afterwards. Any thread may do this."""
        files = {name: file for name, file in self._files.items() if _is_among(file, paths)}
        if not files:
            yield
            return
        reopeners: list[Callable[[], None]] = []

        def close() -> None:
            reopeners.extend(_close(self._project, name) for name in files if self._project.mapLayer(name))

        def reopen() -> None:
            for reopener in reopeners:
                reopener()

        _on_main_thread(close, cancelled)
        try:
            _wait(lambda: cancelled() or not any(map(_is_locked, files.values())), DRAWING_SECONDS)
            yield
        finally:
            _on_main_thread(reopen, cancelled)


def _close(project: Any, name: str) -> Callable[[], None]:
    """Make a layer let go of its file, and return the function that opens it again."""
    layer = project.mapLayer(name)
    source, bands, crs, file_crs = layer.source(), layer.bandCount(), layer.crs(), layer.dataProvider().crs()
    provider = layer.dataProvider()
    nodata = [
        (provider.userNoDataValues(band), ignores_nodata(provider, band)) for band in range(1, bands + 1)
    ]
    style = QgsMapLayerStyle()
    style.readFromLayer(layer)
    layer.setDataSource(NOTHING, layer.name(), "gdal", QgsDataProvider.ProviderOptions())

    def reopen() -> None:
        if project.mapLayer(name) is None:
            return
        layer.setDataSource(source, layer.name(), "gdal", QgsDataProvider.ProviderOptions(), True)
        if layer.bandCount() == bands:
            style.writeToLayer(layer)
            for band, (ranges, ignored) in enumerate(nodata, 1):  # They belong to the provider, which is new.
                layer.dataProvider().setUserNoDataValue(band, ranges)
                if ignored:
                    layer.dataProvider().setUseSourceNoDataValue(band, False)
        if layer.isValid():
            layer.setCrs(crs if layer.dataProvider().crs() == file_crs else layer.dataProvider().crs())
        layer.triggerRepaint()

    return reopen


def _on_main_thread(function: Callable[[], None], cancelled: Callable[[], bool]) -> None:
    done = threading.Event()
    _MAIN_THREAD.posted.emit(function, done)
    _wait(lambda: done.is_set() or cancelled(), BUSY_SECONDS)


def _wait(until: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not until() and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)


def _is_among(file: str, paths: list[Path]) -> bool:
    return any(path.exists() and os.path.exists(file) and path.samefile(file) for path in paths)


def _is_locked(file: str) -> bool:
    try:
        os.rename(file, file)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False
