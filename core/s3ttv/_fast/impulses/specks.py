"""With few bands, an outlier amid texture may as well be a cloud or a cell. Tell it from an impulse."""

from __future__ import annotations

from itertools import product

import numpy as np

from ..._kernels.outliers import GOOD, OUTLIER
from .screened import Screened

RARE = 0.003  # Up to this share of outliers may be the scene's own specks.
GLARING = 2  # Times the range of its neighbours: no texture explains such a deviation.
OBJECT_BANDS = 1 / 3  # An object stands out in more than this share of the pixel's other bands too.


def glaring_outliers(screened: Screened) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return the outliers' indices, and which of them deviate by far more than their neighbours differ."""
    y, x, band = where = np.unravel_index(np.flatnonzero(screened.state == OUTLIER), screened.state.shape)
    rows, columns = screened.present.shape
    measured = screened.values + screened.deviation * (screened.state == OUTLIER)
    steps = [step for step in product((-1, 0, 1), repeat=2) if any(step)]
    around = np.array([measured[_mirrored(y + dy, rows), _mirrored(x + dx, columns)] for dy, dx in steps])
    texture, own = np.ptp(around, axis=0), (np.arange(len(band)), band)
    standing = np.abs(measured[y, x] - around.mean(axis=0)) > texture
    alone = standing.sum(axis=1) - standing[own] <= OBJECT_BANDS * (standing.shape[1] - 1)
    return where, alone & (np.abs(screened.deviation[where]) > GLARING * texture[own])


def give_back_specks(screened: Screened) -> None:
    """Undo the replacement of the outliers that are not glaring."""
    where, glaring = glaring_outliers(screened)
    real = tuple(index[~glaring] for index in where)
    screened.values[real] += screened.deviation[real]
    screened.state[real] = GOOD


def _mirrored(index: np.ndarray, size: int) -> np.ndarray:
    return np.clip(size - 1 - np.abs(size - 1 - np.abs(index)), 0, size - 1)
