"""Noise that grows with the signal.

It is stabilised by dividing by its local level, not by a square root of the data. So the spectra keep their
low rank, and there is no inverse transform to bias a dim image.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import robust
from ..robust import TINY

LEAST_VARIANCE = 0.05  # Even the darkest sample is taken to have this share of its band's noise variance.
DIMMEST = 0.01  # In photons per sample. No law is steeper than that of a band with this mean,
STEEPEST = 1e4  # nor, in a band without noise, than this.
REWEIGHTINGS = 3  # The slope hardly changes after that.
# Of the band's variance. Trusted any more, the darkest samples alone would set the slope.
LEAST_WEIGHED = 0.2
CLIP = 5  # In standard deviations: an error counts for no more, so that impulses do not tilt the line.

# Noise counts as growing if,
DARK, BRIGHT = 0.1, 0.9  # between these quantiles of the signal,
CONTRAST = 1.6  # its variance rises by this factor,
SIGNIFICANT = 4  # and the bands' mean slope is so many standard errors above zero.

# Read noise, or a correction of the data, can hold the darkest samples above the line.
DARKEST = 0.05  # The share of the samples in which that is measured.
DARKEST_CLIP = 3  # They are few, so they are clipped more tightly.


@dataclass(frozen=True)
class Growth:
    """A sample's noise variance, as a multiple of its band's mean: ``max(base + slope * signal, least)``."""

    base: np.ndarray
    slope: np.ndarray
    least: np.ndarray

    def at(self, signal: np.ndarray) -> np.ndarray:
        variance = signal * self.slope
        variance += self.base
        return np.maximum(variance, self.least, out=variance)

    def over(self, factor: np.ndarray) -> Growth:
        """Return the same law for band variances that are `factor` times as large."""
        return Growth(*((each / factor).astype(np.float32) for each in (self.base, self.slope, self.least)))

    def tail(self, noise: np.ndarray) -> np.ndarray:
        """Return the variance to add in tests, so that a few photons in the dark are not significant."""
        return np.square(self.slope * noise)


def fit_growth(
    signal: np.ndarray, errors: np.ndarray, forced: bool, contrast: float = CONTRAST
) -> Growth | None:
    """Fit each band's variance law to (pixels, bands) predictions and their errors, NaN where unknown.

    Returns None if the noise does not clearly grow by the factor `contrast`, unless it is `forced` to.
    """
    known = ~np.isnan(errors)
    power = np.square(np.where(known, errors, 0), dtype=float)
    variance = _mean_where(power, known) + TINY
    power /= variance
    mean = _mean_where(signal, known)
    level = signal - mean
    steepest = np.minimum(1 / np.sqrt(DIMMEST * variance), STEEPEST)
    slope = np.zeros(len(mean))
    for _ in range(REWEIGHTINGS):
        # Weighted least squares, since the scatter of a squared error grows with its mean.
        expected = np.maximum(1 + slope * level, LEAST_WEIGHED)
        weighted = known * level / np.square(expected)
        information = (weighted * level).sum(axis=0) + TINY
        fitted = (weighted * (np.minimum(power, CLIP**2 * expected) - 1)).sum(axis=0) / information
        slope = np.clip(fitted, 0, steepest)

    darkest, dark, bright = robust.quantile(level, np.array([[DARKEST], [DARK], [BRIGHT]]))
    rise = np.median((1 + slope * bright) / np.maximum(1 + slope * dark, LEAST_VARIANCE))
    significance = np.sum(fitted * np.sqrt(information / 2)) / np.sqrt(len(slope))
    if not (forced or (rise > contrast and significance > SIGNIFICANT)):
        return None
    in_the_dark = _mean_where(np.minimum(power, DARKEST_CLIP**2), known & (level <= darkest))
    least = np.clip(in_the_dark, LEAST_VARIANCE, 1)
    return Growth(*(each.astype(np.float32) for each in (1 - slope * mean, slope, least)))


def _mean_where(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    return np.where(where, values, 0).sum(axis=0) / np.maximum(where.sum(axis=0), 1)
