"""Blank areas that no nodata value declares, such as a collar of zeros."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

SIDE = 5  # A blank area this wide is a collar or a burnt-out highlight, not a dropped line.
STRAY_SHARE = 0.1  # A value that so many of the other pixels have is the dark level of a photon count.


def fill_value(windows: Sequence[np.ndarray]) -> float | None:
    """Return the value that the windows' blank areas have in all bands, if there are such."""
    one_band = np.concatenate([raw[..., raw.shape[2] // 2].ravel() for raw in windows])
    values, counts = np.unique(one_band[~np.isnan(one_band)], return_counts=True)
    if len(values) < 2 or counts.max() < SIDE**2:
        return None
    fill = float(values[counts.argmax()])
    blank = sum(np.count_nonzero(blank_areas(raw, fill)) for raw in windows)
    return fill if blank and counts.max() - blank < STRAY_SHARE * (counts.sum() - blank) else None


def blank_areas(raw: np.ndarray, fill: float) -> np.ndarray:
    """Return the pixels that are `fill` in all bands, and lie in or beside a wide area of such."""
    blank = raw[..., raw.shape[2] // 2] == fill
    if blank.any():
        spectra = raw[blank]
        blank[blank] = ((spectra == fill) | np.isnan(spectra)).all(axis=1)
        blank &= ndimage.maximum_filter(ndimage.minimum_filter(blank, SIDE), 2 * SIDE - 1)
    return blank
