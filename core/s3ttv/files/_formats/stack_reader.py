"""Reading OME-TIFF, ImageJ, LSM and other multi-page TIFF stacks, with their axes and pixel size."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from tifffile import PHOTOMETRIC, TiffFile

from ..._errors import InputError
from ..._grid import band_count
from .._lazy import LazyArray
from .._metadata import Metadata
from .._raw import open_raw, unpack
from .._spectral import spectral_fields
from .base import Contents
from .variables import choose

METADATA_TAG = 65123  # From TIFF's range for private use. It holds `Metadata` as JSON.
TIFF_UNITS = {2: "inch", 3: "cm"}
_CHANNEL_LETTERS = "CES"  # tifffile's names for channels, wavelengths and colour samples.
_UNNAMED_LETTERS = "QI"


def read(path: Path, tiff: TiffFile, variable: str | None, stack: ExitStack) -> Contents:
    # A series is chosen by its number, as names may be absent or repeated.
    shapes = {str(number): series.shape for number, series in enumerate(tiff.series)}
    if tiff.is_lsm:
        shapes = {"0": shapes["0"]}  # The other is its thumbnails.
    chosen, notes = choose(path, shapes, variable)
    series: Any = tiff.series[int(chosen)]
    if series.keyframe.photometric == PHOTOMETRIC.PALETTE and not (
        tiff.is_imagej or tiff.is_lsm or tiff.is_ome
    ):
        raise InputError(f"{path} holds the indices of a colour table. Expand it to RGB first.")

    channel_axis, guessed = _channel_axis(series.axes, series.shape, tiff.is_imagej)
    bands = band_count(series.shape, channel_axis)
    if METADATA_TAG in tiff.pages.first.tags:
        stored = json.loads(tiff.pages.first.tags[METADATA_TAG].value)
        channel_axis, guessed = stored["channel_axis"], False
        metadata = Metadata.from_dict(stored)
    elif tiff.is_ome:
        metadata = _ome_metadata(tiff, int(chosen), bands, notes)
    elif tiff.is_lsm:
        metadata = _lsm_metadata(tiff, bands, notes)
    elif tiff.is_imagej:
        metadata = _imagej_metadata(tiff, bands)
    else:
        metadata = Metadata(
            layout="array", pixel_size=_resolution(tiff, TIFF_UNITS.get(tiff.pages.first.resolutionunit))
        )
    if channel_axis is None and len(series.shape) > 2:
        notes.append(f"The axes are {series.axes}, with no channels, so each plane is taken by itself.")
    return Contents(
        _data(path, tiff, series, stack),
        channel_axis,
        replace(metadata, axes=series.axes),
        files=[Path(page.parent.filehandle.path) for page in series.pages] if series.is_multifile else (),
        notes=notes,
        guessed_axis=guessed,
        variable=chosen if len(shapes) > 1 else None,
        variables=list(shapes) if len(shapes) > 1 else (),
    )


def _data(path: Path, tiff: TiffFile, series: Any, stack: ExitStack) -> LazyArray:
    if series.dataoffset is not None and not series.is_multifile:
        file = stack.enter_context(path.open("rb"))
        return open_raw(
            file, path, series.shape, series.dtype.newbyteorder(tiff.byteorder), series.dataoffset
        )

    def pages() -> Iterator[bytes]:
        for page in series.pages:
            if page is None:
                raise InputError(f"{path} lacks some of its planes. Put all files of the set in its folder.")
            with page.parent.filehandle.lock:
                page.parent.filehandle.open()  # The other files of a set are kept closed.
                stack.callback(page.parent.filehandle.close)
            yield page.asarray().tobytes()

    return open_raw(unpack(pages(), stack), path, series.shape, series.dtype, 0)


def _channel_axis(axes: str, shape: tuple[int, ...], imagej: bool) -> tuple[int | None, bool]:
    """Return the channel axis, and whether it is a guess."""
    if axes.endswith("S"):  # Even beside channels, or the samples would be taken for columns.
        return len(axes) - 1, False
    for letter in _CHANNEL_LETTERS:
        if letter in axes:
            return axes.index(letter), False
    # ImageJ calls the pages of any plain stack slices.
    unnamed = [axis for axis, letter in enumerate(axes) if letter in _UNNAMED_LETTERS]
    if not unnamed and not (imagej and axes == "ZYX"):
        return None, False
    # tifffile saves a (rows, columns, bands) array as it is, with one page for each row.
    if axes == "QYX" and shape[1] != shape[2] and (shape[0] == shape[1] or 2 * shape[2] < min(shape[:2])):
        return 2, True
    return max(unnamed, default=0), True


def _ome_metadata(tiff: TiffFile, image: int, bands: int, notes: list[str]) -> Metadata:
    pixels = ElementTree.fromstring(tiff.ome_metadata or "").findall("{*}Image/{*}Pixels")[image]
    steps = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
    channels = pixels.findall("{*}Channel")
    names = tuple(channel.get("Name", "") for channel in channels)
    items = {
        "wavelength": [text for channel in channels if (text := channel.get("EmissionWavelength"))],
        "wavelength units": channels[0].get("EmissionWavelengthUnit", "nm") if channels else None,
    }
    return Metadata(
        layout="ome",
        band_names=names if any(names) and len(names) == bands else None,
        pixel_size={
            axis: (float(pixels.attrib[key]), pixels.get(f"{key}Unit", "s" if axis == "T" else "µm"))
            for axis, key in steps.items()
            if key in pixels.attrib
        },
        **spectral_fields(items, bands, notes),
    )


def _lsm_metadata(tiff: TiffFile, bands: int, notes: list[str]) -> Metadata:
    info = tiff.lsm_metadata or {}
    sizes = {axis: (info.get(f"VoxelSize{axis}", 0) * 1e6, "µm") for axis in "XYZ"}
    sizes["T"] = (info.get("TimeIntervall", 0), "s")
    names = tuple(info.get("ChannelColors", {}).get("ColorNames", ()))
    edges = [(low * 1e9, high * 1e9) for low, high in info.get("ChannelWavelength", ()) if high > 0]
    items = {
        "wavelength": [round((low + high) / 2, 6) for low, high in edges],
        "fwhm": [round(high - low, 6) for low, high in edges],
        "wavelength units": "nm",
    }
    return Metadata(
        layout="ome",
        band_names=names if len(names) == bands else None,
        pixel_size={
            axis: size for axis, size in sizes.items() if axis in tiff.series[0].axes and size[0] > 0
        },
        **spectral_fields(items, bands, notes),
    )


def _imagej_metadata(tiff: TiffFile, bands: int) -> Metadata:
    info = tiff.imagej_metadata or {}
    unit = str(info.get("unit", "")).replace("\\u00B5", "µ")
    sizes = _resolution(tiff, unit)
    if "spacing" in info:
        sizes["Z"] = (float(info["spacing"]), str(info.get("zunit", unit)))
    if "finterval" in info:
        sizes["T"] = (float(info["finterval"]), str(info.get("tunit", "s")))
    labels = info.get("Labels", ())
    names = tuple(labels) if isinstance(labels, list) and len(labels) == bands else None
    return Metadata(layout="imagej", band_names=names, pixel_size=sizes)


def _resolution(tiff: TiffFile, unit: str | None) -> dict[str, tuple[float, str]]:
    if not unit or "XResolution" not in tiff.pages.first.tags:
        return {}
    return {
        axis: (1 / pixels, unit)
        for axis, pixels in zip("XY", tiff.pages.first.resolution, strict=True)
        if pixels
    }
