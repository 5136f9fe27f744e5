"""An outcome as layers that lie on their sources and look like them."""

from __future__ import annotations

import statistics
from typing import Any

import numpy as np
from napari.layers import Image

from ._axes import RUN_KEY, full_resolution
from ._stack import Stack
from ._tasks import Outcome

EXTRAS = {"stripes": "stripes", "sparse": "sparse part", "residual": "residual", "warning_map": "warning map"}
SUFFIXES = {"image": "denoised", "removed": "removed", **EXTRAS}

GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
LOOK = ("colormap", "contrast_limits", "gamma", "opacity", "blending", "interpolation2d")
VOLUME_LOOK = ("interpolation3d", "rendering", "iso_threshold", "attenuation", "projection_mode")
NOISE_LEVELS = 3  # Removed parts are shown from minus to plus this many, where pure noise fills the greys.
WARNING_LIMITS = (3, 7)  # The core calls 5 suspicious. Pure noise stays below 3, and so stays unseen.


def result_layers(outcome: Outcome, part: str) -> list[Image]:
    """Return a part as a layer for each of the stack's, or the warning map as one layer."""
    stack, layers = outcome.request.stack, []
    for channel, source in enumerate(stack.layers[:1] if part == "warning_map" else stack.layers):
        data = layer_array(outcome, part, channel)
        if part == "warning_map" and source.rgb:
            data = data[..., 0]
        layer = Image(
            _pyramid(data, source, stack),
            name=SUFFIXES[part]
            if stack.joined and part == "warning_map"
            else f"{source.name} {SUFFIXES[part]}",
            rgb=source.rgb and part != "warning_map",
            metadata=metadata(outcome, source, part),
            **geometry(source, outcome.origin[stack.layer_axes]),
            **look(outcome, part, source),
        )
        if part == "image":
            layer.contrast_limits_range = source.contrast_limits_range
        layers.append(layer)
    return layers


def layer_array(outcome: Outcome, part: str, channel: int) -> Any:
    """Return a part with the axes of the array of one of the stack's layers."""
    stack, array = outcome.request.stack, outcome.parts[part]
    return (array[channel] if stack.joined else array).transpose(np.argsort(stack.order).tolist())


def metadata(outcome: Outcome, source: Image, part: str) -> dict[str, Any]:
    stack = outcome.request.stack
    record = {
        "part": part,
        "channel_axis": stack.layer_channel_axis,
        "origin": outcome.origin[stack.layer_axes].tolist(),
        "options": outcome.report.options,
        "report": outcome.report.to_dict(),
        "axes": stack.letters,
        "shape": tuple(outcome.parts["image"].shape[axis] for axis in stack.array_axes),
        "source": {
            "name": source.name,
            "dtype": str(full_resolution(source).dtype),
            "path": source.source.path,
        },
    }
    return source.metadata | {RUN_KEY: record}


def geometry(source: Image, origin: np.ndarray) -> dict[str, Any]:
    """Return the settings of a layer whose first pixel lies on the source's pixel `origin`."""
    state = source.as_layer_data_tuple()[1]
    settings = {name: state[name] for name in GEOMETRY}
    if origin.any():
        settings["translate"] = source.affine.inverse(source.data_to_world(origin))
    return settings


def look(outcome: Outcome, part: str, source: Image) -> dict[str, Any]:
    if part == "warning_map":
        return {"colormap": "inferno", "contrast_limits": WARNING_LIMITS, "blending": "additive"}
    settings = {name: getattr(source, name) for name in (*LOOK, *VOLUME_LOOK)}
    if part == "image":
        return settings
    stack, levels = outcome.request.stack, outcome.report.noise
    own = [levels[stack.layers.index(source)]] if stack.joined else levels
    limit = NOISE_LEVELS * statistics.median([level for level in own if level] or [1])
    # A fourth channel that is near 0 would make an RGBA layer invisible, unless it is opaque.
    return (
        settings
        | {"contrast_limits": (-limit, limit), "gamma": 1}
        | ({"blending": "opaque"} if source.rgb else {})
    )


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
