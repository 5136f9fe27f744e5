"""A raster layer as the worker needs it: a name that GDAL opens, and the user's nodata."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProviderRegistry

from ..bundled import InputError
from .gdal_calls import cancellable, checked
from .grid import UNREFERENCED, Grid, check_one_grid

WEB_MAP_PROVIDERS = ("wms", "arcgismapserver")
WEB_MAP_DRIVERS = ("WMS", "WMTS")
CORE_DRIVERS = ("GTiff", "ENVI")
# GDAL takes the first axis of these formats' arrays for the bands, which is wrong for most products.
ARRAY_DRIVERS = ("netCDF", "HDF5Image")
SUBDATASET = re.compile(r'(?:NETCDF|HDF5):("?)(?P<path>.+)\1:/*(?P<variable>[^:"]+)', re.IGNORECASE)
# Memory is private to QGIS's process, and so are its passwords and proxy for the network.
ONLY_IN_QGIS = re.compile(r"/vsi(?!zip|gzip|tar|subfile)\w+[/?]|\b(https?|ftp)://")

Ranges = list[list[tuple[float, float]]]


@dataclass(frozen=True)
class Source:
    """A snapshot of a layer, which is safe to use on another thread and after the layer is removed.

    `missing` has each band's closed ranges of the stored values that QGIS treats as nodata, and
    `own_nodata` says whether those are just the file's. `assigned_crs` is the WKT of the grid's CRS, or None
    if that is the file's own. A source without a `driver` is one that only the core reads as it should be
    read, and `variable` is then the array to take from it.
    """

    name: str
    grid: Grid
    bands: int = 0
    driver: str | None = None
    open_options: list[str] = field(default_factory=list)
    variable: str | None = None
    assigned_crs: str | None = None
    files: list[str] = field(default_factory=list, compare=False)  # GDAL may add one at any time.
    missing: Ranges = field(default_factory=list)
    own_nodata: bool = True

    @classmethod
    def from_layer(cls, layer: Any) -> Source:
        _refuse_unless_gdal(layer)
        registry = QgsProviderRegistry.instance()
        parts = registry.decodeUri("gdal", layer.source())
        open_options = parts.pop("openOptions", [])
        name = registry.encodeUri("gdal", parts) if open_options else layer.source()
        dataset = _open(name, open_options)
        driver = dataset.GetDriver().ShortName
        if driver in WEB_MAP_DRIVERS:
            raise _web_map_error(layer)
        if not dataset.RasterCount:  # It holds several rasters.
            return cls.from_path(name)
        provider = layer.dataProvider()
        bands = range(1, dataset.RasterCount + 1)  # The provider may add an alpha band to a rotated raster.
        return cls(
            name=name,
            grid=Grid.of(layer.name(), dataset, layer.crs()),
            bands=dataset.RasterCount,
            driver=driver,
            open_options=open_options,
            assigned_crs=_assigned_crs(layer),
            files=[parts.get("path") or name, *(dataset.GetFileList() or [])],
            missing=[_band_nodata(provider, band) for band in bands],
            own_nodata=not any(
                ignores_nodata(provider, band) or provider.userNoDataValues(band) for band in bands
            ),
        )

    @classmethod
    def from_path(cls, path: str) -> Source:
        """Stand for a file or a folder that is no layer, until the core has said what it holds."""
        return cls(path, Grid(Path(path).stem, 0, 0, QgsCoordinateReferenceSystem(), None))

    @classmethod
    def stacked(cls, sources: list[Source], name: str) -> Source:
        """Stand for one raster with the bands of all, which must be on one grid."""
        check_one_grid([source.grid for source in sources])
        title = sources[0].title + (f" and {len(sources) - 1} more" if sources[1:] else "")
        return cls(
            name=name,
            grid=replace(sources[0].grid, title=title),
            bands=sum(source.bands for source in sources),
            assigned_crs=next((source.assigned_crs for source in sources if source.assigned_crs), None),
            missing=[ranges for source in sources for ranges in source.missing],
            own_nodata=all(source.own_nodata for source in sources),
        )

    def as_described(self, found: dict[str, Any]) -> Source:
        """Return it as the core reads it, given what the worker's `describe` found."""
        rows, columns, bands = found["shape"]
        crs = QgsCoordinateReferenceSystem.fromWkt(found["crs"]) if found["crs"] else self.grid.crs
        transform = None if found["warped"] else tuple(found["geotransform"] or UNREFERENCED)
        return Source(
            name=found["name"],
            grid=Grid(self.title, rows, columns, crs, transform),
            bands=bands,
            variable=found["variable"],
            # QGIS may give the project's CRS to a layer in which it finds none.
            assigned_crs=None if found["crs"] else self.assigned_crs,
            files=found["files"],
            missing=self.missing if bands == self.bands else [],
            own_nodata=self.own_nodata or bands != self.bands,
        )

    @property
    def title(self) -> str:
        return self.grid.title

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.grid.rows, self.grid.columns, self.bands

    @property
    def nodata(self) -> float | Ranges | None:
        """What the core is to take for nodata: None for the file's, one stored value, or else `missing`."""
        if self.own_nodata:
            return None
        values = {end for band in self.missing for ends in band for end in ends}
        return values.pop() if len(values) == 1 and all(self.missing) else self.missing

    def reading(self) -> dict[str, Any]:
        """Return the arguments with which the worker's tasks open it."""
        return {"name": self.name, "variable": self.variable, "nodata": self.nodata}

    def open(self) -> Any:
        """Open the file itself. QGIS's provider would resample a rotated raster."""
        return _open(self.name, self.open_options)

    def array(self) -> tuple[str, str | None] | None:
        """Return the netCDF or HDF5 file on a disk that this is, and the variable if the name has one."""
        found = SUBDATASET.fullmatch(self.name)
        path, variable = (found["path"], found["variable"]) if found else (self.name, None)
        return (path, variable) if self.driver in ARRAY_DRIVERS and os.path.isfile(path) else None

    def is_plain_file(self) -> bool:
        """Say whether the core is sure to read the same pixels from `name` as QGIS does."""
        return self.driver in CORE_DRIVERS and os.path.isfile(self.name) and not self.open_options

    def needs_qgis(self) -> bool:
        """Say whether no other process is sure to."""
        return bool(self.open_options) or any(map(ONLY_IN_QGIS.search, [self.name, *self.files]))

    def copy(self, path: Path, cancelled: Callable[[], bool]) -> None:
        """Write the raster as a GeoTIFF, piece by piece."""
        dataset = self.open()
        failure = f"{self.title} cannot be copied"
        options = {"format": "GTiff", "creationOptions": ["BIGTIFF=IF_SAFER"]}
        copy = cancellable(failure, cancelled, gdal.Translate, str(path), dataset, **options)
        if header := dataset.GetMetadata("ENVI"):  # GDAL would drop the band widths and the bad bands.
            copy.SetMetadata(header, "ENVI")


def _open(name: str, open_options: list[str]) -> Any:
    return checked(f"{name} cannot be opened", gdal.OpenEx, name, gdal.OF_RASTER, open_options=open_options)


def _assigned_crs(layer: Any) -> str | None:
    if not layer.crs().isValid() or layer.crs() == layer.dataProvider().crs():
        return None
    return layer.crs().toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL)


def _refuse_unless_gdal(layer: Any) -> None:
    if layer.providerType() in WEB_MAP_PROVIDERS:
        raise _web_map_error(layer)
    if layer.providerType() != "gdal":
        raise InputError(
            f"{layer.name()} is not a raster file. Right-click it, choose Export > Save As, and use that."
        )


def _web_map_error(layer: Any) -> InputError:
    return InputError(
        f"{layer.name()} is a web map. It has drawn pictures, not the sensor's values, so S3TTV cannot use "
        "it. Download the data as a raster file, and choose that."
    )


def ignores_nodata(provider: Any, band: int) -> bool:
    """Say whether the user has switched the file's nodata value off."""
    return provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band)


def _band_nodata(provider: Any, band: int) -> list[tuple[float, float]]:
    def stored(value: float, unbounded: float) -> float:
        """Undo the band's scale: users type values as QGIS shows them."""
        shown = unbounded if math.isnan(value) else value
        unscaled = (shown - provider.bandOffset(band)) / (provider.bandScale(band) or 1)
        # The division leaves 0.3 / 0.0001 just short of 3000, which no stored integer would equal.
        whole = round(unscaled, 0)
        return whole if math.isclose(unscaled, whole) else unscaled

    ranges = []
    nodata = provider.sourceNoDataValue(band)
    if provider.sourceHasNoDataValue(band) and provider.useSourceNoDataValue(band) and not math.isnan(nodata):
        ranges.append((nodata, nodata))
    for values in provider.userNoDataValues(band):
        ends = stored(values.min(), -math.inf), stored(values.max(), math.inf)
        ranges.append((min(ends), max(ends)))
    return ranges
