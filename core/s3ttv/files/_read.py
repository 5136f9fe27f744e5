"""Opening a raster of any format."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .._errors import InputError
from ._formats import ENVI, GDAL, TIFF, format_of
from ._formats.base import Contents
from ._formats.envi_names import header_of
from ._interpret import interpret
from ._lazy import Box
from ._raster import Raster

# "/vsizip/a.zip/b.tif" or "NETCDF:a.nc:b", but not "C:\a.tif".
_GDAL_NAME = re.compile(r"/vsi|\w{2,}:|<VRTDataset")


def open_raster(
    source: str | os.PathLike[str],
    *,
    variable: str | None = None,
    channel_axis: int | Literal["auto"] | None = "auto",
    nodata: float | Sequence[Any] | None = None,
) -> Raster:
    """Open an image without loading it.

    Parameters
    ----------
    source : path
        A file, a Zarr folder, or any name that GDAL takes, such as ``/vsizip/a.zip/b.tif``.
    variable : str, optional
        The array or sub-dataset of a file that has several. The default is the largest.
    channel_axis : int, None or "auto"
        The axis of the bands, for a file that does not say, or says wrongly. None means that there is none.
    nodata : float or sequence, optional
        Replaces the file's nodata value; NaN switches it off. A sequence has an entry for each band: None,
        a number, or a list of numbers and (low, high) ranges.

    Raises
    ------
    InputError
        If the file is missing, damaged, of an unknown format, or holds no image of real numbers.
    """
    name = os.fspath(source)
    with ExitStack() as stack:
        with _reading(name):
            contents = _read(name, variable, stack)
        interpret(name, contents, variable, channel_axis, nodata)
        data = contents.data

        def read(box: Box) -> np.ndarray:
            with _reading(name):
                return data._read(box)

        files = dict.fromkeys(path for path in (*_files_in(name), *contents.files) if os.path.exists(path))
        return Raster(
            replace(data, _read=read),
            contents.channel_axis,
            contents.metadata,
            tuple(contents.notes),
            contents.variable,
            tuple(contents.variables),
            tuple(files),
            stack.pop_all(),
        )


def is_spectral(path: str | os.PathLike[str]) -> bool:
    """Tell from its header whether a file is ENVI, or a TIFF that ordinary readers would not do justice to.

    That is a GIS raster with wavelengths or more than four bands, or a stack that this package wrote.
    """
    path = Path(path)
    try:
        with _reading(str(path)):
            if header_of(path):
                return True
            return format_of(path) is TIFF and TIFF.load().is_spectral(path)
    except InputError:
        return False


def _read(name: str, variable: str | None, stack: ExitStack) -> Contents:
    path = Path(name)
    if not os.path.exists(name):
        if _GDAL_NAME.match(name):
            return GDAL.load().read(name, variable, stack)
        raise InputError(f"{name} does not exist. Check the name and the folder.")
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{name} is empty. Copy or export it again.")
    if path.is_file() and header_of(path):
        return ENVI.load().read(path, variable, stack)
    entry = format_of(path) or GDAL
    # Without an ENVI header, a .img or a .bil may be one of the other formats that use these suffixes.
    if entry is GDAL or (entry is ENVI and path.suffix.lower() != ".hdr"):
        return _read_with_gdal(path, variable, stack)
    return entry.load().read(path, variable, stack)


def _read_with_gdal(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    try:
        contents = GDAL.load().read(path, variable, stack)
    except (InputError, OSError):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name an image in it.") from None
        raise
    # GDAL pads the short ENVI sources of a virtual raster with zeros, and does not list their headers.
    for file in contents.files:
        if format_of(file) is ENVI and file.is_file() and header_of(file):
            with ExitStack() as trial:
                contents.files = [*contents.files, *ENVI.load().read(file, None, trial).files]
    return contents


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """Turn a failure to read into a message. Decoders raise errors of every class for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{error.filename or name} may not be read. Check its permissions.") from error
    except MemoryError as error:
        raise InputError(f"{name} is damaged, or too large to be loaded in this format.") from error
    except Exception as error:
        reason = str(error.__cause__ or error).rstrip(".") or type(error).__name__
        raise InputError(
            f"{name} cannot be read ({reason}). It may be truncated, damaged, or not what its name says."
        ) from error


def _files_in(name: str) -> list[Path]:
    """Return the paths that may be meant by a name, such as the archive in "/vsizip/a.zip/b.tif"."""
    if os.path.exists(name):
        return [Path(name)]
    inner = re.sub(r"^(/vsi\w+/)+|^\w{2,}:(//)?", "", name).lstrip('"{')
    ends = [match.start() for match in re.finditer(r'["}:!/\\]|$', inner)]
    return [Path(inner[:end]) for end in ends if os.path.isfile(inner[:end])]
