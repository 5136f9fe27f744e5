"""Small tools that several stages use: robust statistics, sums over squares and the cosine transform."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage, special

from .._kernels.neighbours import despike
from .._run import Run

FLOAT32_RANGE = 1e4  # Beside a larger variance, float32 sums would err by 1 % of unit noise.
STRIP_SAMPLES = 60_000  # So many are worked on at a time, to stay in the second-level cache.


def quantile(values: np.ndarray, share: float | np.ndarray) -> np.ndarray:
    """Return a quantile along the first axis, or one for each of a column of shares.

    NaN is ignored, and gives 0 where there is nothing else. NumPy's own is many times slower at that.
    """
    ordered = values.T.copy().T if len(values) else np.full((1, *values.shape[1:]), np.nan)
    ordered.sort(axis=0)
    shares = np.ravel(share)
    if not np.isnan(ordered[-1]).any():
        place = shares * (len(ordered) - 1)
        found = ordered[np.floor(place).astype(int)] / 2 + ordered[np.ceil(place).astype(int)] / 2
    else:
        place = np.multiply.outer(shares, np.maximum(np.count_nonzero(ordered == ordered, axis=0) - 1, 0))
        low, high = (np.take_along_axis(ordered, step(place).astype(int), 0) for step in (np.floor, np.ceil))
        found = np.where(np.isnan(low), 0, low / 2 + high / 2)
    return found if np.ndim(share) else found[0]


def median(values: np.ndarray) -> np.ndarray:
    return quantile(values, 0.5)


def spread(values: np.ndarray, share: float = 0.5) -> np.ndarray:
    """Return the standard deviation of normal values of which the same `share` lie as near to zero."""
    return quantile(np.abs(values), share) / float(special.ndtri((1 + share) / 2))


def running_median(values: np.ndarray, size: int, axis: int = 0) -> np.ndarray:
    """Return the median of `size` values along an axis, mirrored at its ends."""
    # SciPy has a far quicker algorithm for one dimension, so the padded lines are laid end to end.
    lines = np.moveaxis(values, axis, -1)
    padded = np.pad(lines, [(0, 0)] * (values.ndim - 1) + [(size // 2, size // 2)], "reflect")
    medians = ndimage.median_filter(padded.ravel(), size).reshape(padded.shape)
    return np.moveaxis(medians[..., size // 2 : size // 2 + lines.shape[-1]], -1, axis)


def lattice(cubes: Sequence[np.ndarray], count: float) -> np.ndarray:
    """Return `count` or more pixels of the cubes, on diagonals so that they meet every row and column."""

    def diagonals(cube: np.ndarray) -> np.ndarray:
        rows, columns = cube.shape[:2]
        step = max(1, int(rows * columns * len(cubes) / count))
        if step == 1:
            return cube.reshape(rows * columns, *cube.shape[2:])
        return cube[np.add.outer(np.arange(rows), np.arange(columns)) % step == 0]

    return diagonals(cubes[0]) if len(cubes) == 1 else np.concatenate([diagonals(cube) for cube in cubes])


def square_sums(cube: np.ndarray, side: int) -> np.ndarray:
    """Return the sums over squares of `side` pixels, without those that the edge cuts."""
    rows, columns, bands = cube.shape[0] // side, cube.shape[1] // side, cube.shape[2]
    strips = cube[: rows * side, : columns * side].reshape(rows, side, columns * side, bands).sum(axis=1)
    return strips.reshape(rows, columns, side, bands).sum(axis=2)


def times(cube: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Multiply the last axis by a matrix, in one product rather than one for each row."""
    flat = cube.reshape(int(np.prod(cube.shape[:-1])), cube.shape[-1])
    return (flat @ matrix).reshape(*cube.shape[:-1], matrix.shape[1])


@lru_cache(maxsize=16)
def cosines(size: int) -> np.ndarray:
    """Return the orthonormal DCT-II. At the size of a cell, a product with it is quicker than an FFT."""
    return fft.dct(np.eye(size), norm="ortho", axis=0).astype(np.float32)


def despiked(
    values: np.ndarray, margins: np.ndarray | None, run: Run | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return a cube with its neighbours' median for NaN and for spikes, and where those were.

    `margins` are three rows with a value for each band, as the kernel `despike` describes. Without them,
    nothing is a spike.
    """
    rows, columns, bands = values.shape
    margins = np.outer([0, 0, 1e30], np.ones(bands)) if margins is None else margins
    limits = np.tile(margins.astype(np.float32), columns)
    out, replaced = np.empty((rows, columns * bands), np.float32), np.empty((rows, columns * bands), bool)
    down, across = (np.abs(np.r_[-1:size, size - 2]) % size for size in (rows, columns))
    height = max(STRIP_SAMPLES // (columns * bands), 8)

    def work(start: int, stop: int) -> None:
        padded = np.empty((min(height, rows) + 2, columns + 2, bands), np.float32)
        for top in range(start, stop, height):
            count = min(height, stop - top)
            strip = padded[: count + 2]
            strip[1:-1, 1:-1] = values[top : top + count]
            strip[0, 1:-1], strip[-1, 1:-1] = values[down[top]], values[down[top + count + 1]]
            strip[:, 0], strip[:, -1] = strip[:, across[0] + 1], strip[:, across[-1] + 1]
            despike(strip.reshape(count + 2, -1), limits, out[top : top + count], replaced[top : top + count])

    (run or Run()).split(work, rows, 2 if rows > 2 * height else 1)
    return out.reshape(values.shape), replaced.reshape(values.shape)


def filled(values: np.ndarray, run: Run | None = None) -> np.ndarray:
    """Return a cube with its neighbours' median for NaN."""
    return despiked(values, None, run)[0]


def neighbours_median(values: np.ndarray) -> np.ndarray:
    """Return the median of the eight samples around each in its band, without NaN; 0 if there is none."""
    return despiked(values, np.outer([-1, 0, -1], np.ones(values.shape[2])))[0]


def median_of_eight(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Return the median of eight arrays, without NaN."""
    # They are laid out as the neighbours that `despike` takes.
    square = np.stack([*arrays[:4], *arrays[3:]], dtype=np.float32).reshape(3, -1)
    out = np.empty((1, arrays[0].size), np.float32)
    despike(square, np.full((3, out.size), [[-1], [0], [-1]], np.float32), out, np.empty(out.shape, bool))
    return out.reshape(arrays[0].shape)


def gram(rows: np.ndarray, run: Run) -> np.ndarray:
    """Return ``rows.T @ rows`` as float64, summed in float32 unless that would lose noise of level 1."""
    strong = np.square(rows[:: max(1, len(rows) // 64)]).sum(axis=1).mean() > FLOAT32_RANGE

    def part(start: int, stop: int) -> np.ndarray:
        some = rows[start:stop].astype(float if strong else np.float32, copy=False)
        return some.T @ some

    return np.sum(run.split(part, len(rows), 2), axis=0, dtype=float)


def middle(cube: np.ndarray, pixels: float) -> np.ndarray:
    """Return a central window of about so many `pixels`, or all of `cube` if that window is mostly NaN."""
    share = np.sqrt(pixels / (cube.shape[0] * cube.shape[1]))
    top, left = (int(side * max(1 - share, 0) / 2) for side in cube.shape[:2])
    window = cube[top : cube.shape[0] - top, left : cube.shape[1] - left]
    return cube if np.isnan(window).mean() > 0.5 else window
