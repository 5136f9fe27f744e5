"""Singular values of very many 3 x 3 pixel blocks.

LAPACK spends tens of microseconds on each tiny matrix. Here `LANES` blocks are decomposed side by side,
with the block as the innermost axis, so that every step is a vector instruction.
"""

import numpy as np

from .jit import TINY, kernel

SIDE = 3  # As good as 4 for the components, at a third of the cost.
PIXELS = SIDE * SIDE
LANES = 64  # Four of the widest vectors, so that the loops have no remainder.
SWEEPS = 3  # From a Cholesky factor, three Jacobi sweeps leave an error well under 1 % of the limit.
RIDGE = 1e-6  # The share of the trace that keeps a float32 Gram matrix positive definite.
LEAST_SQUARE = 1e-3  # Of the squared limit, added too: far smaller singular values need not be resolved.


@kernel
def clip_singular_values(field: np.ndarray, limit: np.ndarray, top: int, left: int, out: np.ndarray) -> None:
    """Clip the singular values of each block of a (channels, rows, columns) field, into `out`.

    A block's matrix is pixels x channels, and what the clipping takes away is its singular-value
    thresholding. The first block begins `top` rows above and `left` columns before the field, which is
    zero outside. Each block's limit is the (rows, columns) array `limit` at its centre.
    """
    channels, rows, columns = field.shape
    across = (columns + left + SIDE - 1) // SIDE
    count = across * ((rows + top + SIDE - 1) // SIDE)
    blocks = np.empty((channels, PIXELS, LANES), np.float32)
    factor = np.empty((PIXELS, PIXELS, LANES), np.float32)
    scratch = np.empty((PIXELS, LANES), np.float32)
    gains = np.empty((PIXELS, LANES), np.float32)
    limits = np.empty(LANES, np.float32)
    where = np.empty((PIXELS, LANES), np.int64)
    source, target = field.reshape(channels, -1), out.reshape(channels, -1)

    for first in range(0, count, LANES):
        for lane in range(LANES):
            y0 = (first + lane) // across * SIDE - top
            x0 = (first + lane) % across * SIDE - left
            limits[lane] = limit[min(max(y0 + 1, 0), rows - 1), min(max(x0 + 1, 0), columns - 1)]
            for pixel in range(PIXELS):
                y, x = y0 + pixel // SIDE, x0 + pixel % SIDE
                where[pixel, lane] = y * columns + x if 0 <= y < rows and 0 <= x < columns else -1
        for channel in range(channels):
            for pixel in range(PIXELS):
                for lane in range(LANES):
                    index = where[pixel, lane]
                    blocks[channel, pixel, lane] = source[channel, index] if index >= 0 else np.float32(0)

        _factor_gram(blocks, limits, factor, scratch)
        _orthogonalise(factor, scratch)
        _clip(blocks, limits, factor, gains, scratch)

        for channel in range(channels):
            for pixel in range(PIXELS):
                for lane in range(LANES):
                    if where[pixel, lane] >= 0:
                        target[channel, where[pixel, lane]] = blocks[channel, pixel, lane]


@kernel
def clip_pairs(field: np.ndarray, limit: np.ndarray, top: int, left: int, out: np.ndarray) -> None:
    """Do as `clip_singular_values` does for two channels, whose singular values have a formula."""
    _, rows, columns = field.shape
    for y0 in range(-top, rows, SIDE):
        for x0 in range(-left, columns, SIDE):
            ys, xs = range(max(y0, 0), min(y0 + SIDE, rows)), range(max(x0, 0), min(x0 + SIDE, columns))
            first = second = both = 0.0
            for y in ys:
                for x in xs:
                    a, b = np.float64(field[0, y, x]), np.float64(field[1, y, x])
                    first, second, both = first + a * a, second + b * b, both + a * b
            mean, gap = (first + second) / 2, (first - second) / 2
            root = np.sqrt(gap * gap + both * both) + TINY
            most = limit[min(max(y0 + 1, 0), rows - 1), min(max(x0 + 1, 0), columns - 1)]
            large, small = min(most / np.sqrt(mean + root), 1), min(most / np.sqrt(max(mean - root, TINY)), 1)
            even, odd = (large + small) / 2, (large - small) / (2 * root)
            for y in ys:
                for x in xs:
                    a, b = field[0, y, x], field[1, y, x]
                    out[0, y, x] = even * a + odd * (gap * a + both * b)
                    out[1, y, x] = even * b + odd * (both * a - gap * b)


@kernel
def _factor_gram(blocks: np.ndarray, limits: np.ndarray, factor: np.ndarray, scratch: np.ndarray) -> None:
    """Write the upper Cholesky factor of each block's Gram matrix."""
    for lane in range(LANES):
        scratch[0, lane] = np.float32(LEAST_SQUARE) * limits[lane] * limits[lane]
    for i in range(PIXELS):
        for j in range(PIXELS):
            for lane in range(LANES):
                factor[i, j, lane] = 0
            if j >= i:
                for channel in range(blocks.shape[0]):
                    for lane in range(LANES):
                        factor[i, j, lane] += blocks[channel, i, lane] * blocks[channel, j, lane]
        for lane in range(LANES):
            scratch[0, lane] += np.float32(RIDGE) * factor[i, i, lane]
    for i in range(PIXELS):
        for lane in range(LANES):
            factor[i, i, lane] = max(factor[i, i, lane], np.float32(0)) + scratch[0, lane]
            scratch[1, lane] = np.float32(1) / np.sqrt(factor[i, i, lane])
        for j in range(i, PIXELS):
            for lane in range(LANES):
                factor[i, j, lane] *= scratch[1, lane]
        for j in range(i + 1, PIXELS):
            for lane in range(LANES):
                scratch[1, lane] = factor[i, j, lane]
            for k in range(j, PIXELS):
                for lane in range(LANES):
                    factor[j, k, lane] -= scratch[1, lane] * factor[i, k, lane]


@kernel
def _orthogonalise(factor: np.ndarray, scratch: np.ndarray) -> None:
    """Rotate pairs of rows until each row is a singular vector times its singular value."""
    for _ in range(SWEEPS):
        for i in range(PIXELS - 1):
            for j in range(i + 1, PIXELS):
                first, second = factor[i], factor[j]
                for lane in range(LANES):
                    gap, overlap = np.float32(0), np.float32(0)
                    for k in range(PIXELS):
                        gap += second[k, lane] * second[k, lane] - first[k, lane] * first[k, lane]
                        overlap += np.float32(2) * first[k, lane] * second[k, lane]
                    root = np.sqrt(gap * gap + overlap * overlap) + np.float32(TINY)
                    tangent = overlap / (gap + root if gap >= 0 else gap - root)
                    scratch[0, lane] = np.float32(1) / np.sqrt(np.float32(1) + tangent * tangent)
                    scratch[1, lane] = scratch[0, lane] * tangent
                for k in range(PIXELS):
                    for lane in range(LANES):
                        a, b = first[k, lane], second[k, lane]
                        first[k, lane] = scratch[0, lane] * a - scratch[1, lane] * b
                        second[k, lane] = scratch[1, lane] * a + scratch[0, lane] * b


@kernel
def _clip(
    blocks: np.ndarray, limits: np.ndarray, vectors: np.ndarray, gains: np.ndarray, scratch: np.ndarray
) -> None:
    """Scale each block's part along every singular vector by min(1, limit / singular value)."""
    for i in range(PIXELS):
        for lane in range(LANES):
            square = np.float32(0)
            for k in range(PIXELS):
                square += vectors[i, k, lane] * vectors[i, k, lane]
            gains[i, lane] = min(np.float32(1), limits[lane] / np.sqrt(square)) / square
    for channel in range(blocks.shape[0]):
        for i in range(PIXELS):
            for lane in range(LANES):
                total = np.float32(0)
                for k in range(PIXELS):
                    total += vectors[i, k, lane] * blocks[channel, k, lane]
                scratch[i, lane] = total * gains[i, lane]
        for k in range(PIXELS):
            for lane in range(LANES):
                total = np.float32(0)
                for i in range(PIXELS):
                    total += vectors[i, k, lane] * scratch[i, lane]
                blocks[channel, k, lane] = total
