"""Euclidean distances between cubes, on all threads."""

import numpy as np

from .._kernels.splitting import squared_distance
from .._run import Run
from .threads import over_samples


def distance(first: np.ndarray, second: np.ndarray, run: Run) -> tuple[float, float]:
    """Return the norms of `first - second` and of `second`."""
    return tuple(np.sqrt(np.sum(over_samples(run, squared_distance, first, second), axis=0)).tolist())


def relative_change(new: np.ndarray, old: np.ndarray, run: Run) -> float:
    """Return `‖new - old‖ / ‖old‖`, or 1 for a first step away from zero."""
    change, size = distance(new, old, run)
    return change / size if size else float(change > 0)
