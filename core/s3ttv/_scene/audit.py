"""Measure how much what was removed from a cell looks like noise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._fast import Parts
from .planes import PlaneModel

WIDEST_GAP = 4  # In pixels. `fill_missing` leaves wider holes, of whose content nothing is known.
SUSPECT = 5.0  # The warning map's level that noise hardly ever reaches.


@dataclass(frozen=True)
class Tally:
    """Counts and sums over a cell, which add up to the plane's."""

    samples: int = 0
    striped: int = 0
    impulses: int = 0
    pixels: int = 0
    suspect: int = 0
    power: np.ndarray | float = 0.0  # Of each band's residual, in noise variances.
    likeness: np.ndarray | float = 0.0  # Each band's products of adjacent residuals.
    solver: dict[str, Any] | None = None
    unfilled: int = 0  # The pixels that `fill_missing` left missing.


def examine(
    model: PlaneModel,
    parts: Parts,
    removed: dict[str, np.ndarray],
    gaps: np.ndarray | None,
    inside: tuple[slice, slice],
) -> tuple[np.ndarray, Tally]:
    """Return the warning map and the tally for the pixels `inside` a cell's halo."""
    residual, stripes = removed["residual"], removed["stripes"][inside]
    counts = np.full(residual.shape[:2], residual.shape[2])
    if gaps is not None:
        counts -= np.count_nonzero(gaps, axis=2)
    if model.fast is None:
        scores, pooled_spread = np.zeros(residual.shape, np.float32), 1.0
    else:
        scores = model.fast.in_noise_levels(residual, parts.image)
        pooled_spread = model.fast.correlation.sum_spread(3)
        stripes = model.fast.visible(stripes)
    distance = warning_map(scores, counts, pooled_spread)[inside]
    scores, counts = scores[inside], counts[inside]
    return distance, Tally(
        samples=int(counts.sum()),
        striped=int(np.count_nonzero(stripes)),
        impulses=int(np.count_nonzero(removed["sparse"][inside] != 0)),
        pixels=int(np.count_nonzero(counts)),
        suspect=int(np.count_nonzero(distance > SUSPECT)),
        power=_by_band(scores, scores),
        likeness=(_by_band(scores[1:], scores[:-1]) + _by_band(scores[:, 1:], scores[:, :-1])) / 2,
        solver=parts.solver,
    )


def warning_map(scores: np.ndarray, counts: np.ndarray, pooled_spread: float) -> np.ndarray:
    """Return how far each pixel's residual `scores`, of which `counts` are valid, are from unit noise.

    It is the larger of two chi-squared tests, turned into standard deviations: of the pixel's own energy,
    and of the energy of its 3 x 3 sum, in which a faint shape adds up and noise only to `pooled_spread`.
    """
    energy = np.maximum(_energy(scores), _energy(_with_neighbours(scores)) / pooled_spread**2)
    freedom = np.where(counts, counts, np.nan)
    variance = 2 / (9 * freedom)  # Wilson and Hilferty's: the cube root of a chi-squared is nearly normal.
    return np.maximum((np.cbrt(energy / freedom) - 1 + variance) / np.sqrt(variance), 0).astype(np.float32)


def _with_neighbours(cube: np.ndarray) -> np.ndarray:
    """Return the sums over 3 x 3 pixels. SciPy's filter is several times slower along these axes."""
    for _ in range(2):
        sums = cube.copy(order="K")
        sums[1:] += cube[:-1]
        sums[:-1] += cube[1:]
        cube = sums.swapaxes(0, 1)
    return cube


def _energy(cube: np.ndarray) -> np.ndarray:
    return np.einsum("ijk,ijk->ij", cube, cube)


def _by_band(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ijk,ijk->k", first, second)
