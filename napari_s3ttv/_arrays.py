"""Arrays that take no memory of their own, so that a layer may be larger than memory."""

from __future__ import annotations

import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np

from s3ttv import InputError
from s3ttv.files import LazyArray

Index = tuple[int | slice, ...]
Box = tuple[slice, ...]

MEGABYTE = 2**20
CHUNK_SIDE = 2048  # A chunk of one band is then 16 MB: quick to read, and a screenful needs few of them.


def computed(like: Any, read: Callable[[Box], np.ndarray], dtype: Any = None) -> LazyArray:
    """Return an array of the shape of `like`, whose boxes come from `read` when they are asked for."""
    return LazyArray(tuple(like.shape), np.dtype(dtype or like.dtype), _chunks(like), read)


def joined(arrays: Sequence[Any]) -> LazyArray:
    """Return arrays of one shape as one array along a new first axis."""
    dtype = np.result_type(*(array.dtype for array in arrays))
    return LazyArray(
        (len(arrays), *arrays[0].shape),
        dtype,
        (1, *_chunks(arrays[0])),
        lambda box: np.array([np.asarray(array[box[1:]]) for array in arrays[box[0]]], dtype),
    )


def cropped(array: Any, box: Box) -> Any:
    """Return `array[box]` without reading it."""
    if isinstance(array, np.ndarray):
        return array[box]
    spans = [range(size)[part] for size, part in zip(array.shape, box, strict=True)]

    def read(inner: Box) -> np.ndarray:
        parts = (span[part] for span, part in zip(spans, inner, strict=True))
        return np.asarray(array[tuple(slice(part.start, part.stop) for part in parts)])

    return LazyArray(tuple(map(len, spans)), np.dtype(array.dtype), _chunks(array), read)


def arranged(array: Any, axes: Sequence[int | None]) -> Any:
    """Return a view with these of the array's axes. None is a new axis, and those left out have length 1."""
    everything = range(len(array.shape))
    if list(axes) == list(everything):
        return array
    order = [axis for axis in axes if axis is not None] + [axis for axis in everything if axis not in axes]
    shape, chunks = (
        tuple(1 if axis is None else sizes[axis] for axis in axes) for sizes in (array.shape, _chunks(array))
    )
    if isinstance(array, np.ndarray):
        return array.transpose(order).reshape(shape)

    def read(box: Box) -> np.ndarray:
        parts = dict(zip(axes, box, strict=True))
        block = np.asarray(array[tuple(parts.get(axis, slice(None)) for axis in everything)])
        return block.transpose(order).reshape([part.stop - part.start for part in box])

    return LazyArray(shape, np.dtype(array.dtype), chunks, read)


def channel_of(array: Any, axis: int, index: int) -> Any:
    """Return one index along an axis without reading it."""
    everything = range(len(array.shape))
    box = tuple(slice(index, index + 1) if other == axis else slice(None) for other in everything)
    return arranged(cropped(array, box), [other for other in everything if other != axis])


def _chunks(array: Any) -> tuple[int, ...]:
    """Return the shape of the pieces that an array is stored in, which the core's reads follow."""
    chunks = getattr(array, "chunks", None)
    if isinstance(chunks, tuple) and len(chunks) == len(array.shape):
        return tuple(int(np.max(sizes)) for sizes in chunks)
    return (*[1] * (len(array.shape) - 1), array.shape[-1])


class OnDisk:
    """An array in a temporary file, which the system deletes when the array or the process goes."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.shape, self.dtype, self.ndim = shape, dtype, len(shape)
        self._file = tempfile.TemporaryFile(prefix="s3ttv-")  # noqa: SIM115  (It lives as long as the array.)
        weakref.finalize(self, self._file.close)
        size = math.prod(shape) * dtype.itemsize
        self._file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # Otherwise a disk that fills up later would kill the process.
            os.posix_fallocate(self._file.fileno(), 0, size)

    def __getitem__(self, index: Index) -> np.ndarray:
        return np.array(self._mapped()[index])

    def __setitem__(self, index: Index, values: np.ndarray) -> None:
        self._mapped()[index] = values

    def _mapped(self) -> np.memmap:
        # Mapped anew each time: a lasting map would keep every page that it touched in this process.
        return np.memmap(self._file, self.dtype, "r+", shape=self.shape)


def allocate(
    image: tuple[int, ...], extras: Mapping[str, tuple[int, ...]], dtype: np.dtype, max_memory: int
) -> dict[str, Any]:
    """Return empty arrays for the "image" and the extras, on disk where they exceed `max_memory` megabytes.

    The extras are left out if they would take more than half of the room that is left on the disk.
    """
    budget, folder = max_memory * MEGABYTE, tempfile.gettempdir()
    needed, wished = math.prod(image) * dtype.itemsize, sum(map(math.prod, extras.values())) * dtype.itemsize
    if needed + wished <= budget:
        return {name: np.empty(shape, dtype) for name, shape in {"image": image, **extras}.items()}
    free = shutil.disk_usage(folder).free
    if needed > max(budget, free):
        raise InputError(
            f"The result needs {needed // MEGABYTE:,} MB of disk, but {folder} has {free // MEGABYTE:,} MB "
            "free. Make room there, or start napari with the variable TMPDIR set to a larger disk."
        )
    arrays: dict[str, Any] = {"image": np.empty(image, dtype) if needed <= budget else OnDisk(image, dtype)}
    if 2 * wished <= free - (needed if needed > budget else 0):
        arrays |= {name: OnDisk(shape, dtype) for name, shape in extras.items()}
    return arrays


def as_dask(array: Any, image_axes: Sequence[int]) -> da.Array:
    """Wrap a lazy array for napari, which shows one band at a time."""
    chunks = tuple(CHUNK_SIDE if axis in image_axes else 1 for axis in range(len(array.shape)))
    meta = np.empty((0,) * len(chunks), array.dtype)
    return da.from_array(array, chunks, name=False, fancy=False, meta=meta)
