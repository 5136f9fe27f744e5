"""Give results back in the kind of array that came in: masked, or labelled by xarray."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._grid import Window
from .source import Source


def rewrap(parts: dict[str, Any], cube: Any, source: Source, area: Window) -> dict[str, Any]:
    """Return `parts`, which cover `area` of the user's `cube`, with its mask or its labels."""
    index = source.index((slice(None),) * len(source.pixel_shape[:-2]), area.slices, with_bands=True)
    if np.ma.isMaskedArray(cube):
        return parts | {"image": _masked(parts["image"], cube[index])}
    if np.ma.isMaskedArray(getattr(cube, "_meta", None)) and hasattr(parts["image"], "map_blocks"):
        image = parts["image"]
        meta = np.ma.asarray(image._meta)
        return parts | {"image": image.map_blocks(_masked, cube.rechunk(image.chunks), meta=meta)}
    if hasattr(cube, "dims") and hasattr(cube, "coords"):
        return {name: _labelled(part, name, cube[index], source.channel_axis) for name, part in parts.items()}
    return parts


def _masked(image: np.ndarray, original: np.ma.MaskedArray) -> np.ma.MaskedArray:
    before = original.data.astype(image.dtype)
    filled = (image != before) & ~np.isnan(image)
    return np.ma.MaskedArray(image, np.ma.getmaskarray(original) & ~filled, fill_value=original.fill_value)


def _labelled(part: Any, name: str, original: Any, channel_axis: int | None) -> Any:
    if name == "warning_map" and channel_axis is not None:
        original = original.isel({original.dims[channel_axis]: 0}, drop=True)
    labelled = original.copy(data=part)
    # Saving with the input's packing would round the result to its integers.
    labelled.encoding = {key: value for key, value in original.encoding.items() if key == "grid_mapping"}
    if name != "image":
        labelled.name, labelled.attrs = name, {}
    return labelled
