"""Arrays that stay in their file until a part of them is asked for."""

from __future__ import annotations

import math
import operator
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, pairwise, product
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


def mapped(array: LazyArray, change: Callable[[np.ndarray], np.ndarray], dtype: np.dtype) -> LazyArray:
    """Return a view whose samples are changed, each by itself, as they are read."""
    return replace(array, dtype=dtype, _read=lambda box: change(array._read(box)))


def indexed(array: LazyArray, fixed: Mapping[int, int]) -> LazyArray:
    """Return a view without some axes, each of which is held at one index."""
    kept = [axis for axis in range(array.ndim) if axis not in fixed]

    def read(box: Box) -> np.ndarray:
        parts = dict(zip(kept, box, strict=True)) | {axis: slice(at, at + 1) for axis, at in fixed.items()}
        return array._read(tuple(parts[axis] for axis in range(array.ndim))).squeeze(tuple(fixed))

    shape, chunks = (tuple(sizes[axis] for axis in kept) for sizes in (array.shape, array.chunks))
    return replace(array, shape=shape, chunks=chunks, _read=read) if fixed else array


def with_axis(array: LazyArray) -> LazyArray:
    """Return a view with a last axis of length 1."""
    return replace(
        array,
        shape=(*array.shape, 1),
        chunks=(*array.chunks, 1),
        _read=lambda box: array._read(box[:-1])[..., None],
    )


def concatenated(parts: Sequence[LazyArray], axis: int) -> LazyArray:
    """Return a view of arrays end to end along an axis."""
    if len(parts) == 1:
        return parts[0]
    starts = list(accumulate((part.shape[axis] for part in parts), initial=0))
    dtype, masked = np.result_type(*{part.dtype for part in parts}), any(part.masked for part in parts)

    def read(box: Box) -> np.ndarray:
        wanted, counts = box[axis], list(box_shape(box))
        counts.insert(0, counts.pop(axis))  # With this axis first, each part is copied in one piece.
        block = np.ma.array(np.empty(counts, dtype), mask=False) if masked else np.empty(counts, dtype)
        for part, (start, stop) in zip(parts, pairwise(starts), strict=True):
            first, last = max(start, wanted.start), min(stop, wanted.stop)
            if first < last:
                piece = part._read((*box[:axis], slice(first - start, last - start), *box[axis + 1 :]))
                block[first - wanted.start : last - wanted.start] = np.moveaxis(piece, axis, 0)
        return np.moveaxis(block, 0, axis)

    shape = (*parts[0].shape[:axis], starts[-1], *parts[0].shape[axis + 1 :])
    return LazyArray(shape, dtype, parts[0].chunks, read, masked)


def from_frames(
    shape: Sequence[int],
    dtype: Any,
    chunks: Sequence[int],
    read_frame: Callable[[tuple[int, ...], Box], np.ndarray],
) -> LazyArray:
    """Return an array that is read frame by frame. A frame has the last axes, as many as `chunks` has."""
    leading, native = len(shape) - len(chunks), np.dtype(dtype).newbyteorder("=")

    def read(box: Box) -> np.ndarray:
        block = np.empty(box_shape(box), native)
        for place in np.ndindex(block.shape[:leading]):
            index = tuple(part.start + step for part, step in zip(box, place, strict=False))
            block[place] = read_frame(index, box[leading:])
        return block

    return LazyArray(tuple(shape), native, (*[1] * leading, *chunks), read)


def deferred(shape: Sequence[int], dtype: Any, prepare: Callable[[], LazyArray]) -> LazyArray:
    """Return an array that has to be unpacked, which is put off until it is first read."""
    lock, prepared = threading.Lock(), cache(prepare)

    def read(box: Box) -> np.ndarray:
        with lock:
            array = prepared()
        return array._read(box)

    return LazyArray(
        tuple(shape), np.dtype(dtype).newbyteorder("="), (*[1] * (len(shape) - 1), shape[-1]), read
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
