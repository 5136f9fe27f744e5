"""Sums over boxes of pixels and bands, for the pyramid in which a residual is tested."""

import numpy as np

from .jit import kernel


@kernel
def mark_boxes(
    scores: np.ndarray,
    side: int,
    limits: np.ndarray,
    energy: np.ndarray,
    pixels: np.ndarray,
    marks: np.ndarray,
) -> None:
    """Mark the samples and `pixels` of a cube that lie in a box whose sum is beyond its limit.

    The boxes are squares of `side` pixels, 1 or 2, by runs of 1, 2, 4 and so on bands, with one of `limits`
    each. `energy` takes the sum of squares of each square's spectrum, at its first pixel.
    """
    rows, columns, bands = scores.shape
    sums = np.empty((len(limits), bands), np.float32)
    last = side - 1
    for y in range(rows - last):
        for x in range(columns - last):
            total, hits = np.float32(0), np.int32(0)
            for band in range(bands):
                value = scores[y, x, band]
                if last:
                    value += scores[y, x + 1, band] + scores[y + 1, x, band] + scores[y + 1, x + 1, band]
                sums[0, band] = value
                total += value * value
                hits = np.int32(hits | np.int32(abs(value) > limits[0]))
            energy[y, x] = total
            for level in range(1, len(limits)):
                half, limit = np.uint64(1 << (level - 1)), limits[level]
                shorter, longer = sums[level - 1], sums[level]
                for band in range(np.uint64(bands + 1 - (1 << level))):
                    value = shorter[band] + shorter[band + half]
                    longer[band] = value
                    hits = np.int32(hits | np.int32(abs(value) > limit))
            for level in range(len(limits) if hits else 0):
                for band in range(bands + 1 - (1 << level)):
                    if abs(sums[level, band]) > limits[level]:
                        for pixel in range(side * side):
                            pixels[y + pixel // side, x + pixel % side] = True
                            for other in range(band, band + (1 << level)):
                                marks[y + pixel // side, x + pixel % side, other] = True


@kernel
def blend_doubled(fine: np.ndarray, coarse: np.ndarray, share: float) -> None:
    """Keep the `share` of a cube, and take the rest from one of half its size, interpolated linearly."""
    rows, columns, bands = fine.shape
    own, other = np.float32(share), np.float32((1 - share) / 16)
    for y in range(rows):
        near, far = coarse[y // 2], coarse[min(max(y // 2 + y % 2 * 2 - 1, 0), len(coarse) - 1)]
        for x in range(columns):
            i, j = x // 2, min(max(x // 2 + x % 2 * 2 - 1, 0), coarse.shape[1] - 1)
            for band in range(bands):
                total = (
                    np.float32(9) * near[i, band]
                    + np.float32(3) * (near[j, band] + far[i, band])
                    + far[j, band]
                )
                fine[y, x, band] = own * fine[y, x, band] + other * total
