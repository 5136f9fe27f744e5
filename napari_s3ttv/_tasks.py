"""The calls to the core. They run off the GUI thread, and touch neither a layer nor a widget."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import s3ttv
from s3ttv.options import check_options

from ._arrays import OnDisk, Plane, allocate, as_dask
from ._stack import Stack

Progress = Callable[[float], object]
Cancel = Callable[[], bool]
ModelKey = tuple[Stack, str, bytes | None]

MODELS_KEPT = 8  # Enough to go back and forth between a few planes or settings.
FIT_SHARE = 0.8  # Of a first preview's progress: the fit reads the whole plane, the rest only a region.


@dataclass(frozen=True)
class Request:
    """What the user has chosen."""

    stack: Stack
    options: dict[str, Any]
    make_mask: Callable[[], np.ndarray] | None = None


@dataclass(frozen=True)
class Region:
    """The rows and columns of one plane. `plane` has the position along each time or depth axis."""

    plane: dict[int, int]
    window: tuple[slice, slice]


@dataclass(frozen=True)
class Outcome:
    """The arrays that a task made. All have the stack's axes, and start at its position `origin`."""

    request: Request
    parts: dict[str, Any]
    report: s3ttv.Report
    origin: np.ndarray


def denoise(request: Request, extras: Sequence[str], progress: Progress, cancel: Cancel) -> Outcome:
    """Restore the whole stack, into memory or onto disk as the memory budget allows."""
    stack = request.stack
    shapes = dict.fromkeys(["image", *extras], tuple(stack.data.shape))
    if "warning_map" in shapes:
        shapes["warning_map"] = stack.shape_of(stack.pixel_axes)
    out = allocate(shapes, _result_dtype(stack), check_options(**request.options).max_memory)
    report = s3ttv.restore(
        stack.data,
        channel_axis=stack.channel_axis,
        mask=request.make_mask() if request.make_mask else None,
        out=out,
        progress=progress,
        cancel=cancel,
        **stack.missing,
        **request.options,
    ).report
    parts = {name: _with_stack_axes(name, array, stack) for name, array in out.items()}
    return Outcome(request, parts, report, np.zeros(len(stack.data.shape), int))


def _with_stack_axes(name: str, array: Any, stack: Stack) -> Any:
    lacks_bands = name == "warning_map" and stack.channel_axis is not None
    if isinstance(array, OnDisk):
        array = as_dask(array, [array.ndim - 2, array.ndim - 1] if lacks_bands else stack.image_axes)
    if lacks_bands:
        # Repeated as a view, the map lies on its image wherever the band slider is.
        array = np.broadcast_to(array[(slice(None),) * (stack.channel_axis or 0) + (None,)], stack.data.shape)
    return array


@dataclass
class Previewer:
    """Restores regions with the whole plane's noise model, which it keeps for the next time."""

    _models: dict[ModelKey, s3ttv.NoiseModel] = field(default_factory=dict)

    def forget(self, layer: object) -> None:
        """Let go of a layer's models, which would keep its data in memory."""
        self._models = {
            key: model for key, model in self._models.copy().items() if layer not in key[0].layers
        }

    def preview(self, request: Request, region: Region, progress: Progress, cancel: Cancel) -> Outcome:
        stack = request.stack
        axes = [axis for axis in range(len(stack.data.shape)) if axis not in region.plane]
        plane = Plane(stack.data, region.plane) if region.plane else stack.data
        mask = request.make_mask() if request.make_mask else None
        if mask is not None and mask.ndim > 2:
            mask = mask[tuple(region.plane.values())]
        arguments = {
            "channel_axis": None if stack.channel_axis is None else axes.index(stack.channel_axis),
            "mask": mask,
            "cancel": cancel,
            **stack.missing,
            **request.options,
        }

        models, key = self._models, _model_key(request, region, mask)
        start = 0.0 if key in models else FIT_SHARE
        if key not in models:
            models[key] = s3ttv.fit(plane, progress=lambda done: progress(done * start), **arguments)
            if len(models) > MODELS_KEPT:
                del models[next(iter(models))]

        origin, shape = np.zeros(len(stack.data.shape), int), list(stack.data.shape)
        for axis, position in region.plane.items():
            origin[axis], shape[axis] = position, 1
        for axis, span in zip(stack.image_axes, region.window, strict=True):
            origin[axis], shape[axis] = span.start, span.stop - span.start
        image = np.empty(shape, _result_dtype(stack))
        report = s3ttv.restore(
            plane,
            model=models[key],
            window=region.window,
            out={"image": image.squeeze(tuple(region.plane))},
            progress=lambda done: progress(start + done * (1 - start)),
            **arguments,
        ).report
        return Outcome(request, {"image": image}, report, origin)


def _model_key(request: Request, region: Region, mask: np.ndarray | None) -> ModelKey:
    options = {name: value for name, value in request.options.items() if name != "strength"}
    marks = None if mask is None else hashlib.sha256(np.packbits(mask).tobytes()).digest()
    return request.stack, repr((region.plane, options, request.stack.missing)), marks


def _result_dtype(stack: Stack) -> np.dtype:
    return np.dtype(np.float64 if np.issubdtype(stack.data.dtype, np.float64) else np.float32)


def spectra(stack: Stack, outcome: Outcome | None, pixel: np.ndarray) -> list[np.ndarray]:
    """Return the spectrum of a pixel before and after, as far as the arrays reach it."""
    sources = [(stack.data, pixel)]
    if outcome is not None:
        sources.append((outcome.parts["image"], pixel - outcome.origin))
    found = []
    for array, position in sources:
        if not all(0 <= position[axis] < array.shape[axis] for axis in stack.pixel_axes):
            break
        index = [slice(None) if axis == stack.channel_axis else int(at) for axis, at in enumerate(position)]
        spectrum = np.asarray(array[tuple(index)]).real.astype(float).reshape(-1)
        spectrum[spectrum == stack.missing.get("nodata", np.nan)] = np.nan
        spectrum[stack.missing.get("bad_bands", [])] = np.nan
        found.append(spectrum)
    return found
