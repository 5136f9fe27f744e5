"""Restore one cell of a scene with the scene's model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._grid import Window
from .._kernels.outliers import GOOD, MISSING
from .._run import Run
from .filters.gaussian import remove_noise
from .model import Model
from .separation import separate, stripes_of

HALO = 8  # Pixels around a cell that it is restored with: the Wiener filter's patches reach no farther.
CELL_SAMPLES = 3_200_000  # Large enough for the halo to cost little, small enough to stay near the caches.
CELL_SIDES = (48, 256)  # The halo would outweigh a smaller cell, and the cosine transforms a larger one.


@dataclass(frozen=True)
class Parts:
    """A solver's split of one (rows, columns, bands) tile, in the data's units. None stands for zeros."""

    image: np.ndarray
    stripes: np.ndarray | None = None
    sparse: np.ndarray | None = None
    solver: dict[str, Any] | None = None


def cell_side(bands: int) -> int:
    return int(np.clip(np.sqrt(CELL_SAMPLES / bands), *CELL_SIDES))


def solve(raw: np.ndarray, window: Window, model: Model, strength: float, split: bool, run: Run) -> Parts:
    """Restore the live bands `raw` of `window`. Stripes and impulses are returned only if `split`."""
    separated = separate(raw, window, model.faults, run)
    values, state = separated.screened.values, separated.screened.state
    run.check()
    measured, origin = separated.screened.measured, (window.top, window.left)
    clean = remove_noise(
        values, measured, origin, model.signal, model.faults.striped, max(strength, 1.0), run
    )
    if model.drift is not None:
        clean += model.drift
    if strength < 1:
        clean += np.float32(1 - strength) * measured[..., None] * (values - clean)

    units = model.faults.units
    stripes = stripes_of(clean, separated, window, model.faults) if split else None
    image = units.unscaled(clean, raw.dtype)
    missing = state == MISSING
    if missing.any():
        # Blank areas and wild values took no part, but are not missing to the caller.
        np.copyto(image, raw, where=missing & ~np.isnan(raw))
    if not split:
        return Parts(image)

    if stripes is None:
        stripes = np.zeros_like(image)
    else:
        stripes = np.where(missing, 0, stripes * units.scale.astype(raw.dtype))
    sparse = np.where(missing | (state == GOOD), 0, raw - image - stripes)
    for direction in model.faults.directions:
        if direction.dead is not None:
            moved = sparse * direction.across(direction.dead, window)
            stripes, sparse = stripes + moved, sparse - moved
    return Parts(image, stripes, sparse)
