"""Fit the planes of a stack once where they allow it, and measure how much neighbours resemble each other."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy import ndimage

from .._grid import Window
from .._run import Run
from ..options import Options
from .arrays import square_sums
from .fitting import fit, load_piece
from .model import Model
from .noise import Blocks, noise_excess
from .sampling import Plane, Result
from .stripes import Stripes, StripeSearch

SAMPLED_PLANES = 6
CHECKED_SAMPLES = 400_000  # Of each plane, from its middle,
CHECKED_SIDES = (32, 160)  # in a window of so many pixels.
MISFIT = 0.25  # A plane whose noise variance is off by more, beyond chance, gets a model of its own.
SURROUNDINGS = 9  # In squares of 2 x 2 pixels. Planes are compared by the detail that is smaller than this.
SHARED_NOISE = 0.6  # Planes that differ by less than this share of their noise are copies or interpolated.
COMPARED_COMPONENTS = 4


class Stack(Protocol):
    """Planes along some axes, numbered in the order of a flat array."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def plane(self, number: int) -> Plane: ...

    def scan(self, task: Callable[[int, np.ndarray], Result], window: Window, run: Run) -> Iterator[Result]:
        """Yield what `task` makes of each plane's number and its `window`."""


def fit_stack(stack: Stack, options: Options, bad_bands: Sequence[int], run: Run) -> list[Model | None]:
    """Return a model for each plane, or None if it has nothing to denoise."""
    count = int(np.prod(stack.shape))
    sampled = np.unique(((np.arange(SAMPLED_PLANES) + 0.5) * count / SAMPLED_PLANES).astype(int)).tolist()
    window = _middle(stack.plane(0).shape)
    shared = fit([stack.plane(number) for number in sampled], options, bad_bands, run.stage(0, 0.5))

    def describes(fitted: tuple[Model, StripeSearch] | None, number: int, raw: np.ndarray) -> bool:
        return fitted is not None and _describes(fitted[0], stack.plane(number), window, raw, bad_bands)

    described = list(stack.scan(lambda *each: describes(shared, *each), window, run.stage(0.5, 0.6)))
    if np.mean([described[number] for number in sampled]) <= 0.5:
        described = [False] * count  # The model is a compromise, which suits none well.

    models: list[Model | None] = []
    latest, family = None, 0
    for number in range(count):
        plane, stage = stack.plane(number), run.stage(0.6, 1).part(number, count)
        stripes = None
        if not described[number] and not describes(latest, number, plane.read(window)):
            latest, family = fit([plane], options, bad_bands, stage), number + 1
            stripes = latest and latest[0].stripes
        fitted = shared if described[number] else latest
        if fitted is None:
            models.append(None)
        else:
            stripes = stripes or fitted[1].find(plane, stage)
            models.append(replace(fitted[0], stripes=stripes, family=0 if described[number] else family))
        stage.progress(1)
    resemblance = tuple(
        _resemblance(stack, models, sampled, axis, window) for axis in range(len(stack.shape))
    )
    return [model and replace(model, resemblance=resemblance) for model in models]


def _middle(shape: tuple[int, int, int]) -> Window:
    side = int(np.clip(np.sqrt(CHECKED_SAMPLES / shape[2]), *CHECKED_SIDES))
    top, left = (max(size - side, 0) // 2 for size in shape[:2])
    return Window(top, top + side, left, left + side).overlap(Window.whole(shape))


def _describes(model: Model, plane: Plane, window: Window, raw: np.ndarray, bad_bands: Sequence[int]) -> bool:
    """Tell whether a window has the model's live bands and noise, and little outside its components."""
    skipped = np.delete(raw, np.union1d(model.units.live, bad_bands).astype(int), axis=2)
    if (np.fmax.reduce(skipped, axis=(0, 1)) > np.fmin.reduce(skipped, axis=(0, 1))).any():
        return False
    piece, components = load_piece(plane, window, raw, model.units), model.components
    if piece.present.mean() < 0.1:
        return True
    projector = components.analysis, components.synthesis
    excess, error = noise_excess(
        Blocks.of([piece]), model.noise, projector if 2 * components.rank <= len(components.mean) else None
    )
    return bool((np.abs(excess) < MISFIT + 4 * error).all())


def _resemblance(
    stack: Stack, models: Sequence[Model | None], sampled: Sequence[int], axis: int, window: Window
) -> float:
    """Return the correlation of the scene's detail between planes that are adjacent along an axis."""
    size, stride = stack.shape[axis], int(np.prod(stack.shape[axis + 1 :]))
    shared = power = 0.0
    for number in sampled if size > 1 else ():
        pair = number, number + (stride if number // stride % size + 1 < size else -stride)
        model = models[number]
        if model is None:
            continue
        (first, noise), (second, more) = (
            _detail(stack.plane(each), window, model, (models[each] or model).stripes) for each in pair
        )
        if np.square(first - second).sum() < SHARED_NOISE * (noise + more):
            continue
        shared += np.vdot(first, second)
        power += np.sqrt(
            max(np.vdot(first, first) - noise, noise / 50) * max(np.vdot(second, second) - more, more / 50)
        )
    return float(np.clip(shared / power, 0, 1)) if power else 0.0


def _detail(plane: Plane, window: Window, model: Model, stripes: Stripes) -> tuple[np.ndarray, float]:
    """Return the detail of a plane's leading components, and the sum of its noise's squares."""
    values = model.units.load(model.units.live_bands(plane.read(window)))[0]
    stripes.remove(values, window)
    values, measured = model.impulses.remove(values, Run())
    images = square_sums(model.components.project(values), 2) / 4
    known = ndimage.minimum_filter(
        square_sums(np.any(measured, axis=2, keepdims=True), 2) > 0, (SURROUNDINGS, SURROUNDINGS, 1)
    )
    variance = model.components.noise_variance(images, model.noise)
    images = images[..., :COMPARED_COMPONENTS]
    detail = (images - ndimage.uniform_filter(images, (SURROUNDINGS, SURROUNDINGS, 1))) * known
    noise = np.ones_like(images) if variance is None else variance[..., :COMPARED_COMPONENTS]
    return detail, float((noise * known).sum()) * (model.noise.between_pixels.sum_spread(2) / 4) ** 2
