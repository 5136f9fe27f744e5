"""ENVI's map projections and .aux.xml side files, which GDAL translates on a one-pixel stand-in."""

from __future__ import annotations

import math
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..._errors import InputError
from .._metadata import Metadata
from .envi_header import GEO_KEYS, read_header, write_header
from .gdal import environment, open_dataset
from .gdal_metadata import read_metadata, write_georeferencing


def read(fields: Mapping[str, str], bands: int, aux: Path) -> tuple[Metadata, tuple[float | None, ...]]:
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
        if aux.is_file():
            shutil.copyfile(aux, f"{data}.aux.xml")
        with environment(), open_dataset(data, driver="ENVI") as dataset:
            return read_metadata(dataset, []), dataset.nodatavals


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
        stored = read(fields, 1, aux)[0].geotransform or (0, 1, 0, 0, 0, 1)
        pixel = math.hypot(*metadata.geotransform[1:3])
        if not np.allclose(stored, metadata.geotransform, rtol=1e-12, atol=1e-9 * pixel):
            raise InputError("An ENVI header cannot hold this image's sheared or mirrored grid. Write .tif.")
    return fields


def _copy_without_layout(source: Path, target: Path) -> None:
    """Copy a side file but for GDAL's copy of the stand-in's header."""
    tree = ElementTree.parse(source)
    for domain in tree.findall("Metadata"):
        if domain.get("domain") != "RPC":
            tree.getroot().remove(domain)
    tree.write(target)
