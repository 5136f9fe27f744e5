"""MATLAB's .mat, up to version 7.3, with the cube as it is or as a matrix of bands and pixels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ..._errors import InputError
from .._lazy import Box, LazyArray, from_frames, lazy
from .._metadata import Metadata
from .._spectral import spectral_fields
from .base import Contents, last_axis, looks_bands_first
from .matlab_arrays import large_arrays
from .variables import base_name, choose, images, spectral_names

_ROWS = ("nrow", "nrows", "rows", "lines", "nl", "height", "h")
_COLUMNS = ("ncol", "ncols", "cols", "columns", "samples", "nc", "width", "w")
# A matrix this many times longer than wide is taken for a list of spectra rather than for a picture.
SPECTRA_ASPECT = 16


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    version = scipy.io.matlab.matfile_version(path)[0]
    arrays = _hdf5_arrays(path, stack) if version == 2 else _classic_arrays(path, version, stack)
    shapes = {name: array.shape for name, array in arrays.items()}
    chosen, notes = choose(path, shapes, variable)
    data = arrays[chosen]
    if data.ndim == 2 and (size := _image_size(path, chosen, arrays)):
        data = _as_cube(lazy(data), *size)
        notes.append(
            f"{chosen!r} is read as {data.shape[2]} bands of {size[0]} x {size[1]} pixels, "
            "stored column by column."
        )
    names = spectral_names(shapes, data.shape)
    lengths = [math.prod(shapes[name]) for name in names.values()]
    channel_axis = last_axis(data.shape)
    if channel_axis and lengths and data.shape[channel_axis] != lengths[0]:
        channel_axis = data.shape.index(lengths[0])
    items = {key: np.ravel(arrays[name]) for key, name in names.items()}
    return Contents(
        lazy(data),
        channel_axis,
        Metadata(**spectral_fields(items, data.shape[channel_axis], notes))
        if channel_axis is not None
        else Metadata(),
        notes=notes,
        guessed_axis=not names and looks_bands_first(data.shape),
        variable=chosen,
        variables=list(images(shapes)),
    )


def _as_cube(matrix: LazyArray, rows: int, columns: int) -> LazyArray:
    """Return a view of a matrix of spectra, whose pixels run down the columns."""
    spectra = matrix.transpose((1, 0)) if matrix.shape[1] == rows * columns else matrix

    def read_column(index: tuple[int, ...], box: Box) -> np.ndarray:
        first = index[0] * rows
        return spectra._read((slice(first + box[0].start, first + box[0].stop), box[1]))

    bands = spectra.shape[1]
    return from_frames((columns, rows, bands), matrix.dtype, (rows, bands), read_column).transpose((1, 0, 2))


def _classic_arrays(path: Path, version: int, stack: ExitStack) -> dict[str, Any]:
    large = large_arrays(path, stack) if version == 1 else {}
    others = [name for name, _, _ in scipy.io.whosmat(path) if name not in large] if large else None
    return large | dict(_numeric(scipy.io.loadmat(path, variable_names=others)))


def _numeric(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Yield the numeric arrays, with those inside a struct as "struct/field"."""
    for name, value in values.items():
        if not isinstance(value, np.ndarray) or name.startswith("__"):
            continue
        if value.dtype.kind in "biufc":
            yield prefix + name, value
        elif value.dtype.names and value.size == 1:
            yield from _numeric(dict(zip(value.dtype.names, value.item(), strict=True)), f"{prefix}{name}/")


def _hdf5_arrays(path: Path, stack: ExitStack) -> dict[str, Any]:
    from .hdf import hdf5_tree

    # MATLAB's axes are HDF5's in reverse. It keeps text as integers, and the items of cells under "#refs#".
    return {
        name: lazy(item.array).transpose(range(len(item.shape))[::-1])
        for name, item in hdf5_tree(path, stack).variables.items()
        if not name.startswith("#") and item.text("MATLAB_class") != "char"
    }


def _image_size(path: Path, name: str, arrays: Mapping[str, Any]) -> tuple[int, int] | None:
    """Return the rows and columns of a matrix of spectra, or None if the matrix is itself a picture."""
    shape = arrays[name].shape
    numbers = {
        base_name(key).lower(): np.asarray(array).item() for key, array in arrays.items() if array.size == 1
    }
    sizes = [
        (numbers[rows], numbers[columns])
        for rows in _ROWS
        if rows in numbers
        for columns in _COLUMNS
        if columns in numbers
    ]
    sizes += [array.shape[:2] for array in arrays.values() if array.ndim == 3]
    for rows, columns in sizes:
        if rows * columns in shape and min(rows, columns) > 1:
            return int(rows), int(columns)
    if max(shape) < SPECTRA_ASPECT * min(shape) or shape in sizes:
        return None
    side = math.isqrt(max(shape))
    if side * side == max(shape):
        return side, side
    raise InputError(
        f"{name!r} in {path} seems to hold {min(shape)} bands of {max(shape)} pixels, but the size is "
        "not given. Save its rows and columns in the file as nRow and nCol, or reshape it into a cube."
    )
