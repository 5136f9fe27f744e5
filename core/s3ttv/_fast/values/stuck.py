"""Exact values that only impulses take, such as the 0 and 1 of salt and pepper."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..._kernels.neighbours import clear_clusters
from ..._kernels.outliers import STUCK, STUCK_HIGH, STUCK_LOW
from .. import robust
from ..pixels import lattice, middle, some_bands

MOST_STUCK = 3  # Salt, pepper and zero.
CLUSTER = 4  # With this many equal neighbours of twelve, a stuck value belongs to the scene.

# A stuck value piles up in the histogram.
COUNTED_WINDOWS = 2  # Impulses fall anywhere, so a part of the sample shows them.
COUNTED_SAMPLES = 50_000  # In each window: a rate of 0.1 % then makes a clear pile.
BESIDE = 7  # The values that a pile is compared with. Their median passes over three piles in a row.
PILE_UP = 4  # How many times commoner than those it is,
LEAST_PILE = 10  # and by how many samples more, since small counts scatter.
LARGEST_SHARE = 0.25  # A commoner value is the scene's ground.

# Its samples are then told from the scene's by where they lie.
JUDGED_SAMPLES = 400_000  # Enough to see how they are scattered,
JUDGED_BANDS = 16  # in so many of the bands.
BY_CHANCE = 3  # Scattered samples touch one of two neighbours under this many times their own rate,
TOUCHING = 0.2  # and those of a uniform road at least this much more often.
CLEARLY = 2  # The ratio of two medians that counts as a difference.


def stuck_values(windows: Sequence[np.ndarray], scale: np.ndarray) -> list[tuple[float, int]]:
    """Return the values that impulses are stuck at, each with the state that its samples take."""
    windows = windows[:COUNTED_WINDOWS]
    picked = lattice(windows, len(windows) * COUNTED_SAMPLES / len(scale))
    values, counts = np.unique(picked[~np.isnan(picked)], return_counts=True)
    beside = _counts_beside(counts)
    piles = np.flatnonzero(_piled_up(counts, beside) & (counts < LARGEST_SHARE * counts.sum()))
    stuck = []
    for index in piles[np.argsort(-counts[piles])][:MOST_STUCK]:
        kind = STUCK_LOW if index == 0 else STUCK_HIGH if index == len(values) - 1 else STUCK
        # No clipping explains a tall pile in the middle of the range.
        certain = kind == STUCK and counts[index] > PILE_UP**2 * beside[index]
        certain = certain and _piled_up_within_bands(picked, values[index])
        if _are_impulses(windows[0], values[index], scale, certain):
            stuck.append((float(values[index]), kind))
    return stuck


def without_clusters(state: np.ndarray) -> np.ndarray:
    """Return the states with the stuck samples that lie in clusters made good."""
    lone = np.empty_like(state)
    clear_clusters(state, STUCK, CLUSTER, lone)
    return lone


def _piled_up(counts: np.ndarray, beside: np.ndarray) -> np.ndarray:
    return counts > PILE_UP * beside + LEAST_PILE


def _counts_beside(counts: np.ndarray) -> np.ndarray:
    """Return what each count of a histogram would be, going by the values around it."""
    beside = ndimage.median_filter(counts, BESIDE, mode="mirror")
    teeth = _piled_up(counts, beside)
    if teeth.sum() > MOST_STUCK and counts[teeth].sum() > counts.sum() / 2:
        # A comb: whole numbers, with the values of a few corrected or striped samples between them. Its teeth
        # are compared with each other, across the short ones that those values make.
        outline = ndimage.grey_closing(counts[teeth], BESIDE, mode="mirror")
        beside[teeth] = ndimage.median_filter(outline, BESIDE, mode="mirror")
    return beside


def _piled_up_within_bands(spectra: np.ndarray, value: float) -> bool:
    """Tell a pile from a value that is only shared by many bands, like the 0 of calibrated counts."""
    hits = np.count_nonzero(spectra == value, axis=0)
    bands = np.argsort(-hits, kind="stable")[: min(JUDGED_BANDS, np.count_nonzero(hits))]
    repeats = 0
    for band in spectra.T[bands]:
        values, counts = np.unique(band[~np.isnan(band)], return_counts=True)
        repeats += _counts_beside(counts)[np.searchsorted(values, value)] - 1  # Every value is there once.
    return bool(hits[bands].sum() > PILE_UP * repeats)


def _are_impulses(raw: np.ndarray, value: float, scale: np.ndarray, certain: bool) -> bool:
    """Tell whether the lone samples of `value` are scattered and, unless that is `certain`, stand out."""
    if min(raw.shape[:2]) < 2:
        return certain
    raw, bands = middle(raw, JUDGED_SAMPLES // len(scale)), some_bands(len(scale), JUDGED_BANDS)
    equal = raw == value
    lone = without_clusters(np.ascontiguousarray(equal * np.uint8(STUCK)))[..., bands] > 0
    touching = (lone[1:, :-1] | lone[:-1, 1:])[lone[:-1, :-1]]
    if not touching.size or touching.mean() > TOUCHING + BY_CHANCE * lone.mean():
        return False
    if certain:
        return True

    def larger_at_them(measure: np.ndarray, where: tuple[slice, slice]) -> bool:
        at_them, elsewhere = measure[lone[where]], measure[~equal[where][..., bands]]
        return bool(robust.median(at_them) > CLEARLY * robust.median(elsewhere))

    cube = raw[..., bands].astype(float) / scale[bands]
    liveliness = np.abs(cube[2:, 1:-1] - cube[:-2, 1:-1]) + np.abs(cube[1:-1, 2:] - cube[1:-1, :-2])
    step = np.fmin(np.abs(np.diff(cube, axis=0))[:, :-1], np.abs(np.diff(cube, axis=1))[:-1])
    # Saturated peaks lie only where the scene is lively, and a clipped black differs little from its ground.
    return not larger_at_them(liveliness, np.s_[1:-1, 1:-1]) and larger_at_them(step, np.s_[:-1, :-1])
