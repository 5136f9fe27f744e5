"""From map coordinates to a raster's own rows and columns."""

from __future__ import annotations

import math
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


def geotransform(source: Source, dataset: Any) -> tuple[float, ...]:
    if transform := dataset.GetGeoTransform(can_return_null=True):
        return transform
    if dataset.GetGCPCount() or dataset.GetMetadata("RPC"):
        raise InputError(
            f"{source.title} is placed by control points or a sensor model, so map coordinates do not mark "
            "its rows and columns. Leave out the extent and the mask layer."
        )
    return UNREFERENCED
