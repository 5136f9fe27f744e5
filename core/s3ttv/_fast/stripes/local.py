"""Stripes that no whole row or column describes: slanted ones, and those that start and stop.

Both are estimated within each cell of the scene, which lets them bend and drift over its length.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft, sparse

from ..._kernels.lines import find_runs
from ..._kernels.outliers import OUTLIER
from .. import robust
from ..impulses import Screened

PHASES = 4  # Pixels are grouped by where a slanted line crosses them, to a quarter of their width.
BANDS_SEARCHED = 16
LONGEST_LAG = 48
SHORTEST_LAG = 6  # Resampled noise and small objects are correlated over less than this.
SIGNIFICANT = 8.0
SMALLEST_SIDE = 40
LEAST_SLOPE = 0.01


def autocorrelation(screened: Sequence[Screened], spread: np.ndarray) -> np.ndarray:
    """Return how alike prediction errors are at each (row lag, column lag), centred, as z-scores."""
    size = 2 * LONGEST_LAG + 1
    products, pairs = np.zeros((size, size)), np.zeros((size, size))
    lags = np.arange(-LONGEST_LAG, LONGEST_LAG + 1)
    # Adjacent bands are differenced: a thin object's spectrum is smooth, and stripes are ragged.
    scores_by_window = (np.clip(_scores(part, spread, 0), -3, 3) for part in screened)
    cubes = [each[..., 1::2] - each[..., :-1:2] for each in scores_by_window]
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
    along = (scores[rows, left] * (1 - share) + scores[rows, left + 1] * share) / np.hypot(share, 1 - share)
    # A stripe shows at every lag; a pattern that repeats shows at a few.
    limit = 2 * np.abs(np.median(along, axis=1, keepdims=True)) + 1
    return np.clip(along, -limit, limit).sum(axis=1) / np.sqrt(len(lags))


def find_slant(scores: np.ndarray) -> float | None:
    """Return the angle of slanted stripes from an `autocorrelation`, or None if none stands out."""
    slopes = np.linspace(-1, 1, 501)
    ridges = np.array([_ridge(scores, slopes), _ridge(scores.T, slopes)])
    beats_straight = ridges > ridges[:, [len(slopes) // 2]]
    # The scene, and what is left of straight stripes, lean as much to one side as to the other.
    ridges -= np.maximum(ridges[:, ::-1], 0)
    ridges *= beats_straight / max(1.0, float(robust.spread(ridges.ravel())))
    sideways, best = np.unravel_index(ridges.argmax(), ridges.shape)
    if ridges[sideways, best] < SIGNIFICANT or abs(slopes[best]) < LEAST_SLOPE:
        return None
    nearby = np.clip(slopes[best] + np.linspace(-0.006, 0.006, 49), -1, 1)
    slope = nearby[_ridge(scores.T if sideways else scores, nearby).argmax()]
    return float(-np.degrees(np.arctan(1 / slope if sideways else slope)))


def has_runs(scores: np.ndarray, down: bool) -> bool:
    """Tell from an `autocorrelation` whether errors persist along parts of the columns (`down`) or rows."""
    ridges = _ridge(scores if down else scores.T, np.array([0, -0.5, -0.25, 0.25, 0.5]), 3 * SHORTEST_LAG)
    return bool(ridges[0] - 2 * max(ridges[1:].max(), 0) > SIGNIFICANT)


def slanted_stripes(screened: Screened, spread: np.ndarray, angle: float) -> np.ndarray:
    """Return a window's stripes that run `angle` degrees from vertical."""
    rows, columns, bands = screened.values.shape
    y, x = np.ogrid[:rows, :columns]
    along, across, tilt = (y, x, angle) if abs(angle) <= 45 else (x, y, 90 - angle)
    line = (across * PHASES + np.floor(along * np.tan(np.radians(tilt)) * PHASES).astype(int)).ravel()
    line -= line.min() - 1
    members = sparse.csr_array(
        (np.ones(line.size, np.float32), (line, np.arange(line.size))), (line.max() + 2, line.size)
    )
    known = (screened.state <= OUTLIER).reshape(-1, bands)
    scores = _scores(screened, spread, 0).reshape(-1, bands)
    count = members @ known.astype(np.float32)
    mean = members @ scores / np.maximum(count, 1)
    for _ in range(2):
        reach = np.maximum(2.5, 0.3 * np.abs(mean))[line]
        mean += members @ (np.clip(scores - mean[line], -reach, reach) * known) / np.maximum(count, 1)

    # Strong offsets are taken whole, and weak ones as far as they exceed the noise in all lines together.
    score = np.where(count >= 2, mean * np.sqrt(count), np.nan)
    scatter = np.maximum(robust.spread(score), 1)
    strong = np.abs(score) > 3.5 * scatter
    offset = mean * np.where(strong, 1, np.where(scatter > 1.2, 1 - scatter**-2, 0)).astype(np.float32)
    line_index, band = np.nonzero(strong)
    offset[line_index, band] *= ~_continues(offset * strong, (line_index, band), axis=1)

    # Where a stripe's edge falls within a group, each pixel takes the side that it is nearer to.
    stripes = offset[line]
    edge = np.abs(np.roll(offset, 1, axis=0) - np.roll(offset, -1, axis=0)) > 3
    pixel, band = np.nonzero(edge[line] & known)
    choices = np.array([offset[line[pixel] + step, band] for step in (0, -1, 1)])
    cost = np.square(choices - scores[pixel, band]) + np.array([[0], [2], [2]])
    stripes[pixel, band] = np.take_along_axis(choices, cost.argmin(axis=0)[None], 0)[0]
    return (stripes * spread).reshape(rows, columns, bands)


def _continues(offsets: np.ndarray, where: tuple[np.ndarray, ...], axis: int) -> np.ndarray:
    """Tell which offsets go on for two more steps along `axis`, as an object's do and a stripe's seldom."""
    size, count = offsets[where], 0
    for step in (-2, -1, 1, 2):
        moved = where[axis] + step
        inside = (moved >= 0) & (moved < offsets.shape[axis])
        other = offsets[(*where[:axis], moved * inside, *where[axis + 1 :])]
        count += inside & (other * size > 0.6 * size**2) & (other * size < 1.7 * size**2)
    return np.asarray(count) >= 2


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
    where = np.nonzero(runs)
    runs[where] *= ~(_continues(runs, where, axis=0) | _continues(runs, where, axis=1)) * spread[where[1]]
    return np.ascontiguousarray(runs.transpose(np.argsort(order)))


def _scores(screened: Screened, spread: np.ndarray, unknown: float) -> np.ndarray:
    scores = screened.deviation / spread
    np.copyto(scores, np.float32(unknown), where=screened.state > OUTLIER)
    return scores
