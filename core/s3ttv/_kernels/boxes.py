"""The pyramid in which a residual is tested: its scores, their levels, and sums over boxes of them."""

import numpy as np

from .jit import kernel

GROUP_SAMPLES = 1024  # The sums of so many stay in the first-level cache.


@kernel
def standardise(
    values: np.ndarray, clean: np.ndarray, measured: np.ndarray, line: np.ndarray, scores: np.ndarray
) -> None:
    """Write ``values - clean`` in noise levels to `scores`, and 0 where it is not `measured`.

    The noise's variance is ``max(line[0] + line[1] * clean, line[2])``.
    """
    for y in range(clean.shape[0]):
        for x in range(clean.shape[1]):
            for band in range(clean.shape[2]):
                signal = clean[y, x, band]
                level = np.sqrt(max(line[0, band] + line[1, band] * signal, line[2, band]))
                score = (values[y, x, band] - signal) / level
                scores[y, x, band] = score if measured[y, x, band] else np.float32(0)


@kernel
def add_scores(scores: np.ndarray, line: np.ndarray, clean: np.ndarray) -> None:
    """Add to `clean` the `scores`, which are in the noise levels that `standardise` takes."""
    for y in range(clean.shape[0]):
        for x in range(clean.shape[1]):
            for band in range(clean.shape[2]):
                signal = clean[y, x, band]
                level = np.sqrt(max(line[0, band] + line[1, band] * signal, line[2, band]))
                clean[y, x, band] = signal + level * scores[y, x, band]


@kernel
def add_halved(fine: np.ndarray, coarse: np.ndarray) -> None:
    """Add a cube's means over squares of 2 x 2 pixels to `coarse`. It is zero beyond its edge."""
    for y in range(fine.shape[0]):
        for x in range(fine.shape[1]):
            for band in range(fine.shape[2]):
                coarse[y // 2, x // 2, band] += np.float32(0.25) * fine[y, x, band]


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
    flat, last = scores.reshape(rows, -1), side - 1
    # Several pixels are summed as one long spectrum, which suits the vector instructions. The runs that
    # reach into the next pixel only cause a needless second look.
    group = max(GROUP_SAMPLES // bands, 1)
    sums = np.empty((len(limits), group * bands), np.float32)
    for y in range(rows - last):
        for left in range(0, columns - last, group):
            count = min(group, columns - last - left)
            own, beside = flat[y, left * bands :], flat[y, (left + last) * bands :]
            below, across = flat[y + last, left * bands :], flat[y + last, (left + last) * bands :]
            single, hits, limit = sums[0], np.int32(0), limits[0]
            for i in range(np.uint64(count * bands)):
                value = own[i] + beside[i] + below[i] + across[i] if last else own[i]
                single[i] = value
                hits = np.int32(hits | np.int32(abs(value) > limit))
            for x in range(count):
                spectrum, total = single[x * bands :], np.float32(0)
                for band in range(bands):
                    total += spectrum[band] * spectrum[band]
                energy[y, left + x] = total
            for level in range(1, len(limits)):
                half, limit = np.uint64(1 << (level - 1)), limits[level]
                shorter, longer = sums[level - 1], sums[level]
                for i in range(np.uint64(count * bands + 1 - (1 << level))):
                    value = shorter[i] + shorter[i + half]
                    longer[i] = value
                    hits = np.int32(hits | np.int32(abs(value) > limit))
            for level in range(len(limits) if hits else 0):
                for x in range(left, left + count):
                    for band in range(bands + 1 - (1 << level)):
                        if abs(sums[level, (x - left) * bands + band]) > limits[level]:
                            for pixel in range(side * side):
                                pixels[y + pixel // side, x + pixel % side] = True
                                for other in range(band, band + (1 << level)):
                                    marks[y + pixel // side, x + pixel % side, other] = True


@kernel
def blend_doubled(fine: np.ndarray, coarse: np.ndarray, shares: np.ndarray) -> None:
    """Keep each pixel's share of a cube, and interpolate the rest from one of half its size."""
    rows, columns, bands = fine.shape
    for y in range(rows):
        near, far = coarse[y // 2], coarse[min(max(y // 2 + y % 2 * 2 - 1, 0), len(coarse) - 1)]
        for x in range(columns):
            i, j = x // 2, min(max(x // 2 + x % 2 * 2 - 1, 0), coarse.shape[1] - 1)
            own, other = shares[y, x], (np.float32(1) - shares[y, x]) / np.float32(16)
            for band in range(bands):
                total = (
                    np.float32(9) * near[i, band]
                    + np.float32(3) * (near[j, band] + far[i, band])
                    + far[j, band]
                )
                fine[y, x, band] = own * fine[y, x, band] + other * total


@kernel
def add_products(
    scores: np.ndarray, inside: tuple[int, int, int, int], energies: np.ndarray, by_band: np.ndarray
) -> None:
    """Sum the products of a cube's samples that tell whether it is white noise.

    `energies` takes each pixel's sum of squares, and that of its sum over 3 x 3 pixels. Within the top,
    bottom, left and right of `inside`, `by_band` takes the sums of the squares and of adjacent products.
    """
    rows, columns, bands = scores.shape
    top, bottom, left, right = inside
    sums = np.zeros((columns + 2, bands), np.float32)
    for y in range(rows):
        above, below = scores[max(y - 1, 0)], scores[min(y + 1, rows - 1)]
        up, down = np.float32(y > 0), np.float32(y < rows - 1)
        for x in range(columns):
            for band in range(bands):
                sums[x + 1, band] = up * above[x, band] + scores[y, x, band] + down * below[x, band]
        for x in range(columns):
            own, pooled = np.float32(0), np.float32(0)
            for band in range(bands):
                total = sums[x, band] + sums[x + 1, band] + sums[x + 2, band]
                own += scores[y, x, band] * scores[y, x, band]
                pooled += total * total
            energies[0, y, x], energies[1, y, x] = own, pooled
        for x in range(left, right if top <= y < bottom else left):
            before, up, back = scores[y, max(x - 1, 0)], np.float32(y > top), np.float32(x > left)
            for band in range(bands):
                value = scores[y, x, band]
                by_band[0, band] += value * value
                by_band[1, band] += value * (up * above[x, band] + back * before[band])
