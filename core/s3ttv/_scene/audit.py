"""Measure how much what was removed from a cell looks like noise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage, special

from .._fast import Parts
from .._kernels.boxes import add_products
from .planes import PlaneModel

WIDEST_GAP = 4  # In pixels. `fill_missing` leaves wider holes, of whose content nothing is known.
CLUSTER_SIDE = 9  # In pixels: the square in which impulses are counted.
SUSPECT = 5.0  # The warning map's level that noise hardly ever reaches.


@dataclass(frozen=True)
class Tally:
    """Counts and sums over a cell, which add up to the plane's."""

    samples: int = 0
    striped: int = 0
    impulses: int = 0
    clustered: int = 0  # The impulses that lie closer together than chance would put them.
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
    impulses = (removed["sparse"] != 0).view(np.uint8).sum(axis=2, dtype=np.uint16)
    if model.fast is None:
        scores, pooled_spread, clustering = (
            np.zeros(residual.shape, np.float32),
            1.0,
            np.zeros(counts.shape, np.float32),
        )
    else:
        # Stripes for which there was no evidence may be the scene's, so they are judged with the residual.
        unexplained = residual if model.fast.stripes.evident else residual + removed["stripes"]
        scores = model.fast.in_noise_levels(unexplained, parts.image)
        pooled_spread = model.fast.noise.between_pixels.sum_spread(3)
        clustering = impulse_clustering(impulses, counts, model.fast.impulse_rate)
        stripes = model.fast.visible(stripes)
    energies, by_band = np.empty((2, *counts.shape), np.float32), np.zeros((2, residual.shape[2]), np.float32)
    rows, columns = inside
    add_products(
        np.ascontiguousarray(scores), (rows.start, rows.stop, columns.start, columns.stop), energies, by_band
    )
    distance = np.maximum(warning_map(energies, counts, pooled_spread), clustering)[inside]
    counts = counts[inside]
    return distance, Tally(
        samples=int(counts.sum()),
        striped=int(np.count_nonzero(stripes)),
        impulses=int(impulses[inside].sum()),
        clustered=int(impulses[inside][clustering[inside] > SUSPECT].sum()),
        pixels=int(np.count_nonzero(counts)),
        suspect=int(np.count_nonzero(distance > SUSPECT)),
        power=by_band[0],
        likeness=by_band[1] / 2,
        solver=parts.solver,
    )


def warning_map(energies: np.ndarray, counts: np.ndarray, pooled_spread: float) -> np.ndarray:
    """Return how far each pixel's residuals, of which `counts` are valid, are from unit noise.

    It is the larger of two chi-squared tests, turned into standard deviations: of the pixel's own energy,
    and of the energy of its 3 x 3 sum, in which a faint shape adds up and noise only to `pooled_spread`.
    """
    energy = np.maximum(energies[0], energies[1] / pooled_spread**2)
    freedom = np.where(counts, counts, np.nan)
    variance = 2 / (9 * freedom)  # Wilson and Hilferty's: the cube root of a chi-squared is nearly normal.
    return np.maximum((np.cbrt(energy / freedom) - 1 + variance) / np.sqrt(variance), 0).astype(np.float32)


def impulse_clustering(impulses: np.ndarray, counts: np.ndarray, rate: float) -> np.ndarray:
    """Return by how many standard deviations more pixels around each have `impulses` than chance gives.

    Faults fall anywhere. Where they gather, they are likelier the scene's own fine detail.
    """
    found = ndimage.uniform_filter((impulses > 0).astype(np.float32), CLUSTER_SIDE, mode="constant")
    chance = np.clip(1 - (1 - rate) ** counts.max(), 1e-3, 1 - 1e-3)
    divergence = special.rel_entr(found.clip(0, 1), chance) + special.rel_entr(
        (1 - found).clip(0, 1), 1 - chance
    )
    return np.where(found > chance, CLUSTER_SIDE * np.sqrt(2 * np.abs(divergence)), 0).astype(np.float32)
