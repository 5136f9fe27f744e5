"""Layers that are the channels of one image, and how they show through each other."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from napari.layers import Image, Layer

from ._axes import FILE_KEY, RUN_KEY, full_resolution, known_letters

COVERING = ("translucent", "translucent_no_depth", "opaque")


def is_result(layer: Layer) -> bool:
    return RUN_KEY in layer.metadata


def is_preview(layer: Layer) -> bool:
    return is_result(layer) and layer.metadata[RUN_KEY].get("part") == "preview"


def covers(layer: Image) -> bool:
    """Tell whether a layer hides what lies beneath it."""
    return layer.blending in COVERING and layer.opacity == 1


def lies_on(layer: Layer, other: Image) -> bool:
    """Tell whether a layer is an image with the same pixels, in the same place, as the other."""
    return (
        isinstance(layer, Image)
        and (layer.rgb, full_resolution(layer).shape) == (other.rgb, full_resolution(other).shape)
        and np.allclose(layer.extent.world, other.extent.world, rtol=1e-9, atol=0)
    )


def siblings(layer: Image, layers: Iterable[Layer]) -> tuple[Image, ...]:
    """Return all channels of the image that `layer` is one channel of, or nothing if it stands alone."""
    if is_result(layer) or "C" in known_letters(layer):
        return ()
    alike = [other for other in layers if lies_on(other, layer) and not is_result(other)]
    origin = _origin(layer)
    kin = [other for other in alike if origin is not None and _origin(other) == origin]
    if len(kin) < 2 and not all(map(covers, alike)):  # Such as a file for each channel, shown as one image.
        kin = alike
    return tuple(kin) if len(kin) > 1 else ()


def _origin(layer: Image) -> object:
    """Return what tells the file, the sample or the array that a layer was cut from."""
    if found := layer.metadata.get(FILE_KEY, {}).get("image") or layer.source.path or layer.source.sample:
        return found
    base = getattr(full_resolution(layer), "base", None)
    return None if base is None else id(base)
