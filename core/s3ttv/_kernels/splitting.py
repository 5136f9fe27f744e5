"""The element-wise steps of ADMM, each fused into one pass over memory.

Sums are kept in double precision. In `observed`, NaN marks a missing sample, whose misfit is zero.
"""

import numpy as np

from .jit import kernel


@kernel
def advance(state: np.ndarray, copy: np.ndarray, target: np.ndarray, relaxation: float) -> None:
    """Add `relaxation * (target - copy)` to `state`, and set `copy` to the result."""
    factor = state.dtype.type(relaxation)
    for index in range(state.size):
        state[index] = copy[index] = state[index] + factor * (target[index] - copy[index])


@kernel
def reflect(state: np.ndarray, copy: np.ndarray, weight: float, out: np.ndarray, add: bool) -> None:
    """Write `weight * (2 * copy - state)` to `out`, or `add` it."""
    factor = state.dtype.type(weight)
    for index in range(state.size):
        value = factor * (copy[index] + copy[index] - state[index])
        out[index] = out[index] + value if add else value


@kernel
def squared_distance(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """Return the squared norms of `first - second` and of `second`."""
    distance = norm = 0.0
    for index in range(first.size):
        distance += (first[index] - second[index]) ** 2
        norm += second[index] ** 2
    return distance, norm


@kernel
def column_misfit(observed: np.ndarray, image: np.ndarray, sparse: np.ndarray) -> np.ndarray:
    """Return the sum down the rows of `observed - image - sparse`, for (rows, samples) arrays."""
    sums = np.zeros(observed.shape[1])
    zero = image.dtype.type(0)
    for row in range(observed.shape[0]):
        for index in range(observed.shape[1]):
            value = observed[row, index] - image[row, index] - sparse[row, index]
            sums[index] += zero if np.isnan(value) else value
    return sums


@kernel
def write_misfit(observed: np.ndarray, image: np.ndarray, stripes: np.ndarray, out: np.ndarray) -> None:
    """Write `observed - image - stripes`, where `stripes` is the same for every row."""
    zero = image.dtype.type(0)
    for row in range(observed.shape[0]):
        for index in range(observed.shape[1]):
            value = observed[row, index] - image[row, index] - stripes[index]
            out[row, index] = zero if np.isnan(value) else value


@kernel
def absorb_misfit(
    observed: np.ndarray, image: np.ndarray, sparse: np.ndarray, stripes: np.ndarray, gains: np.ndarray
) -> np.ndarray:
    """Add `gains` times `observed - image - sparse - stripes` to `image`.

    Return the sum down the rows of that misfit's square.
    """
    sums = np.zeros(observed.shape[1])
    zero = image.dtype.type(0)
    for row in range(observed.shape[0]):
        for index in range(observed.shape[1]):
            value = observed[row, index] - image[row, index] - sparse[row, index] - stripes[index]
            value = zero if np.isnan(value) else value
            image[row, index] += gains[index] * value
            sums[index] += value * value
    return sums
