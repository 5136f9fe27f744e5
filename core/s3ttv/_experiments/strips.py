"""Read an image of any size and axis order a few rows at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .._run import Run

ALL = slice(None)
STRIP_SAMPLES = 2**23  # 32 MB as float32: a few copies of a strip fit in any machine's memory.


class Strips:
    """An array seen as planes of (rows, columns, bands). The arguments are those of `denoise`."""

    def __init__(
        self,
        data: Any,
        channel_axis: int | None = -1,
        mask: Any = None,
        nodata: float | None = None,
        bad_bands: Sequence[int] = (),
    ) -> None:
        self.data = data if hasattr(data, "shape") and hasattr(data, "dtype") else np.asarray(data)
        shape = tuple(self.data.shape)
        if np.dtype(self.data.dtype).kind not in "biuf" or len(shape) < 2 or 0 in shape:
            raise InputError(
                f"An image needs rows, columns and real values, not {self.data.dtype} of shape {shape}."
            )
        if channel_axis is not None and not -len(shape) <= channel_axis < len(shape):
            raise InputError(f"channel_axis is {channel_axis}, but the image has only {len(shape)} axes.")
        self.channel_axis = None if channel_axis is None or len(shape) == 2 else channel_axis % len(shape)
        self.map_shape = tuple(size for axis, size in enumerate(shape) if axis != self.channel_axis)
        self.rows, self.columns = self.map_shape[-2:]
        self.bands = 1 if self.channel_axis is None else shape[self.channel_axis]
        self.dtype = np.dtype(np.float64 if self.data.dtype == np.float64 else np.float32)
        self.nodata = nodata
        self.bad = np.isin(range(self.bands), bad_bands)
        self.mask = None if mask is None else self._broadcast(np.asarray(mask, bool))

    def walk(self, run: Run) -> Iterator[tuple[tuple[int, ...], slice]]:
        """Yield the plane and the rows of each strip, from the top, and report the progress."""
        height = max(1, STRIP_SAMPLES // (self.columns * self.bands))
        planes = list(np.ndindex(self.map_shape[:-2]))
        for done, plane in enumerate(planes):
            for top in range(0, self.rows, height):
                run.progress((done + top / self.rows) / len(planes))
                yield plane, slice(top, min(top + height, self.rows))
        run.progress(1)

    def read(
        self, plane: tuple[int, ...], rows: slice, columns: slice = ALL, bands: slice = ALL
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a copy of a strip's values, and which of them are valid."""
        index = self._index(plane, rows, columns, bands)
        block = self.data[index]
        values = np.asarray(block)
        valid = np.isfinite(values)
        if np.ma.isMaskedArray(block):
            valid &= ~np.ma.getmaskarray(block)
        if self.nodata is not None:
            valid &= values != self.nodata
        if self.mask is not None:
            valid &= ~self.mask[index]
        valid = self._bands_last(valid)
        valid[..., self.bad[bands]] = False
        return np.array(self._bands_last(values), self.dtype, order="C"), valid

    def write(self, target: Any, plane: tuple[int, ...], rows: slice, strip: np.ndarray) -> None:
        """Put a strip into `target`, which has the image's shape."""
        axis, index = self._strip_axis(), self._index(plane, rows)
        block = strip[..., 0] if axis is None else np.moveaxis(strip, -1, axis)
        masked = getattr(self.data, "masked", False)  # Then the file's own mask is part of the image.
        target[index] = np.ma.array(block, mask=np.ma.getmask(self.data[index])) if masked else block

    def value_range(self, run: Run) -> tuple[float, float]:
        """Return the lowest and the highest valid value."""
        low, high = math.inf, -math.inf
        for plane, rows in self.walk(run):
            values, valid = self.read(plane, rows)
            low = min(low, float(values.min(where=valid, initial=np.inf)))
            high = max(high, float(values.max(where=valid, initial=-np.inf)))
        if low > high:
            raise InputError("Every sample of the image is missing. Check its nodata value and the mask.")
        return low, high

    def _index(
        self, plane: tuple[int, ...], rows: slice, columns: slice = ALL, bands: slice = ALL
    ) -> tuple[int | slice, ...]:
        index: list[int | slice] = [*plane, rows, columns]
        if self.channel_axis is not None:
            index.insert(self.channel_axis, bands)
        return tuple(index)

    def _strip_axis(self) -> int | None:
        """Return where the bands are once the plane's axes are indexed away."""
        return None if self.channel_axis is None else max(0, self.channel_axis - len(self.map_shape) + 2)

    def _bands_last(self, block: np.ndarray) -> np.ndarray:
        axis = self._strip_axis()
        return block[..., None] if axis is None else np.moveaxis(block, axis, -1)

    def _broadcast(self, mask: np.ndarray) -> np.ndarray:
        if mask.shape == self.data.shape:
            return mask
        if mask.shape not in (self.map_shape, self.map_shape[-2:]):
            raise InputError(
                f"The mask has shape {mask.shape}, which does not fit the image's {self.data.shape}."
            )
        mask = np.broadcast_to(mask, self.map_shape)
        if self.channel_axis is not None:
            mask = np.expand_dims(mask, self.channel_axis)
        return np.broadcast_to(mask, self.data.shape)
