"""Sum a (pixels, bands) image along lines, and take each line's stripe from it."""

import numpy as np

from .jit import kernel


@kernel
def sum_by_bin(
    values: np.ndarray, skipped: np.ndarray, bins: np.ndarray, sums: np.ndarray, counts: np.ndarray
) -> None:
    """Add each sample that is not `skipped` to the row of `sums` that `bins` names, and count it."""
    for pixel in range(len(bins)):
        row = bins[pixel]
        for band in range(values.shape[1]):
            value, skip = values[pixel, band], skipped[pixel, band]
            sums[row, band] += np.float32(0) if skip else value
            counts[row, band] += np.float32(0) if skip else np.float32(1)


@kernel
def correct_lines(
    values: np.ndarray, lines: np.ndarray, places: np.ndarray, offsets: np.ndarray, factors: np.ndarray
) -> None:
    """Set each pixel to ``(values - offset) * factors[line]``.

    The offset is interpolated in the (segments, lines, bands) `offsets`, at the pixel's place among the
    segments.
    """
    last = len(offsets) - 1
    for pixel in range(len(lines)):
        line, place = lines[pixel], min(max(places[pixel], np.float32(0)), np.float32(last))
        first = int(place)
        second, share = min(first + 1, last), place - np.float32(first)
        for band in range(values.shape[1]):
            offset = offsets[first, line, band]
            offset += share * (offsets[second, line, band] - offset)
            values[pixel, band] = (values[pixel, band] - offset) * factors[line, band]
