"""ENVI's map projections and .aux.xml side files, which GDAL translates on a one-pixel stand-in."""

from __future__ import annotations

import math
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._errors import InputError
from .._metadata import Metadata
from .._xml import ElementTree, parse_xml
from .envi_datums import corrected
from .envi_header import GEO_KEYS, as_text, items, read_header, write_header
from .gdal import environment, open_dataset
from .gdal_metadata import read_metadata, write_georeferencing

_PROJECTION_KEYS = ("map info", "projection info", "coordinate system string")
_GRID_ITEMS = slice(1, 7)  # Of the map info: the tie pixel, its place, and the pixel's size.


def read(
    fields: Mapping[str, str], bands: int, aux: Path | None, notes: list[str]
) -> tuple[Metadata, tuple[float | None, ...]]:
    """Return what a header's georeferencing and the side file say, and each band's nodata there."""
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "pixel.img")
        data.write_bytes(bytes(8 * bands + 2))
        layout = {"samples": 1, "lines": 1, "bands": bands, "data type": 5, "interleave": "bsq"}
        geo = {
            key: fields[key].replace(", ", ",\n") if key == "geo points" else fields[key]
            for key in GEO_KEYS
            if key in fields
        }
        write_header(data.with_suffix(".hdr"), layout | geo)
        if aux is not None and aux.is_file():
            shutil.copyfile(aux, f"{data}.aux.xml")
        with environment(), open_dataset(data, driver="ENVI") as dataset:
            metadata, band_nodata = read_metadata(dataset, []), dataset.nodatavals
    with environment():
        crs = corrected(metadata.crs, fields, notes)
    stated = {key: fields[key] for key in _PROJECTION_KEYS if key in fields and "map info" in fields}
    return replace(metadata, crs=crs, map_info=stated), band_nodata


def read_georeferencing(fields: Mapping[str, str]) -> Metadata:
    return read(fields, 1, None, [])[0]


def georeferencing_fields(metadata: Metadata, aux: Path) -> dict[str, str]:
    """Return the header's fields. Control points and RPCs, which it cannot hold in full, go to `aux`."""
    with tempfile.TemporaryDirectory() as folder, environment():
        data = Path(folder, "pixel.img")
        with open_dataset(data, "w", driver="ENVI", width=1, height=1, count=1, dtype="float64") as dataset:
            write_georeferencing(dataset, metadata)
        fields = {
            key: value for key, value in read_header(data.with_suffix(".hdr")).items() if key in GEO_KEYS
        }
        if metadata.gcps or metadata.rpcs:
            _copy_without_layout(Path(f"{data}.aux.xml"), aux)
    if metadata.geotransform:
        if stated := _as_stated(metadata, fields.get("map info", "")):
            return {key: text for key, text in fields.items() if key not in _PROJECTION_KEYS} | stated
        if not _has_grid(read_georeferencing(fields), metadata.geotransform):
            raise InputError("An ENVI header cannot hold this image's sheared or mirrored grid. Write .tif.")
    return fields


def _as_stated(metadata: Metadata, map_info: str) -> dict[str, str] | None:
    """Return the input's own words for its projection, if they still hold. A window moves their tie point."""
    if "map info" not in metadata.map_info:
        return None
    stated = {
        key: "{" + as_text(text.strip("{}")) + "}"
        for key, text in metadata.map_info.items()
        if key in _PROJECTION_KEYS
    }
    moved = items(stated["map info"])
    moved[_GRID_ITEMS] = items(map_info)[_GRID_ITEMS]
    for fields in (stated, stated | {"map info": "{" + ", ".join(moved) + "}"}):
        found = read_georeferencing(fields)
        if found.crs == metadata.crs and _has_grid(found, metadata.geotransform or ()):
            return fields
    return None


def _has_grid(found: Metadata, geotransform: tuple[float, ...]) -> bool:
    pixel = math.hypot(*geotransform[1:3])
    return np.allclose(found.geotransform or (0, 1, 0, 0, 0, 1), geotransform, rtol=1e-12, atol=1e-9 * pixel)


def _copy_without_layout(source: Path, target: Path) -> None:
    """Copy a side file but for GDAL's copy of the stand-in's header."""
    root = parse_xml(source.read_bytes())
    for domain in root.findall("Metadata"):
        if domain.get("domain") != "RPC":
            root.remove(domain)
    ElementTree(root).write(target)
