"""Restore one cell of a scene with the scene's model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from .._grid import Window
from .._run import Run
from .arrays import filled
from .filtering import filter_components
from .model import Model
from .residual import give_back, keep_totals


class Cell(NamedTuple):
    """Where the samples to restore lie."""

    corner: tuple[int, ...]  # In the scene. It anchors the filters' grids, so that adjacent cells agree.
    inside: tuple[slice, slice]  # The pixels that are not halo,
    wanted: Sequence[int] = (0,)  # and the planes, numbered as in a flat array.


@dataclass(frozen=True)
class Parts:
    """A solver's split of one (rows, columns, bands) tile, in the data's units. None stands for zeros."""

    image: np.ndarray
    stripes: np.ndarray | None = None
    sparse: np.ndarray | None = None
    solver: dict[str, Any] | None = None


def solve(
    raw: np.ndarray, cell: Cell, models: Sequence[Model], strength: float, split: bool, run: Run
) -> list[Parts]:
    """Restore the (..., rows, columns, live bands) `raw`, whose planes have the `models` of one family.

    Returns the parts of the `wanted` planes, with their stripes and impulses only if `split`.
    """
    corner, inside, wanted = cell
    model, planes = models[wanted[0]], raw.reshape(-1, *raw.shape[-3:])
    window = Window(corner[-2], corner[-2] + raw.shape[-3], corner[-1], corner[-1] + raw.shape[-2])

    def separate(number: int) -> tuple[_Separated, np.ndarray]:
        values, absent = model.units.load(planes[number])
        strays = models[number].stripes.remove(values, window)
        values, measured = model.impulses.remove(values, run)
        images = _inpainted(model.components.project(values), np.asarray(measured.any(axis=2)))
        return _Separated(values, measured, absent, strays), images

    separated, images = zip(*run.map(separate, range(len(planes))), strict=True)
    stack = np.reshape(images, (*raw.shape[:-1], -1))
    filtered = filter_components(stack, corner, model, max(strength, 1.0), run).reshape(
        len(planes), *stack.shape[-3:]
    )

    def finish(number: int) -> Parts:
        values, measured = separated[number].values, separated[number].measured
        clean = model.components.spectra(filtered[number])
        if not model.truncated:
            give_back(clean, values, measured, filtered[number], model.components, model.noise)
            if model.noise.slopes is not None:
                clean += keep_totals(clean[inside], values[inside], measured[inside])
        if strength < 1:
            clean += np.float32(1 - strength) * measured * (values - clean)
        return _in_units(clean, planes[number], separated[number], window, models[number], split)

    return run.map(finish, wanted)


@dataclass(frozen=True)
class _Separated:
    """Scaled values with only Gaussian noise left. Those that were not `measured` are predictions."""

    values: np.ndarray
    measured: np.ndarray
    absent: np.ndarray  # The samples that took no part, as opposed to the impulses.
    strays: np.ndarray | float  # Those of the stripes.


def _inpainted(images: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return images whose unknown pixels continue the known ones, so that they make no edge."""
    if known.all() or not known.any():
        return images
    images, near = filled(np.where(known[..., None], images, np.nan)), ndimage.maximum_filter(known, 3)
    if near.all():
        return images
    return images[tuple(ndimage.distance_transform_edt(~near, return_distances=False, return_indices=True))]


def _in_units(
    clean: np.ndarray, raw: np.ndarray, separated: _Separated, window: Window, model: Model, split: bool
) -> Parts:
    absent, stripes = separated.absent, None
    if split and model.stripes.patterns:
        stripes = model.stripes.on(separated.values, window, separated.strays).astype(raw.dtype, copy=False)
        stripes *= model.units.scale.astype(raw.dtype)
    image = model.units.unscaled(clean, raw.dtype)
    if absent.any():
        # Blank areas and wild values took no part, but are not missing to the caller.
        np.copyto(image, raw, where=absent & ~np.isnan(raw))
        if stripes is not None:
            stripes[absent] = 0
    if not split:
        return Parts(image)
    sparse, replaced = np.zeros_like(image), np.flatnonzero(~(separated.measured | absent))
    removed = raw.flat[replaced] - image.flat[replaced]
    if stripes is not None:
        # All that was removed from a dead line counts as its stripe.
        own = stripes.flat[replaced]
        stripes.flat[replaced] = own = np.where(np.isnan(own), removed, own)
        removed -= own
    sparse.flat[replaced] = removed
    return Parts(image, stripes, sparse)
