"""Reading netCDF of every version, through the makers' library."""

from __future__ import annotations

import json
import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from .._lazy import Box, LazyArray, selected
from .._metadata import Metadata
from .._raw import check_length
from .._tree import Tree, Variable
from . import HDF5, labelled
from .base import Contents
from .cf_values import DEFAULT_FILL, FILL_KEYS, RANGE_KEYS, is_unsigned, needs_mask
from .stored import ATTRIBUTE, in_stored_units

LOCK = threading.RLock()  # The library is not thread-safe, even across files.
CACHE_BYTES = 32 * 2**20  # For the chunks of a file's images together.
_OWN_ATTRIBUTES = ("Conventions", "GDAL", "coordinates", "spatial_ref", "geotransform", ATTRIBUTE)


@contextmanager
def dataset_at(path: Path, mode: str = "r") -> Iterator[Any]:
    with LOCK:
        # An absolute path cannot be mistaken for a URL.
        file = netCDF4.Dataset(str(path.absolute()), mode)  # type: ignore[arg-type]
    try:
        yield file
    finally:
        with LOCK:
            file.close()


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    if _is_plain_hdf5(path):
        return HDF5.load().read(path, variable, stack)
    file = stack.enter_context(dataset_at(path))
    with LOCK:
        if file.data_model.startswith("NETCDF3"):  # The library reads zeros beyond the end of such a file.
            check_length(path, path.stat().st_size, _classic_size(file))
        tree = _tree(file)
    contents = labelled.read(path, tree, variable)
    if re.fullmatch(r"Band(s|\d+)", contents.variable or "") and "Band1" in tree.variables:
        placed = contents.metadata.geotransform or tree.near("Band1", tree.variables["Band1"].dimensions[0])
        if not placed:  # GDAL stores the rows from the bottom up, even where it has no coordinates to say so.
            contents.data = selected(contents.data, {0: range(len(contents.data))[::-1]})
    tags = {
        key: text
        for key, text in tree.groups[""].items()
        if isinstance(text, str) and key not in _OWN_ATTRIBUTES
    }
    contents.metadata = replace(contents.metadata, tags=tags)
    contents.kind = contents.kind or "netCDF"
    if chosen := tree.variables.get(contents.variable or ""):
        _add_stored(contents, chosen.text(ATTRIBUTE))
    return contents


def _add_stored(contents: Contents, text: str) -> None:
    """Add what our writer kept beside the CF attributes, unless another program has cut the image since."""
    stored = json.loads(text or "{}")
    if stored.get("shape") != list(contents.data.shape):
        return
    kept = Metadata.from_dict(stored)
    contents.metadata = replace(
        contents.metadata,
        **{item.name: getattr(kept, item.name) for item in fields(kept) if item.name in stored},
    )
    contents.channel_axis, contents.guessed_axis = stored["channel_axis"], False
    in_stored_units(contents, stored)


def _is_plain_hdf5(path: Path) -> bool:
    """Tell an HDF5 file that is only named .nc, whose dimensions the library would make up."""
    with path.open("rb") as file:
        if file.read(4) != b"\x89HDF":
            return False
    try:
        with dataset_at(path) as file, LOCK:
            return any(name.startswith("phony_dim") for group in _groups(file) for name in group.dimensions)
    except OSError:
        return True


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


def _tree(file: Any) -> Tree:
    found = {
        f"{group.path}/{name}".lstrip("/"): item
        for group in _groups(file)
        for name, item in group.variables.items()
    }
    largest = max((item.size for item in found.values()), default=0)
    images = [item for item in found.values() if item.size > largest / 4]
    if file.data_model.startswith("NETCDF4"):
        for item in images:
            item.set_var_chunk_cache(size=CACHE_BYTES // len(images))
    groups: dict[str, Any] = {group.path.strip("/"): dict(vars(group)) for group in _groups(file)}
    return Tree({name: _variable(item) for name, item in found.items()}, groups)


def _variable(item: Any) -> Variable:
    attributes = dict(vars(item))
    numeric = isinstance(item.datatype, np.dtype) and item.dtype.kind in "iuf"
    dtype = item.dtype.newbyteorder("=") if numeric else np.dtype(object if item.dtype is str else "V1")
    chunks = (
        item.chunking() if isinstance(item.chunking(), list) else [*[1] * (item.ndim - 1), *item.shape[-1:]]
    )

    def read(box: Box, *, mask: bool = False, scale: bool = False) -> np.ndarray:
        with LOCK:
            item.set_auto_mask(mask)
            item.set_auto_scale(scale)
            block = item[box]
        return block if scale else block.astype(dtype, copy=False)

    variable = Variable(LazyArray(item.shape, dtype, tuple(chunks), read), item.dimensions, attributes)
    if not numeric:
        return variable
    unsigned = is_unsigned(variable)
    if (
        dtype.itemsize > 1
        and not unsigned
        and "_FillValue" not in attributes
        and item.get_fill_value() is not None
    ):
        attributes[DEFAULT_FILL] = netCDF4.default_fillvals[dtype.str[1:]]

    def read_masked(box: Box) -> np.ndarray:
        if unsigned:  # The library heeds `_Unsigned` only while it also scales.
            return np.ma.MaskedArray(read(box), np.ma.getmaskarray(read(box, mask=True, scale=True)))
        return read(box, mask=True)

    limits = [attributes[key] for key in (*FILL_KEYS, *RANGE_KEYS) if key in item.ncattrs()]
    conforming = all(np.asarray(limit).dtype == dtype for limit in limits) and (
        not unsigned or "_FillValue" in attributes
    )
    if conforming and needs_mask(variable):
        return replace(variable, array=replace(variable.array, _read=read_masked, masked=True))
    return variable


def _classic_size(file: Any) -> int:
    """Return the least size of a netCDF 3 file, by the format's grammar."""
    count = 8 if file.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8

    def padded(value: Any) -> int:
        size = len(value.encode("latin-1", "replace")) if isinstance(value, str) else np.asarray(value).nbytes
        return count + -(-size // 4) * 4

    def attributes(owner: Any) -> int:
        return 4 + count + sum(padded(key) + 4 + padded(value) for key, value in vars(owner).items())

    size = (
        4 + count + 2 * (4 + count) + attributes(file) + sum(padded(name) + count for name in file.dimensions)
    )
    for name, item in file.variables.items():
        size += padded(name) + count * (item.ndim + 2) + attributes(item) + 4 + offset
        size += int(item.size) * item.dtype.itemsize
    return size
