"""Noise that grows with the signal.

It is stabilised by dividing by its local level, not by a square root of the data. So the spectra keep their
low rank, and there is no inverse transform to bias a dim image.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import robust

LEAST_VARIANCE = 0.05  # Even the darkest sample is taken to have this share of its band's noise variance.
DIMMEST = 0.01  # In photons per sample. No law is steeper than that of a band with this mean.
CONTRAST = 1.6  # Noise counts as growing if bright samples have this many times the dark ones' variance.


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


def fit_growth(signal: np.ndarray, errors: np.ndarray, forced: bool) -> Growth | None:
    """Fit each band's variance law to (pixels, bands) predictions and their errors, NaN where unknown.

    Returns None if the noise does not clearly grow, unless it is `forced` to.
    """
    known = ~np.isnan(errors)
    count = np.maximum(known.sum(axis=0), 1)
    power = np.square(np.where(known, errors, 0), dtype=float)
    variance = power.sum(axis=0) / count + 1e-30
    power /= variance
    steepest = 1 / np.sqrt(DIMMEST * variance)
    mean = np.where(known, signal, 0).sum(axis=0) / count
    level = signal - mean
    slope = np.zeros(len(mean))
    for _ in range(3):
        # Weighted least squares, since the scatter of a squared error grows with its mean.
        variance = np.maximum(1 + slope * level, 0.2)
        weighted = known * level / np.square(variance)
        information = (weighted * level).sum(axis=0) + 1e-30
        slope = (weighted * (np.minimum(power, 25 * variance) - 1)).sum(axis=0) / information
        slope = np.clip(slope, 0, np.minimum(steepest, 1e4))

    dark, bright = (1 + slope * robust.quantile(level, share) for share in (0.1, 0.9))
    grows = np.median(bright / np.maximum(dark, LEAST_VARIANCE)) > CONTRAST
    significant = np.median(slope * np.sqrt(information / 2)) > 4
    if not (forced or (grows and significant)):
        return None
    # Read noise, or a correction of the data, can hold the darkest samples above the line.
    darkest = known & (level <= robust.quantile(level, 0.05))
    least = np.clip(
        (np.minimum(power, 9) * darkest).sum(axis=0) / np.maximum(darkest.sum(axis=0), 1), LEAST_VARIANCE, 1
    )
    return Growth(*(each.astype(np.float32) for each in (1 - slope * mean, slope, least)))
