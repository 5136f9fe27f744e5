"""Arrays that stay in their file until a part of them is asked for."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

Box = tuple[slice, ...]  # One slice per axis, each with a start, a stop and no step.

PIECE_BYTES = 32 * 2**20  # Large enough to hide a read's overhead, small beside any memory budget.


@dataclass(frozen=True, eq=False)
class LazyArray:
    """A read-only array in a file. Index it, from any thread, or pass it to `numpy.asarray`.

    Integers, slices and lists of integers each select along their own axis.

    Attributes
    ----------
    shape : tuple of int
    dtype : numpy.dtype
    chunks : tuple of int
        The shape of the pieces that the file stores together.
    masked : bool
        Whether indexing gives masked arrays, as it does where one nodata value cannot mark what is missing.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: tuple[int, ...]
    _read: Callable[[Box], np.ndarray]
    masked: bool = False

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"LazyArray(shape={self.shape}, dtype={self.dtype})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> Any:
        indices, kept = parse_key(key, self.shape)
        return _gather(self, indices)[tuple(slice(None) if keep else 0 for keep in kept)]

    def transpose(self, axes: Sequence[int]) -> LazyArray:
        """Return a view whose axis `i` is this array's axis `axes[i]`."""
        order = [range(self.ndim)[axis] for axis in axes]
        inverse = [order.index(axis) for axis in range(self.ndim)]
        return replace(
            self,
            shape=tuple(self.shape[axis] for axis in order),
            chunks=tuple(self.chunks[axis] for axis in order),
            _read=lambda box: self._read(tuple(box[axis] for axis in inverse)).transpose(order),
        )

    def with_nan(self) -> LazyArray:
        """Return a view with NaN in place of the masked samples, or this array if it is not `masked`."""
        if not self.masked:
            return self
        dtype = np.result_type(self.dtype, np.float32)
        return LazyArray(
            self.shape, dtype, self.chunks, lambda box: np.ma.filled(self._read(box).astype(dtype), np.nan)
        )


def lazy(array: Any) -> LazyArray:
    """Wrap nested lists, or anything that has a shape and a dtype and takes slices."""
    if isinstance(array, LazyArray):
        return array
    if not hasattr(array, "dtype"):
        array = np.asarray(array)
    dtype = array.dtype.newbyteorder("=")
    chunks = getattr(array, "chunksize", None) or getattr(array, "chunks", None)  # Dask; Zarr and HDF5.
    if not (isinstance(chunks, tuple) and all(isinstance(size, int) for size in chunks)):
        chunks = (1,) * (len(array.shape) - 1) + tuple(array.shape[-1:])

    def read(box: Box) -> np.ndarray:
        block = array[box]
        return block.astype(dtype) if np.ma.isMaskedArray(block) else np.array(block, dtype)

    return LazyArray(tuple(array.shape), dtype, chunks, read, np.ma.isMaskedArray(array))


def selected(array: LazyArray, choice: dict[int, Sequence[int]]) -> LazyArray:
    """Return a view of only the chosen indices of some axes."""
    indices = [choice.get(axis, range(size)) for axis, size in enumerate(array.shape)]
    shape = tuple(map(len, indices))
    return replace(
        array,
        shape=shape,
        chunks=tuple(map(min, array.chunks, shape)),
        _read=lambda box: _gather(array, [along[part] for along, part in zip(indices, box, strict=True)]),
    )


def stacked(images: Sequence[LazyArray]) -> LazyArray:
    """Return a view of equal images as the bands of a cube, on a last axis."""
    first = images[0]
    return LazyArray(
        (*first.shape, len(images)),
        np.result_type(*(image.dtype for image in images)),
        (*first.chunks, 1),
        lambda box: np.stack([image[box[:-1]] for image in images[box[-1]]], axis=-1),
    )


def parse_key(key: Any, shape: Sequence[int]) -> tuple[list[Sequence[int]], list[bool]]:
    """Return the indices that `key` selects on each axis, and whether that axis stays in the result."""
    items = list(key) if isinstance(key, tuple) else [key]
    gap = next((place for place, item in enumerate(items) if item is Ellipsis), len(items))
    del items[gap : gap + 1]
    if len(items) > len(shape):
        raise IndexError(f"too many indices for an array of shape {tuple(shape)}")
    items[gap:gap] = [slice(None)] * (len(shape) - len(items))
    indices: list[Sequence[int]] = [
        range(size)[item] if isinstance(item, slice) else [range(size)[i] for i in np.ravel(item).tolist()]
        for item, size in zip(items, shape, strict=True)
    ]
    return indices, [isinstance(item, slice) or np.ndim(item) > 0 for item in items]


def is_adjacent(indices: Sequence[int]) -> bool:
    return list(indices) == list(range(indices[0], indices[0] + len(indices)))


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def grid(shape: Sequence[int], step: Sequence[int]) -> list[Box]:
    """Cover a shape with boxes, from the top left."""
    spans = [
        [slice(start, min(start + length, size)) for start in range(0, size, length)]
        for size, length in zip(shape, step, strict=True)
    ]
    return list(product(*spans))


def _gather(array: LazyArray, indices: list[Sequence[int]]) -> np.ndarray:
    counts = tuple(map(len, indices))
    if 0 in counts:
        return np.empty(counts, array.dtype)
    box = tuple(slice(min(along), max(along) + 1) for along in indices)
    spans = box_shape(box)
    scattered = [axis for axis, along in enumerate(indices) if not is_adjacent(along)]
    if scattered and math.prod(spans) * array.dtype.itemsize > PIECE_BYTES:
        # Too much to read for the sake of a part of it: halve it where that cuts the fewest chunks.
        chunk_counts = list(map(operator.truediv, spans, array.chunks))
        splittable = [axis for axis, count in enumerate(counts) if count > 1]
        axis = max(splittable, key=chunk_counts.__getitem__)
        halves = indices[axis][: counts[axis] // 2], indices[axis][counts[axis] // 2 :]
        blocks = [_gather(array, [*indices[:axis], half, *indices[axis + 1 :]]) for half in halves]
        return (np.ma.concatenate if array.masked else np.concatenate)(blocks, axis)
    block = array._read(box)
    for axis in scattered:
        block = block.take(np.subtract(indices[axis], box[axis].start), axis)
    return block
