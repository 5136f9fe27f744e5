"""Noise that neighbouring pixels share, as they do after resampling."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..robust import TINY

LONGEST_LAG = 4  # Resampling kernels reach no farther, in bands or in pixels.
LEAST_ADJACENT = 0.1  # Signal that a regression misses can correlate adjacent pixels up to this.
LEAST_FARTHER = 0.04  # Once those are known to share noise, less evidence will do at the next lags.


@dataclass(frozen=True)
class Correlation:
    """The noise's correlation at the `lags` 0 to LONGEST_LAG, down the rows and along them."""

    lags: np.ndarray

    @classmethod
    def gaussian(cls, adjacent: float) -> Correlation:
        """Return that of noise which a narrow Gaussian kernel has smoothed, or of white noise for 0."""
        lags = np.zeros((2, LONGEST_LAG + 1))
        lags[:, :3] = 1, adjacent, adjacent**4
        return cls(lags)

    @classmethod
    def of(cls, errors: Sequence[np.ndarray]) -> Correlation:
        """Measure it on cubes of regression errors, which are 0 where missing."""
        lags = WHITE.lags.copy()
        for axis in (0, 1):
            cubes = [np.moveaxis(cube, axis, 0) for cube in errors]
            power = sum(np.einsum("ijk,ijk->k", cube, cube) for cube in cubes) + TINY
            for lag in range(1, LONGEST_LAG + 1):
                products = sum(np.einsum("ijk,ijk->k", cube[lag:], cube[:-lag]) for cube in cubes)
                found = np.median(products / power)
                if found < (LEAST_ADJACENT if lag == 1 else LEAST_FARTHER):
                    break
                lags[axis, lag] = found
        return cls(lags)

    @property
    def adjacent(self) -> float:
        """The mean correlation of two pixels that touch."""
        return float(self.lags[:, 1].mean())

    @property
    def peak_power(self) -> float:
        """The noise's power at the lowest frequencies, as a multiple of white noise's."""
        return float(np.prod(2 * self.lags.sum(axis=1) - 1))

    @property
    def redundancy(self) -> float:
        """The pixels that tell as much about a covariance as one independent pixel would."""
        return float(np.prod(2 * np.square(self.lags).sum(axis=1) - 1))

    def sum_spread(self, side: int) -> float:
        """Return the standard deviation of unit noise summed over a square."""
        lags = np.arange(LONGEST_LAG + 1)
        pairs = np.maximum(side - lags, 0) * np.where(lags, 2, 1)
        return float(np.sqrt(np.prod(self.lags @ pairs)))


WHITE = Correlation.gaussian(0)
