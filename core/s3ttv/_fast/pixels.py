"""Ways to make do with fewer of a cube's samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np


def some_bands(bands: int, count: int) -> slice:
    """Select `count` or more of the bands, evenly spaced."""
    return slice(None, None, max(1, bands // count))


def lattice(cubes: Sequence[np.ndarray], count: float) -> np.ndarray:
    """Return `count` or more pixels of the cubes, on diagonals so that they meet every row and column."""

    def diagonals(cube: np.ndarray) -> np.ndarray:
        rows, columns = cube.shape[:2]
        step = max(1, int(rows * columns * len(cubes) / count))
        return cube[np.add.outer(np.arange(rows), np.arange(columns)) % step == 0]

    return np.concatenate([diagonals(cube) for cube in cubes])


def middle(cube: np.ndarray, pixels: int) -> np.ndarray:
    """Return a central window of about so many `pixels`; or all of `cube` if that window has NaN."""
    share = np.sqrt(pixels / (cube.shape[0] * cube.shape[1]))
    top, left = (int(side * max(1 - share, 0) / 2) for side in cube.shape[:2])
    window = cube[top : cube.shape[0] - top, left : cube.shape[1] - left]
    return cube if np.isnan(window).any() else window


def bin_sums(cube: np.ndarray, side: int) -> np.ndarray:
    """Return the sums over squares of `side` pixels, without those that the edge cuts."""
    rows, columns, bands = cube.shape[0] // side, cube.shape[1] // side, cube.shape[2]
    strips = cube[: rows * side, : columns * side].reshape(rows, side, columns * side, bands).sum(axis=1)
    return strips.reshape(rows, columns, side, bands).sum(axis=2)
