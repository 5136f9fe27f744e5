"""The calls to the core. They run off the GUI thread, and touch neither a layer nor a widget."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import s3ttv
from s3ttv.options import OPTIONS, check_options

from ._arrays import Box, OnDisk, allocate, as_dask, computed, cropped
from ._stack import Stack

Progress = Callable[[float], object]
Cancel = Callable[[], bool]
Region = tuple[range, ...]  # Along each of a stack's axes.
ModelKey = tuple[Stack, str, bytes | None]

MODELS_KEPT = 8  # Enough to go back and forth between a few planes or settings.
FIT_SHARE = 0.6  # Of a first preview's progress: the fit reads the whole image, the rest only a region.


@dataclass(frozen=True)
class Request:
    """What the user has chosen. `marks` is the layer that the mask is made from."""

    stack: Stack
    options: dict[str, Any]
    marks: Any = None
    invert: bool = False
    make_mask: Callable[[], np.ndarray] | None = field(default=None, compare=False)

    @property
    def across_planes(self) -> bool:
        """Whether the stack's planes help each other."""
        options = check_options(**self.options)
        return options.across_planes and options.method in OPTIONS["across_planes"].methods

    @property
    def fitted_options(self) -> dict[str, Any]:
        """The options that a noise model is good for."""
        return {name: value for name, value in self.options.items() if name != "strength"}


@dataclass(frozen=True, eq=False)
class Outcome:
    """The arrays that a task made. All have the stack's axes, and start at its position `origin`."""

    request: Request
    parts: dict[str, Any]
    report: s3ttv.Report
    origin: np.ndarray


def denoise(request: Request, progress: Progress, cancel: Cancel) -> Outcome:
    """Restore the whole stack, into memory or onto disk as the memory budget allows."""
    stack, shape = request.stack, tuple(request.stack.data.shape)
    extras = dict.fromkeys(["stripes", "sparse", "residual"], shape)
    extras["warning_map"] = stack.shape_of(stack.pixel_axes)
    out = allocate(shape, extras, _result_dtype(stack), check_options(**request.options).max_memory)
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
    out["removed"] = _difference(stack.data, out["image"])
    parts = {name: _with_stack_axes(name, array, stack) for name, array in out.items()}
    return Outcome(request, parts, report, np.zeros(len(shape), int))


def _difference(before: Any, after: Any) -> Any:
    return computed(after, lambda box: np.asarray(before[box], after.dtype) - after[box])


def _with_stack_axes(name: str, array: Any, stack: Stack) -> Any:
    lacks_bands = name == "warning_map" and stack.channel_axis is not None
    if isinstance(array, OnDisk) or name == "removed":
        array = as_dask(array, [array.ndim - 2, array.ndim - 1] if lacks_bands else stack.image_axes)
    if lacks_bands:
        # Repeated as a view, the map lies on its image wherever the band slider is.
        array = np.broadcast_to(array[(slice(None),) * (stack.channel_axis or 0) + (None,)], stack.data.shape)
    return array


def box_of(region: Region) -> Box:
    return tuple(slice(span.start, span.stop) for span in region)


@dataclass
class Previewer:
    """Restores regions with the whole image's noise model, which it keeps for the next time."""

    _models: dict[ModelKey, s3ttv.NoiseModel] = field(default_factory=dict)

    def forget(self, layer: object) -> None:
        """Let go of a layer's models, which would keep its data in memory."""
        self._models = {
            key: model for key, model in self._models.copy().items() if layer not in key[0].layers
        }

    def preview(
        self, request: Request, region: Region, outdated: Cancel, progress: Progress, cancel: Cancel
    ) -> Outcome | None:
        """Restore a region. If it becomes `outdated`, finish only the fit, which the next one needs."""
        stack, box = request.stack, box_of(region)
        data, mask = stack.data, request.make_mask() if request.make_mask else None
        window = tuple(box[axis] for axis in stack.pixel_axes)
        # Planes that do not help each other have a model each, and only those in view need theirs.
        planes = {} if request.across_planes else {axis: box[axis] for axis in stack.plane_axes}
        if planes:
            data = cropped(data, tuple(planes.get(axis, slice(None)) for axis in range(len(box))))
            mask = mask[tuple(planes.values())] if mask is not None and mask.ndim > 2 else mask
            window = window[-2:]
        arguments = {"channel_axis": stack.channel_axis, "mask": mask, **stack.missing, **request.options}

        marks = None if mask is None else hashlib.sha256(np.packbits(mask).tobytes()).digest()
        models, key = self._models, (stack, repr((planes, request.fitted_options, stack.missing)), marks)
        start = 0.0 if key in models else FIT_SHARE
        if (model := models.get(key)) is None:
            model = s3ttv.fit(data, progress=lambda done: progress(done * start), cancel=cancel, **arguments)
            models[key] = model
            if len(models) > MODELS_KEPT:
                del models[next(iter(models))]

        image = np.empty(tuple(map(len, region)), _result_dtype(stack))
        try:
            report = s3ttv.restore(
                data,
                model=model,
                window=window,
                out={"image": image},
                progress=lambda done: progress(start + done * (1 - start)),
                cancel=lambda: cancel() or outdated(),
                **arguments,
            ).report
        except s3ttv.Cancelled:
            return None
        parts = {"image": image, "removed": _difference(cropped(stack.data, box), image)[...]}
        return Outcome(request, parts, report, np.array([span.start for span in region]))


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
