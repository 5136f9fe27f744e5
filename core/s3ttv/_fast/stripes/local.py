"""Stripes that no whole row or column describes: slanted ones, and those that start and stop.

Both are estimated within each cell of the scene, which lets them bend and drift over its length.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._kernels.lines import find_runs
from ..._kernels.outliers import OUTLIER
from .. import robust
from ..impulses.screened import Screened

PHASES = 4  # Pixels are grouped by where a slanted line crosses them, to a quarter of their width.
CLIP = 2.5  # In noise levels: a pixel moves its line's mean no further, so that impulses do not,
CLIP_SHARE = 0.3  # or by this share of the mean, since a strong stripe varies more than the noise.
STRONG = 3.5  # In standard errors. Noise passes it in one line of 2000.
STRIPED_ALL_OVER = 1.2  # Lines that scatter so much more than noise all have an offset.
EDGE = 3  # In noise levels: from this step on, one pixel can tell which side of a stripe's edge it is on.
CROSSING = 2  # In noise variances: what it must gain by taking the other side.
ALIKE = (0.6, 1.7)  # An object's offsets in adjacent bands or lines keep within these ratios.


def slanted_stripes(screened: Screened, spread: np.ndarray, angle: float) -> np.ndarray:
    """Return a window's stripes that run `angle` degrees from vertical."""
    rows, columns, bands = screened.values.shape
    y, x = np.ogrid[:rows, :columns]
    along, across, tilt = (y, x, angle) if abs(angle) <= 45 else (x, y, 90 - angle)
    line = (across * PHASES + np.floor(along * np.tan(np.radians(tilt)) * PHASES).astype(int)).ravel()
    line -= line.min() - 1
    known = (screened.state <= OUTLIER).reshape(-1, bands)
    scores = screened.scores(spread, 0).reshape(-1, bands)
    offset = _line_offsets(scores, known, line)

    # Where a stripe's edge falls within a group, each pixel takes the side that it is nearer to.
    stripes = offset[line]
    edge = np.abs(np.roll(offset, 1, axis=0) - np.roll(offset, -1, axis=0)) > EDGE
    pixel, band = np.nonzero(edge[line] & known)
    choices = np.array([offset[line[pixel] + step, band] for step in (0, -1, 1)])
    cost = np.square(choices - scores[pixel, band]) + np.array([[0], [CROSSING], [CROSSING]])
    stripes[pixel, band] = np.take_along_axis(choices, cost.argmin(axis=0)[None], 0)[0]
    return (stripes * spread).reshape(rows, columns, bands)


def _line_offsets(scores: np.ndarray, known: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Return the (lines, bands) offsets of (pixels, bands) `scores`, given the `line` of each pixel."""
    ones, pixels = np.ones(line.size, np.float32), np.arange(line.size)
    members = sparse.csr_array((ones, (line, pixels)), (line.max() + 2, line.size))
    count = members @ known.astype(np.float32)
    mean = members @ scores / np.maximum(count, 1)
    for _ in range(2):
        reach = np.maximum(CLIP, CLIP_SHARE * np.abs(mean))[line]
        mean += members @ (np.clip(scores - mean[line], -reach, reach) * known) / np.maximum(count, 1)

    # Strong offsets are taken whole, and weak ones as far as they exceed the noise in all lines together.
    score = np.where(count >= 2, mean * np.sqrt(count), np.nan)
    scatter = np.maximum(robust.spread(score), 1)
    strong = np.abs(score) > STRONG * scatter
    weak_share = np.where(scatter > STRIPED_ALL_OVER, 1 - scatter**-2, 0)
    offset = mean * np.where(strong, 1, weak_share).astype(np.float32)
    offset[strong] *= ~_continues(offset * strong, np.nonzero(strong), axis=1)
    return offset


def _continues(offsets: np.ndarray, where: tuple[np.ndarray, ...], axis: int) -> np.ndarray:
    """Tell which offsets go on for two more steps along `axis`, as an object's do and a stripe's seldom."""
    size, count = offsets[where], 0
    for step in (-2, -1, 1, 2):
        moved = where[axis] + step
        inside = (moved >= 0) & (moved < offsets.shape[axis])
        other = offsets[(*where[:axis], moved * inside, *where[axis + 1 :])]
        count += inside & (other * size > ALIKE[0] * size**2) & (other * size < ALIKE[1] * size**2)
    return np.asarray(count) >= 2


def partial_stripes(screened: Screened, spread: np.ndarray, down: bool) -> np.ndarray:
    """Return a window's stripes that cover part of a column (`down`) or row."""
    order = (1, 2, 0) if down else (0, 2, 1)
    scores = np.ascontiguousarray(screened.scores(spread, np.nan).transpose(order))
    raised, lowered = np.zeros_like(scores), np.zeros_like(scores)
    length = scores.shape[2]
    find_runs(scores.reshape(-1, length), raised.reshape(-1, length))
    find_runs(-scores.reshape(-1, length), lowered.reshape(-1, length))
    runs = raised - lowered

    # A run that goes on in the bands or the lines beside it is a thin or a long object.
    where = np.nonzero(runs)
    runs[where] *= ~(_continues(runs, where, axis=0) | _continues(runs, where, axis=1)) * spread[where[1]]
    return np.ascontiguousarray(runs.transpose(np.argsort(order)))
