"""A mask layer, drawn on a raster's grid."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr
from qgis.core import QgsFeatureRequest, QgsRasterLayer, QgsVectorLayerFeatureSource

from ..bundled import InputError
from ..runtime.process import Stopped
from .gdal_calls import cancellable, checked
from .source import Source

MASK_CREATION_OPTIONS = ["COMPRESS=DEFLATE", "TILED=YES", "BIGTIFF=IF_SAFER"]


@dataclass(frozen=True)
class Mask:
    """A snapshot of a mask layer: a raster's `Source`, or a vector layer's features."""

    title: str
    content: Any
    inverted: bool
    transform_context: Any

    @classmethod
    def from_layer(cls, layer: Any, inverted: bool, transform_context: Any) -> Mask:
        if isinstance(layer, QgsRasterLayer):
            return cls(layer.name(), Source.from_layer(layer), inverted, transform_context)
        return cls(layer.name(), QgsVectorLayerFeatureSource(layer), inverted, transform_context)

    def files(self) -> list[str]:
        return self.content.files if isinstance(self.content, Source) else []

    def write(self, path: Path, source: Source, cancelled: Callable[[], bool]) -> bool:
        """Write a raster on the grid of `source` that is 1 at the pixels to leave out, and 0 elsewhere.

        Return whether the mask marks any of its pixels.
        """
        size = source.grid.columns, source.grid.rows
        # Floating point, so that no value of a raster mask is rounded to zero on the way.
        marks = _create(path.with_name("marks.tif"), size, gdal.GDT_Float32)
        marks.SetGeoTransform(source.grid.geotransform())
        marks.SetProjection(source.grid.crs.toWkt())
        draw = self._warp if isinstance(self.content, Source) else self._rasterize
        draw(marks, source, cancelled)

        # No NumPy here: other plugins' installs often break the link between QGIS's GDAL and NumPy.
        mask = _create(path, size, gdal.GDT_Byte)
        mask.SetGeoTransform(marks.GetGeoTransform())
        any_marked = False
        for row in range(size[1]):
            if cancelled():
                raise Stopped
            values = memoryview(marks.ReadRaster(0, row, size[0], 1)).cast("f")
            marked = [value > 0 or value < 0 for value in values]  # Neither zero nor NaN.
            any_marked |= any(marked)
            mask.WriteRaster(0, row, size[0], 1, bytes(mark != self.inverted for mark in marked))
        return any_marked

    def _warp(self, marks: Any, source: Source, cancelled: Callable[[], bool]) -> None:
        failure = f"The mask {self.title} cannot be laid over {source.title}"
        dataset = self.content.open()
        band = checked(failure, gdal.Translate, "", dataset, format="VRT", bandList=[1])
        band.SetGeoTransform(self.content.grid.geotransform())
        band.SetProjection(self.content.grid.crs.toWkt())
        if not cancellable(failure, cancelled, gdal.Warp, marks, band):
            raise InputError(f"{failure}: {gdal.GetLastErrorMsg()}")

    def _rasterize(self, marks: Any, source: Source, cancelled: Callable[[], bool]) -> None:
        store = (ogr.GetDriverByName("Memory") or ogr.GetDriverByName("MEM")).CreateDataSource("")
        shapes = store.CreateLayer("mask", marks.GetSpatialRef())
        for geometry in self._geometries(source):
            if cancelled():
                raise Stopped
            shape = ogr.Feature(shapes.GetLayerDefn())
            shape.SetGeometry(ogr.CreateGeometryFromWkb(bytes(geometry.asWkb())).GetLinearGeometry())
            shapes.CreateFeature(shape)
        failure = f"The mask {self.title} cannot be drawn"
        if cancellable(failure, cancelled, gdal.RasterizeLayer, marks, [1], shapes, burn_values=[1]):
            raise InputError(f"{failure}: {gdal.GetLastErrorMsg()}")

    def _geometries(self, source: Source) -> Iterator[Any]:
        request = (
            QgsFeatureRequest().setNoAttributes().setDestinationCrs(source.grid.crs, self.transform_context)
        )
        return (feature.geometry() for feature in self.content.getFeatures(request) if feature.hasGeometry())


def _create(path: Path, size: tuple[int, int], data_type: int) -> Any:
    create = gdal.GetDriverByName("GTiff").Create
    return checked(
        "The mask cannot be written", create, str(path), *size, 1, data_type, MASK_CREATION_OPTIONS
    )
