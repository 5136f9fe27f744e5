"""Translation between `Metadata` and GDAL's datasets."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from typing import Any

from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.enums import ColorInterp
from rasterio.transform import Affine

from .._metadata import Metadata
from .._spectral import MICROMETERS_PER, SPECTRAL_KEYS, plain_key, spectral_fields
from .envi_header import other_fields

# Items that describe the old samples or their container, and the two that rasterio takes for arguments.
_STALE = re.compile(
    r"STATISTICS_|NETCDF_|Band_\d+$|TIFFTAG_M..SAMPLEVALUE|_FillValue$|(ns|bidx)$|(?!NC_GLOBAL).*#"
)
_STACK_DESCRIPTIONS = ('{"shape":', "ImageJ=")  # They would mislead other readers of the output.
_IMAGERY = {"CENTRAL_WAVELENGTH_UM": "wavelength", "FWHM_UM": "fwhm"}
_STAC = {
    "center_wavelength": "wavelength",
    "full_width_half_max": "fwhm",
    "enmapbox:bad_band_multiplier": "bbl",
}
_DISPLAY = {"red": "#ff0000", "green": "#00ff00", "blue": "#0000ff"}


def read_metadata(dataset: Any, notes: list[str]) -> Metadata:
    points, points_crs = dataset.gcps
    crs = dataset.crs or points_crs
    band_items = [dataset.tags(band) for band in dataset.indexes]
    stac = _stac_bands(dataset, notes)
    names = [name or "" for name in dataset.descriptions]
    colors = [color.name for color in dataset.colorinterp]
    return Metadata(
        crs=crs.to_wkt(version="WKT2_2019") if crs else None,
        geotransform=None if dataset.transform.is_identity else dataset.transform.to_gdal(),
        gcps=tuple((point.row, point.col, point.x, point.y, point.z or 0.0) for point in points),
        rpcs=dataset.tags(ns="RPC"),
        nodata=dataset.nodata,
        band_names=_unless_all(names, "") or _unless_all([str(band.get("name", "")) for band in stac], ""),
        scales=_unless_all(dataset.scales, 1),
        offsets=_unless_all(dataset.offsets, 0),
        units=_unless_all([unit or "" for unit in dataset.units], ""),
        colors=None if set(colors) <= {"gray", "undefined"} else tuple(colors),
        channel_colors=_unless_all([_DISPLAY.get(color, "") for color in colors], ""),
        band_tags=_unless_all([_other_items(items) for items in band_items], {}),
        tags=_other_items(other_fields(_plain(dataset.tags(ns="ENVI"))) | dataset.tags()),
        **spectral_fields(_spectral_items(dataset, band_items, stac), dataset.count, notes),
    )


def write_georeferencing(dataset: Any, metadata: Metadata) -> None:
    crs = CRS.from_user_input(metadata.crs) if metadata.crs else CRS()
    if metadata.geotransform:
        dataset.transform = Affine.from_gdal(*metadata.geotransform)
    if metadata.gcps and not metadata.geotransform:
        dataset.gcps = [GroundControlPoint(*point) for point in metadata.gcps], crs
    elif crs:
        dataset.crs = crs
    if metadata.rpcs:
        dataset.update_tags(ns="RPC", **metadata.rpcs)


def write_metadata(dataset: Any, metadata: Metadata) -> None:
    # This goes first, as AREA_OR_POINT changes how a GeoTIFF stores its grid.
    dataset.update_tags(**_other_items(metadata.tags))
    write_georeferencing(dataset, metadata)
    for name in ("scales", "offsets", "units"):
        if values := getattr(metadata, name):
            setattr(dataset, name, values)
    if metadata.band_names:
        dataset.descriptions = metadata.band_names
    if metadata.colors:
        dataset.colorinterp = [ColorInterp[color] for color in metadata.colors]
    micrometers = MICROMETERS_PER.get(metadata.wavelength_units or "")
    for band in range(dataset.count):
        lists = {"wavelength": metadata.wavelengths, "fwhm": metadata.fwhm}
        numbers = {key: float(values[band]) for key, values in lists.items() if values}
        items = _other_items(metadata.band_tags[band] if metadata.band_tags else {})
        items |= {key: repr(number) for key, number in numbers.items()}
        if metadata.wavelength_units:
            items["wavelength_units"] = metadata.wavelength_units
        if metadata.wavelengths or metadata.bad_bands:
            items["bbl"] = "0" if band in metadata.bad_bands else "1"
        dataset.update_tags(band + 1, **items)
        if micrometers:
            imagery = {
                item: f"{numbers[key] * micrometers:.12g}" for item, key in _IMAGERY.items() if key in numbers
            }
            dataset.update_tags(band + 1, ns="IMAGERY", **imagery)


def stac_path(name: str) -> Path:
    """Return the STAC item beside a raster: "x.tif.stac.json" if that exists, or else "x.stac.json"."""
    own = f"{name}.stac.json"
    return Path(own if os.path.isfile(own) else os.path.splitext(name)[0] + ".stac.json")


def _spectral_items(dataset: Any, band_items: list[dict[str, str]], stac: list[Any]) -> dict[str, Any]:
    """Collect the spectral items from every convention, the most exact one first."""
    imagery = [dataset.tags(band, ns="IMAGERY") for band in dataset.indexes]
    conventions = [
        _columns([_plain(items) for items in band_items]),
        _columns([_plain(dataset.tags(band, ns="ENVI")) for band in dataset.indexes]),
        _plain(dataset.tags(ns="ENVI")),
        _plain(dataset.tags()),
        _in_micrometers(imagery, _IMAGERY),
        _in_micrometers(stac, _STAC),
    ]
    found: dict[str, Any] = {}
    for items in conventions:
        if "wavelength" in found and items.get("wavelength units") != found.get("wavelength units"):
            items.pop("fwhm", None)  # It would be in other units than the wavelengths.
            if "wavelength" in items:
                items.pop("wavelength units", None)
        found = items | found
    return found


def _columns(bands: list[dict[str, Any]]) -> dict[str, Any]:
    """Turn the bands' items into lists. Units count only if all bands agree on them."""
    columns: dict[str, Any] = {
        key: [band.get(key) for band in bands] for key in SPECTRAL_KEYS if any(key in band for band in bands)
    }
    if "bbl" in columns:
        columns["bbl"] = [1 if flag is None else flag for flag in columns["bbl"]]
    units = set(columns.pop("wavelength units", ())) - {None}
    return columns | ({"wavelength units": units.pop()} if len(units) == 1 else {})


def _in_micrometers(bands: list[Any], keys: dict[str, str]) -> dict[str, Any]:
    columns = _columns([{keys[key]: value for key, value in band.items() if key in keys} for band in bands])
    return columns and columns | {"wavelength units": "Micrometers"}


def _stac_bands(dataset: Any, notes: list[str]) -> list[dict[str, Any]]:
    """Return the bands that a STAC item beside the file describes."""
    path = stac_path(dataset.name)
    if not os.path.isfile(path):
        return []
    try:
        item = json.loads(path.read_bytes())
        # An item may describe several files, so this file's own asset comes first.
        name = os.path.basename(dataset.name)
        assets = list(item.get("assets", {}).values())
        own = [asset for asset in assets if name in asset.get("href", "")]
        holders = [*own, item.get("properties", {}), item, *assets]
        lists = (holder.get(key) or [] for holder in holders for key in ("eo:bands", "bands"))
        bands = next((bands for bands in lists if len(bands) == dataset.count), [])
        return [{key.removeprefix("eo:"): value for key, value in band.items()} for band in bands]
    except (OSError, ValueError, AttributeError, TypeError):
        notes.append(f"{path.name} is ignored: it is not a STAC item.")
        return []


def _plain(items: dict[str, str]) -> dict[str, Any]:
    return {plain_key(key): text for key, text in items.items()}


def _other_items(items: dict[str, str]) -> dict[str, str]:
    return {
        re.sub("[:=]", "_", key): text  # GDAL would split the name there.
        for key, text in items.items()
        if not _STALE.match(key)
        and not text.startswith(_STACK_DESCRIPTIONS)
        and plain_key(key) not in SPECTRAL_KEYS
    }


def _unless_all(values: Any, default: Any) -> Any:
    return None if all(value == default for value in values) else tuple(values)
