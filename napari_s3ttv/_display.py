"""How layers were shown, kept in a tag of their file so that they reopen the same."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.colormaps import AVAILABLE_COLORMAPS

from s3ttv.files import Raster

TAG = "s3ttv_napari"
PLAIN = (
    "axis_labels",
    "scale",
    "translate",
    "rotate",
    "shear",
    "affine",
    "contrast_limits",
    "gamma",
    "opacity",
)


@dataclass(frozen=True)
class Display:
    """The letters and the shape of each layer's array, and each one's settings.

    `part` is the file's tag of that name: what was later removed from the file inherits this one's tags.
    """

    axes: str
    shape: Sequence[int]
    layers: list[dict[str, Any]]
    part: str | None

    @classmethod
    def of(cls, layers: Sequence[Image], axes: str, shape: Sequence[int], part: str | None) -> Display:
        settings = []
        for layer in layers:
            state = layer.as_layer_data_tuple()[1]
            own = {name: np.asarray(state[name]).tolist() for name in PLAIN}
            own |= {"units": list(map(str, layer.units)), "blending": layer.blending, "rgb": layer.rgb}
            own |= {"colormap": layer.colormap.name} | ({"name": layer.name} if len(layers) > 1 else {})
            settings.append(own)
        return cls(axes, list(shape), settings, part)

    def tags(self) -> dict[str, str]:
        # An ENVI header cannot hold braces, so this has lists of pairs for objects.
        layers = [list(settings.items()) for settings in self.layers]
        text = json.dumps([self.axes, self.shape, layers, self.part])
        return {TAG: text.replace("{", r"\u007b").replace("}", r"\u007d")}


def stored_display(raster: Raster) -> Display | None:
    """Return what a file's tag says, unless it is damaged or the image has been cut or changed since."""
    tags = raster.metadata.tags
    try:
        axes, shape, layers, part = json.loads(tags[TAG].strip("{}"))
        display = Display(axes, shape, list(map(dict, layers)), part)
        sizes = dict(zip(display.axes, display.shape, strict=True))
        if "C" not in sizes:
            sizes["C"] = len(display.layers)
        elif len(display.layers) != 1:
            return None
        for settings in display.layers:
            if settings.get("colormap") not in AVAILABLE_COLORMAPS:  # The file has its colour too.
                settings.pop("colormap", None)
            colours = (display.shape[-1],) if settings["rgb"] else ()
            Image(np.zeros((1,) * (len(display.shape) - len(colours)) + colours), **settings, visible=False)
    except (LookupError, TypeError, ValueError, AttributeError):
        return None
    found = sorted(pair for pair in zip(raster.axes, raster.data.shape, strict=True) if pair[1] > 1)
    fits = found == sorted(pair for pair in sizes.items() if pair[1] > 1) and len(set(display.axes)) == len(
        display.axes
    )
    return display if fits and display.part == tags.get("s3ttv_part") else None


def colour_of(layer: Image) -> str:
    """Return the colour of a layer's brightest pixels as "#rrggbb", or "" if that is black."""
    channels = np.round(255 * layer.colormap.colors[-1][:3]).astype(int)
    return "#" + bytes(channels.tolist()).hex() if channels.any() else ""
