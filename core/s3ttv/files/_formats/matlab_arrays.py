"""The large arrays of a .mat of version 5 to 7, which SciPy could only load whole."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from .._lazy import PIECE_BYTES, LazyArray, deferred
from .._raw import check_length, open_raw, unpack

LARGE_BYTES = 2**20
_FILE_HEADER, _ARRAY_HEADER = 128, 1024  # Bytes. The second is enough for any name and shape.
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES, _COMPLEX = range(6, 16), 0x800
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


def large_arrays(path: Path, stack: ExitStack) -> dict[str, LazyArray]:
    """Return the real, numeric arrays at the top of the file that are worth not loading."""
    file, size = stack.enter_context(path.open("rb")), path.stat().st_size
    order = "<" if file.read(_FILE_HEADER).endswith(b"IM") else ">"
    arrays, start = {}, _FILE_HEADER
    while start + 8 <= size:
        file.seek(start)
        kind, length = struct.unpack(f"{order}II", file.read(8))
        check_length(path, size, start + 8 + length)
        file.seek(start)
        head = (
            next(_inflated(file, start + 8, length), b"") if kind == _COMPRESSED else file.read(_ARRAY_HEADER)
        )
        if found := _array_header(head, order):
            name, shape, dtype, offset = found
            if kind == _COMPRESSED:
                stored = deferred(
                    shape[::-1],
                    dtype,
                    partial(_unpacked, path, (start + 8, length), shape[::-1], dtype, offset, stack),
                )
            else:
                stored = open_raw(
                    stack.enter_context(path.open("rb")), path, shape[::-1], dtype, start + offset
                )
            arrays[name] = stored.transpose(range(len(shape))[::-1])  # MATLAB's first axis runs fastest.
        start += 8 + length
    return arrays


def _array_header(head: bytes, order: str) -> tuple[str, tuple[int, ...], np.dtype, int] | None:
    """Return a large array's name, shape and type, and where its samples start."""
    if len(head) < _ARRAY_HEADER or struct.unpack_from(f"{order}I", head)[0] != _MATRIX:
        return None
    parts, place = [], 8
    for _ in ("flags", "shape", "name", "samples"):
        kind, length = struct.unpack_from(f"{order}II", head, place)
        small = kind >> 16  # Up to four bytes share their tag's eight.
        first, length = (place + 4, small) if small else (place + 8, length)
        parts.append((kind & 0xFFFF, first, length))
        place = place + 8 if small else first + -(-length // 8) * 8
        flags = struct.unpack_from(f"{order}I", head, parts[0][1])[0]
        if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX:
            return None
    _, (_, shape_at, shape_bytes), (_, name_at, name_bytes), (kind, offset, length) = parts
    if length < LARGE_BYTES or not name_bytes:
        return None
    shape = struct.unpack_from(f"{order}{shape_bytes // 4}i", head, shape_at)
    return (
        head[name_at : name_at + name_bytes].decode("latin-1"),
        shape,
        np.dtype(order + _TYPES[kind]),
        offset,
    )


def _unpacked(
    path: Path, span: tuple[int, int], shape: tuple[int, ...], dtype: np.dtype, offset: int, stack: ExitStack
) -> LazyArray:
    with path.open("rb") as file:
        return open_raw(unpack(_inflated(file, *span), stack), path, shape, dtype, offset)


def _inflated(file: IO[bytes], start: int, length: int) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    file.seek(start)
    while not inflater.eof:
        packed = inflater.unconsumed_tail or file.read(min(LARGE_BYTES, start + length - file.tell()))
        piece = inflater.decompress(packed, PIECE_BYTES // 4)
        if not packed and not piece:
            raise EOFError("a compressed array ends too soon")
        yield piece
