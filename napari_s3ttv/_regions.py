"""Which part of a stack a preview covers."""

from __future__ import annotations

import math

import numpy as np
from napari import Viewer
from napari.layers import Layer, Shapes

from s3ttv import InputError

from ._stack import Stack
from ._tasks import Region
from .masks import outlines

SAMPLES = 4_000_000  # What the default method restores in about a second on two cores.
FEWEST_BANDS = 32  # Below this many bands, the work on each pixel outweighs that on its bands.


def chosen_box(viewer: Viewer, stack: Stack, mask: Layer | None) -> np.ndarray:
    """Return the first and last row and column of the selected layer's rectangle, or else of the view."""
    shapes = viewer.layers.selection.active
    if isinstance(shapes, Shapes) and shapes is not mask and shapes.nshapes:
        corners = outlines(shapes, stack)[max(shapes.selected_data, default=-1)]
        return np.array([corners.min(axis=0), corners.max(axis=0)]).round()

    box = np.array([(0, 0), np.subtract(stack.shape_of(stack.image_axes), 1)], float)
    layer = stack.layers[0]
    if viewer.dims.ndisplay == 2:
        factors = layer.downsample_factors[layer.data_level]
        for side, axis in enumerate(stack.image_axes):
            if viewer_dimension(viewer, stack, axis) in viewer.dims.displayed:
                dimension = stack.layer_axes.index(axis)
                first, last = layer.corner_pixels[:, dimension]
                box[:, side] = first * factors[dimension], (last + 1) * factors[dimension] - 1
    return box


def preview_region(viewer: Viewer, stack: Stack, box: np.ndarray) -> Region:
    """Return as much of the middle of `box` as is quick to restore, in the plane that is shown."""
    first = np.maximum(box[0], 0).astype(int)
    sizes = np.minimum(box[1] + 1, stack.shape_of(stack.image_axes)).astype(int) - first
    if (sizes <= 0).any():
        raise InputError(f"The rectangle lies outside '{stack.name}'. Draw it on the image.")
    pixels = SAMPLES // max(stack.bands, FEWEST_BANDS)
    kept = np.minimum(sizes, max(math.isqrt(pixels), pixels // sizes.min()))
    first += (sizes - kept) // 2
    rows, columns = (slice(int(start), int(start + size)) for start, size in zip(first, kept, strict=True))

    shown = stack.locate(viewer.dims.point).round()
    plane = {axis: int(np.clip(shown[axis], 0, stack.data.shape[axis] - 1)) for axis in stack.pixel_axes[:-2]}
    return Region(plane, (rows, columns))


def viewer_dimension(viewer: Viewer, stack: Stack, axis: int) -> int:
    """Return the viewer's dimension for an axis. napari lines the layers' dimensions up from the end."""
    return viewer.dims.ndim - len(stack.layer_axes) + stack.layer_axes.index(axis)


def face_image(viewer: Viewer, stack: Stack) -> None:
    """Turn the view to the rows and columns, if it shows the spectral axis as a side of the image."""
    if viewer.dims.ndisplay == 3 or stack.channel_axis not in stack.layer_axes:
        return
    if viewer_dimension(viewer, stack, stack.channel_axis) in viewer.dims.displayed:
        sides = [viewer_dimension(viewer, stack, axis) for axis in stack.image_axes]
        viewer.dims.order = (*(other for other in viewer.dims.order if other not in sides), *sides)
        viewer.reset_view()
