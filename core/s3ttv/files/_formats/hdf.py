"""HDF5 and netCDF.

GDAL takes the last two axes of any variable for rows and columns, which is wrong for the many products that
put the bands last. So the samples are read directly.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._lazy import lazy, selected
from . import labelled
from .base import Contents
from .labelled import Variable
from .variables import base_name


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    variables = _hdf5_variables(path, stack) if h5py.is_hdf5(path) else _classic_variables(path, stack)
    contents = labelled.read(path, variables, variable)
    if contents.metadata.geotransform and not contents.metadata.crs:
        name = contents.variable if contents.variable in variables else "Band1"
        contents.metadata = replace(contents.metadata, crs=_crs_from_parameters(path, name))
    elif re.fullmatch(r"Band(s|\d+)", contents.variable or "") and not contents.metadata.geotransform:
        # GDAL stores the rows from the bottom up, even where it has no coordinates to say so.
        contents.data = selected(contents.data, {0: range(len(contents.data))[::-1]})
    return contents


def hdf5_datasets(path: Path, stack: ExitStack) -> dict[str, h5py.Dataset]:
    """Return every dataset of a file by its full name."""
    found = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            found[name] = item

    stack.enter_context(h5py.File(path, "r")).visititems(visit)
    return found


def _hdf5_variables(path: Path, stack: ExitStack) -> dict[str, Variable]:
    return {
        name: Variable(
            dataset,
            tuple(axis.label or (base_name(axis[0].name) if len(axis) else "") for axis in dataset.dims),
            _decoded({key: dataset.attrs[key] for key in dataset.attrs if not key.endswith("_LIST")}),
        )
        for name, dataset in hdf5_datasets(path, stack).items()
        # netCDF keeps an empty dataset for each dimension that has no coordinates.
        if "not a netCDF variable" not in str(dataset.attrs.get("NAME", ""))
    }


def _classic_variables(path: Path, stack: ExitStack) -> dict[str, Variable]:
    from scipy.io import netcdf_file

    with path.open("rb") as file, netcdf_file(file, mmap=False) as classic:
        return {
            name: Variable(lazy(np.atleast_1d(item.data)), item.dimensions, _decoded(item._attributes))
            for name, item in classic.variables.items()
        }


def _decoded(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: value.decode(errors="replace") if isinstance(value, bytes) else value
        for key, value in attributes.items()
    }


def _crs_from_parameters(path: Path, name: str | None) -> str | None:
    """Have GDAL put together a projection that is given by its parameters alone."""
    from .gdal import RasterioIOError, open_dataset

    try:
        with open_dataset(f'NETCDF:"{path.absolute()}":{name}') as dataset:
            return dataset.crs.to_wkt() if dataset.crs else None
    except RasterioIOError:
        return None
