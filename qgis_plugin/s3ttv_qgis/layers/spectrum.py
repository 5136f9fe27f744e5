"""One pixel's values in a raster and in its result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from osgeo import gdal

from .gdal_calls import checked
from .source import Source

SYMBOLS = {"Nanometers": "nm", "Micrometers": "µm"}


@dataclass(frozen=True)
class Spectra:
    """The values as QGIS shows them, after scale and offset. They are NaN at nodata and at bad bands."""

    title: str
    axis: str
    positions: list[float]
    before: list[float]
    after: list[float]


def spectra_at(point: Any, before: Source, after: Source, window: list[list[int]]) -> Spectra | None:
    """Return None outside the `window` of `before` that `after` covers. `point` is in the raster's CRS."""
    source, result = before.open(), after.open()
    row, column = map(math.floor, before.grid.position(point.x(), point.y()))
    (top, bottom), (left, right) = window
    if not (top <= row < bottom and left <= column < right):
        return None
    bands = [result.GetRasterBand(number) for number in range(1, result.RasterCount + 1)]
    items = [band.GetMetadata() for band in bands]

    def shown(stored: list[float]) -> list[float]:
        return [
            math.nan if item.get("bbl") == "0" else value * (band.GetScale() or 1) + (band.GetOffset() or 0)
            for value, band, item in zip(stored, bands, items)
        ]

    positions, units = wavelengths(result)
    axis = "Wavelength" + (f" ({SYMBOLS.get(units, units)})" if units else "")
    if not positions:
        axis, positions = "Band", [float(number) for number in range(1, len(bands) + 1)]
    values = _stored(before, source, row, column), _stored(after, result, row - top, column - left)
    return Spectra(f"Row {row}, column {column}", axis, positions, shown(values[0]), shown(values[1]))


def wavelengths(result: Any) -> tuple[list[float], str]:
    """Return a result's wavelengths, if any, and their units. The core always writes them this way."""
    items = [result.GetRasterBand(band + 1).GetMetadata() for band in range(result.RasterCount)]
    if not all("wavelength" in item for item in items):
        return [], ""
    return [float(item["wavelength"]) for item in items], items[0].get("wavelength_units", "")


def _stored(source: Source, dataset: Any, row: int, column: int) -> list[float]:
    failure = f"{source.title} cannot be read"
    samples = checked(failure, dataset.ReadRaster, column, row, 1, 1, buf_type=gdal.GDT_Float64)
    return [
        math.nan if any(low <= value <= high for low, high in ranges) else value
        for value, ranges in zip(memoryview(samples).cast("d"), source.missing)
    ]
