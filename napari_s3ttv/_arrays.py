"""Arrays that take no memory of their own, so that a layer may be larger than memory."""

from __future__ import annotations

import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np

from s3ttv import InputError

Index = tuple[int | slice, ...]

MEGABYTE = 2**20
CHUNK_SIDE = 2048  # A chunk of one band is then 16 MB: quick to read, and a screenful needs few of them.


class Joined:
    """Arrays of one shape, read as one array along a new first axis."""

    def __init__(self, arrays: Sequence[Any]) -> None:
        self._arrays = arrays
        self.shape = (len(arrays), *arrays[0].shape)
        self.dtype = np.result_type(*(array.dtype for array in arrays))
        chunks = getattr(arrays[0], "chunks", None)  # The core's reads follow them.
        self.chunks = chunks and (1, *chunks)

    def __getitem__(self, index: Index) -> np.ndarray:
        if isinstance(index[0], slice):
            return np.array([np.asarray(array[index[1:]]) for array in self._arrays[index[0]]], self.dtype)
        return np.asarray(self._arrays[index[0]][index[1:]], self.dtype)


class Plane:
    """An array with some of its axes held at one position, such as one time point of a movie."""

    def __init__(self, array: Any, positions: Mapping[int, int]) -> None:
        self._array = array
        self._positions = positions
        self.shape = tuple(size for axis, size in enumerate(array.shape) if axis not in positions)
        self.dtype = array.dtype
        chunks = getattr(array, "chunks", None)
        self.chunks = chunks and tuple(size for axis, size in enumerate(chunks) if axis not in positions)

    def __getitem__(self, index: Index) -> Any:
        free = iter(index)
        return self._array[
            tuple(
                self._positions[axis] if axis in self._positions else next(free, slice(None))
                for axis in range(len(self._array.shape))
            )
        ]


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


def allocate(shapes: Mapping[str, tuple[int, ...]], dtype: np.dtype, max_memory: int) -> dict[str, Any]:
    """Return an empty array for each shape: all on disk, if together they exceed `max_memory` megabytes."""
    needed = sum(map(math.prod, shapes.values())) * dtype.itemsize
    if needed <= max_memory * MEGABYTE:
        return {name: np.empty(shape, dtype) for name, shape in shapes.items()}
    folder = tempfile.gettempdir()
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"The result needs {needed // MEGABYTE:,} MB of disk, but {folder} has {free // MEGABYTE:,} MB "
            "free. Make room there, or start napari with the variable TMPDIR set to a larger disk."
        )
    return {name: OnDisk(shape, dtype) for name, shape in shapes.items()}


def as_dask(array: Any, image_axes: Sequence[int]) -> da.Array:
    """Wrap a lazy array for napari, which shows one band at a time."""
    chunks = tuple(CHUNK_SIDE if axis in image_axes else 1 for axis in range(len(array.shape)))
    meta = np.empty((0,) * len(chunks), array.dtype)
    return da.from_array(array, chunks, name=False, fancy=False, meta=meta)
