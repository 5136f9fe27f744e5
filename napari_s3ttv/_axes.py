"""What each axis of a layer is, and what its bands are called.

An axis has one of the letters T (time), Z (depth), C (bands or channels), Y and X. It has I if it holds
planes of some other kind, and Q if nothing says what it holds.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import tifffile
from napari.layers import Image

FILE_KEY = "s3ttv_file"  # Where the reader keeps, in a layer's metadata, what its file said,
RUN_KEY = "s3ttv"  # and where the widget keeps how it made a layer.

NAMES = {
    "C": r"[cse]|ch|chan(nel)?s?|bands?|wl|wave(length|number)s?|lambda|λ|spectr\w+|energy|colou?rs?",
    "T": r"t|time\w*|frames?",
    "Z": r"z|depth|pln|planes?|slices?",
    "Y": r"y|rows?|lines?|height|lat(itude)?|northing",
    "X": r"x|cols?|columns?|samples?|width|lon(gitude)?|easting",
}
TIFF_SUFFIXES = (".tif", ".tiff", ".lsm", ".btf")
COLOUR_CHANNELS = 4  # A last axis no longer than this cannot be the columns of an image.
FEW_CHANNELS = 8  # A longer axis with no name is, in napari, far more often depth or time.
OBLONG = 1.5  # An image with sides in a smaller ratio is no reason to doubt that they are its sides.


def full_resolution(layer: Image) -> Any:
    """Return a layer's array, which may be lazy. `np.asarray` of a multiscale layer is its coarsest level."""
    return layer.data[0] if layer.multiscale else layer.data


def letters_of(names: Sequence[object]) -> str:
    """Return the letter for each name. Its first word counts, as in "λ (nm)" or "z_um"."""
    words = (re.match(r"[^\W\d_]*", str(name).strip().lower())[0] for name in names)  # type: ignore[index]
    return "".join(next((key for key in NAMES if re.fullmatch(NAMES[key], word)), "Q") for word in words)


def known_letters(layer: Image) -> str:
    """Return a letter for each axis of the layer's array, as far as labels and metadata tell."""
    letters = ["Q"] * len(full_resolution(layer).shape)
    for said in _statements(layer):
        if len(said) == len(letters):
            for axis, letter in enumerate(said):
                if letters[axis] == "Q" and (letter == "I" or letter not in letters):
                    letters[axis] = letter
    return "".join(letters)


def _statements(layer: Image) -> Iterator[str]:
    """Yield the letters by each source that may know them, the most trusted first."""
    data = full_resolution(layer)
    shape, colour = tuple(data.shape), "C" * layer.rgb
    yield "Q" * layer.ndim + colour
    records = [layer.metadata.get(key) for key in (RUN_KEY, FILE_KEY)]
    records = [record for record in records if isinstance(record, Mapping) and "axes" in record]
    labels = letters_of(layer.axis_labels) + colour
    # A layer keeps its labels when it is given its data with the axes moved.
    if not any(labels == record["axes"] != _traced(shape, record) != "" for record in records):
        yield labels
    yield from (_traced(shape, record) for record in records)
    for names in (layer.metadata.get("axes"), getattr(data, "dims", None)):
        if isinstance(names, str | list | tuple):
            yield letters_of(names)
    if (path := layer.source.path) and path.lower().endswith(TIFF_SUFFIXES) and not records:
        yield _traced(shape, _tiff_axes(path))
    yield "".join("T" if unit.is_compatible_with("s") else "Q" for unit in layer.units) + colour


def _traced(shape: tuple[int, ...], record: Mapping[str, Any]) -> str:
    """Find an array's axes, by their lengths, among those of the array that it was made from.

    Of axes of one length the last are taken to be left, since napari projects and splits along the first.
    """
    unused, letters = list(zip(record["shape"], record["axes"], strict=True)), ""
    for size in reversed(shape):
        matches = [place for place, (length, _) in enumerate(unused) if length == size]
        if not matches:
            return _cut(shape, record)
        letters = unused.pop(matches[-1])[1] + letters
    return letters


def _cut(shape: tuple[int, ...], record: Mapping[str, Any]) -> str:
    """Return the record's letters for an array that may be a block of its array, or else nothing."""
    fits = len(shape) == len(record["shape"]) and np.all(np.less_equal(shape, record["shape"]))
    return record["axes"] if fits else ""


def _tiff_axes(path: str) -> Mapping[str, Any]:
    """Return the axes in the header of a TIFF, which napari's own reader drops."""
    try:
        return _read_tiff_axes(path, os.stat(path).st_mtime_ns)
    except Exception:  # The file has gone or changed since. Its damage raises errors of any class.
        return {"shape": (), "axes": ""}


@lru_cache
def _read_tiff_axes(path: str, version: int) -> Mapping[str, Any]:
    with tifffile.TiffFile(path) as tiff:
        shape, axes = tiff.series[0].shape, tiff.series[0].axes
    # Of a bare array, tifffile calls the last two axes Y and X, whatever they are.
    return {"shape": shape, "axes": "Q" * len(axes) if "Q" in axes else letters_of(axes)}


def guess_spectral_axis(layer: Image) -> int | None:
    """Go by the axes' names, else by the number of wavelengths, else by the shape."""
    shape, letters = full_resolution(layer).shape, known_letters(layer)
    if len(shape) <= 2:
        return None
    if "C" in letters:
        return letters.index("C")
    unknown = [axis for axis, letter in enumerate(letters) if letter == "Q"]
    if measured := [axis for axis in unknown if wavelengths(layer, shape[axis]) is not None]:
        return measured[-1] if looks_bands_last(shape) else measured[0]
    if "Y" in letters and "X" in letters and unknown == [len(shape) - 1]:
        return unknown[0]
    unknown = [axis for axis in unknown if layer.scale[axis] == 1]  # Channels have no spacing.
    if len(shape) - 1 in unknown and looks_bands_last(shape):
        return len(shape) - 1
    short = [axis for axis in unknown if axis < len(shape) - 2 and 1 < shape[axis] <= FEW_CHANNELS]
    return min(reversed(short), key=shape.__getitem__, default=None)


def looks_bands_last(shape: Sequence[int]) -> bool:
    """napari expects the image last, so the bands are taken to be there only if it is much squarer so."""
    before, middle, last = shape[-3:]
    if last <= COLOUR_CHANNELS < before or FEW_CHANNELS < before == middle != last:
        return True
    return max(_oblong(before, middle) ** 2, OBLONG) < _oblong(middle, last)


def _oblong(rows: int, columns: int) -> float:
    return max(rows, columns) / min(rows, columns) if rows and columns else math.inf


def settled_letters(known: str, channel_axis: int | None) -> str:
    """Give every axis a letter, now that the spectral one is chosen. Time and depth stay what they are."""
    others = [axis for axis in range(len(known)) if axis != channel_axis]
    sides = {axis: known[axis] for axis in others if known[axis] in "YX"}
    if len(sides) < 2:
        likely = sorted(others, key=lambda axis: (axis in sides, known[axis] == "Q", axis))
        sides = dict(zip(sorted(likely[-2:]), "YX", strict=True))
    letters = [sides.get(axis, letter if letter in "TZC" else "I") for axis, letter in enumerate(known)]
    if channel_axis is not None and letters[channel_axis] == "I" and "C" not in letters:
        letters[channel_axis] = "C"
    return "".join(letters)


def wavelengths(layer: Image, bands: int) -> np.ndarray | None:
    """Return the wavelengths in a layer's metadata or xarray, if there is one number for each band."""
    coordinates = getattr(full_resolution(layer), "coords", {})
    for values in (
        layer.metadata.get("wavelengths"),
        layer.metadata.get("wavelength"),
        coordinates.get("wavelength"),
    ):
        try:
            values = np.asarray(values, float)
        except (TypeError, ValueError):  # Other plugins keep other things under these names.
            continue
        if values.shape == (bands,):
            return values
    return None
