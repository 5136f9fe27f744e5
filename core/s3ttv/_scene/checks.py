"""Refuse an image, or a description of it, that cannot be used."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np

from .._errors import InputError


def as_array(array: Any, name: str) -> Any:
    if hasattr(array, "data_vars"):
        raise InputError(
            f"The {name} is an xarray Dataset. Give one of its variables, or its to_dataarray()."
        )
    array = array.data if hasattr(array, "dims") else array
    try:
        if isinstance(array, np.matrix) or not all(hasattr(array, each) for each in ("shape", "dtype")):
            array = np.asarray(array)
        kind = np.dtype(array.dtype).kind
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} is not a NumPy-like array of numbers: {error}") from None
    if kind == "c":
        raise InputError(
            f"The {name} is complex. Take its magnitude, or its real and imaginary parts in turn."
        )
    if kind not in "biuf":
        raise InputError(f"The {name} must be an array of numbers, not of {array.dtype}.")
    return array


def checked_cube(cube: Any) -> Any:
    if isinstance(cube, str) or hasattr(cube, "__fspath__"):
        raise InputError("The image must be an array, not a path. For files, use s3ttv.files.denoise_file.")
    cube = as_array(cube, "image")
    shape = tuple(cube.shape)
    if len(shape) < 2:
        raise InputError(f"The image has the shape {shape}, but needs at least rows and columns.")
    if any(math.isnan(size) for size in shape):
        raise InputError("The image's shape is not known yet. Call its compute_chunk_sizes() first.")
    if 0 in shape:
        raise InputError(f"The image is empty: its shape is {shape}. Check how it was read or cropped.")
    return cube


def checked_axis(axis: Any, shape: tuple[int, ...]) -> int | None:
    count = len(shape)
    if axis is None or (count == 2 and axis == -1):
        return None
    if count == 2:
        raise InputError(
            f"An image of shape {shape} has only rows and columns. Leave channel_axis out, or reshape "
            "a table of spectra to (rows, columns, bands)."
        )
    if not _is_index(axis) or not -count <= axis < count:
        raise InputError(
            f"channel_axis must be None or from {-count} to {count - 1} for shape {shape}, not {axis!r}."
        )
    return int(axis) % count


def checked_nodata(nodata: Any) -> float | None:
    if nodata is not None and not isinstance(nodata, numbers.Real):
        raise InputError(f"nodata must be one number, not {nodata!r}. For more, use mask.")
    return None if nodata is None or math.isnan(nodata) else float(nodata)


def checked_bands(bad_bands: Any, bands: int) -> tuple[int, ...]:
    chosen = list(bad_bands) if np.iterable(bad_bands) else [] if bad_bands is None else [bad_bands]
    if not all(_is_index(band) and 0 <= band < bands for band in chosen):
        raise InputError(f"bad_bands must be band numbers from 0 to {bands - 1}, not {bad_bands!r}.")
    return tuple(sorted(set(map(int, chosen))))


def _is_index(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)
