"""Windows of an uncompressed array in a file.

These use plain reads and writes. A memory map would count every page that it touched as resident memory,
and would turn a full disk or a lost network drive into a crash.
"""

from __future__ import annotations

import gzip
import io
import math
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._errors import InputError
from ._lazy import PIECE_BYTES, Box, LazyArray, box_shape, deferred

CALL_BYTES = 16 * 2**10  # One more call to the system costs about as much as copying this many bytes.


class RawArray:
    """A C-ordered array that starts `offset` bytes into an open file."""

    def __init__(self, file: IO[bytes], shape: Sequence[int], dtype: Any, offset: int = 0) -> None:
        self.file, self.shape, self.dtype, self.offset = file, tuple(shape), np.dtype(dtype), offset
        self.strides = [math.prod(shape[axis + 1 :]) * self.dtype.itemsize for axis in range(len(shape))]
        self.lock = threading.Lock()

    def lazy(self) -> LazyArray:
        chunks = (1,) * (len(self.shape) - 1) + self.shape[-1:]
        return LazyArray(self.shape, self.dtype.newbyteorder("="), chunks, self.read)

    def read(self, box: Box) -> np.ndarray:
        counts = box_shape(box)
        exact = self._run_axis(counts)
        # A run may hold samples that are not wanted, if that saves enough calls.
        run_bytes = [count * stride for count, stride in zip(counts, self.strides, strict=True)]
        axis = min(
            [exact, *(axis for axis in range(exact) if run_bytes[axis] <= PIECE_BYTES)],
            key=lambda axis: math.prod(counts[:axis]) * (CALL_BYTES + run_bytes[axis]),
        )
        block = np.empty(counts, self.dtype)
        spare = None if axis == exact else np.empty((counts[axis], *self.shape[axis + 1 :]), self.dtype)
        with self.lock:
            for index in self._seek_runs(box, axis):
                run = block[index] if spare is None else spare
                if self.file.readinto(run.data) != run.nbytes:  # type: ignore[attr-defined]
                    raise EOFError("it has become shorter since it was opened")
                if spare is not None:
                    block[index] = spare[:, *box[axis + 1 :]]
        return block.astype(self.dtype.newbyteorder("="), copy=False)

    def write(self, box: Box, block: np.ndarray) -> None:
        with self.lock:
            for index in self._seek_runs(box, self._run_axis(block.shape)):
                self.file.write(np.ascontiguousarray(block[index], self.dtype).data)

    def _run_axis(self, counts: tuple[int, ...]) -> int:
        """Return the first axis from which on a window's samples are adjacent in the file."""
        return next(axis for axis in range(len(counts)) if counts[axis + 1 :] == self.shape[axis + 1 :])

    def _seek_runs(self, box: Box, axis: int) -> Iterator[tuple[int, ...]]:
        first = self.offset + sum(box[outer].start * self.strides[outer] for outer in range(axis + 1))
        for index in product(*map(range, box_shape(box[:axis]))):
            self.file.seek(first + sum(map(int.__mul__, index, self.strides)))
            yield index


def open_raw(file: IO[bytes], name: Path, shape: Sequence[int], dtype: Any, offset: int) -> LazyArray:
    """Return the array in a file, having checked that all of it is there."""
    check_length(name, file.seek(0, io.SEEK_END), offset + math.prod(shape) * np.dtype(dtype).itemsize)
    return RawArray(file, shape, dtype, offset).lazy()


def open_gzipped(path: Path, shape: Sequence[int], dtype: Any, offset: int, stack: ExitStack) -> LazyArray:
    def unzipped() -> LazyArray:
        with gzip.open(path) as zipped:
            file = unpack(iter(lambda: zipped.read(PIECE_BYTES), b""), stack)
        return open_raw(file, path, shape, dtype, offset)

    return deferred(shape, dtype, unzipped)


def check_length(name: Path, actual: int, needed: int) -> None:
    if actual < needed:
        raise InputError(
            f"{name} is truncated, or its header is wrong: the header describes {needed:,} bytes, but there "
            f"are only {actual:,}. Copy the file again, or correct the header."
        )


def unpack(pieces: Iterable[bytes], stack: ExitStack) -> IO[bytes]:
    """Keep data that can only be decoded from its start in a file that vanishes when it is closed."""
    file = scratch_file(stack)
    for piece in pieces:
        with unpacking():
            file.write(piece)
    return file


def scratch_file(stack: ExitStack) -> IO[bytes]:
    with unpacking():
        return stack.enter_context(tempfile.TemporaryFile())


@contextmanager
def unpacking() -> Iterator[None]:
    """Explain a failure to write to a scratch file."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"The input cannot be unpacked in {tempfile.gettempdir()}: {error.strerror}. "
            "Set the environment variable TMPDIR to a folder with more room."
        ) from None
