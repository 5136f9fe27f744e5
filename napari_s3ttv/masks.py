"""Labels and Shapes layers as masks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image, Labels, Shapes

from s3ttv import InputError

from ._axes import full_resolution
from ._stack import Stack

__all__ = ["layer_mask"]


def layer_mask(
    marks: Labels | Shapes, layers: Sequence[Image], *, channel_axis: int | None, invert: bool = False
) -> np.ndarray:
    """Return the `mask` for `s3ttv.denoise` that the widget makes from a Labels or Shapes layer.

    Parameters
    ----------
    marks : Labels or Shapes
        A pixel that is marked in one band is marked in all. Shapes mark every time point and depth too.
    layers : sequence of Image
        The layer to denoise, or several that are stacked along a new first axis.
    channel_axis : int or None
        The spectral axis of a single layer, counted from 0.
    invert : bool
        Leave out the pixels that are not marked, instead of those that are.
    """
    return mask_maker(marks, Stack.from_layers(layers, channel_axis), invert)()


def mask_maker(marks: Labels | Shapes, stack: Stack, invert: bool) -> Callable[[], np.ndarray]:
    """Read the layers now, and return the slow rest of `layer_mask` for another thread to do."""
    name = marks.name
    find_marked = _from_labels(marks, stack) if isinstance(marks, Labels) else _from_shapes(marks, stack)

    def make() -> np.ndarray:
        mask = find_marked() != invert
        if mask.all():
            raise InputError(f"The mask '{name}' leaves no pixel to denoise. Change it, or choose no mask.")
        return mask

    return make


def outlines(shapes: Shapes, stack: Stack) -> list[np.ndarray]:
    """Return the vertices of each shape as rows and columns of the stack."""
    return [
        np.array([stack.locate(shapes.data_to_world(vertex))[stack.image_axes] for vertex in vertices])
        for vertices in shapes.data
    ]


def _from_shapes(shapes: Shapes, stack: Stack) -> Callable[[], np.ndarray]:
    flat = Shapes(outlines(shapes, stack), shape_type=shapes.shape_type or "polygon", ndim=2)
    return lambda: flat.to_labels(stack.shape_of(stack.image_axes)) > 0


def _from_labels(labels: Labels, stack: Stack) -> Callable[[], np.ndarray]:
    data = full_resolution(labels)
    pixel_axes = [axis for axis in stack.layer_axes if axis != stack.channel_axis]
    for axes in (pixel_axes, stack.image_axes, stack.layer_axes):
        if data.shape == stack.shape_of(axes):
            spectral = tuple(place for place, axis in enumerate(axes) if axis == stack.channel_axis)
            order = np.argsort([axis for axis in axes if axis != stack.channel_axis])
            return partial(_any_label, data, spectral, order)
    raise InputError(
        f"The mask '{labels.name}' has the shape {data.shape}, but the image's pixels have "
        f"{stack.shape_of(pixel_axes)}. Select the image and make a new Labels layer, or draw shapes."
    )


def _any_label(labels: Any, axes: tuple[int, ...], order: np.ndarray) -> np.ndarray:
    array = labels if isinstance(labels, np.ndarray) else da.asarray(labels)
    return np.asarray(array.any(axis=axes)).transpose(order)
