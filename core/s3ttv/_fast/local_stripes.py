"""Stripes that no whole row or column describes: slanted ones, and those that start and stop.

Both are estimated within each cell of the scene, which lets them bend and drift over its length.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .._kernels.lines import find_runs
from .._kernels.outliers import OUTLIER
from . import robust
from .impulses import Screened
from .profiles import Profile, binned, segment_count
from .stripes import find_stripes
from .subspace import Subspace

PHASES = 4  # Pixels are grouped by where a slanted line crosses them, to a quarter of their width.
BANDS_SEARCHED = 16
LONGEST_LAG = 48
SHORTEST_LAG = 6  # Resampled noise and small objects are correlated over less than this.
SIGNIFICANT = 8.0
LEAST_SLOPE = 0.01


def autocorrelation(screened: Sequence[Screened], spread: np.ndarray) -> np.ndarray:
    """Return how alike prediction errors are at each (row lag, column lag), centred, as z-scores."""
    size = 2 * LONGEST_LAG + 1
    products, pairs = np.zeros((size, size)), np.zeros((size, size))
    lags = np.arange(-LONGEST_LAG, LONGEST_LAG + 1)
    cubes = [np.clip(_scores(part, spread, 0), -3, 3) for part in screened]
    steps = (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])
    alike = sum(np.einsum("ijk,ijk->k", cube[a], cube[b]) for cube in cubes for a, b in steps)
    bands = np.argsort(-np.asarray(alike), kind="stable")[:BANDS_SEARCHED]
    for cube, part in zip(cubes, screened, strict=True):
        shape = [fft.next_fast_len(max(side + LONGEST_LAG, size), real=True) for side in cube.shape[:2]]
        for total, images in (
            (products, cube[..., bands]),
            (pairs, part.present[..., None].astype(np.float32)),
        ):
            power = np.square(np.abs(fft.rfft2(np.moveaxis(images, 2, 0), shape))).sum(axis=0)
            total += fft.irfft2(power, shape)[np.ix_(lags, lags)]
    scores = products / np.sqrt(np.maximum(pairs, 1))
    scores -= np.median(scores)
    return scores / max(float(robust.spread(scores.ravel())), 1e-9)


def _ridge(scores: np.ndarray, slopes: np.ndarray, longest: int = LONGEST_LAG) -> np.ndarray:
    """Return the z-score of lines that move `slopes` columns to the right per row."""
    lags = np.arange(SHORTEST_LAG, longest + 1)
    place = np.outer(slopes, lags) + LONGEST_LAG
    left = np.minimum(place.astype(int), 2 * LONGEST_LAG - 1)
    share = place - left
    rows = LONGEST_LAG + lags
    total = (scores[rows, left] * (1 - share) + scores[rows, left + 1] * share).sum(axis=1)
    return total / np.sqrt((share**2 + (1 - share) ** 2).sum(axis=1))


def find_slant(scores: np.ndarray) -> float | None:
    """Return the angle of slanted stripes from an `autocorrelation`, or None if none stands out."""
    slopes = np.linspace(-1, 1, 4001)
    ridges = np.array([_ridge(scores, slopes), _ridge(scores.T, slopes)])
    ridges /= max(1.0, float(robust.spread(ridges.ravel())))
    sideways, best = np.unravel_index(ridges.argmax(), ridges.shape)
    if ridges[sideways, best] < SIGNIFICANT or abs(slopes[best]) < LEAST_SLOPE:
        return None
    return float(-np.degrees(np.arctan(1 / slopes[best] if sideways else slopes[best])))


def has_runs(scores: np.ndarray, down: bool) -> bool:
    """Tell from an `autocorrelation` whether errors persist along parts of the columns (`down`) or rows."""
    ridges = _ridge(scores if down else scores.T, np.array([0, -0.5, -0.25, 0.25, 0.5]), 3 * SHORTEST_LAG)
    return bool(ridges[0] - 2 * max(ridges[1:].max(), 0) > SIGNIFICANT)


def slanted_stripes(
    screened: Screened, angle: float, scene: Subspace, flat: np.ndarray, zero: np.ndarray
) -> np.ndarray:
    """Return a window's stripes that run `angle` degrees from vertical."""
    rows, columns, bands = screened.values.shape
    down = abs(angle) <= 45
    y, x = np.ogrid[:rows, :columns]
    along, across = (y, x) if down else (x, y)
    slope = np.tan(np.radians(angle)) if down else np.tan(np.radians(90 - angle))
    shift = np.floor(along * slope * PHASES + 0.5).astype(int)
    line = across * PHASES + shift - shift.min()
    segments = max(3, segment_count(along.size, bands) // 2)
    profile = binned(screened, along * segments // along.size, line, segments, down)

    offset = np.zeros(profile.sums.shape[1:], np.float32)
    for phase in range(PHASES):
        family = np.s_[:, phase::PHASES]
        part = Profile(profile.sums[family], profile.counts[family], profile.repeats[family])
        found = find_stripes(part, np.zeros(part.sums.shape[1:], bool), scene, flat, zero, asked=True)
        if found is not None:
            level = part.sums.sum(axis=0) / np.maximum(part.counts.sum(axis=0), 1)[:, None]
            offset[phase::PHASES] = found.offset + (0 if found.gain is None else found.gain * level)
    return offset[line]


def partial_stripes(screened: Screened, spread: np.ndarray, down: bool) -> np.ndarray:
    """Return a window's stripes that cover part of a column (`down`) or row."""
    order = (1, 2, 0) if down else (0, 2, 1)
    scores = np.ascontiguousarray(_scores(screened, spread, np.nan).transpose(order))
    raised, lowered = np.zeros_like(scores), np.zeros_like(scores)
    length = scores.shape[2]
    find_runs(scores.reshape(-1, length), raised.reshape(-1, length))
    find_runs(-scores.reshape(-1, length), lowered.reshape(-1, length))
    runs = raised - lowered

    # A run that goes on in the bands or the lines beside it is a thin or a long object.
    line, band, at = np.nonzero(runs)
    size = runs[line, band, at]
    padded = np.pad(runs, ((2, 2), (2, 2), (0, 0)))
    in_bands = sum(padded[line + 2, band + step, at] * size > 0.4 * size**2 for step in (0, 1, 3, 4))
    in_lines = sum(padded[line + step, band + 2, at] * size > 0.4 * size**2 for step in (0, 1, 3, 4))
    runs[line, band, at] = size * ((in_bands < 2) & (in_lines < 2)) * spread[band]
    return np.ascontiguousarray(runs.transpose(np.argsort(order)))


def _scores(screened: Screened, spread: np.ndarray, unknown: float) -> np.ndarray:
    scores = screened.deviation / spread
    np.copyto(scores, np.float32(unknown), where=screened.state > OUTLIER)
    return scores
