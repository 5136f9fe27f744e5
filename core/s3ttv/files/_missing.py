"""Missing samples: finding them in what is read, and marking them in what is written."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._grid import band_count
from ._lazy import PIECE_BYTES, Box, LazyArray, grid


def mask_by_band(data: LazyArray, channel_axis: int | None, nodata: Sequence[Any]) -> LazyArray:
    """Mask each band's own nodata: None, a number, or a list of numbers and (low, high) ranges."""
    count = band_count(data.shape, channel_axis)
    try:
        ranges = [_ranges(entry) for entry in nodata]
    except (TypeError, ValueError):
        ranges = []
    if len(ranges) != count:
        raise InputError(f"nodata must be a number, or have one entry for each of the {count} bands.")

    def read(box: Box) -> np.ndarray:
        block = data[box]
        values, mask = np.ma.getdata(block), np.ma.getmaskarray(block).copy()
        for place, band in enumerate(ranges if channel_axis is None else ranges[box[channel_axis]]):
            at: Any = ... if channel_axis is None else (slice(None),) * channel_axis + (place,)
            for low, high in band:
                with np.errstate(over="ignore"):
                    mask[at] |= (values[at] >= low) & (values[at] <= high)
        return np.ma.MaskedArray(values, mask)

    return replace(data, _read=read, masked=True)


def mask_by_pixel(data: LazyArray, valid: LazyArray, *, spared: Sequence[int] = ()) -> LazyArray:
    """Mask (rows, columns, bands) wherever the one band of `valid` is 0, but for the `spared` bands."""

    def read(box: Box) -> np.ndarray:
        hidden = np.asarray(valid[box[:2]]) == 0
        bands = [band not in spared for band in range(box[2].start, box[2].stop)]
        return np.ma.MaskedArray(data[box], hidden & bands)

    return replace(data, _read=read, masked=True)


def mask_empty_pixels(data: LazyArray, empty: float) -> LazyArray:
    """Mask the pixels of (rows, columns, bands) that have the value `empty` in every band."""

    def read(box: Box) -> np.ndarray:
        block = data._read(box)
        hidden = (np.ma.getdata(block) == empty).all(axis=2)
        if block.shape[2] < data.shape[2]:  # Then the other bands have to agree, a few rows at a time.
            rows = max(1, PIECE_BYTES // (block.shape[1] * data.shape[2] * data.dtype.itemsize))
            for (part,) in grid([len(block)], [rows]):
                if hidden[part].any():
                    whole = data[box[0].start + part.start : box[0].start + part.stop, box[1]]
                    hidden[part] = (np.ma.getdata(whole) == empty).all(axis=2)
        return np.ma.MaskedArray(block, np.ma.getmaskarray(block) | hidden[..., None])

    return replace(data, _read=read, masked=True)


def stored_nodata(nodata: float | None, dtype: np.dtype, *, needed: bool) -> float | None:
    """Return the nodata value of a file of `dtype`: the given one if it fits, or else a stand-in."""
    if nodata is None and not needed:
        return None
    if dtype.kind == "f":
        fits = nodata is not None and (math.isinf(nodata) or abs(nodata) <= float(np.finfo(dtype).max))
        return float(dtype.type(nodata)) if fits else math.nan
    limits = np.iinfo(dtype)
    if nodata is not None and limits.min <= nodata <= limits.max and nodata == int(nodata):
        return nodata
    return float(limits.min or _largest(dtype)) if needed else None


def encode(block: np.ndarray, dtype: np.dtype, nodata: float | None, stored: float | None) -> np.ndarray:
    """Convert samples to a file's type, so that exactly the missing ones have the value `stored`.

    Missing are the masked samples, those equal to `nodata` and, for an integer type, NaN.
    """
    values = np.ma.getdata(block)
    if values.dtype == dtype and nodata == stored and not np.ma.is_masked(block):
        return values
    missing = np.ma.getmaskarray(block)
    if nodata is not None:
        with np.errstate(over="ignore"):
            missing = missing | (values == nodata)
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            result = values.astype(dtype)
        if values.itemsize > dtype.itemsize and (np.isinf(result) & np.isfinite(values) & ~missing).any():
            raise InputError(f"Some values are too large for {dtype}. Keep the input's data type.")
    else:
        missing = missing | np.isnan(values)
        result = _rounded(values, dtype)
    if stored is not None:
        clash = (result == stored) & ~missing
        result[clash] = _beside(stored, values[clash], dtype)
        result[missing] = stored
    return result


def _ranges(entry: Any) -> list[tuple[float, float]]:
    items = [] if entry is None else [entry] if np.isscalar(entry) else entry
    pairs: list[Any] = [(item, item) if np.isscalar(item) else item for item in items]
    return [(float(low), float(high)) for low, high in pairs]


def _largest(dtype: np.dtype) -> float:
    """Return the largest float that fits an integer type. The 64-bit limits themselves round upwards."""
    limit = np.iinfo(dtype).max
    return float(limit) if float(limit) <= limit else math.nextafter(limit, 0)


def _rounded(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if values.dtype == dtype:
        return values.copy()
    # float32 holds the limits of types up to 16 bits exactly.
    rounded = np.rint(values, dtype=np.result_type(values.dtype, dtype, np.float32))
    rounded[np.isnan(rounded)] = 0
    return rounded.clip(np.iinfo(dtype).min, _largest(dtype), out=rounded).astype(dtype)


def _beside(nodata: float, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return, for each value, the nearer of the type's two neighbours of `nodata`."""
    floating = dtype.kind == "f"
    limits: Any = np.finfo(dtype) if floating else np.iinfo(dtype)
    upwards = ((values >= nodata) & (nodata < limits.max)) | (nodata <= limits.min)
    if floating:
        return np.nextafter(dtype.type(nodata), np.where(upwards, limits.max, limits.min).astype(dtype))
    return np.where(upwards, dtype.type(min(int(nodata) + 1, limits.max)), max(int(nodata) - 1, limits.min))
