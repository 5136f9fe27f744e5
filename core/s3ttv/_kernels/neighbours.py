"""Statistics of each sample's neighbourhood in a (rows, columns, bands) cube."""

import numpy as np

from .jit import kernel

# Batcher's odd-even merge sort of eight values, as pairs to compare and swap.
_NETWORK = np.array(
    [
        [0, 2, 4, 6, 0, 1, 4, 5, 1, 5, 0, 1, 2, 3, 2, 3, 1, 3, 5],
        [1, 3, 5, 7, 2, 3, 6, 7, 2, 6, 4, 5, 6, 7, 4, 5, 2, 4, 6],
    ]
)
_STRETCH = 512  # Samples sorted at once: eight such rows stay in the first-level cache.


@kernel
def neighbour_median(padded: np.ndarray, out: np.ndarray) -> None:
    """Write the median of each sample's eight neighbours in its band, or 0 if it has none.

    `padded` is the cube with a border of one pixel, and +inf at samples that do not count.
    """
    rows, columns, bands = out.shape
    source, target = padded.reshape(-1), out.reshape(-1)
    width = columns * bands
    ring = np.empty((8, _STRETCH), np.float32)
    for y in range(rows):
        for start in range(0, width, _STRETCH):
            size = min(_STRETCH, width - start)
            for slot in range(8):
                place = slot + (slot > 3)
                row = source[((y + place // 3) * (columns + 2) + place % 3) * bands + start :]
                for i in range(size):
                    ring[slot, i] = row[i]
            for pair in range(_NETWORK.shape[1]):
                low, high = ring[_NETWORK[0, pair]], ring[_NETWORK[1, pair]]
                for i in range(size):
                    a, b = low[i], high[i]
                    low[i] = a if a < b else b
                    high[i] = b if a < b else a
            row = target[y * width + start :]
            for i in range(size):
                median = np.float32(0)
                for count in range(1, 9):
                    middle = np.float32(0.5) * (ring[(count - 1) // 2, i] + ring[count // 2, i])
                    median = middle if ring[count - 1, i] < np.inf else median
                row[i] = median


@kernel
def clear_clusters(state: np.ndarray, lowest: int, cluster: int, out: np.ndarray) -> None:
    """Copy `state` to `out`, with 0 for kinds from `lowest` up that `cluster` or more neighbours share.

    The neighbours are the eight in a sample's band and the nearest four in its pixel.
    """
    rows, columns, bands = state.shape
    count, spectrum = np.empty(bands, np.uint8), np.zeros(bands + 4, np.uint8)
    least, most = np.uint8(lowest), np.uint8(cluster)
    for y in range(rows):
        for x in range(columns):
            for band in range(bands):
                spectrum[band + 2] = state[y, x, band]
            for band in range(bands):
                kind = spectrum[band + 2]
                below = np.uint8(spectrum[band] == kind) + np.uint8(spectrum[band + 1] == kind)
                above = np.uint8(spectrum[band + 3] == kind) + np.uint8(spectrum[band + 4] == kind)
                count[band] = below + above
            for j in range(max(y - 1, 0), min(y + 2, rows)):
                for i in range(max(x - 1, 0), min(x + 2, columns)):
                    for band in range(bands):
                        count[band] += np.uint8(state[j, i, band] == spectrum[band + 2])
            for band in range(bands):
                kind = spectrum[band + 2]
                out[y, x, band] = np.uint8(0) if (kind >= least) & (count[band] > most) else kind


@kernel
def mark_significant(scores: np.ndarray, side: int, limit: float, found: np.ndarray) -> None:
    """Set `found` in each side x side window in which a band's sum of `scores` passes ±`limit`.

    Only the samples with at least half of their window's mean are set.
    """
    rows, columns, bands = scores.shape
    total = np.empty(bands, np.float32)
    bar = np.float32(limit)
    for y in range(rows - side + 1):
        for x in range(columns - side + 1):
            for band in range(bands):
                total[band] = 0
            for place in range(side * side):
                j, i = y + place // side, x + place % side
                for band in range(bands):
                    total[band] += scores[j, i, band]
            hits = 0
            for band in range(bands):
                hits += abs(total[band]) > bar
            for place in range(side * side if hits else 0):
                j, i = y + place // side, x + place % side
                for band in range(bands):
                    own = scores[j, i, band] * total[band] * (2 * side * side)
                    found[j, i, band] |= (abs(total[band]) > bar) & (own > total[band] * total[band])
