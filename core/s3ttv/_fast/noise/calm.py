"""Measure the noise of an image with few bands, from the finest detail of its calmest blocks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..moments import Moments
from .blocks import Blocks
from .correlation import WHITE, Correlation
from .levels import Noise, without_leverage
from .photons import Growth

FEWEST_BLOCKS = 32  # Their 900 coefficients give a level to within 3 %.

# Noise that resampling has smoothed shows in full once pixels are skipped, and then grows no further.
SMOOTHED_RISE = 0.35  # The least rise of its logarithm when every second pixel is skipped.
LEVELLED_OFF = 0.3  # Of that rise, when two of three are. Texture goes on growing.
FEWEST_COEFFICIENTS = 500  # Fewer give those levels too roughly to compare.
MOST_CORRELATION = 0.7  # Smoother noise would not have shown in full after one skip.


def calm_noise(cubes: Sequence[np.ndarray], present: Sequence[np.ndarray], growth: Growth | None) -> Noise:
    """Return the noise in the `present` pixels of `cubes`."""

    def calm_detail(step: int) -> Moments:
        blocks = Blocks.of(cubes, present, step)
        blocks = blocks if growth is None else blocks.stabilised(growth)
        return Moments.of(blocks.detail(blocks.calmest(np.arange(len(blocks.mean)), FEWEST_BLOCKS)))

    by_step = [calm_detail(step) for step in (1, 2, 3)]
    rise, next_rise = np.diff([np.log(each.regression.errors).mean() for each in by_step])
    detail, correlation = by_step[0], WHITE
    if by_step[2].count > FEWEST_COEFFICIENTS and rise > SMOOTHED_RISE and next_rise < LEVELLED_OFF * rise:
        # The finest detail holds about (1 - correlation) of the noise's amplitude.
        detail, correlation = by_step[1], Correlation.gaussian(min(1 - np.exp(-rise), MOST_CORRELATION))
    levels = without_leverage(detail, detail.regression.errors)
    return Noise(levels / (1 - correlation.lags[0, 2]), correlation)
