"""Where a raster's rows and columns lie on the map."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

from osgeo import gdal

from ..bundled import InputError

UNREFERENCED = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)  # Where QGIS draws a raster that has no georeferencing.
# An extent that was typed or rounded may reach this share of a pixel into the next without including it.
EDGE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Grid:
    """`title` is the raster's. `transform` is None if `control_points` or a sensor model place it."""

    title: str = field(compare=False)
    rows: int
    columns: int
    crs: Any
    transform: tuple[float, ...] | None
    control_points: tuple[Any, ...] = ()

    @classmethod
    def of(cls, title: str, dataset: Any, crs: Any) -> Grid:
        points = tuple((point.GCPPixel, point.GCPLine, point.GCPX, point.GCPY) for point in dataset.GetGCPs())
        transform = dataset.GetGeoTransform(can_return_null=True)
        if not (transform or points or dataset.GetMetadata("RPC")):
            transform = UNREFERENCED
        return cls(title, dataset.RasterYSize, dataset.RasterXSize, crs, transform, points)

    def geotransform(self) -> tuple[float, ...]:
        if self.transform is None:
            raise InputError(
                f"{self.title} is placed by control points or a sensor model, so map coordinates do not mark "
                "its rows and columns. It can only be denoised whole: with no extent, mask layer or preview."
            )
        return self.transform

    def position(self, x: float, y: float) -> tuple[float, float]:
        """Return the row and the column of a point in the raster's CRS."""
        column, row = gdal.ApplyGeoTransform(gdal.InvGeoTransform(self.geotransform()), x, y)
        return row, column

    def window(self, extent: Any) -> list[list[int]]:
        """Return the first and past-the-last row and column that cover an extent in the raster's CRS."""
        if extent.isNull():
            raise InputError("The extent is empty. Give it as xmin,xmax,ymin,ymax [CRS], or leave it out.")
        corners = [
            self.position(x, y)
            for x in (extent.xMinimum(), extent.xMaximum())
            for y in (extent.yMinimum(), extent.yMaximum())
        ]
        window = [
            [math.floor(max(min(ends) + EDGE_TOLERANCE, 0)), math.ceil(min(max(ends) - EDGE_TOLERANCE, size))]
            for ends, size in zip(zip(*corners), (self.rows, self.columns))
        ]
        if any(start >= stop for start, stop in window):
            raise InputError(f"The extent lies outside {self.title}. Check the extent and its CRS.")
        return window

    def is_like(self, other: Grid) -> bool:
        """Say whether the two have the same pixels, but for rounding."""
        if self.transform is None or other.transform is None:
            return self == other
        return replace(self, transform=other.transform) == other and all(
            math.dist((row, column), other.position(*gdal.ApplyGeoTransform(self.transform, column, row)))
            <= EDGE_TOLERANCE
            for row, column in [(0, 0), (self.rows, 0), (0, self.columns)]
        )

    def __str__(self) -> str:
        size = f"{self.columns} × {self.rows} pixels"
        if self.transform is None:
            return f"{size}, placed by control points or a sensor model"
        x, x_column, _, y, y_column, _ = self.transform
        crs = (self.crs.authid() or "a custom CRS") if self.crs.isValid() else "no CRS"
        return f"{size} of size {math.hypot(x_column, y_column):.10g}, from ({x:.10g}, {y:.10g}) in {crs}"


def check_one_grid(grids: list[Grid]) -> None:
    """Raise an `InputError` that lists the rasters by grid, unless they all have the same."""
    groups: dict[int, list[str]] = {}
    for grid in grids:
        first_alike = next(index for index, other in enumerate(grids) if grid is other or grid.is_like(other))
        groups.setdefault(first_alike, []).append(grid.title)
    if len(groups) > 1:
        lines = [f"{', '.join(titles)}: {grids[index]}." for index, titles in groups.items()]
        advice = "Choose those of one grid, or resample the others with Raster > Projections > Warp."
        raise InputError("\n".join(["The rasters are on different grids.", *lines, advice]))
