"""TIFF, which is two families: GIS rasters, left to GDAL, and microscopists' stacks, left to tifffile."""

from __future__ import annotations

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tifffile import TiffFile

from ..._errors import InputError
from .._raw import check_length
from .._xml import ParseError, parse_xml
from . import stack_reader
from .base import Contents
from .envi_header import read_header
from .envi_metadata import with_header
from .envi_names import header_beside
from .stored import METADATA_TAG

GDAL_METADATA_TAG = 42112
COLOR_BANDS = 4  # Up to red, green, blue and alpha, a TIFF may be an ordinary picture.
# Missing pages, or a broken tag of those that hold the description, the pieces' places, or LSM's axes.
_DAMAGE = re.compile(r"page|corrupted|TiffTag (270|273|279|324|325|34412)\b")


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    with _strict(path):
        tiff = stack.enter_context(TiffFile(path))
        _check_complete(path, tiff)
        if _is_stack(tiff):
            return stack_reader.read(path, tiff, variable, stack)
    from . import gdal

    contents = gdal.read(path, variable, stack)
    try:
        parse_xml(tiff.pages.first.tags.valueof(GDAL_METADATA_TAG, "<none/>"))
    except ParseError:  # GDAL then drops all of it, and says nothing.
        contents.notes.append("The file's metadata is damaged: band names and wavelengths may be lost.")
    if header := header_beside(path):
        _add_header(contents, header)
    return contents


def _add_header(contents: Contents, header: Path) -> None:
    """DESIS, and ENVI when it saves a TIFF, put the wavelengths into a header beside it."""
    fields = read_header(header)
    sizes = zip(("lines", "samples", "bands"), contents.data.shape, strict=True)
    if any(fields.get(key, str(size)).strip("{} ") != str(size) for key, size in sizes):
        contents.notes.append(f"{header.name} is ignored: it describes an image of another size.")
        return
    contents.metadata = with_header(contents.metadata, header, fields, contents.data.shape[2], contents.notes)
    contents.files = [*contents.files, header]
    if header.name.upper().startswith("DESIS"):
        contents.kind = "DESIS"


def is_whole(path: Path) -> bool:
    """Tell whether every tile of a file's first image is there."""
    try:
        with _strict(path), TiffFile(path) as tiff:
            _check_complete(path, tiff)
            return all(tiff.pages.first.databytecounts)
    except (ValueError, IndexError):
        return False


def is_spectral(path: Path) -> bool:
    with TiffFile(path) as tiff:
        if _is_stack(tiff):
            return METADATA_TAG in tiff.pages.first.tags
        items = str(tiff.pages.first.tags.valueof(GDAL_METADATA_TAG, ""))
        named = re.search(r'name="[^"]*wavelength', items, re.IGNORECASE) is not None
        described = path.with_suffix(".stac.json").exists() or Path(f"{path}.stac.json").exists()
        return named or described or tiff.pages.first.samplesperpixel > COLOR_BANDS


def _is_stack(tiff: TiffFile) -> bool:
    first = tiff.pages.first
    if first.is_geotiff or GDAL_METADATA_TAG in first.tags:
        return False
    if tiff.is_ome or tiff.is_imagej or tiff.is_lsm or len(tiff.series[0].pages) > 1:
        return True
    if sum(not series.keyframe.is_mask for series in tiff.series) > 1:  # Appended pages, or a thumbnail.
        return True
    path = Path(tiff.filehandle.path)
    sides = (path.with_suffix(".tfw"), Path(f"{path}.aux.xml"), Path(f"{path}.stac.json"))
    return tiff.is_shaped and not any(side.exists() for side in sides) and not header_beside(path)


def _check_complete(path: Path, tiff: TiffFile) -> None:
    for page in (tiff.pages.first, tiff.pages[-1]):
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        check_length(path, tiff.filehandle.size, max(ends, default=0))


@contextmanager
def _strict(path: Path) -> Iterator[None]:
    """Refuse a file whose damage tifffile would only log, before it went on with fewer pages."""
    errors, thread = [], threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread:
            return True
        message = record.getMessage()
        # Newer releases of tifffile only warn of a broken tag.
        if (record.levelno >= logging.ERROR or "TiffTag.fromfile" in message) and _DAMAGE.search(message):
            errors.append(message)
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield
    finally:
        logger.removeFilter(collect)
        if errors:
            raise InputError(f"{path} is truncated or damaged: some of it is missing. Copy it again.")
