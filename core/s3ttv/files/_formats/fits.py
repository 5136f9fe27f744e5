"""FITS, through astropy. The axes are the header's in reverse, and the rows stay as they are stored."""

from __future__ import annotations

import re
import threading
import warnings
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from .._lazy import Box, LazyArray, indexed, mapped
from .._metadata import Metadata
from .._raw import open_gzipped, open_raw
from .._spectral import spectral_fields
from .base import Contents
from .variables import choose

_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_SPECTRAL = r"WAVE|AWAV|FREQ|ENER|WAVN|VRAD|VOPT|ZOPT|VELO|BETA|FELO|LAMBDA"
_KEPT = (
    "OBJECT", "TELESCOP", "INSTRUME", "DATE-OBS", "EXPTIME", "FILTER", "BMAJ", "BMIN", "BPA", "RESTFRQ",
    "RESTFREQ",
)  # fmt: skip


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Most headers break some rule. A short file is noticed below.
        units = stack.enter_context(fits.open(path, memmap=False, do_not_scale_image_data=True, uint=False))
        images: dict[str, Any] = {}
        for number, unit in enumerate(units):
            if unit.is_image and unit.shape:
                images[unit.name if unit.name and unit.name not in images else str(number)] = unit
        name, notes = choose(
            path, {key: unit.shape for key, unit in images.items()}, variable and variable.upper()
        )
        header = images[name].header
        data = _data(path, images[name], stack)
        kinds = [str(header.get(f"CTYPE{data.ndim - axis}", "")).upper() for axis in range(data.ndim)]
        spectral = next((axis for axis, kind in enumerate(kinds) if re.match(_SPECTRAL, kind)), None)
        items, tags = _world(header, units, None if spectral is None else data.ndim - spectral, kinds)

    single = [axis for axis, size in enumerate(data.shape) if size == 1][: max(0, data.ndim - 2)]
    kept = [axis for axis in range(data.ndim) if axis not in single]
    data, guessed = indexed(data, dict.fromkeys(single, 0)), spectral not in kept and len(kept) > 2
    channel_axis = None if len(kept) < 3 else len(kept) - 3 if guessed else kept.index(spectral or 0)
    bands = 1 if channel_axis is None else data.shape[channel_axis]
    scale, offset = float(header.get("BSCALE", 1)), float(header.get("BZERO", 0))
    nodata = header.get("BLANK") if data.dtype.kind != "f" else None
    if (
        data.dtype.kind == "i" and scale == 1 and offset == -np.iinfo(data.dtype).min
    ):  # FITS's unsigned integers.
        unsigned, shift = np.dtype(data.dtype.str.replace("i", "u")), int(offset)
        data = mapped(data, lambda block: block.view(unsigned) ^ unsigned.type(shift), unsigned)
        nodata, offset = None if nodata is None else nodata + shift, 0
    metadata = Metadata(
        nodata=None if nodata is None else float(nodata),
        scales=None if scale == 1 else (scale,) * bands,
        offsets=(offset,) * bands if offset else None,
        units=(str(header["BUNIT"]),) * bands if header.get("BUNIT") else None,
        tags=tags | {key: str(header[key]) for key in _KEPT if key in header},
        **spectral_fields(items if spectral in kept and channel_axis is not None else {}, bands, notes),
    )
    return Contents(
        data, channel_axis, metadata, notes=notes, guessed_axis=guessed, variable=name, variables=list(images)
    )


def _data(path: Path, unit: Any, stack: ExitStack) -> LazyArray:
    dtype = np.dtype(_TYPES[unit.header["BITPIX"]])
    native, lock = dtype.newbyteorder("="), threading.Lock()
    if isinstance(unit, fits.CompImageHDU):

        def read_tiles(box: Box) -> np.ndarray:
            with lock:
                return np.array(unit.section[box], native)

        return LazyArray(unit.shape, native, tuple(map(int, unit.tile_shape)), read_tiles)
    file, offset = stack.enter_context(path.open("rb")), unit.fileinfo()["datLoc"]
    if file.read(2) == b"\x1f\x8b":
        return open_gzipped(path, unit.shape, dtype, offset, stack)
    return open_raw(file, path, unit.shape, dtype, offset)


def _world(
    header: Any, units: Any, number: int | None, kinds: list[str]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the coordinates along the spectral axis of this `number`, and the sky's as tags."""
    from astropy.units import Unit
    from astropy.wcs import WCS

    items: dict[str, Any] = {}
    tags = {}
    with suppress(ValueError, MemoryError):  # The library's errors for a header that it cannot use.
        world = WCS(header, fobj=units)
        if world.has_celestial and {world.wcs.lng, world.wcs.lat} == {0, 1}:
            tags = {key: str(value) for key, value in world.celestial.to_header().items() if key}
        if number is not None:
            line = world.sub([number])
            values = line.wcs_pix2world(np.arange(header[f"NAXIS{number}"]), 0)[0]
            unit = Unit(line.wcs.cunit[0])
            stated = bool(header.get(f"CUNIT{number}")) or not kinds[-number].startswith(
                ("WAVE", "AWAV", "LAMBDA")
            )
            if not stated:  # The standard's metres are rarely meant, so the values stay without a unit.
                items = {"wavelength": values, "wavelength units": "Unknown"}
            elif unit.is_equivalent("m"):
                items = {"wavelength": (values * unit.to("nm")).round(9), "wavelength units": "nm"}
            else:
                items = {"wavelength": values, "wavelength units": unit.to_string("fits") or "Unknown"}
    return items, tags
