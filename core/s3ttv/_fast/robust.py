"""Order statistics that ignore NaN, quicker than NumPy's own and silent on empty slices."""

import numpy as np

MAD_TO_SIGMA = 1.4826


def quantile(values: np.ndarray, share: float) -> np.ndarray:
    """Return a quantile along the first axis, or 0 where all values are NaN."""
    ordered = np.sort(values, axis=0)
    place = share * np.maximum(np.count_nonzero(ordered == ordered, axis=0) - 1, 0)[None]
    low, high = (np.take_along_axis(ordered, step(place).astype(int), 0)[0] for step in (np.floor, np.ceil))
    return np.nan_to_num(low / 2 + high / 2)


def median(values: np.ndarray) -> np.ndarray:
    return quantile(values, 0.5)


def spread(values: np.ndarray) -> np.ndarray:
    """Return the standard deviation along the first axis of values that centre on zero, outliers aside."""
    return MAD_TO_SIGMA * median(np.abs(values))


def midmean(values: np.ndarray) -> np.ndarray:
    """Return the mean of the middle half along the first axis, or 0 where all values are NaN."""
    ordered = np.sort(values, axis=0)
    count = np.count_nonzero(ordered == ordered, axis=0)
    trim = (count + 1) // 4
    rank = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    middle = np.where((rank >= trim) & (rank < count - trim), ordered, 0)
    return middle.sum(axis=0) / np.maximum(count - 2 * trim, 1).astype(values.dtype)
