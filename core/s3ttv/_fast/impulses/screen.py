"""The model that predicts a sample from the rest, and the rules for calling one an outlier."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._kernels.outliers import NEIGHBOURS
from ..bands import SPECTRAL_BANDS
from ..noise.photons import Growth
from ..subspace import Subspace

PRECISE = 0.1  # In noise variances: how far a pixel's replacements may miss their means in all,
ROUGH = 0.015  # and how far for each of its bands where speed matters more.
WARY_RATE = 0.03  # With this share of outliers expected, the two on a line beside one no longer acquit it.
LEAST_PRECISION = 1e-4  # Of a band's own: what float32 leaves of it where the band alone makes a component.
COARSE_NOISE = 0.01  # In band scales. Above it, float32 products resolve the covariance well enough.

RATES = (1e-6, 0.3)  # The rules are for shares of outliers in this range: 0 would make none possible.
IMPULSE_RANGE = 20  # In noise levels: about how widely impulses are spread.
LEAST_THRESHOLD = 3.2  # Any lower, replacing the noise's own tails would make it seem weaker.
NEVER = 1e6  # A threshold that no sample reaches, and whose square float32 holds.
# A pixel may have outliers in twice the expected share of its bands, and in this many more,
SPARE_SHARE = 0.05
SPARE_DEVIATIONS = 3  # and in so many standard deviations of that count beyond. Any more are an object.
FALSE_ACQUITTALS = 1e-3  # The share of impulses that may be kept because others happen to lie near.

# How near to a pixel's worst outlier another must come, to be taken in the same round.
WITH_THE_WORST = 0.2  # With many bands, outliers hardly disturb each other's predictions.
ONLY_THE_WORST = 0.999  # With few, one disturbs all.


class Rules(NamedTuple):
    threshold: float  # In standard deviations of the prediction.
    most: int  # Outliers in one pixel.
    company: int  # The deviating neighbours that acquit one.


@dataclass(frozen=True)
class Screen:
    """A Gaussian model of a spectrum, or, if `spatial`, of its difference from its neighbours' median.

    `rate` is the share of outliers to expect, or None if none is to be replaced. None deviates by less
    than its band's `smallest`.
    """

    model: Subspace
    spatial: bool
    rate: float | None
    smallest: np.ndarray
    growth: Growth | None = None
    tolerance: float = PRECISE

    def rough(self) -> Screen:
        """Return the quicker, wary screen that is good enough for sums over many samples."""
        return replace(self.wary(), tolerance=max(PRECISE, ROUGH * len(self.model.noise)))

    def wary(self) -> Screen:
        """Return the screen for a cube that may hold stripes, whose samples must not acquit each other."""
        return replace(self, rate=max(self.rate or 0, WARY_RATE))

    @cached_property
    def factors(self) -> np.ndarray:
        """The precision matrix is the noise's, less these times their transpose."""
        return self.model.analysis * np.sqrt(1 - 1 / self.model.eigenvalues)

    @cached_property
    def precision(self) -> np.ndarray:
        precision, own = -self.factors @ self.factors.T, self.model.noise**-2
        np.fill_diagonal(precision, np.maximum(own + np.diag(precision), LEAST_PRECISION * own))
        return precision

    @cached_property
    def spread(self) -> np.ndarray:
        """The standard deviation of each band's prediction error."""
        return np.diag(self.precision) ** -0.5

    @property
    def coarse(self) -> bool:
        return bool(self.spread.min() > COARSE_NOISE)

    @cached_property
    def rules(self) -> Rules:
        if self.rate is None:
            return Rules(NEVER, 0, 0)
        rate, bands = float(np.clip(self.rate, *RATES)), len(self.spread)
        # At this threshold, an impulse becomes likelier than noise.
        threshold = np.sqrt(2 * np.log((1 - rate) / rate * IMPULSE_RANGE / np.sqrt(2 * np.pi)))
        most = np.ceil(bands * (2 * rate + SPARE_SHARE) + SPARE_DEVIATIONS * np.sqrt(bands * rate))
        by_chance = special.bdtrc(np.arange(NEIGHBOURS), NEIGHBOURS, rate)
        company = 1 + np.argmax(by_chance < FALSE_ACQUITTALS)
        return Rules(max(float(threshold), LEAST_THRESHOLD), int(most), max(2, int(company)))

    @cached_property
    def limits(self) -> np.ndarray:
        """The squared deviation of an outlier, as the kernel `replace_outliers` takes it."""
        base, slope, least = np.ones_like(self.spread), np.zeros_like(self.spread), np.ones_like(self.spread)
        if self.growth is not None:
            tail = self.growth.tail(self.spread)
            base, slope, least = self.growth.base + tail, self.growth.slope, self.growth.least + tail
        limits = (np.array([base, slope, least]) * (self.rules.threshold * self.spread) ** 2).astype(
            np.float32
        )
        limits[2] = np.maximum(limits[2], np.square(self.smallest))
        return limits


def search_share(bands: int) -> float:
    return ONLY_THE_WORST if bands < SPECTRAL_BANDS else WITH_THE_WORST
