"""The preview: s3ttv:denoise on the part of a layer that is in view, into a file that is thrown away."""

from __future__ import annotations

import math
import os
import secrets
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils, QgsRasterLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..bundled import InputError
from ..layers.source import Source
from ..layers.spectrum import Spectra, spectra_at
from ..layers.style import InputLook
from .background import BackgroundRun, Outcome

# Each is a few seconds of work. With few bands, the time goes by the pixels.
MOST_SAMPLES, MOST_PIXELS = 12_000_000, 512**2
LEAST_SIDE = 128  # In pixels. The noise is estimated from the preview alone, which takes about this many.


@dataclass(frozen=True)
class Request:
    """`cut` says that the view holds more than `window`, which is the rows and columns to denoise."""

    source: Source
    modified: float
    window: list[list[int]]
    options: dict[str, Any]
    cut: bool

    def is_served_by(self, other: Request | None) -> bool:
        """Say whether `other` shows all that this one would."""
        if other is None or replace(other, window=self.window, cut=self.cut) != self:
            return False
        pairs = zip(self.window, other.window)
        return all(first <= start and stop <= last for (start, stop), (first, last) in pairs)


class Preview(QObject):
    """`layer` is the input, and `result` the layer of the last request that was finished, which is `shown`.

    `replacing` is sent before `result` goes, and `ended` with the outcome of a run.
    """

    replacing = pyqtSignal()
    ended = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.run = BackgroundRun("s3ttv:denoise")
        self.run.ended.connect(self._end)
        self.layer: Any = None
        self.result: Any = None
        self.shown: Request | None = None
        self._wanted: Request | None = None

    def request(self, layer: Any, view: Any, options: dict[str, Any]) -> None:
        """Denoise an extent in the layer's CRS, unless that is done or under way."""
        if layer is not self.layer:
            self.clear()
        source = Source.from_layer(layer)
        if not view.intersects(layer.extent()):
            raise InputError(f"{layer.name()} is not in view. Zoom to it.")
        visible = source.grid.window(view)
        window = _bounded(visible, source.shape)
        cut = any(first > start or last < stop for (start, stop), (first, last) in zip(visible, window))
        seen = [[max(outer[0], inner[0]), min(outer[1], inner[1])] for outer, inner in zip(visible, window)]
        modified = os.path.getmtime(source.files[0]) if os.path.exists(source.files[0]) else 0
        request = Request(source, modified, window, options, cut)
        if replace(request, window=seen).is_served_by(self._wanted):
            return
        self.layer, self._wanted = layer, request
        path = Path(QgsProcessingUtils.tempFolder()) / f"S3TTV preview-{secrets.token_hex(4)}.tif"
        self.run.start({**options, "INPUT": layer.id(), "OUTPUT": str(path), "PREVIEW_WINDOW": window})

    def clear(self) -> None:
        self.run.cancel()
        self._drop_result()
        self.layer = self._wanted = None

    def restyle(self) -> None:
        if self.result is not None:
            InputLook(self.layer).apply(self.result)

    def spectra(self, point: Any) -> Spectra | None:
        if self.shown is None:
            return None
        return spectra_at(point, self.shown.source, Source.from_layer(self.result), self.shown.window)

    def _end(self, outcome: Outcome) -> None:
        self._drop_result(keep=outcome.results.get("OUTPUT", ""))
        if outcome.error:
            self._wanted = None
        else:
            self.result, self.shown = QgsRasterLayer(outcome.results["OUTPUT"], "After", "gdal"), self._wanted
            self.restyle()
        self.ended.emit(outcome)

    def _drop_result(self, keep: str = "") -> None:
        if self.result is not None:
            self.replacing.emit()
            self.result = self.shown = None
        for file in set(Path(QgsProcessingUtils.tempFolder()).glob("S3TTV preview-*")) - {Path(keep)}:
            with suppress(OSError):  # QGIS empties the folder when it ends.
                file.unlink()


def _bounded(window: list[list[int]], shape: tuple[int, int, int]) -> list[list[int]]:
    """Return a window with the same middle, neither too small to judge by nor too large to wait for."""
    sides = [max(stop - start, min(LEAST_SIDE, size)) for (start, stop), size in zip(window, shape)]
    pixels = max(min(MOST_SAMPLES // shape[2], MOST_PIXELS), LEAST_SIDE**2)
    longest = max(math.isqrt(pixels), pixels // min(sides))
    bounded = []
    for (start, stop), side, size in zip(window, sides, shape):
        side = min(side, longest)
        first = min(max((start + stop - side) // 2, 0), size - side)
        bounded.append([first, first + side])
    return bounded
