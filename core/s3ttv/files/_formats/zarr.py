"""Zarr: one array, or a group as xarray, GDAL and OME-Zarr write it."""

from __future__ import annotations

import base64
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ..._errors import InputError
from .._lazy import lazy
from .._metadata import Metadata
from . import labelled
from .base import Contents, Plan, Write

try:
    import zarr
except ImportError:
    raise InputError("Zarr needs the package zarr. Install it with: python -m pip install zarr") from None

ATTRIBUTE = "s3ttv"  # It holds `Metadata`.
# 4 MB of float32: few enough files, and little to rewrite where a window ends inside a chunk.
CHUNK_SIDE, CHUNK_BANDS = 128, 64


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    root: Any = zarr.open(str(path.absolute()), mode="r")
    if isinstance(root, zarr.Array) and ATTRIBUTE in root.attrs:
        stored: Any = root.attrs[ATTRIBUTE]
        return Contents(lazy(root), stored["channel_axis"], Metadata.from_dict(stored))
    nodes = {path.stem: root} if isinstance(root, zarr.Array) else dict(sorted(root.members(max_depth=None)))
    variables = {name: _variable(node, root) for name, node in nodes.items() if isinstance(node, zarr.Array)}
    return labelled.read(path, variables, variable)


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


def _variable(array: Any, root: Any) -> labelled.Variable:
    attributes = dict(array.attrs)
    names = getattr(array.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS")
    if multiscales := root.attrs.get("ome", root.attrs).get("multiscales"):
        names = [
            axis["name"] if isinstance(axis, dict) else axis for axis in multiscales[0].get("axes", "tczyx")
        ]
    if not names or len(names) != array.ndim:
        names = [""] * array.ndim
    # In version 2 of the format, xarray and GDAL keep nodata as the fill value.
    if "_ARRAY_DIMENSIONS" in attributes and array.metadata.fill_value is not None:
        attributes.setdefault("_FillValue", array.fill_value)
    elif isinstance(text := attributes.get("_FillValue"), str) and text.endswith("="):
        attributes["_FillValue"] = struct.unpack("<d", base64.b64decode(text))[0]  # xarray, in version 3.
    return labelled.Variable(array, tuple(name or "" for name in names), attributes)
