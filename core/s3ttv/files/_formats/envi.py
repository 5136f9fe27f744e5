"""ENVI: raw samples in one file, described by a text header in another."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._errors import InputError
from .._lazy import LazyArray, selected
from .._metadata import Metadata
from .._missing import mask_by_pixel
from .._raw import RawArray, check_length, open_gzipped, open_raw
from . import GDAL
from .base import Contents, Plan, Write, reordered
from .envi_header import GEO_KEYS, read_header, write_header
from .envi_metadata import header_fields, with_header
from .envi_names import data_of, header_of

TYPES = {
    1: "u1",
    2: "i2",
    3: "i4",
    4: "f4",
    5: "f8",
    6: "c8",
    9: "c16",
    12: "u2",
    13: "u4",
    14: "i8",
    15: "u8",
}
ORDERS = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}  # Of (bands, rows, columns) in the file.
GZIP_MAGIC = b"\x1f\x8b\x08"
GZIP_BEST_RATIO = 1032  # Deflate cannot do better.


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    header = header_of(path) or path
    fields = read_header(header)
    notes: list[str] = []
    _refuse_other_kinds(header, fields)
    cube = [_whole_number(header, fields, key, minimum=1) for key in ("bands", "lines", "samples")]
    offset = _whole_number(header, fields, "header offset", default=0)
    dtype = _dtype(header, fields, notes)
    size = offset + math.prod(cube) * dtype.itemsize
    data_file = data_of(header, size) if path == header else path
    interleave = _interleave(header, fields, data_file, cube[0])
    order = ORDERS[interleave]

    data = _open_data(data_file, fields, [cube[axis] for axis in order], dtype, offset, notes, stack)
    data = data.transpose([order.index(axis) for axis in (1, 2, 0)])
    aux, mask_file = Path(f"{data_file}.aux.xml"), Path(f"{data_file}.msk")  # GDAL's side files.
    metadata = Metadata()
    band_nodata: tuple[float | None, ...] = ()
    if aux.is_file() or fields.keys() & GEO_KEYS:
        from . import envi_gdal

        metadata, band_nodata = envi_gdal.read(fields, cube[0], aux, notes)
    if mask_file.is_file():
        valid = GDAL.load().read(mask_file, None, stack).data
        data, metadata = mask_by_pixel(data, selected(valid, {2: [0]})), replace(metadata, mask_band=True)
    return Contents(
        data,
        channel_axis=2,
        metadata=replace(with_header(metadata, header, fields, cube[0], notes), layout=interleave),
        files=[header, data_file, aux, mask_file],
        notes=notes,
        fixed_axes=True,
        band_nodata=band_nodata,
    )


@contextmanager
def create(path: Path, plan: Plan) -> Iterator[Write]:
    data_file, header = path, path.with_suffix(".hdr")
    cube = plan.cube_shape("ENVI")
    dtype = np.dtype("i2") if plan.dtype == "i1" else plan.dtype  # ENVI has no signed bytes.
    interleave = plan.metadata.layout if plan.metadata.layout in ORDERS else "bsq"
    fields = {
        "samples": cube[2],
        "lines": cube[1],
        "bands": cube[0],
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": next(code for code, name in TYPES.items() if dtype == name),
        "interleave": interleave,
        "byte order": int(sys.byteorder == "big"),
    }
    write_header(header, fields | header_fields(plan, Path(f"{data_file}.aux.xml")))
    order = ORDERS[interleave]
    with data_file.open("wb") as file:
        file.truncate(math.prod(cube) * dtype.itemsize)
        yield plan.from_cube(reordered(RawArray(file, [cube[axis] for axis in order], dtype).write, order))


def _refuse_other_kinds(header: Path, fields: dict[str, str]) -> None:
    kind = fields.get("file type", "")
    if re.search("tiff|classification|library|meta|hdf", kind, re.IGNORECASE):
        raise InputError(f"{header} describes a file of type {kind!r}, not raw bands. Name the image itself.")
    if re.search("[1-9]", fields.get("major frame offsets", "") + fields.get("minor frame offsets", "")):
        raise InputError(f"{header} has frame offsets, which cannot be read. Convert it with gdal_translate.")


def _whole_number(
    header: Path, fields: dict[str, str], key: str, *, default: int | None = None, minimum: int = 0
) -> int:
    text = fields.get(key, "").strip("{} ")
    if not text and default is not None:
        return default
    if not text:
        raise InputError(f"{header} lacks the field {key!r}. Add it to the header.")
    match = re.fullmatch(r"\+?([0-9]{1,30})(\.0*)?", text)
    if not match or int(match[1]) < minimum:
        raise InputError(
            f"In {header}, {key!r} must be a whole number of {minimum} or more, not {text[:40]!r}."
        )
    return int(match[1])


def _dtype(header: Path, fields: dict[str, str], notes: list[str]) -> np.dtype:
    code = _whole_number(header, fields, "data type")
    if code not in TYPES:
        raise InputError(f"In {header}, 'data type' must be one of {', '.join(map(str, TYPES))}, not {code}.")
    byte_order = _whole_number(header, fields, "byte order", default=0)
    if byte_order > 1:
        raise InputError(f"In {header}, 'byte order' must be 0 (little-endian) or 1, not {byte_order}.")
    if not fields.get("byte order") and code != 1:
        notes.append(f"{header.name} gives no byte order, so the data is read as little-endian.")
    return np.dtype("<>"[byte_order] + TYPES[code])


def _interleave(header: Path, fields: dict[str, str], data_file: Path, bands: int) -> str:
    implied = "bsq" if bands == 1 else data_file.suffix[1:]
    interleave = (fields.get("interleave", "").strip("{} ") or implied).lower()
    if interleave not in ORDERS:
        raise InputError(f"{header} must give 'interleave' as bsq, bil or bip. Correct the header.")
    return interleave


def _open_data(
    path: Path,
    fields: dict[str, str],
    shape: list[int],
    dtype: np.dtype,
    offset: int,
    notes: list[str],
    stack: ExitStack,
) -> LazyArray:
    size = offset + math.prod(shape) * dtype.itemsize
    file = stack.enter_context(path.open("rb"))
    actual = path.stat().st_size
    # The header is no proof either way: files are zipped and unzipped without it being changed.
    declared = fields.get("file compression") == "1" or path.suffix.lower() == ".gz"
    if file.read(len(GZIP_MAGIC)) == GZIP_MAGIC and (declared or actual < size):
        if actual * GZIP_BEST_RATIO < size:
            check_length(path, actual, size)
        return open_gzipped(path, shape, dtype, offset, stack)
    if actual > size:
        notes.append(
            f"{path.name} has {actual - size:,} bytes more than its header describes. They are ignored."
        )
    return open_raw(file, path, shape, dtype, offset)
