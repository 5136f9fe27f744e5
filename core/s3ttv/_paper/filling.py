"""A first guess at missing samples."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from .._run import Run


def filled(cube: np.ndarray, run: Run) -> np.ndarray:
    """Return a copy in which each missing sample has the value of the nearest valid one in its band.

    A regularizer of spectral differences cannot see a pixel's brightness, so that must start out sensible.
    """
    result, missing = cube.copy(), np.isnan(cube)
    holes = np.zeros(cube.shape[:2], bool)
    for band in np.flatnonzero(missing.any(axis=(0, 1))):
        run.check()
        if not np.array_equal(holes, missing[..., band]):  # Most bands have the holes of the one before.
            holes = missing[..., band]
            rows, columns = distance_transform_edt(holes, return_distances=False, return_indices=True)
        result[..., band] = 0 if holes.all() else cube[rows, columns, band]
    return result
