"""Which axis of a layer holds the spectrum, and what its bands are called."""

from __future__ import annotations

import math
import re

import numpy as np
from napari.layers import Image

SPECTRAL_NAMES = {"c", "ch", "channel", "channels", "band", "bands", "wavelength", "lambda", "spectral"}
COLOUR_CHANNELS = 4  # A last axis no longer than this cannot be the columns of an image.


def full_resolution(layer: Image) -> np.ndarray:
    """Return a layer's array, which may be lazy. `np.asarray` of a multiscale layer is its coarsest level."""
    return layer.data[0] if layer.multiscale else layer.data


def axis_names(layer: Image) -> list[str]:
    """Return what the layer, its reader or its xarray calls each axis, or "" where none of them does."""
    data = full_resolution(layer)
    labels = ["" if re.fullmatch(r"(axis )?-?\d+", label) else label for label in layer.axis_labels]
    for names in (labels, layer.metadata.get("axes"), getattr(data, "dims", None)):
        if isinstance(names, str | list | tuple) and len(names) == len(data.shape) and any(names):
            return [name if isinstance(name, str) else "" for name in names]
    return [""] * len(data.shape)


def axis_choices(layer: Image) -> list[tuple[str, int | None]]:
    """Return a caption for each axis that could be the spectral one, and for having none."""
    shape = full_resolution(layer).shape
    if layer.rgb:
        return [(f"Colour, length {shape[-1]}", len(shape) - 1)]
    axes = [
        (f"Axis {axis}{f' ({name})' if name else ''}, length {size}", axis)
        for axis, (name, size) in enumerate(zip(axis_names(layer), shape, strict=True))
    ]
    return [*(axes if len(shape) > 2 else []), ("None: single images", None)]


def guess_spectral_axis(layer: Image) -> int | None:
    """Guess from the axes' names, else from the number of wavelengths, else from the shape."""
    shape = full_resolution(layer).shape
    if layer.rgb:
        return len(shape) - 1
    if len(shape) <= 2:
        return None
    named = [axis for axis, name in enumerate(axis_names(layer)) if name.lower() in SPECTRAL_NAMES]
    measured = [axis for axis, size in enumerate(shape) if wavelengths(layer, size) is not None]
    for axes in (named, measured):
        if len(axes) == 1:
            return axes[0]
    return _guess_from_shape(shape)


def _guess_from_shape(shape: tuple[int, ...]) -> int:
    *leading, before, middle, last = shape
    # napari expects the bands first, so they are taken to be last only if that leaves a much squarer image.
    if last <= COLOUR_CHANNELS < before or _oblong(before, middle) ** 2 < _oblong(middle, last):
        return len(shape) - 1
    # The channels come second in ZCYX and TCZYX. An axis of length 1 is passed over.
    candidates = [*range(1, len(leading) + 1), 0]
    return next((axis for axis in candidates if shape[axis] > 1), candidates[0])


def _oblong(rows: int, columns: int) -> float:
    return max(rows, columns) / min(rows, columns) if rows and columns else math.inf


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
