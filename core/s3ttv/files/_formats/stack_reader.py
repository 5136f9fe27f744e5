"""Reading OME-TIFF, ImageJ, LSM and other multi-page TIFF stacks, with their axes and pixel size."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tifffile import PHOTOMETRIC, TiffFile

from ..._errors import InputError
from ..._grid import band_count
from .._lazy import PIECE_BYTES, LazyArray, deferred
from .._metadata import Metadata
from .._raw import RawArray, open_raw, scratch_file, unpacking
from .._spectral import spectral_fields
from . import imagej, ome_xml
from .base import Contents
from .microscope import RGB, hex_color, without_channels
from .stored import METADATA_TAG, in_stored_units
from .variables import choose

TIFF_UNITS = {2: "inch", 3: "cm"}
APPENDED = "Pages"
_CHANNEL_LETTERS = "CES"  # tifffile's names for channels, wavelengths and colour samples.
_UNNAMED_LETTERS = "QI"


@dataclass(frozen=True)
class _Appended:
    """Pages that were written one by one, and stand in for a series of tifffile's."""

    pages: Sequence[Any]
    keyframe: Any
    shape: tuple[int, ...]
    axes: str
    dtype: Any
    dataoffset = None
    is_multifile = False


def read(path: Path, tiff: TiffFile, variable: str | None, stack: ExitStack) -> Contents:
    # A series is chosen by its number, as names may be absent or repeated. LSM's second is its thumbnails.
    found: dict[str, Any] = {
        str(number): series for number, series in enumerate(tiff.series[: 1 if tiff.is_lsm else None])
    }
    offered = found if tiff.is_ome or tiff.is_lsm else _with_appended(tiff, found)
    found = found | offered
    shapes = {name: series.shape for name, series in (offered if variable is None else found).items()}
    chosen, notes = choose(
        path, shapes, variable, lambda name: (not found[name].keyframe.is_reduced, math.prod(shapes[name]))
    )
    series = found[chosen]
    if series.keyframe.photometric == PHOTOMETRIC.PALETTE and not (
        tiff.is_imagej or tiff.is_lsm or tiff.is_ome
    ):
        raise InputError(f"{path} holds the indices of a colour table. Expand it to RGB first.")

    # ImageJ calls the pages of any plain stack slices. They are depth if it has their spacing.
    channel_axis, guessed = _channel_axis(
        series.axes, series.shape, tiff.is_imagej and "spacing" not in (tiff.imagej_metadata or {})
    )
    bands, stored = band_count(series.shape, channel_axis), {}
    if METADATA_TAG in tiff.pages.first.tags:
        stored = json.loads(tiff.pages.first.tags[METADATA_TAG].value)
        channel_axis, guessed = stored["channel_axis"], False
        metadata = Metadata.from_dict(stored)
    elif tiff.is_ome:
        metadata = ome_xml.read_image(tiff.ome_metadata or "", int(chosen), bands, notes)
    elif tiff.is_lsm:
        metadata = _lsm_metadata(tiff, bands, notes)
    elif tiff.is_imagej:
        metadata = imagej.read_metadata(tiff, bands, notes)
    else:
        sizes = imagej.resolution(tiff, TIFF_UNITS.get(tiff.pages.first.resolutionunit))
        metadata = Metadata(layout="array", pixel_size=sizes)
    if (
        not stored
        and bands == len(RGB)
        and series.keyframe.photometric == PHOTOMETRIC.RGB
        and channel_axis is not None
        and series.axes[channel_axis] == "S"
    ):
        metadata = replace(metadata, channel_colors=RGB)
    contents = Contents(
        _data(path, tiff, series, stack),
        channel_axis,
        replace(metadata, axes=series.axes),
        files=[Path(page.parent.filehandle.path) for page in series.pages if page]
        if series.is_multifile
        else (),
        notes=notes + (without_channels(series.axes) if channel_axis is None else []),
        guessed_axis=guessed,
        variable=chosen if len(found) > 1 else None,
        variables=list(offered) if len(found) > 1 else (),
        kind={"ome": "LSM" if tiff.is_lsm else "OME-TIFF", "imagej": "ImageJ TIFF"}.get(
            metadata.layout or "", "TIFF stack"
        ),
    )
    in_stored_units(contents, stored)
    return contents


def _with_appended(tiff: TiffFile, found: dict[str, Any]) -> dict[str, Any]:
    """Offer pages of one size and type as one stack, if each was written as an image by itself."""
    if any(series.size > series.keyframe.size for series in found.values()) or len(tiff.pages) < 2:
        return found
    pages: list[Any] = [page.aspage() for page in tiff.pages]
    full = [page for page in pages if not page.is_reduced and not page.is_mask]
    largest = max(full or pages, key=lambda page: page.size)
    alike = [page for page in full if (page.shaped, page.dtype) == (largest.shaped, largest.dtype)]
    if len(alike) < 2:
        return found
    others = {
        name: series
        for name, series in found.items()
        if series.keyframe.offset not in {page.offset for page in alike}
    }
    return {
        APPENDED: _Appended(alike, largest, (len(alike), *largest.shape), f"I{largest.axes}", largest.dtype)
    } | others


def _data(path: Path, tiff: TiffFile, series: Any, stack: ExitStack) -> LazyArray:
    if series.dataoffset is not None and not series.is_multifile:
        file = stack.enter_context(path.open("rb"))
        return open_raw(
            file, path, series.shape, series.dtype.newbyteorder(tiff.byteorder), series.dataoffset
        )
    if any(page is None for page in series.pages):
        raise InputError(f"{path} lacks some of its planes. Put all files of the set in its folder.")

    def unpacked() -> LazyArray:
        pages = RawArray(scratch_file(stack), (len(series.pages), *series.keyframe.shaped), series.dtype)
        with unpacking():
            pages.file.truncate(math.prod(pages.shape) * pages.dtype.itemsize)
        for number, page in enumerate(series.pages):
            with ExitStack() as opened:
                if page.parent.filehandle.closed:  # The other files of a set are kept so.
                    page.parent.filehandle.open()
                    opened.callback(page.parent.filehandle.close)
                _unpack_page(page, pages, number)
        return open_raw(pages.file, path, series.shape, series.dtype, 0)

    return deferred(series.shape, series.dtype, unpacked)


def _unpack_page(page: Any, pages: RawArray, number: int) -> None:
    """Decode a page strip by strip or tile by tile, as one page may be larger than the memory."""
    if min(len(page.dataoffsets), len(page.databytecounts)) < math.prod(page.keyframe.chunked):
        raise EOFError("a page lacks some of its strips or tiles")
    for block, corner, _ in page.segments(maxworkers=1, buffersize=PIECE_BYTES):
        if block is not None:  # Tiles reach beyond the page's edge.
            block = block[None, None][
                tuple(slice(size - start) for size, start in zip(pages.shape, (number, *corner), strict=True))
            ]
            box = tuple(
                slice(start, start + size) for start, size in zip((number, *corner), block.shape, strict=True)
            )
            with unpacking():
                pages.write(box, block)


def _channel_axis(axes: str, shape: tuple[int, ...], plain_slices: bool) -> tuple[int | None, bool]:
    """Return the channel axis, and whether it is a guess."""
    if axes.endswith("S"):  # Even beside channels, or the samples would be taken for columns.
        return len(axes) - 1, False
    for letter in _CHANNEL_LETTERS:
        if letter in axes:
            return axes.index(letter), False
    unnamed = [axis for axis, letter in enumerate(axes) if letter in _UNNAMED_LETTERS]
    if not unnamed and not (plain_slices and axes == "ZYX"):
        return None, False
    # tifffile saves a (rows, columns, bands) array as it is, with one page for each row.
    if axes == "QYX" and shape[1] != shape[2] and (shape[0] == shape[1] or 2 * shape[2] < min(shape[:2])):
        return 2, True
    return max(unnamed, default=0), True


def _lsm_metadata(tiff: TiffFile, bands: int, notes: list[str]) -> Metadata:
    info = tiff.lsm_metadata or {}
    sizes = {axis: (info.get(f"VoxelSize{axis}", 0) * 1e6, "µm") for axis in "XYZ"}
    sizes["T"] = (info.get("TimeIntervall", 0), "s")
    names = tuple(info.get("ChannelColors", {}).get("ColorNames", ()))
    colors = tuple(map(hex_color, info.get("ChannelColors", {}).get("Colors", ())))
    edges = [(low * 1e9, high * 1e9) for low, high in info.get("ChannelWavelength", ()) if high > 0]
    items = {
        "wavelength": [round((low + high) / 2, 6) for low, high in edges],
        "fwhm": [round(high - low, 6) for low, high in edges],
        "wavelength units": "nm",
    }
    return Metadata(
        layout="ome",
        band_names=names if len(names) == bands else None,
        channel_colors=colors if len(colors) == bands else None,
        pixel_size={
            axis: size for axis, size in sizes.items() if axis in tiff.series[0].axes and size[0] > 0
        },
        **spectral_fields(items, bands, notes),
    )
