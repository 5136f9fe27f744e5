"""A raster layer as the worker needs it: a name that GDAL opens, and the user's nodata."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProviderRegistry

from ..bundled import InputError
from .gdal_calls import cancellable, checked

WEB_MAP_PROVIDERS = ("wms", "arcgismapserver")
WEB_MAP_DRIVERS = ("WMS", "WMTS")
CORE_DRIVERS = ("GTiff", "ENVI")
# Memory is private to QGIS's process, and so are its passwords and proxy for the network.
ONLY_IN_QGIS = re.compile(r"/vsi(?!zip|gzip|tar|subfile)\w+[/?]|\b(https?|ftp)://")

Ranges = list[list[tuple[float, float]]]


@dataclass(frozen=True)
class Source:
    """A snapshot of a layer, which is safe to use on another thread and after the layer is removed.

    `missing` has each band's closed ranges of the stored values that QGIS treats as nodata, and
    `own_nodata` says whether those are just the file's. `assigned_crs` is the WKT of `crs`, or None if that
    is the file's own.
    """

    title: str
    name: str
    open_options: list[str]
    crs: Any
    assigned_crs: str | None
    driver: str
    shape: tuple[int, int, int]
    files: list[str] = field(compare=False)  # GDAL may add one with statistics at any time.
    missing: Ranges
    own_nodata: bool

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
        if not dataset.RasterCount:
            raise InputError(f"{layer.name()} holds several rasters. Add one as a layer, and choose that.")
        provider = layer.dataProvider()
        bands = range(1, dataset.RasterCount + 1)  # The provider may add an alpha band to a rotated raster.
        return cls(
            title=layer.name(),
            name=name,
            open_options=open_options,
            crs=layer.crs(),
            assigned_crs=_assigned_crs(layer),
            driver=driver,
            shape=(dataset.RasterYSize, dataset.RasterXSize, dataset.RasterCount),
            files=[parts.get("path") or name, *(dataset.GetFileList() or [])],
            missing=[_band_nodata(provider, band) for band in bands],
            own_nodata=not any(
                ignores_nodata(provider, band) or provider.userNoDataValues(band) for band in bands
            ),
        )

    @property
    def nodata(self) -> float | Ranges | None:
        """What the core is to take for nodata: None for the file's, one stored value, or else `missing`."""
        if self.own_nodata:
            return None
        values = {end for band in self.missing for ends in band for end in ends}
        return values.pop() if len(values) == 1 and all(self.missing) else self.missing

    def open(self) -> Any:
        """Open the file itself. QGIS's provider would resample a rotated raster."""
        return _open(self.name, self.open_options)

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
