"""The mask that a user gives beside an input file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from ._lazy import Box, LazyArray, indexed, lazy
from ._raster import Raster


def mask_from_file(file: Raster, image: Raster) -> LazyArray:
    """Return a mask file's samples, with its bands, if it has several, where the image's are."""
    data, axis = file.data, file.channel_axis
    if axis is not None and data.shape != image.data.shape:
        order = [other for other in range(data.ndim) if other != axis]
        if data.shape[axis] == 1:
            data = indexed(data, {axis: 0})
        elif image.channel_axis is not None:
            order.insert(image.channel_axis, axis)
            data = data.transpose(order)
    return _as_bool(data, file.metadata.nodata)


def subset_mask(
    mask: Any, image: Raster, window: tuple[slice, slice] | None, bands: Sequence[int] | None
) -> LazyArray:
    """Return the part of a mask that goes with ``image.subset(window=window, bands=bands)``."""
    data = _as_bool(lazy(mask), None)
    pixels = tuple(size for axis, size in enumerate(image.data.shape) if axis != image.channel_axis)
    if data.shape == image.data.shape:
        return replace(image, data=data).subset(window=window, bands=bands).data
    if data.shape in (pixels, pixels[-2:]):
        return replace(image, data=data, channel_axis=None).subset(window=window).data
    raise InputError(
        f"The mask has the shape {data.shape}, but the image has {pixels[-2]} rows and {pixels[-1]} columns. "
        "Give a mask on the image's grid."
    )


def _as_bool(data: LazyArray, nodata: float | None) -> LazyArray:
    """Where a mask itself has no value, it leaves nothing out."""

    def read(box: Box) -> np.ndarray:
        values = np.ma.filled(data[box], 0)
        return (values != 0) & (values != (nodata or 0)) & ~np.isnan(values)

    return LazyArray(data.shape, np.dtype(bool), data.chunks, read)
