"""Which part of a stack a preview covers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Shapes

from ._stack import Stack
from ._tasks import Region, Request
from .masks import outlines

# What the default method was measured to take: it works on whole cells, each pixel of which costs as much
# as its bands and so many more. These figures decide the size of a preview, never its values.
PIXEL_BANDS = 35
BUDGET = 14e6  # Samples, of which two cores restore so many in about a second.
CELL_SAMPLES, CELL_SIDE, STACK_CELL_SIDE = 2.6e6, 170, 160
CELL_PLANES = (24, 12)  # Along one axis, and along each of two. They take no longer than one of them.


def camera_of(viewer: Viewer) -> Any:
    return getattr(viewer, "scene", viewer).camera  # napari 0.9 moved it.


def in_view(viewer: Viewer, stack: Stack, shapes: Shapes | None) -> Region:
    """Return what is on the screen, or as much of that plane as the rectangle in `shapes` covers."""
    corners = np.array([stack.locate(_in_layer_units(viewer, stack, each)) for each in _view_corners(viewer)])
    first, last = corners.min(axis=0), corners.max(axis=0)
    if shapes is not None and shapes.nshapes:
        outline = outlines(shapes, stack)[max(shapes.selected_data, default=-1)]
        first[stack.image_axes], last[stack.image_axes] = outline.min(axis=0), outline.max(axis=0)
    region = []
    for axis, size in enumerate(stack.data.shape):
        span = range(max(round(first[axis]), 0), min(round(last[axis]) + 1, size))
        region.append(range(size) if axis == stack.channel_axis else span)
    return tuple(region)


def _view_corners(viewer: Viewer) -> list[np.ndarray]:
    dims, camera = viewer.dims, camera_of(viewer)
    size = viewer.canvas.size if hasattr(viewer, "canvas") else viewer._canvas_size
    # A volume may be turned any way, so all of it counts as in view.
    spans = [dims.range[dimension][:2] for dimension in dims.displayed]
    if dims.ndisplay == 2:
        halves = np.divide(size, 2 * camera.zoom)
        spans = [
            (middle - half, middle + half) for middle, half in zip(camera.center[-2:], halves, strict=True)
        ]
    corners = []
    for corner in product(*spans):
        corners.append(np.array(dims.point, float))
        corners[-1][list(dims.displayed)] = corner
    return corners


def _in_layer_units(viewer: Viewer, stack: Stack, point: np.ndarray) -> Sequence[float]:
    """Convert a point of the viewer, which uses the finest of its layers' units."""
    own = stack.layers[0].units
    shown = (getattr(viewer.dims, "units", None) or own)[-len(own) :]
    pairs = zip(point[-len(own) :], shown, own, strict=True)
    return [value if unit == wanted else (value * unit).m_as(wanted) for value, unit, wanted in pairs]


def affordable(request: Request, wanted: Region) -> Region:
    """Return as much of the middle of a region as is quick to restore, with the planes that come free."""
    stack, region = request.stack, list(wanted)
    deep = [axis for axis in stack.plane_axes if request.across_planes and stack.data.shape[axis] > 1][-2:]
    for axis in stack.plane_axes:
        if axis in deep:
            region[axis] = _cell(stack.data.shape[axis], CELL_PLANES[len(deep) - 1], region[axis])
        else:
            region[axis] = _middle(region[axis], CELL_PLANES[0])
    planes = math.prod(len(region[axis]) for axis in stack.plane_axes)
    pixels = BUDGET / (planes * (stack.bands + PIXEL_BANDS))
    cell = int(min(math.sqrt(CELL_SAMPLES / stack.bands), STACK_CELL_SIDE if deep else CELL_SIDE))

    def cost(side: int) -> int:
        # That of the cells which it touches: up to four, even if it is smaller than one.
        return math.prod(
            min(min(len(wanted[axis]), side) + cell, stack.data.shape[axis]) for axis in stack.image_axes
        )

    side = longest = max(len(wanted[axis]) for axis in stack.image_axes)
    while side > cell and cost(side) > pixels:
        side = max(side * 15 // 16, cell)
    for axis in stack.image_axes:
        region[axis] = _middle(wanted[axis], side)
        if deep and cell == side < longest:  # A stack's cells are so slow that one must do.
            one = _cell(stack.data.shape[axis], cell, wanted[axis])
            region[axis] = range(max(one.start, wanted[axis].start), min(one.stop, wanted[axis].stop))
    return tuple(region)


def _middle(span: range, length: int) -> range:
    return span[max(len(span) - length, 0) // 2 :][:length]


def _cell(size: int, most: int, span: range) -> range:
    """Cut an axis into nearly equal cells, as the core does, and return the one with the middle of `span`."""
    count = math.ceil(size / most)
    cells = (range(size * index // count, size * (index + 1) // count) for index in range(count))
    return next(cell for cell in cells if span[len(span) // 2] in cell)


def contains(outer: Region, inner: Region) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=True))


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
