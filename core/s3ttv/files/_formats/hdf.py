"""HDF5. What netCDF and HyperSpy keep in it is passed on to their own modules.

GDAL takes the last two axes of any variable for rows and columns, which is wrong for the many products that
put the bands last. So the samples are read directly.
"""

from __future__ import annotations

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import h5py

from .._tree import Tree, Variable, as_text
from . import NETCDF, hspy, labelled
from .base import Contents
from .variables import base_name


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    with ExitStack() as opened:
        tree = hdf5_tree(path, opened) if h5py.is_hdf5(path) else None
        if tree is not None and "_NCProperties" not in tree.groups[""]:
            stack.push(opened.pop_all())
            is_hspy = tree.groups[""].get("file_format") == "HyperSpy"
            return (hspy if is_hspy else labelled).read(path, tree, variable)
    return NETCDF.load().read(path, variable, stack)


def hdf5_tree(path: Path, stack: ExitStack) -> Tree:
    file = stack.enter_context(h5py.File(path, "r"))
    tree = Tree({}, {"": _attributes(file)})

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Group):
            tree.groups[name] = _attributes(item)
        elif isinstance(item, h5py.Dataset) and item.shape is not None:
            attributes = _attributes(item)
            # netCDF keeps an empty dataset for each dimension that has no coordinates.
            if "not a netCDF variable" not in str(attributes.get("NAME", "")):
                names = tuple(
                    axis.label or (base_name(axis[0].name) if len(axis) else "") for axis in item.dims
                )
                tree.variables[name] = Variable(
                    item, (base_name(name),) if item.is_scale and item.ndim == 1 else names, attributes
                )

    file.visititems(visit)
    return tree


def _attributes(item: Any) -> dict[str, Any]:
    found = {}
    for key in item.attrs:
        if not key.endswith("_LIST"):
            with suppress(OSError, TypeError):  # Of a type that NumPy has no match for.
                value = item.attrs[key]
                found[key] = as_text(value) if isinstance(value, bytes) else value
    return found
