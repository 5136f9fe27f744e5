"""Zarr: one array, or a group as xarray and GDAL write it. OME-Zarr is passed on."""

from __future__ import annotations

import base64
import struct
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import zarr

from .._lazy import lazy
from .._metadata import Metadata
from .._tree import Tree, Variable
from . import labelled, ome_zarr
from .base import Contents, Plan, Write
from .stored import ATTRIBUTE

# 4 MB of float32: few enough files, and little to rewrite where a window ends inside a chunk.
CHUNK_SIDE, CHUNK_BANDS = 128, 64


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # Such as OME's XML.
        return _read(path, variable)


def _read(path: Path, variable: str | None) -> Contents:
    root: Any = zarr.open(str(path.absolute()), mode="r")
    if isinstance(root, zarr.Array) and ATTRIBUTE in root.attrs:
        stored: Any = root.attrs[ATTRIBUTE]
        return Contents(lazy(root), stored["channel_axis"], Metadata.from_dict(stored))
    if (
        isinstance(root, zarr.Group)
        and ome_zarr.is_ome(root)
        and (found := ome_zarr.read(path, root, variable))
    ):
        return found
    nodes = {path.stem: root} if isinstance(root, zarr.Array) else dict(sorted(root.members(max_depth=None)))
    variables = {name: _variable(node) for name, node in nodes.items() if isinstance(node, zarr.Array)}
    return labelled.read(path, Tree(variables, {"": dict(root.attrs)}), variable)


@contextmanager
def create(path: Path, plan: Plan) -> Iterator[Write]:
    *leading, rows, columns = plan.other_axes
    axes = {plan.channel_axis: ("band", CHUNK_BANDS), rows: ("y", CHUNK_SIDE), columns: ("x", CHUNK_SIDE)}
    axes |= {axis: (f"axis_{axis}", 1) for axis in leading}
    array = zarr.create_array(
        str(path),
        shape=plan.shape,
        dtype=plan.dtype,
        chunks=tuple(min(size, axes[axis][1]) for axis, size in enumerate(plan.shape)),
        dimension_names=[axes[axis][0] for axis in range(len(plan.shape))],
        attributes={ATTRIBUTE: plan.metadata.to_dict() | {"channel_axis": plan.channel_axis}},
    )
    yield array.__setitem__


def _variable(array: Any) -> Variable:
    attributes = dict(array.attrs)
    names = getattr(array.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS")
    if not names or len(names) != array.ndim:
        names = [""] * array.ndim
    # In version 2 of the format, xarray and GDAL keep nodata as the fill value.
    if "_ARRAY_DIMENSIONS" in attributes and array.metadata.fill_value is not None:
        attributes.setdefault("_FillValue", array.fill_value)
    elif isinstance(text := attributes.get("_FillValue"), str) and text.endswith("="):
        attributes["_FillValue"] = struct.unpack("<d", base64.b64decode(text))[0]  # xarray, in version 3.
    return Variable(array, tuple(name or "" for name in names), attributes)
