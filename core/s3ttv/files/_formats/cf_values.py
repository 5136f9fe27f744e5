"""What a variable's attributes say about its values: sign, scale, offset and missing samples."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._lazy import LazyArray, lazy, mapped
from .._missing import mask_by_band
from .._tree import Variable, as_number, as_numbers

DEFAULT_FILL = "default fill value"  # No file's attribute: netCDF's reader adds it.
FILL_KEYS = ("_FillValue", "missing_value", "Data_Ignore_Value", "nodata", DEFAULT_FILL)
RANGE_KEYS = ("valid_range", "valid_min", "valid_max")


def samples(variable: Variable) -> tuple[LazyArray, float | None]:
    """Return the stored values and their nodata value. They are masked if that one value does not say all."""
    data = lazy(variable.array)
    if is_unsigned(variable):
        unsigned = np.dtype(data.dtype.str.replace("i", "u"))
        data = mapped(data, lambda block: block.view(unsigned), unsigned)
    if data.dtype.kind not in "iuf":
        return data, None
    fills, outside = _fills(variable, data.dtype), _outside(variable, data.dtype)
    marks = [fill for fill in fills if not math.isnan(fill)]  # NaN is missing in any case.
    if not outside and len(marks) <= 1:
        return data, next(iter(marks or fills), None)
    # netCDF's library has masked most such variables. Left are those of HDF5 and Zarr, and those whose
    # attributes are not of their own type, which it ignores or misreads.
    return data if data.masked else mask_by_band(data, None, [[*marks, *outside]]), next(iter(fills), None)


def needs_mask(variable: Variable) -> bool:
    return samples(variable)[0].masked


def is_unsigned(variable: Variable) -> bool:
    return variable.array.dtype.kind == "i" and variable.text("_Unsigned").lower() == "true"


def packing(variable: Variable) -> tuple[float, float]:
    """Return the scale and the offset."""
    scale, offset = (as_number(variable.attributes.get(key)) for key in ("scale_factor", "add_offset"))
    return scale or 1.0, offset or 0.0


def physical(variable: Variable) -> LazyArray:
    """Return what a table such as a coordinate stands for, with NaN where it is missing."""
    (data, nodata), (scale, offset) = samples(variable), packing(variable)

    def unpack(block: np.ndarray) -> np.ndarray:
        values = np.ma.filled(block.astype(float), np.nan)
        return np.where(values == nodata, np.nan, values * scale + offset)

    return replace(mapped(data, unpack, np.dtype(float)), masked=False)


def listed(variable: Variable) -> list[float]:
    """Return a list such as the wavelengths."""
    return as_numbers(variable.array[...] if packing(variable) == (1, 0) else physical(variable)[...])


def _stored(variable: Variable, key: str, dtype: np.dtype) -> list[float]:
    """Return an attribute's numbers as they compare with the samples."""
    numbers = as_numbers(variable.attributes.get(key))
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return [float(dtype.type(number)) for number in numbers]
    signed = is_unsigned(variable) and np.asarray(variable.attributes.get(key)).dtype.kind == "i"
    return [number + 256**dtype.itemsize if signed and number < 0 else number for number in numbers]


def _fills(variable: Variable, dtype: np.dtype) -> list[float]:
    return list(dict.fromkeys(fill for key in FILL_KEYS for fill in _stored(variable, key, dtype)))


def _outside(variable: Variable, dtype: np.dtype) -> list[tuple[float, float]]:
    """Return the ranges of the type's values that are not valid, unless they hold only the fill value."""
    limits = _stored(variable, "valid_range", dtype)
    if len(limits) != 2:
        limits = [
            next(iter(_stored(variable, key, dtype)), default)
            for key, default in (("valid_min", -math.inf), ("valid_max", math.inf))
        ]
    if dtype.kind == "f":
        low, high = (
            float(np.nextafter(dtype.type(limit), side))
            for limit, side in zip(limits, (-np.inf, np.inf), strict=True)
        )
        ranges = [(-math.inf, low), (high, math.inf)]
        return [
            each
            for each, limit in zip(ranges, limits, strict=True)
            if math.isfinite(limit) and limits[0] <= limits[1]
        ]
    if _limits_are_physical(variable):
        scale, offset = packing(variable)
        limits = sorted(float(np.round((limit - offset) / scale)) for limit in limits)
    if limits[0] > limits[1]:
        return []
    ranges = [(float(np.iinfo(dtype).min), limits[0] - 1), (limits[1] + 1, float(np.iinfo(dtype).max))]
    fills = _fills(variable, dtype)
    return [(low, high) for low, high in ranges if low < high or (low == high and low not in fills)]


def _limits_are_physical(variable: Variable) -> bool:
    """Limits that are floats, on packed integers, are in the unpacked units."""
    limits = [variable.attributes[key] for key in RANGE_KEYS if key in variable.attributes]
    return packing(variable) != (1, 0) and any(np.asarray(limit).dtype.kind == "f" for limit in limits)
