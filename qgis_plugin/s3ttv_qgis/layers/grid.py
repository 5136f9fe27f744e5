"""From map coordinates to a raster's own rows and columns, and whether several rasters share theirs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from osgeo import gdal

from ..bundled import InputError
from .source import Source

UNREFERENCED = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)  # Where QGIS draws a raster that has no georeferencing.
# An extent that was typed or rounded may reach this share of a pixel into the next without including it.
EDGE_TOLERANCE = 1e-3


def pixel_window(source: Source, extent: Any) -> list[list[int]]:
    """Return the first and past-the-last row and column that cover an extent in the raster's CRS."""
    if extent.isNull():
        raise InputError("The extent is empty. Give it as xmin,xmax,ymin,ymax [CRS], or leave it out.")
    dataset = source.open()
    to_pixels = gdal.InvGeoTransform(geotransform(source, dataset))
    corners = [
        gdal.ApplyGeoTransform(to_pixels, x, y)
        for x in (extent.xMinimum(), extent.xMaximum())
        for y in (extent.yMinimum(), extent.yMaximum())
    ]
    columns, rows = zip(*corners)
    window = [
        [math.floor(max(min(ends) + EDGE_TOLERANCE, 0)), math.ceil(min(max(ends) - EDGE_TOLERANCE, size))]
        for ends, size in [(rows, dataset.RasterYSize), (columns, dataset.RasterXSize)]
    ]
    if any(start >= stop for start, stop in window):
        raise InputError(f"The extent lies outside {source.title}. Check the extent and its CRS.")
    return window


def stacked(sources: list[Source]) -> Source:
    """Return the first raster with the bands of all, or say which of them are on other grids."""
    first = sources[0]
    grids = [_Grid.of(source) for source in sources]
    if not all(grid.is_like(grids[0]) for grid in grids):
        groups: dict[_Grid, list[str]] = {}
        for source, grid in zip(sources, grids):
            groups.setdefault(next((seen for seen in groups if grid.is_like(seen)), grid), []).append(
                source.title
            )
        lines = [f"{', '.join(titles)}: {grid}." for grid, titles in groups.items()]
        advice = "Choose those of one grid, or resample the others with Raster > Projections > Warp."
        raise InputError("\n".join(["The rasters are on different grids.", *lines, advice]))
    return replace(
        first,
        title=first.title if len(sources) == 1 else f"{first.title} and {len(sources) - 1} more",
        shape=(*first.shape[:2], sum(source.shape[2] for source in sources)),
        assigned_crs=next((source.assigned_crs for source in sources if source.assigned_crs), None),
        missing=[ranges for source in sources for ranges in source.missing],
        own_nodata=all(source.own_nodata for source in sources),
    )


@dataclass(frozen=True, eq=False)
class _Grid:
    rows: int
    columns: int
    transform: tuple[float, ...]
    crs: Any
    control_points: list[Any]

    @classmethod
    def of(cls, source: Source) -> _Grid:
        dataset = source.open()
        transform = dataset.GetGeoTransform(can_return_null=True) or UNREFERENCED
        points = [(point.GCPPixel, point.GCPLine, point.GCPX, point.GCPY) for point in dataset.GetGCPs()]
        return cls(source.shape[0], source.shape[1], transform, source.crs, points)

    def is_like(self, other: _Grid) -> bool:
        if vars(replace(self, transform=other.transform)) != vars(other):
            return False
        to_pixels = gdal.InvGeoTransform(other.transform)
        return all(
            math.dist(
                corner, gdal.ApplyGeoTransform(to_pixels, *gdal.ApplyGeoTransform(self.transform, *corner))
            )
            <= EDGE_TOLERANCE
            for corner in [(0, 0), (self.columns, 0), (0, self.rows)]
        )

    def __str__(self) -> str:
        size = f"{self.columns} × {self.rows} pixels"
        if self.control_points:
            return f"{size}, placed by control points"
        x, x_column, _, y, y_column, _ = self.transform
        crs = (
            self.crs.authid()
            or self.crs.description()
            or ("a custom CRS" if self.crs.isValid() else "no CRS")
        )
        return f"{size} of size {math.hypot(x_column, y_column):.10g}, from ({x:.10g}, {y:.10g}) in {crs}"


def geotransform(source: Source, dataset: Any) -> tuple[float, ...]:
    if transform := dataset.GetGeoTransform(can_return_null=True):
        return transform
    if dataset.GetGCPCount() or dataset.GetMetadata("RPC"):
        raise InputError(
            f"{source.title} is placed by control points or a sensor model, so map coordinates do not mark "
            "its rows and columns. Leave out the extent and the mask layer."
        )
    return UNREFERENCED
