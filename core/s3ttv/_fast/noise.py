"""How strong the noise is in each band, and how it is correlated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, ndimage

MANY_BANDS = 16  # From here on, the other bands predict a band well enough to leave only its noise.
FLOOR = 1e-4  # The least noise level, in band scales: float32 sums resolve no less.
PIXELS_PER_BAND = 4  # What a regression needs for each band that it predicts from.
LONGEST_LAG = 4  # Resampling kernels reach no farther, in bands or in pixels.
CORRELATED = 0.25  # Weak signal that the regression misses makes correlations of up to about this.


@dataclass(frozen=True)
class Moments:
    """The mean and covariance of `count` spectra."""

    mean: np.ndarray
    covariance: np.ndarray
    count: float
    weight: float = 1.0

    @classmethod
    def of(cls, spectra: np.ndarray, weights: np.ndarray | None = None, dtype: type = np.float64) -> Moments:
        """Return the moments of (pixels, bands) `spectra`, with products taken in `dtype`."""
        weights = np.ones(len(spectra), np.float32) if weights is None else weights
        weight = max(float(weights.sum()), 1e-30)
        mean = weights @ spectra / np.float32(weight)
        centred = np.subtract(spectra, mean, dtype=dtype)
        if (weights != 1).any():
            centred *= np.sqrt(weights)[:, None]
        covariance = (centred.T @ centred).astype(float) / max(len(spectra) - 1, 1)
        return cls(mean.astype(float), covariance, len(spectra), weight)

    @classmethod
    def pooled(cls, parts: Sequence[Moments]) -> Moments:
        count, weight = sum(part.count for part in parts), sum(part.weight for part in parts)
        mean = sum(part.weight / weight * part.mean for part in parts) + np.zeros(1)
        offsets = np.array([np.sqrt(part.weight) * (part.mean - mean) for part in parts])
        scatter = sum(max(part.count - 1, 0) * part.covariance for part in parts) + offsets.T @ offsets
        return cls(mean, scatter / max(count - 1, 1), count, weight)

    @cached_property
    def regression(self) -> tuple[np.ndarray, np.ndarray]:
        return regression(self)

    @property
    def errors(self) -> np.ndarray:
        """The standard deviation of each band's error when the others predict it."""
        return self.regression[0]


def invert(covariance: np.ndarray) -> np.ndarray:
    """Return the inverse of a covariance, with as much added to its diagonal as rounding made necessary."""
    for ridge in (1e-12, 1e-9, 1e-6, 1e-3, 1.0):
        factor, failed = linalg.lapack.dpotrf(covariance + ridge * np.diag(np.diag(covariance)))
        if not failed:
            break
    upper = linalg.lapack.dpotri(factor)[0]
    return upper + np.triu(upper, 1).T


def regression(moments: Moments, stride: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Predict each band from those a multiple of `stride` away.

    Returns the errors' standard deviations, and the matrix that takes a centred spectrum to its errors.
    """
    bands = len(moments.mean)
    variance, matrix = np.empty(bands), np.zeros((bands, bands))
    for first in range(min(stride, bands)):
        family = np.arange(first, bands, stride)
        groups = int(np.ceil(len(family) / max(moments.count // PIXELS_PER_BAND, 1)))
        for group in np.array_split(family, groups):
            block = moments.covariance[np.ix_(group, group)]
            precision = invert(block + FLOOR**2 * np.eye(len(group)))
            freedom = max(moments.count - len(group), 1) / max(moments.count - 1, 1)
            variance[group] = 1 / np.diag(precision) / freedom
            matrix[np.ix_(group, group)] = precision / np.diag(precision)
    return np.sqrt(variance), matrix


def spectral_noise(moments: Moments) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """Return each band's regression error, the noise's correlation between bands, and the errors' matrix.

    Where resampling has spread the noise over adjacent bands, they predict it and the plain regression
    sees almost none. So the regression is repeated on bands that lie farther apart.
    """
    levels, matrix = moments.regression
    bands = len(levels)
    stride = min(LONGEST_LAG + 1, bands // (MANY_BANDS // 2))
    if stride < 2:
        return levels, None, matrix
    wide, wide_matrix = regression(moments, stride)
    # Adjacent bands' weights in the plain regression tell shared noise from signal that `wide` misses.
    if np.median(-np.diag(matrix, 1) - np.diag(matrix, -1)) / 2 < CORRELATED + 0.1:
        copied = levels < 0.2 * wide * np.median(levels / wide)  # Duplicated or interpolated bands.
        return np.where(copied, wide, levels), None, matrix

    errors = wide_matrix.T @ moments.covariance @ wide_matrix / np.outer(wide, wide)
    correlation = np.eye(bands)
    for lag in range(1, stride):
        along = ndimage.median_filter(np.diag(errors, lag), 15, mode="mirror")
        if np.median(along) < 0.1:
            break
        correlation += np.diag(along, lag) + np.diag(along, -lag)
    return wide, correlation, wide_matrix


def spatial_correlation(errors: Sequence[np.ndarray]) -> np.ndarray:
    """Return the noise's correlation at lags 0, 1, ... down the rows and along them, as (2, lags).

    `errors` are cubes of regression errors, 0 where missing.
    """
    correlation = uncorrelated()
    for axis in (0, 1):
        cubes = [np.moveaxis(cube, axis, 0) for cube in errors]
        power = sum(np.einsum("ijk,ijk->k", cube, cube) for cube in cubes) + 1e-30
        for lag in range(1, LONGEST_LAG + 1):
            products = sum(np.einsum("ijk,ijk->k", cube[lag:], cube[:-lag]) for cube in cubes)
            found = np.median(products / power)
            if found < (0.1 if lag == 1 else 0.04):
                break
            correlation[axis, lag] = found
    return correlation


def uncorrelated() -> np.ndarray:
    return np.tile(np.eye(1, LONGEST_LAG + 1), (2, 1))
