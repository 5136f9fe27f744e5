"""Find out whether prediction errors persist along some direction, as leftover stripes make them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .. import robust
from ..impulses.screened import Screened
from ..robust import TINY

BANDS_SEARCHED = 16  # The likeliest pairs of bands. Their transforms are most of the cost.
LONGEST_LAG = 48  # In pixels: enough to fix an angle to a tenth of a degree.
SHORTEST_LAG = 6  # Resampled noise and small objects are correlated over less than this.
SIGNIFICANT = 8.0  # In standard deviations, well above the best of a thousand slopes in noise.
SMALLEST_SIDE = 40  # In a smaller window, the scene's own grain passes for stripes.
LEAST_SLOPE = 0.01  # A line that leans less stays within its column over the longest lag.
CLIP = 4  # In standard deviations, so that no single error makes a ridge.
SLOPE_STEP = 0.004  # A fifth of a pixel at the longest lag, so that no ridge is stepped over.
FINE_STEPS = 16  # The best slope is then refined by so many steps to each of those.
RUN_LAG = 18  # A stripe along part of a line is sought over no more pixels,
ASLANT = (-0.5, -0.25, 0.25, 0.5)  # and must be twice as clear as the scene's grain at these slopes.


def autocorrelation(screened: Sequence[Screened], spread: np.ndarray) -> np.ndarray:
    """Return how alike prediction errors are at each (row lag, column lag), centred, as z-scores."""
    size = 2 * LONGEST_LAG + 1
    products, pairs = np.zeros((size, size)), np.zeros((size, size))
    lags = np.arange(-LONGEST_LAG, LONGEST_LAG + 1)
    # Adjacent bands are differenced: a thin object's spectrum is smooth, and stripes are ragged.
    scores_by_window = (part.scores(spread, 0) for part in screened)
    cubes = [np.clip(each[..., 1::2] - each[..., :-1:2], -CLIP, CLIP) for each in scores_by_window]
    steps = (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])
    alike = sum(np.einsum("ijk,ijk->k", cube[a], cube[b]) for cube in cubes for a, b in steps)
    bands = np.argsort(-np.asarray(alike), kind="stable")[:BANDS_SEARCHED]
    for cube, part in zip(cubes, screened, strict=True):
        shape = [fft.next_fast_len(max(side + LONGEST_LAG, size), real=True) for side in cube.shape[:2]]
        present = part.present[..., None].astype(np.float32)
        for total, images in ((products, cube[..., bands]), (pairs, present)):
            power = np.square(np.abs(fft.rfft2(np.moveaxis(images, 2, 0), shape))).sum(axis=0)
            total += fft.irfft2(power, shape)[np.ix_(lags, lags)]
    scores = products / np.sqrt(np.maximum(pairs, 1))
    scores -= np.median(scores)
    return scores / max(float(robust.spread(scores.ravel())), TINY)


def _ridge(scores: np.ndarray, slopes: np.ndarray, longest: int = LONGEST_LAG) -> np.ndarray:
    """Return the z-score of lines that move `slopes` columns to the right per row."""
    lags = np.arange(SHORTEST_LAG, longest + 1)
    place = np.outer(slopes, lags) + LONGEST_LAG
    left = np.minimum(place.astype(int), 2 * LONGEST_LAG - 1)
    share = place - left
    rows = LONGEST_LAG + lags
    along = (scores[rows, left] * (1 - share) + scores[rows, left + 1] * share) / np.hypot(share, 1 - share)
    # A stripe shows at every lag; a pattern that repeats shows at a few.
    limit = 2 * np.abs(np.median(along, axis=1, keepdims=True)) + 1
    return np.clip(along, -limit, limit).sum(axis=1) / np.sqrt(len(lags))


def find_slant(scores: np.ndarray) -> float | None:
    """Return the angle of slanted stripes from an `autocorrelation`, or None if none stands out."""
    slopes = np.linspace(-1, 1, round(2 / SLOPE_STEP) + 1)
    ridges = np.array([_ridge(scores, slopes), _ridge(scores.T, slopes)])
    beats_straight = ridges > ridges[:, [len(slopes) // 2]]
    # The scene, and what is left of straight stripes, lean as much to one side as to the other.
    ridges -= np.maximum(ridges[:, ::-1], 0)
    ridges *= beats_straight / max(1.0, float(robust.spread(ridges.ravel())))
    sideways, best = np.unravel_index(ridges.argmax(), ridges.shape)
    if ridges[sideways, best] < SIGNIFICANT or abs(slopes[best]) < LEAST_SLOPE:
        return None
    reach = 3 * FINE_STEPS // 2
    nearby = np.clip(slopes[best] + np.arange(-reach, reach + 1) * SLOPE_STEP / FINE_STEPS, -1, 1)
    slope = nearby[_ridge(scores.T if sideways else scores, nearby).argmax()]
    return float(-np.degrees(np.arctan(1 / slope if sideways else slope)))


def has_runs(scores: np.ndarray, down: bool) -> bool:
    """Tell from an `autocorrelation` whether errors persist along parts of the columns (`down`) or rows."""
    ridges = _ridge(scores if down else scores.T, np.array([0, *ASLANT]), RUN_LAG)
    return bool(ridges[0] - 2 * max(ridges[1:].max(), 0) > SIGNIFICANT)
