"""Opening a raster of any format."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .._errors import InputError
from ._formats import ENVI, GDAL, TIFF, ZARR, ZARR_MARKERS, Format, esri, folder, format_of
from ._formats.base import Contents
from ._formats.envi_names import header_of, tiff_of
from ._formats.joining import joined
from ._interpret import interpret
from ._lazy import Box
from ._products import enmap
from ._products.band_files import SENTINEL_2_METADATA
from ._raster import Raster

# "/vsizip/a.zip/b.tif" or "NETCDF:a.nc:b", but not "C:\a.tif".
_GDAL_NAME = re.compile(r"/vsi|\w{2,}:|<VRTDataset")
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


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
        A file, a Zarr folder, a folder with a file for each band, or any name that GDAL takes, such as
        ``/vsizip/a.zip/b.tif``.
    variable : str, optional
        The array or sub-dataset of a file that has several. The default is the one most like an image.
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
    with ExitStack() as stack:
        raster = stack.enter_context(
            open_unread(source, variable=variable, channel_axis=channel_axis, nodata=nodata)
        )
        raster.data[(-1,) * raster.data.ndim]  # In a truncated file it is the end that is missing.
        stack.pop_all()
    return raster


def open_unread(
    source: str | os.PathLike[str],
    *,
    variable: str | None = None,
    channel_axis: int | Literal["auto"] | None = "auto",
    nodata: float | Sequence[Any] | None = None,
) -> Raster:
    """As `open_raster`, but read no sample, not even to see that the file is whole."""
    name = os.fspath(source)
    with ExitStack() as stack:
        resources = stack.enter_context(ExitStack())  # Readers add to it until the raster is closed.
        contents = _read_guarded(name, variable, resources)
        interpret(name, contents, variable, channel_axis, nodata)
        # Of a folder of bands, only its files are the input: a result may be written beside them.
        named = [] if os.path.isdir(name) and contents.files else _files_in(name)
        files = dict.fromkeys(path for path in (*named, *contents.files) if os.path.exists(path))
        return Raster(
            contents.data,
            contents.channel_axis,
            contents.metadata,
            tuple(contents.notes),
            contents.variable,
            tuple(contents.variables),
            tuple(files),
            stack.pop_all(),
            contents.kind,
            contents.swath,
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


def _read_guarded(source: str | Path, variable: str | None, stack: ExitStack) -> Contents:
    """Read a file so that a failure, now or when its samples are read, is a message that names it."""
    name = os.fspath(source)
    with _reading(name):
        contents = _read(name, variable, stack)
    data = contents.data

    def read(box: Box) -> np.ndarray:
        with _reading(name):
            return data._read(box)

    return replace(contents, data=replace(data, _read=read))


def _read(name: str, variable: str | None, stack: ExitStack) -> Contents:
    path = Path(name)
    if not os.path.exists(name):
        if _GDAL_NAME.match(name):
            return GDAL.load().read(name, variable, stack)
        raise InputError(f"{name} does not exist. Check the name and the folder.")
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{name} is empty. Copy or export it again.")
    if images := enmap.images_of(path):
        return _read_enmap(images, variable, stack)
    if path.is_dir():
        return _read_folder(path, variable, stack)
    if path.name.upper().endswith("_MTL.TXT"):
        return folder.read(path.parent, variable, stack, _read_band, path.name[: -len("MTL.txt")])
    path = _image_of(path) if path.suffix.lower() == ".hdr" else path
    entry = _format_of_file(path)
    contents = (
        _read_with_gdal(path, variable, stack) if entry is GDAL else entry.load().read(path, variable, stack)
    )
    contents.kind = contents.kind or entry.name
    enmap.describe(path, contents)
    if path.match(SENTINEL_2_METADATA):
        contents = folder.sentinel_2_bands(contents, path)
    return contents


def _image_of(header: Path) -> Path:
    """Return the file to open for a header. That is the header itself if it is of raw ENVI data."""
    if header_of(header):
        return tiff_of(header) or header
    return esri.data_of(header, fields) if (fields := esri.read_header(header)) else header


def _format_of_file(path: Path) -> Format:
    entry = format_of(path)
    if header_of(path):
        return ENVI
    if entry is None and path.is_file():
        with path.open("rb") as file:  # Instruments give their TIFFs suffixes of their own.
            return TIFF if file.read(4) in _TIFF_SIGNATURES else GDAL
    # Without an ENVI header, a .img or a .bil may be one of the other formats that use these suffixes.
    return GDAL if entry is None or (entry is ENVI and path.suffix.lower() != ".hdr") else entry


def _read_enmap(images: list[Path], variable: str | None, stack: ExitStack) -> Contents:
    parts = [
        replace(part := _read_guarded(image, variable, stack), files=[image, *part.files]) for image in images
    ]
    if len({part.data.shape[:2] for part in parts}) > 1:
        parts[0].notes.append(f"Left out as on another grid: {images[1].name}.")
        return parts[0]
    return joined(parts) if len(parts) > 1 else parts[0]


def _read_folder(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    if format_of(path) is ZARR or any((path / name).exists() for name in ZARR_MARKERS):
        contents = ZARR.load().read(path, variable, stack)
        return replace(contents, kind=contents.kind or ZARR.name)
    try:
        return folder.read(path, variable, stack, _read_band)
    except folder.NoBands:
        with suppress(InputError, OSError):  # Such as an ArcInfo grid.
            contents = GDAL.load().read(path, variable, stack)
            return replace(contents, files=[path, *contents.files])
        raise


def _read_band(path: Path, stack: ExitStack) -> Contents:
    return _read_guarded(path, None, stack)


def _read_with_gdal(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    contents = GDAL.load().read(path, variable, stack)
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
