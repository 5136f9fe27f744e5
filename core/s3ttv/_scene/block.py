"""A window of the user's array, and its samples as the floats that the solvers take."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._grid import PlaneIndex, Slab, Window


@dataclass(frozen=True)
class Block:
    """A window of some planes as the user gave it, with the bands last.

    `excluded` marks samples to leave out. It has one band or all.
    """

    data: np.ndarray
    excluded: np.ndarray | None
    nodata: float | None
    window: Window
    slab: Slab

    def part(self, slab: Slab) -> Block:
        return self._taken(slab.within(self.slab).slices, slab)

    def plane(self, index: PlaneIndex) -> Block:
        """Return the (rows, columns, bands) block of one plane."""
        return self._taken(Slab.around([index]).within(self.slab).planes[0], Slab())

    def _taken(self, index: tuple[Any, ...], slab: Slab) -> Block:
        return Block(
            self.data[index],
            None if self.excluded is None else self.excluded[index],
            self.nodata,
            self.window,
            slab,
        )

    def original(self, window: Window) -> np.ndarray:
        return self.data[..., *window.within(self.window), :]

    def values(self, window: Window, bands: np.ndarray | None = None) -> np.ndarray:
        """Return floats that are NaN where missing. They may be a view of the user's array."""
        data = self.original(window)
        excluded = None if self.excluded is None else self.excluded[..., *window.within(self.window), :]
        if bands is not None and len(bands) < data.shape[-1]:
            data = data.take(bands, axis=-1)
            if excluded is not None and excluded.shape[-1] > 1:
                excluded = excluded.take(bands, axis=-1)
        with np.errstate(over="ignore"):
            values = np.asarray(data, working_dtype(data.dtype), order=_order(data))
            if self.nodata is not None:
                blank = data == self.nodata
                excluded = blank if excluded is None else blank | excluded
        if data.dtype.kind == "f" and np.isinf(values).any():
            excluded = np.isinf(values) if excluded is None else np.isinf(values) | excluded
        return values if excluded is None or not excluded.any() else np.where(excluded, np.nan, values)


def working_dtype(dtype: np.dtype) -> np.dtype:
    """Return float32 if it holds every value of `dtype`, or else float64."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def off_nodata(image: np.ndarray, nodata: float | None) -> np.ndarray:
    """Return floats in which any that equals `nodata` has moved to its neighbour."""
    if nodata is None:
        return image
    with np.errstate(over="ignore"):
        marker = image.dtype.type(nodata)
    hit = image == marker
    return np.where(hit, np.nextafter(marker, np.inf if marker <= 0 else 0), image) if hit.any() else image


def _order(data: np.ndarray) -> Any:
    """Only an array whose spectra are already adjacent in memory is used without a copy."""
    return None if data.strides[-3] > data.strides[-2] == data.shape[-1] * data.itemsize else "C"
