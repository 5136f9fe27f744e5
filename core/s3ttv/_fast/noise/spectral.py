"""Measure the noise of an image with many bands, as what the other bands cannot predict of each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..bands import FEW_BANDS
from ..moments import PIXELS_PER_BAND, Moments, Regression
from ..pixels import some_bands
from .correlation import LEAST_ADJACENT, LONGEST_LAG, Correlation
from .levels import Noise, without_leverage

SHARED_WEIGHT = 0.35  # Weak signal gives adjacent bands a regression weight of up to about 0.25.
COPIED = 0.2  # Of the usual error. A band that is predicted better was duplicated or interpolated.
SMOOTHED_BANDS = 15  # Resampling changes slowly along the spectrum, so its correlation is a running median.
CORRELATED_BANDS = 24  # Enough for a median of the correlation between pixels.
MOST_OVERFIT = 0.5  # The share of the noise's variance that a regression is believed to have fitted.


def spectral_noise(cubes: Sequence[np.ndarray], present: Sequence[np.ndarray], moments: Moments) -> Noise:
    """Return the noise in the `present` pixels of `cubes`, whose spectra have these `moments`."""
    bands = len(moments.mean)
    (errors, matrix), between_bands = _regression_without_shared_noise(moments)
    matrix = matrix[:, some_bands(bands, CORRELATED_BANDS)].astype(np.float32)
    centre = (moments.mean @ matrix).astype(np.float32)
    between_pixels = Correlation.of(
        [
            (cube.reshape(-1, bands) @ matrix - centre).reshape(*mask.shape, -1) * mask[..., None]
            for cube, mask in zip(cubes, present, strict=True)
        ]
    )
    # The regression has fitted more of the noise than it would have if the pixels were independent.
    fitted = min(bands / moments.count, 1 / PIXELS_PER_BAND)
    errors = errors * np.sqrt((1 - fitted) / (1 - min(fitted * between_pixels.redundancy, MOST_OVERFIT)))
    levels = without_leverage(moments, errors) if between_bands is None else errors
    return Noise(levels, between_pixels, between_bands)


def _regression_without_shared_noise(moments: Moments) -> tuple[Regression, np.ndarray | None]:
    """Return a regression that sees all the noise, and the noise's correlation between bands if it has any.

    Where resampling has spread the noise over adjacent bands, they predict it and the plain regression
    sees almost none. So the regression is repeated on bands that lie farther apart.
    """
    plain, bands = moments.regression, len(moments.mean)
    stride = min(LONGEST_LAG + 1, bands // FEW_BANDS)
    if stride < 2:
        return plain, None
    wide = moments.strided_regression(stride)
    # Adjacent bands' weights in the plain regression tell shared noise from signal that `wide` misses.
    if np.median(-np.diag(plain.matrix, 1) - np.diag(plain.matrix, -1)) / 2 < SHARED_WEIGHT:
        copied = plain.errors < COPIED * wide.errors * np.median(plain.errors / wide.errors)
        return Regression(np.where(copied, wide.errors, plain.errors), plain.matrix), None

    of_errors = wide.matrix.T @ moments.covariance @ wide.matrix / np.outer(wide.errors, wide.errors)
    between_bands = np.eye(bands)
    for lag in range(1, stride):
        along = ndimage.median_filter(np.diag(of_errors, lag), SMOOTHED_BANDS, mode="mirror")
        if np.median(along) < LEAST_ADJACENT:
            break
        between_bands += np.diag(along, lag) + np.diag(along, -lag)
    return wide, between_bands
