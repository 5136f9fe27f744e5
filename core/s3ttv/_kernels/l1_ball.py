"""Soft thresholding, and projection onto the l1 ball without sorting."""

from collections.abc import Callable

import numpy as np

from .jit import kernel


def project_l1_ball(values: np.ndarray, radius: float, weights: np.ndarray | None = None) -> np.ndarray:
    """Return the nearest array whose magnitudes sum to `radius` at most.

    `weights` count each value that many times, in the distance and in the sum alike.
    """
    result = np.array(values, order="C")
    flat = result.reshape(-1)
    counts = None if weights is None else weights.reshape(-1)
    soft_threshold(flat, find_threshold(lambda level: sum_above(flat, level, counts), radius))
    return result


def find_threshold(above: Callable[[float], tuple[float, float]], radius: float, guess: float = 0.0) -> float:
    """Return the soft threshold that brings an array into the l1 ball, given `sum_above` for it.

    This is Michelot's iteration, which is Newton's method on the piecewise linear excess. The excess is
    convex, so a step from any guess lands at or below the root, and later steps rise to it and end
    exactly there. Each is one linear pass that threads can share: about ten from zero, and about three
    from the threshold of a similar array.
    """
    if radius == 0:
        return np.inf
    total, count = above(guess)
    level = max((total - radius) / count, 0.0) if count else 0.0
    while True:
        total, count = above(level)
        step = (total - radius) / count if count else level
        if step <= level:
            return level
        level = step


@kernel
def sum_above(values: np.ndarray, level: float, weights: np.ndarray | None) -> tuple[float, float]:
    """Return the sum and the number of the magnitudes above `level`."""
    total = count = 0.0
    for index in range(values.size):
        magnitude = np.float64(abs(values[index]))
        weight = 1.0 if weights is None else weights[index]
        weight = weight if magnitude > level else 0.0
        total += weight * magnitude
        count += weight
    return total, count


@kernel
def soft_threshold(values: np.ndarray, level: float) -> float:
    """Move every value towards zero by `level`, in place, and return the sum of their new magnitudes."""
    limit = values.dtype.type(level)
    total = 0.0
    for index in range(values.size):
        value = values[index]
        value -= limit if value > limit else -limit if value < -limit else value
        values[index] = value
        total += abs(value)
    return total
