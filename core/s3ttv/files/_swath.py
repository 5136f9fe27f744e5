"""Images that are not on a map's grid, and have a latitude and a longitude for each pixel instead."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ._lazy import Box, LazyArray, selected
from ._tree import Variable

# Along each side. That is enough for a thin-plate spline to follow a wide swath's curve.
CONTROL_POINTS = 16
WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)


@dataclass(frozen=True)
class ProductLayout:
    """The names under which a product's own tools look for things in its netCDF files."""

    dimensions: tuple[str, ...]  # Of the rows, the columns and the bands.
    band_lists: Mapping[str, str]  # From "wavelength", "fwhm" and "bbl" to a variable's path.
    lookup: tuple[str, str]  # The tables that give each cell of the map a row and a column, from 1.
    tables: Mapping[str, Variable] = field(default_factory=dict)
    attributes: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Swath:
    latitude: LazyArray  # In degrees, with NaN where it is not known.
    longitude: LazyArray
    layout: ProductLayout | None = None

    def control_points(self) -> tuple[tuple[float, ...], ...]:
        """Return a sparse grid of the pixels' centres, as `Metadata.gcps`."""
        rows, columns = (
            np.unique(np.linspace(0, size - 1, CONTROL_POINTS).round().astype(int)).tolist()
            for size in self.latitude.shape
        )
        y, x = self.latitude[rows, columns], self.longitude[rows, columns]
        known = (abs(y) <= 90) & (abs(x) <= 360)
        if known.any() and np.ptp(x[known]) > 180 > np.ptp(x[known] % 360):  # It crosses the date line.
            x = x % 360
        return tuple(
            (rows[i] + 0.5, columns[j] + 0.5, float(x[i, j]), float(y[i, j]), 0.0)
            for i, j in np.argwhere(known)
        )

    def cropped(self, rows: range, columns: range) -> Swath:
        layout = self.layout
        if layout is not None:
            spans = dict(zip(layout.dimensions, (rows, columns), strict=False))
            tables = {name: _cropped_table(table, spans) for name, table in layout.tables.items()}
            if set(layout.lookup) <= set(tables):
                tables |= _cropped_lookup({name: tables[name] for name in layout.lookup}, rows, columns)
            layout = replace(layout, tables=tables)
        window: dict[int, Any] = {0: rows, 1: columns}
        return Swath(selected(self.latitude, window), selected(self.longitude, window), layout)


def _cropped_table(table: Variable, spans: Mapping[str, range]) -> Variable:
    window: dict[int, Any] = {
        axis: spans[name] for axis, name in enumerate(table.dimensions) if name in spans
    }
    return replace(table, array=selected(table.array, window))


def _cropped_lookup(tables: dict[str, Variable], rows: range, columns: range) -> dict[str, Variable]:
    """Count from the window's corner, and give 0 to the map's cells whose pixel is outside the window."""
    spans = dict(zip(tables, (rows, columns), strict=True))

    def moved(name: str) -> Variable:
        def read(box: Box) -> np.ndarray:
            places = {
                key: np.ma.filled(table.array[box], 0) - spans[key].start for key, table in tables.items()
            }
            inside = np.all([(places[key] >= 1) & (places[key] <= len(spans[key])) for key in tables], axis=0)
            return np.where(inside, places[name], 0)

        return replace(tables[name], array=replace(tables[name].array, _read=read, masked=False))

    return {name: moved(name) for name in tables}
