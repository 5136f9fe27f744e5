"""Rasters on one grid as the bands of one virtual raster, which copies no pixel."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any

import rasterio
from rasterio.dtypes import dtype_rev, typename_fwd

from s3ttv import files

NANOMETERS_PER = {"Nanometers": 1, "Micrometers": 1e3, "Millimeters": 1e6, "Meters": 1e9}


def write_stack(path: str, layers: list[list[str]]) -> None:
    """Write a VRT of `layers`, each a name and a title. Every band keeps what the core knows of it."""
    described = []
    for name, _ in layers:
        with files.open_raster(name) as raster:
            described.append(raster.metadata)
    if len({metadata.wavelength_units for metadata in described}) > 1:
        described = [_in_nanometers(metadata) for metadata in described]
    bands: list[str] = []
    for (name, title), metadata in zip(layers, described):
        with rasterio.open(name) as dataset:
            size = {"rasterXSize": dataset.width, "rasterYSize": dataset.height}
            for band in range(dataset.count):
                kind = typename_fwd[dtype_rev[dataset.dtypes[band]]]
                content = _band(name, title, dataset, band, metadata)
                bands.append(_element("VRTRasterBand", *content, dataType=kind, band=len(bands) + 1))
    shared = {
        key: text
        for key, text in described[0].tags.items()
        if all(metadata.tags.get(key) == text for metadata in described)
    }
    text = _element("VRTDataset", *_georeferencing(described[0]), _items(shared), *bands, **size)
    Path(path).write_text(text, encoding="utf-8")


def _in_nanometers(metadata: files.Metadata) -> files.Metadata:
    factor = NANOMETERS_PER.get(metadata.wavelength_units or "")
    lists: dict[str, Any] = {
        name: factor and values and tuple(round(value * factor, 6) for value in values)
        for name, values in [("wavelengths", metadata.wavelengths), ("fwhm", metadata.fwhm)]
    }
    return replace(metadata, **lists, wavelength_units="Nanometers")


def _georeferencing(metadata: files.Metadata) -> Iterator[str]:
    if metadata.gcps and not metadata.geotransform:
        names = ("Line", "Pixel", "X", "Y", "Z")
        points = [_element("GCP", **dict(zip(names, point))) for point in metadata.gcps]
        yield _element("GCPList", *points, Projection=metadata.crs or "")
    elif metadata.crs:
        yield _text("SRS", metadata.crs)
    if metadata.geotransform:
        yield _text("GeoTransform", ",".join(map(str, metadata.geotransform)))
    yield _items(metadata.rpcs, domain="RPC")


def _band(name: str, title: str, dataset: Any, band: int, metadata: files.Metadata) -> Iterator[str]:
    def of(field: str) -> Any:
        values = getattr(metadata, field)
        return values[band] if values and len(values) == dataset.count else None

    def source(number: str) -> str:
        return _element("SimpleSource", _text("SourceFilename", name), _text("SourceBand", number))

    values = {
        "Description": of("band_names") or (title if dataset.count == 1 else f"{title} {band + 1}"),
        "NoDataValue": dataset.nodatavals[band] if metadata.nodata is None else metadata.nodata,
        "Scale": of("scales"),
        "Offset": of("offsets"),
        "UnitType": of("units"),
        "ColorInterp": "Alpha" if band in metadata.alpha_bands else None,
    }
    yield from (_text(tag, value) for tag, value in values.items() if value is not None)
    spectral = {
        "wavelength": of("wavelengths"),
        "wavelength_units": of("wavelengths") and metadata.wavelength_units,
        "fwhm": of("fwhm"),
        "bbl": 0 if band in metadata.bad_bands else None,
    }
    yield _items({**(of("band_tags") or {}), **spectral})
    yield source(str(band + 1))
    if metadata.mask_band:
        yield _element("MaskBand", _element("VRTRasterBand", source(f"mask,{band + 1}"), dataType="Byte"))


def _items(items: dict[str, Any], **attributes: Any) -> str:
    lines = [_text("MDI", value, key=key) for key, value in items.items() if value is not None]
    return _element("Metadata", *lines, **attributes)


def _text(tag: str, value: Any, **attributes: Any) -> str:
    return _element(tag, escape(str(value), quote=False), **attributes)


def _element(tag: str, *content: str, **attributes: Any) -> str:
    opening = [tag, *(f'{name}="{escape(str(value))}"' for name, value in attributes.items())]
    return f"<{' '.join(opening)}>{''.join(content)}</{tag}>"
