"""Statistics along the first axis that ignore NaN, quicker than NumPy's own and silent on empty slices."""

import numpy as np
from scipy import ndimage, special

MAD_TO_SIGMA = 1.4826  # For a normal distribution.
TINY = 1e-30  # Keeps a divisor above zero, and is still a normal float32.
SHORT_AXIS = 8  # Up to this length, comparing whole slices is several times quicker than NumPy's sort.


def quantile(values: np.ndarray, share: float | np.ndarray) -> np.ndarray:
    """Return a quantile, or one for each of a column of shares. It is 0 where all values are NaN."""
    ordered, count = _sorted(values)
    place = share * np.maximum(count - 1, 0) * np.ones((1, *values.shape[1:]))
    low, high = (np.take_along_axis(ordered, step(place).astype(int), 0) for step in (np.floor, np.ceil))
    found = np.where(np.isnan(low), 0, low / 2 + high / 2)
    return found if np.ndim(share) else found[0]


def median(values: np.ndarray) -> np.ndarray:
    return quantile(values, 0.5)


def spread(values: np.ndarray) -> np.ndarray:
    """Return the standard deviation of values that centre on zero, outliers aside."""
    return MAD_TO_SIGMA * median(np.abs(values))


def tail_spread(values: np.ndarray, share: float) -> np.ndarray:
    """Return the standard deviation of normal values of which the same `share` lie as near to zero."""
    return quantile(np.abs(values), share) / special.ndtri((1 + share) / 2)


def mean(values: np.ndarray) -> np.ndarray:
    """Return the mean, or NaN where all values are NaN."""
    known = ~np.isnan(values)
    if known.all():
        return values.mean(axis=0)
    count = known.sum(axis=0)
    return np.where(known, values, 0).sum(axis=0) / np.where(count, count, np.nan).astype(values.dtype)


def midmean(values: np.ndarray) -> np.ndarray:
    """Return the mean of the middle half, or 0 where all values are NaN."""
    ordered, count = _sorted(values)
    trim = (count + 1) // 4
    rank = np.arange(len(ordered)).reshape(-1, *[1] * (values.ndim - 1))
    total = ordered.sum(axis=0, where=(rank >= trim) & (rank < count - trim))
    return total / np.maximum(count - 2 * trim, 1).astype(values.dtype)


def running_median(values: np.ndarray, size: int, axis: int) -> np.ndarray:
    """Return the median of `size` values along an axis, mirrored at its ends."""
    # SciPy has a far quicker algorithm for one dimension, so the padded lines are laid end to end.
    lines = np.moveaxis(values, axis, -1)
    padded = np.pad(lines, [(0, 0)] * (values.ndim - 1) + [(size // 2, size // 2)], "reflect")
    medians = ndimage.median_filter(padded.ravel(), size).reshape(padded.shape)
    return np.moveaxis(medians[..., size // 2 : size // 2 + lines.shape[-1]], -1, axis)


def count_by_band(mask: np.ndarray) -> np.ndarray:
    """Count the True samples in each band of a (rows, columns, bands) mask."""
    return mask.view(np.uint8).sum(axis=0, dtype=np.uint32).sum(axis=0, dtype=np.int64)


def _sorted(values: np.ndarray) -> tuple[np.ndarray, np.ndarray | int]:
    """Return the values in order with NaN last, and how many are not NaN."""
    if not len(values):
        return np.full((1, *values.shape[1:]), np.nan), 0
    if len(values) <= SHORT_AXIS:
        ordered = values.copy()
        for sweep in range(len(values)):  # Odd-even transposition. `fmin` skips NaN, and `maximum` takes it.
            low, high = ordered[sweep % 2 : -1 : 2], ordered[sweep % 2 + 1 :: 2]
            low[...], high[...] = np.fmin(low, high), np.maximum(low, high)
    else:
        ordered = values.T.copy().T  # Sorting is several times quicker along memory.
        ordered.sort(axis=0)
    holes = np.isnan(ordered).sum(axis=0) if np.isnan(ordered[-1]).any() else 0
    return ordered, len(values) - holes
