"""An outcome as layers that lie on their sources and look like them."""

from __future__ import annotations

import statistics
from typing import Any

import numpy as np
from napari.layers import Image

from ._stack import Stack
from ._tasks import Outcome

KEY = "s3ttv"  # In the metadata of every layer that the widget makes.
EXTRAS = {"stripes": "stripes", "sparse": "sparse part", "residual": "residual", "warning_map": "warning map"}

GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
APPEARANCE = ("colormap", "contrast_limits", "gamma", "opacity", "interpolation2d", "rendering")
NOISE_LEVELS = 3  # Removed parts are shown from minus to plus this many, where pure noise fills the greys.
WARNING_LIMITS = (0, 10)  # The core calls 5 suspicious, which is then the middle of the colours.


def is_result(layer: Image) -> bool:
    return KEY in layer.metadata


def is_preview(layer: Image) -> bool:
    return is_result(layer) and layer.metadata[KEY].get("part") == "preview"


def result_layers(outcome: Outcome, *, preview: bool = False) -> list[Image]:
    """Return the clean image's layers, then those of the removed parts, which start hidden."""
    stack = outcome.request.stack
    record = {
        "channel_axis": None if stack.joined else stack.channel_axis,
        "origin": outcome.origin[stack.layer_axes].tolist(),
        "options": outcome.report.options,
        "report": outcome.report.to_dict(),
    }
    layers = []
    for part, array in outcome.parts.items():
        for channel, source in enumerate(stack.layers[:1] if part == "warning_map" else stack.layers):
            data = array[channel] if stack.joined else array
            if part == "warning_map" and source.rgb:
                data = data[..., 0]
            layer = Image(
                _pyramid(data, source, stack),
                name=f"{source.name} {'preview' if preview else EXTRAS.get(part, 'denoised')}",
                rgb=source.rgb and part != "warning_map",
                metadata=source.metadata | {KEY: record | {"part": "preview" if preview else part}},
                **_geometry(source, outcome.origin[stack.layer_axes]),
                **_appearance(part, source, outcome, lowest=channel == 0),
            )
            if part == "image":
                layer.contrast_limits_range = source.contrast_limits_range
            layers.append(layer)
    return layers


def _geometry(source: Image, origin: np.ndarray) -> dict[str, Any]:
    state = source.as_layer_data_tuple()[1]
    geometry = {name: state[name] for name in GEOMETRY}
    if origin.any():
        geometry["translate"] = source.affine.inverse(source.data_to_world(origin))
    return geometry


def _appearance(part: str, source: Image, outcome: Outcome, lowest: bool) -> dict[str, Any]:
    if part == "image":
        # The lowest new layer must cover the noisy ones, not add its light to theirs.
        blending = "translucent_no_depth" if lowest and source.blending == "additive" else source.blending
        return {name: getattr(source, name) for name in APPEARANCE} | {"blending": blending}
    if part == "warning_map":
        return {"visible": False, "colormap": "inferno", "contrast_limits": WARNING_LIMITS}
    limit = NOISE_LEVELS * statistics.median([level for level in outcome.report.noise if level] or [1])
    # A fourth channel that is near 0 would make an RGBA layer invisible, unless it is opaque.
    blending = "opaque" if source.rgb else "translucent"
    return {"visible": False, "contrast_limits": (-limit, limit), "blending": blending}


def _pyramid(data: Any, source: Image, stack: Stack) -> Any:
    """Give a result on disk as many levels as its source, without which napari reads whole planes."""
    if not source.multiscale or isinstance(data, np.ndarray):
        return data
    levels: list[Any] = []
    for factors in source.downsample_factors:
        steps = [
            round(factor) if axis in stack.image_axes else 1
            for axis, factor in zip(stack.layer_axes, factors, strict=True)
        ]
        level = data[tuple(slice(None, None, step) for step in steps)]
        if not levels or level.size < levels[-1].size:
            levels.append(level)
    return levels
