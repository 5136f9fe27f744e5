"""Singular-value thresholding of a stack of matrices: the prox of the nuclear norm.

Few singular values outlast the threshold, so only those are computed: the smaller Gram matrix is reduced to a
tridiagonal one, whose largest eigenvalues are found by bisection and their vectors by inverse iteration. The
Gram matrix squares the condition number, so it has double precision where that matters.
"""

import numpy as np

from .jit import kernel

STRIP = 36  # Rows.
SINGLE_RATIO = 1e5  # A Gram matrix whose trace is under so many squared thresholds is summed in its own type,
SINGLE_RANGE = (1e-20, 1e30)  # if both lie in this range.
BISECTIONS = 48  # They leave an eigenvalue's error near the Gram matrix's own.
INVERSE_ITERATIONS = 2
IRRATIONAL = 0.7548776662
LEAST_PIVOT = 1e-16  # Of the trace.


def threshold_singular_values(matrices: np.ndarray, level: float) -> np.ndarray:
    """Lower each matrix's singular values by `level`, in place, and return the new ones, ascending."""
    wide = matrices if matrices.shape[1] <= matrices.shape[2] else matrices.mT
    work, values = np.ascontiguousarray(wide), np.zeros(wide.shape[:2])
    _threshold(work, float(level), values)
    if work is not wide:
        wide[...] = work
    return values


@kernel
def _threshold(matrices: np.ndarray, level: float, values: np.ndarray) -> None:
    _, size, length = matrices.shape
    gram = np.empty((size, size))
    diagonal, beside, squares = np.empty(size), np.empty(size), np.empty(size)
    vectors, scratch = np.empty((size, size)), np.empty((4, size))
    basis, weighted = np.empty((size, size), matrices.dtype), np.empty((size, length), matrices.dtype)
    for number in range(len(matrices)):
        matrix = matrices[number]
        trace = 0.0
        for i in range(size):
            for j in range(length):
                trace += np.float64(matrix[i, j]) * np.float64(matrix[i, j])
        if not trace > level * level:
            matrix[:] = 0
            continue
        if SINGLE_RANGE[0] < level * level and trace < min(SINGLE_RATIO * level * level, SINGLE_RANGE[1]):
            _lower_gram(matrix, 1 / trace, gram)
        else:
            _lower_gram(matrix.astype(np.float64), 1 / trace, gram)
        _tridiagonalise(gram, diagonal, beside, scratch)
        count = _largest_eigenvalues(diagonal, beside, level * level / trace, squares, scratch)
        for k in range(count):
            values[number, size - 1 - k] = max(np.sqrt(squares[k] * trace) - level, 0.0)
        if not level:
            continue
        if not count:
            matrix[:] = 0
            continue
        for k in range(count):
            _eigenvector(diagonal, beside, squares[k], vectors, k, scratch)
        for k in range(count):
            _reflect_back(gram, vectors[k])
            new = values[number, size - 1 - k]
            for j in range(size):
                basis[k, j] = vectors[k, j] * np.sqrt(new / (new + level))
        np.dot(basis[:count], matrix, weighted[:count])
        np.dot(basis[:count].T, weighted[:count], matrix)


@kernel
def _lower_gram(matrix: np.ndarray, scale: float, gram: np.ndarray) -> None:
    """Write the lower triangle of ``scale * matrix @ matrix.T``, in strips that skip most of the upper."""
    for top in range(0, len(matrix), STRIP):
        strip = np.dot(matrix[top : top + STRIP], matrix[: top + STRIP].T)
        for i in range(len(strip)):
            for j in range(top + i + 1):
                gram[top + i, j] = scale * strip[i, j]


@kernel
def _tridiagonalise(
    matrix: np.ndarray, diagonal: np.ndarray, beside: np.ndarray, scratch: np.ndarray
) -> None:
    """Reduce a symmetric matrix, of which the lower triangle is used, by Householder's reflections.

    `beside[i]` joins the rows i - 1 and i. Row i is left holding the v of its reflection ``1 - v v'``.
    """
    product = scratch[0]
    for i in range(len(matrix) - 1, -1, -1):
        vector, before = matrix[i], np.uint64(i)
        power = _dot(vector, vector, i)
        diagonal[i], beside[i] = vector[i], 0
        if power < LEAST_PIVOT**2:
            vector[:] = 0
            continue
        beside[i] = -np.sqrt(power) if vector[i - 1] > 0 else np.sqrt(power)
        scale = 1 / np.sqrt(power - vector[i - 1] * beside[i])
        vector[i - 1] -= beside[i]
        for j in range(before):
            vector[j] *= scale
            product[j] = 0
        for j in range(before):
            row, own, total = matrix[j], vector[j], 0.0
            for k in range(j):
                total += row[k] * vector[k]
                product[k] += row[k] * own
            product[j] += total + row[j] * own
        half = _dot(product, vector, i) / 2
        for j in range(before):
            product[j] -= half * vector[j]
        for j in range(before):
            row, own, other = matrix[j], vector[j], product[j]
            for k in range(j + np.uint64(1)):
                row[k] -= own * product[k] + other * vector[k]


@kernel
def _largest_eigenvalues(
    diagonal: np.ndarray, beside: np.ndarray, least: float, found: np.ndarray, scratch: np.ndarray
) -> int:
    """Write a tridiagonal matrix's eigenvalues between `least` and 1, largest first. Return their number."""
    trials, pivots, above = scratch[0], scratch[1], scratch[2]
    count, step = 1, 1.0
    trials[0] = least
    # The first round counts them. Each further one adds a binary digit to all, side by side.
    for round_ in range(BISECTIONS + 1):
        for k in range(count):
            pivots[k], above[k] = 1, 0
        for i in range(len(diagonal)):
            own, link = diagonal[i], beside[i] * beside[i]
            for k in range(np.uint64(count)):
                pivot = own - trials[k] - link / pivots[k]
                pivots[k] = pivot if abs(pivot) > LEAST_PIVOT**2 else -(LEAST_PIVOT**2)
                above[k] += 1.0 if pivot > LEAST_PIVOT**2 else 0.0
        count, step = count if round_ else int(above[0]), step / 2
        for k in range(count):
            found[k] = least if not round_ else trials[k] if above[k] > k else found[k]
            trials[k] = found[k] + step
    return count


@kernel
def _eigenvector(
    diagonal: np.ndarray,
    beside: np.ndarray,
    value: float,
    vectors: np.ndarray,
    number: int,
    scratch: np.ndarray,
) -> None:
    """Write a tridiagonal matrix's vector for an eigenvalue, at right angles to the `vectors` before it."""
    size, vector, inverses = len(diagonal), vectors[number], scratch[0]
    pivot = 1.0
    for i in range(size):
        pivot = diagonal[i] - value - beside[i] * beside[i] / pivot
        pivot = pivot if abs(pivot) > LEAST_PIVOT else LEAST_PIVOT
        inverses[i] = 1 / pivot
        vector[i] = ((i + 1) * (i + 7 * number + 3) * IRRATIONAL) % 1 - 0.45  # As good as random.
    for _ in range(INVERSE_ITERATIONS):
        for i in range(1, size):
            vector[i] -= beside[i] * inverses[i - 1] * vector[i - 1]
        vector[size - 1] *= inverses[size - 1]
        for i in range(size - 2, -1, -1):
            vector[i] = (vector[i] - beside[i + 1] * vector[i + 1]) * inverses[i]
        for k in range(number):
            overlap = _dot(vectors[k], vector, size)
            for i in range(size):
                vector[i] -= overlap * vectors[k, i]
        scale = 1 / np.sqrt(_dot(vector, vector, size))
        for i in range(size):
            vector[i] *= scale


@kernel
def _reflect_back(reflections: np.ndarray, vector: np.ndarray) -> None:
    """Turn a vector of the tridiagonal matrix into that of the matrix which was reduced."""
    for i in range(len(vector)):
        overlap = _dot(reflections[i], vector, i)
        for j in range(np.uint64(i)):
            vector[j] -= overlap * reflections[i, j]


@kernel
def _dot(first: np.ndarray, second: np.ndarray, size: int) -> float:
    total = 0.0
    for i in range(np.uint64(size)):
        total += first[i] * second[i]
    return total
