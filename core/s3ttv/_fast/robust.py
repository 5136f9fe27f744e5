"""Order statistics that ignore NaN, quicker than NumPy's own and silent on empty slices."""

import numpy as np
from scipy import ndimage

MAD_TO_SIGMA = 1.4826  # For a normal distribution.


def quantile(values: np.ndarray, share: float | np.ndarray) -> np.ndarray:
    """Return a quantile along the first axis, or one for each of a column of shares. It is 0 for all NaN."""
    ordered = _sorted(values if len(values) else np.full((1, *values.shape[1:]), np.nan))
    count = len(values) - np.isnan(ordered).sum(axis=0) if np.isnan(ordered[-1]).any() else len(values)
    place = share * np.maximum(count - 1, 0) * np.ones((1, *values.shape[1:]))
    low, high = (np.take_along_axis(ordered, step(place).astype(int), 0) for step in (np.floor, np.ceil))
    found = np.where(low == low, low / 2 + high / 2, 0)
    return found if np.ndim(share) else found[0]


def _sorted(values: np.ndarray) -> np.ndarray:
    if values.ndim != 2:
        return np.sort(values, axis=0)
    columns = values.T.copy()  # Sorting is several times quicker along memory.
    columns.sort(axis=1)
    return columns.T


def median(values: np.ndarray) -> np.ndarray:
    return quantile(values, 0.5)


def spread(values: np.ndarray) -> np.ndarray:
    """Return the standard deviation along the first axis of values that centre on zero, outliers aside."""
    return MAD_TO_SIGMA * median(np.abs(values))


def mean(values: np.ndarray) -> np.ndarray:
    """Return the mean along the first axis, or NaN where all values are NaN."""
    known = values == values
    if known.all():
        return values.mean(axis=0)
    count = known.sum(axis=0)
    return np.where(known, values, 0).sum(axis=0) / np.where(count, count, np.nan).astype(values.dtype)


def midmean(values: np.ndarray) -> np.ndarray:
    """Return the mean of the middle half along the first axis, or 0 where all values are NaN."""
    if len(values) == 8 and not np.isnan(values).any():
        return _midmean_of_eight(values)
    ordered = np.sort(values, axis=0)
    count = np.count_nonzero(ordered == ordered, axis=0)
    trim = (count + 1) // 4
    rank = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    middle = np.where((rank >= trim) & (rank < count - trim), ordered, 0)
    return middle.sum(axis=0) / np.maximum(count - 2 * trim, 1).astype(values.dtype)


def _midmean_of_eight(values: np.ndarray) -> np.ndarray:
    """The usual case, without the cost of sorting very many short rows: drop the extremes twice."""
    rows = list(values)
    for _ in range(2):
        for keep, drop in ((np.minimum, np.maximum), (np.maximum, np.minimum)):
            extreme = rows.pop()
            for index, row in enumerate(rows):
                rows[index], extreme = keep(row, extreme), drop(row, extreme)
    return (rows[0] + rows[1] + rows[2] + rows[3]) / 4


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
