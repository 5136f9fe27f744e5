"""The tests that tell a stripe from a line of the scene."""

from __future__ import annotations

import numpy as np

from .. import robust
from .lines import NEARBY

THRESHOLD = 4.0  # In standard errors of a line's mean: noise passes it in under one line of 10,000.
CERTAIN = 8.0  # So far out that the scene's own heavy tails rarely reach it.
COMPANY = 3  # Where a stripe looks like a road, this many must be found before any is believed.

AGREEMENT = 0.75  # The share of a line's segments that must show its stripe. Objects hide it in the others.
WITHIN_NOISE = 3  # A segment shows it to within so many standard errors,
WITHIN_SIZE = 0.4  # or to within this share, since an offset and a gain differ so much over uneven ground.
STEP = 2 / 3  # Of its size. An edge steps from one neighbour only, and a blurred road by half.


def local_spread(values: np.ndarray) -> np.ndarray:
    """Return how much (segments, lines, ...) `values` scatter around each line: more where it is busy."""
    nearby = robust.running_median(np.abs(np.nan_to_num(values)), NEARBY, axis=1)
    return np.maximum(robust.MAD_TO_SIGMA * nearby, robust.spread(values.reshape(-1, *values.shape[2:])))


def consistent(sizes: np.ndarray, size: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Tell whether a line's segments, whose own `sizes` have the given `noise`, agree on its `size`."""
    agree = np.abs(sizes - size) < np.maximum(WITHIN_NOISE * noise, WITHIN_SIZE * np.abs(size))
    return agree.sum(axis=0) >= AGREEMENT * np.count_nonzero(~np.isnan(sizes), axis=0)


def narrow(before: np.ndarray, after: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Tell whether a line steps by most of its `size` from both neighbours."""
    return np.minimum(robust.midmean(before) * size, robust.midmean(after) * size) > STEP * size**2
