"""Every patch filter dims a faint spot. Where one stands out in the input, its flux is given back."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import ndimage, sparse

from .correlation import Correlation

WIDTH = 1.3  # In pixels: that of a well-sampled point spread. Somewhat wider and narrower spots respond too.
STANDS_OUT = 4.5  # In standard deviations: how far a spot must rise above its surroundings,
LOST = 2.8  # and how much of it must be missing from the result.
DIMMED = 0.6  # A smaller share of its contrast is rather noise that happens to lie on an edge.


def with_spots(
    noisy: np.ndarray,
    clean: np.ndarray,
    variance: np.ndarray | None,
    quanta: np.ndarray,
    correlation: Correlation,
) -> np.ndarray:
    """Return the (rows, columns, components) `clean` images with all of the `noisy` ones' spots."""
    blob, noise, contrast_noise = _blob(correlation)
    lost = _blur(noisy - clean, WIDTH)
    # The variance midway between the ground and the spot allows for the long tail of photon counts.
    level = (
        1 if variance is None else np.sqrt(variance + quanta * np.abs(lost) / 3 + np.square(quanta * noise))
    )
    found = np.abs(lost) > LOST * noise * level
    if not found.any():
        return clean
    contrast = _blur(noisy, WIDTH) - _blur(noisy, 2 * WIDTH)
    found &= contrast * np.sign(lost) > STANDS_OUT * contrast_noise * level
    found &= np.abs(lost) > DIMMED * np.abs(contrast)
    height = np.pad(np.abs(contrast), ((1, 1), (1, 1), (0, 0)))
    rows, columns, component = np.nonzero(found)
    around = np.array(
        [height[rows + down, columns + across, component] for down in range(3) for across in range(3)]
    )
    found[found] = around[4] == around.max(axis=0, initial=0)
    return clean + _blur(lost * found, WIDTH) / np.square(blob).sum() if found.any() else clean


def _blur(images: np.ndarray, width: float) -> np.ndarray:
    rows, columns, _ = images.shape
    down = (_blur_matrix(rows, width) @ images.reshape(rows, -1)).reshape(images.shape)
    across = _blur_matrix(columns, width) @ down.swapaxes(0, 1).reshape(columns, -1)
    return across.reshape(columns, rows, -1).swapaxes(0, 1)


@cache
def _blur_matrix(size: int, width: float) -> sparse.csr_array:
    """A product with it works on whole rows at a time, and is quicker than SciPy's filter."""
    return sparse.csr_array(
        ndimage.gaussian_filter1d(np.eye(size, dtype=np.float32), width, axis=0, truncate=3)
    )


@cache
def _blob(correlation: Correlation, side: int = 19) -> tuple[np.ndarray, np.float32, np.float32]:
    """Return a spot of unit flux, and the noise in its weighted sum and in its contrast to a wider one."""
    point = np.zeros((side, side, 1), np.float32)
    point[side // 2, side // 2] = 1
    blob, wide = _blur(point, WIDTH).ravel(), _blur(point, 2 * WIDTH).ravel()
    between = correlation.between(*np.indices((side, side)).reshape(2, -1))
    return (
        blob,
        np.float32(np.sqrt(blob @ between @ blob)),
        np.float32(np.sqrt((blob - wide) @ between @ (blob - wide))),
    )
