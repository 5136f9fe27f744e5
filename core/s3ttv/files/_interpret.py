"""Check what a file holds, and settle its axes and its missing samples with what the user said."""

from __future__ import annotations

import math
import numbers
from dataclasses import replace
from itertools import islice
from typing import Any

from .._errors import InputError
from .._grid import band_count, pixel_axes
from ._formats.base import Contents, checked_axis
from ._lazy import selected
from ._metadata import band_counts
from ._missing import mask_by_band, mask_by_pixel

MOST_TAGS = 5000  # GDAL's time grows with the square of their number.


def interpret(name: str, contents: Contents, variable: str | None, channel_axis: Any, nodata: Any) -> None:
    """Change `contents` as the arguments of `open_raster` ask."""
    _check_image(name, contents, variable)
    _set_channel_axis(contents, channel_axis)
    _apply_alpha(contents)
    _set_nodata(contents, nodata)
    if len(tags := contents.metadata.tags) > MOST_TAGS:
        contents.notes.append(
            f"Of its {len(tags):,} items of metadata, only the first {MOST_TAGS:,} are kept."
        )
        contents.metadata = replace(contents.metadata, tags=dict(islice(tags.items(), MOST_TAGS)))


def _check_image(name: str, contents: Contents, variable: str | None) -> None:
    data = contents.data
    if variable is not None and not contents.variables:
        raise InputError(f"{name} holds one image, and no variables. Leave out the variable {variable!r}.")
    if data.dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers. Save their magnitude or their real part instead.")
    if data.dtype.kind not in "biuf":
        raise InputError(f"{name} holds values of type {data.dtype}, not real numbers.")
    if data.size == 0:
        raise InputError(f"{name} is empty: its shape is {data.shape}.")
    if data.ndim < 2:
        raise InputError(f"{name} is not an image: its shape is {data.shape}, without rows and columns.")


def _set_channel_axis(contents: Contents, wanted: Any) -> None:
    shape, found = contents.data.shape, contents.channel_axis
    if wanted == "auto":
        if contents.guessed_axis:
            taken = "no axis" if found is None else f"axis {found} ({shape[found]} long)"
            contents.notes.append(
                f"Of the shape {shape}, {taken} is taken for the bands. "
                "The option 'channel axis' chooses another."
            )
    elif (axis := checked_axis(wanted, shape)) != found:
        if contents.fixed_axes:
            contents.notes.append("The channel axis is ignored: this format says where its bands are.")
        else:
            _move_channel_axis(contents, axis)
    bands = band_count(shape, contents.channel_axis)
    if band_counts(contents.metadata) - {bands}:
        contents.notes.append(
            "The bands' names and wavelengths are ignored: they are for another number of bands."
        )
        contents.metadata = contents.metadata.with_bands([], 0)


def _move_channel_axis(contents: Contents, axis: int | None) -> None:
    """Drop what was said of the former bands and pixels, but keep a scale that holds for every sample."""
    shape, metadata = contents.data.shape, contents.metadata
    if len(set(map(repr, contents.band_nodata))) > 1:
        contents.data = mask_by_band(contents.data, contents.channel_axis, contents.band_nodata)
        contents.band_nodata, metadata = (), replace(metadata, nodata=None)
    kept: dict[str, Any] = {
        name: values[:1] * band_count(shape, axis)
        for name in ("scales", "offsets", "units")
        if (values := getattr(metadata, name)) and len(set(values)) == 1
    }
    if pixel_axes(shape, axis)[-2:] != pixel_axes(shape, contents.channel_axis)[-2:]:
        kept |= {"crs": None, "geotransform": None, "gcps": ()}
        contents.swath = None
    contents.channel_axis, contents.metadata = axis, replace(metadata.with_bands([], 0), **kept)


def _apply_alpha(contents: Contents) -> None:
    """GDAL heeds an alpha band only as the second or fourth band, of unsigned integers, without nodata."""
    alpha = contents.metadata.alpha_bands
    if alpha and contents.fixed_axes and not contents.data.masked:
        contents.data = mask_by_pixel(contents.data, selected(contents.data, {2: alpha[:1]}), spared=alpha)
        contents.metadata = replace(contents.metadata, mask_band=True)


def _set_nodata(contents: Contents, wanted: Any) -> None:
    if isinstance(wanted, numbers.Real):
        off = math.isnan(wanted) and contents.data.dtype.kind != "f"
        contents.metadata = replace(contents.metadata, nodata=None if off else float(wanted))
    elif wanted is not None or len(set(map(repr, contents.band_nodata))) > 1:  # As text, NaN equals NaN.
        by_band = contents.band_nodata if wanted is None else wanted
        contents.data = mask_by_band(contents.data, contents.channel_axis, by_band)
        contents.metadata = replace(contents.metadata, nodata=None, mask_band=False)
