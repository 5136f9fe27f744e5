"""Translation between `Metadata` and the fields of an ENVI header."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._errors import InputError
from .._metadata import Metadata
from .._spectral import band_numbers, spectral_fields
from .base import Plan
from .envi_header import format_list, format_tags, items, other_fields


def with_header(
    metadata: Metadata, header: Path, fields: dict[str, str], bands: int, notes: list[str]
) -> Metadata:
    """Add what a header says about the bands to what is known from elsewhere."""
    found = spectral_fields(fields, bands, notes)
    for name, key, default in (("scales", "data gain values", 1), ("offsets", "data offset values", 0)):
        values = band_numbers(fields, key, bands, notes)
        if values and set(values) != {default}:
            found[name] = values
    names = items(fields.get("band names", ""))
    if len(names) >= bands and any(names) and not any(names[bands:]):
        found["band_names"] = tuple(names[:bands])
    elif any(names):
        notes.append(f"The band names are ignored: there are {len(names)} for {bands} bands.")
    if text := fields.get("data ignore value", "").strip("{} "):
        try:
            found["nodata"] = float(text)
        except ValueError:
            raise InputError(
                f"In {header}, 'data ignore value' must be a number, not {text[:40]!r}."
            ) from None
    return replace(metadata, **found, tags=metadata.tags | other_fields(fields))


def header_fields(plan: Plan, aux: Path) -> dict[str, Any]:
    """Return the fields that describe an image. What a header cannot hold is written to `aux`."""
    metadata = plan.metadata
    fields: dict[str, Any] = format_tags(metadata.tags)
    if metadata.georeferenced:
        from . import envi_gdal

        fields |= envi_gdal.georeferencing_fields(metadata, aux)
    if metadata.nodata is not None:
        fields["data ignore value"] = f"{metadata.nodata:.17g}"
    if metadata.wavelength_units:
        fields["wavelength units"] = format_list([metadata.wavelength_units]).strip("{}\n ")
    lists = {
        "band names": metadata.band_names,
        "wavelength": metadata.wavelengths,
        "fwhm": metadata.fwhm,
        "bbl": metadata.bad_bands and [int(band not in metadata.bad_bands) for band in range(plan.bands)],
        "data gain values": metadata.scales,
        "data offset values": metadata.offsets,
    }
    return fields | {key: format_list(values) for key, values in lists.items() if values}
