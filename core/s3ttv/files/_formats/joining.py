"""One cube from several: the detectors of a sensor, a file for each band, or a variable for each band."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

from ..._grid import band_count
from .._lazy import concatenated, selected, with_axis
from .base import Contents

# What a band stands for if its part does not say. The other lists are kept only if all parts have them.
_DEFAULTS = {
    "scales": 1.0,
    "offsets": 0.0,
    "units": "",
    "band_tags": {},
    "band_names": "",
    "channel_colors": "",
}


def joined(parts: Sequence[Contents]) -> Contents:
    """Join the bands of parts that agree in all other axes. Images without bands gain a last axis."""
    first = parts[0]
    axis = first.data.ndim if first.channel_axis is None else first.channel_axis
    arrays = [with_axis(part.data) if part.channel_axis is None else part.data for part in parts]
    counts = [band_count(part.data.shape, part.channel_axis) for part in parts]
    lists: dict[str, Any] = {}
    for name in (*_DEFAULTS, "wavelengths", "fwhm"):
        found = [getattr(part.metadata, name) for part in parts]
        complete = any(found) if name in _DEFAULTS else all(found)
        filled = (values or [_DEFAULTS[name]] * count for values, count in zip(found, counts, strict=True))
        lists[name] = tuple(item for values in filled for item in values) if complete else None
    if not lists["wavelengths"] or len({part.metadata.wavelength_units for part in parts}) > 1:
        lists |= {"wavelengths": None, "fwhm": None, "wavelength_units": None}
    starts = accumulate(counts, initial=0)
    bad_bands = [
        start + band for part, start in zip(parts, starts, strict=False) for band in part.metadata.bad_bands
    ]
    data = concatenated(arrays, axis)
    return replace(
        first,
        data=data,
        channel_axis=axis,
        metadata=replace(first.metadata, **lists, colors=None, mask_band=False, bad_bands=tuple(bad_bands)),
        files=[file for part in parts for file in part.files],
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
        band_nodata=[
            nodata
            for part, count in zip(parts, counts, strict=True)
            for nodata in part.band_nodata or [part.metadata.nodata] * count
        ],
    )


def by_wavelength(contents: Contents) -> Contents:
    """Put the bands in rising order, and drop the unused ones, whose wavelength is 0."""
    wavelengths = contents.metadata.wavelengths
    if not wavelengths or max(wavelengths) <= 0 or contents.channel_axis is None:
        return contents
    order = sorted((band for band, value in enumerate(wavelengths) if value > 0), key=wavelengths.__getitem__)
    return replace(
        contents,
        data=selected(contents.data, {contents.channel_axis: order}),
        metadata=contents.metadata.with_bands(order, len(wavelengths)),
        band_nodata=contents.band_nodata and [contents.band_nodata[band] for band in order],
    )


def natural_order(name: str) -> list[Any]:
    """Return a key that sorts B2 before B8, B8A and B10."""
    return [
        int(piece) if place % 2 else piece for place, piece in enumerate(re.split(r"(\d+)", name.lower()))
    ]
