"""Masked arrays and xarray's labelled ones: read what they declare, and give results back in their kind."""

from __future__ import annotations

from typing import Any

import numpy as np


def is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def declared_nodata(cube: Any) -> Any:
    """Return the fill value of a DataArray that was opened without masking, as rioxarray does."""
    return cube.attrs.get("_FillValue") if _is_labelled(cube) else None


def aligned(mask: Any, cube: Any) -> Any:
    """Put a labelled mask's axes in the order of a labelled image's."""
    if _is_labelled(mask) and _is_labelled(cube) and set(mask.dims) <= set(cube.dims):
        return mask.transpose(*(name for name in cube.dims if name in mask.dims))
    return mask


def rewrap(
    parts: dict[str, Any], cube: Any, index: tuple[slice, ...], channel_axis: int | None
) -> dict[str, Any]:
    """Return `parts`, which cover ``cube[index]``, with its mask or its labels."""
    if _is_labelled(cube):
        return {name: _labelled(part, name, cube[index], channel_axis) for name, part in parts.items()}
    if not np.ma.isMaskedArray(getattr(cube, "_meta", cube)):
        return parts
    image, original = parts["image"], cube[index]
    if is_lazy(image):
        image = image.map_blocks(_masked, original.rechunk(image.chunks), meta=np.ma.asarray(image._meta))
    else:
        image = _masked(image, original.compute() if is_lazy(original) else original)
    return parts | {"image": image}


def still_masked(image: np.ndarray, original: np.ndarray) -> np.ndarray:
    """Return where `original` is masked, and `image` has not filled it."""
    mask = np.ma.getmaskarray(original).copy()
    mask[mask] = (image[mask] == np.ma.getdata(original)[mask].astype(image.dtype)) | np.isnan(image[mask])
    return mask


def _is_labelled(array: Any) -> bool:
    return hasattr(array, "dims") and hasattr(array, "coords")


def _masked(image: np.ndarray, original: np.ndarray) -> np.ma.MaskedArray:
    original = np.ma.asarray(original)
    return np.ma.MaskedArray(image, still_masked(image, original), fill_value=original.fill_value)


def _labelled(part: Any, name: str, original: Any, channel_axis: int | None) -> Any:
    if name == "warning_map" and channel_axis is not None:
        original = original.isel({original.dims[channel_axis]: 0}, drop=True)
    labelled = original.copy(data=part)
    # Saving with the input's packing would round the result to its integers.
    labelled.encoding = {key: value for key, value in original.encoding.items() if key == "grid_mapping"}
    if name != "image":
        labelled.name, labelled.attrs = name, {}
    return labelled
