"""The mean and covariance of spectra, and how well each band is predicted by the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .robust import TINY

FLOOR = 1e-4  # The least noise level, in band scales: float32 sums resolve no less.
PIXELS_PER_BAND = 4  # What a regression needs for each band that it predicts from.
# Shares of its diagonal, tried in turn to make a covariance definite.
RIDGES = (1e-12, 1e-9, 1e-6, 1e-3, 1.0)


class Regression(NamedTuple):
    """The standard deviation of each band's error, and the matrix from a centred spectrum to its errors."""

    errors: np.ndarray
    matrix: np.ndarray


@dataclass(frozen=True)
class Moments:
    """The mean and covariance of `count` spectra, whose weights add up to `weight`."""

    mean: np.ndarray
    covariance: np.ndarray
    count: float
    weight: float = 1.0

    @classmethod
    def of(cls, spectra: np.ndarray, weights: np.ndarray | None = None, dtype: type = np.float64) -> Moments:
        """Return the moments of (pixels, bands) `spectra`, with products taken in `dtype`."""
        weights = np.ones(len(spectra), np.float32) if weights is None else weights
        weight = max(float(weights.sum()), TINY)
        mean = weights @ spectra / np.float32(weight)
        centred = np.subtract(spectra, mean, dtype=dtype)
        if (weights != 1).any():
            centred *= np.sqrt(weights)[:, None]
        covariance = (centred.T @ centred).astype(float) / max(len(spectra) - 1, 1)
        return cls(mean.astype(float), covariance, len(spectra), weight)

    @classmethod
    def pooled(cls, parts: Sequence[Moments]) -> Moments:
        count, weights = sum(part.count for part in parts), [part.weight for part in parts]
        mean = np.average([part.mean for part in parts], axis=0, weights=weights)
        offsets = np.array([np.sqrt(part.weight) * (part.mean - mean) for part in parts])
        scatter = sum(max(part.count - 1, 0) * part.covariance for part in parts) + offsets.T @ offsets
        return cls(mean, scatter / max(count - 1, 1), count, sum(weights))

    @cached_property
    def regression(self) -> Regression:
        """Of each band on all the others."""
        return self.strided_regression(1)

    def strided_regression(self, stride: int) -> Regression:
        """Predict each band from those a multiple of `stride` away, as far as there are pixels for that."""
        bands = len(self.mean)
        variance, matrix = np.empty(bands), np.zeros((bands, bands))
        for first in range(min(stride, bands)):
            family = np.arange(first, bands, stride)
            groups = int(np.ceil(len(family) / max(self.count // PIXELS_PER_BAND, 1)))
            for group in np.array_split(family, groups):
                precision = invert(self.covariance[np.ix_(group, group)] + FLOOR**2 * np.eye(len(group)))
                freedom = max(self.count - len(group), 1) / max(self.count - 1, 1)
                variance[group] = 1 / np.diag(precision) / freedom
                matrix[np.ix_(group, group)] = precision / np.diag(precision)
        return Regression(np.sqrt(variance), matrix)


def invert(covariance: np.ndarray) -> np.ndarray:
    """Return the inverse of a covariance, with as much added to its diagonal as rounding made necessary."""
    for ridge in RIDGES:
        factor, failed = linalg.lapack.dpotrf(covariance + ridge * np.diag(np.diag(covariance)))
        if not failed:
            break
    upper = linalg.lapack.dpotri(factor)[0]
    return upper + np.triu(upper, 1).T
