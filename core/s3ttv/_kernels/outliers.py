"""Find and replace samples that the other bands of their pixel contradict."""

import numpy as np

from .jit import kernel

# What is known about a sample.
GOOD = 0
MISSING = 1
OUTLIER = 2

SEARCH_ROUNDS = 12  # Bounds on the work for one pixel, which usually needs two rounds
SOLVER_STEPS = 30  # of two or three steps.
TOLERANCE = 0.02  # In variances: how far each of a pixel's replacements may miss its mean.
ONE_AS_BITS = int(np.float32(1).view(np.int32))


@kernel
def replace_outliers(
    values: np.ndarray,
    centring: np.ndarray,
    pull: np.ndarray,
    state: np.ndarray,
    factors: np.ndarray,
    diagonal: np.ndarray,
    limits: np.ndarray,
    share: float,
) -> None:
    """Replace outliers, and MISSING samples, by their mean given the rest of their pixel.

    The spectra's precision matrix is ``diag(diagonal[0]) - factors.T @ factors``, and `diagonal[1]` is the
    inverse of its diagonal. `values`, `pull` and `state` are (pixels, bands), and all are changed. The
    precision times a pixel's deviation from its mean is ``(values - centring[0]) * centring[1] - pull``, and
    `pull` leaves as each sample's deviation from its prediction. A sample is an outlier if its squared
    deviation exceeds ``max(limits[0] + limits[1] * level, limits[2])`` at the level midway. Each round takes
    those within `share` of the worst.
    """
    bands, rank = values.shape[1], len(factors)
    work = np.empty((6, bands), np.float32)
    score, change, force = work[0], work[1], work[2]
    ranks = score.view(np.int32)  # Floats that are not negative sort as integers, whose maximum vectorises.
    chosen, loadings = np.empty(bands + 1, np.int64), np.empty((2, rank), np.float32)
    by_band = np.empty((bands, rank), np.float32)
    for band in range(bands):  # NumPy's transpose would take a second to compile.
        for k in range(rank):
            by_band[band, k] = factors[k, band]

    for pixel in range(values.shape[0]):
        flagged, count = np.uint8(GOOD), 0
        for band in range(bands):
            flagged |= state[pixel, band]
            force[band] = (values[pixel, band] - centring[0, band]) * centring[1, band] - pull[pixel, band]
            change[band] = 0
        for band in range(bands if flagged else 0):
            chosen[count] = band
            count += state[pixel, band] != GOOD

        for search in range(SEARCH_ROUNDS + 1):
            if count:
                _settle(work, chosen, count, factors, by_band, diagonal, loadings)
            worst = np.int32(0)
            for band in range(bands):
                deviation = force[band] * diagonal[1, band]
                level = values[pixel, band] - np.float32(0.5) * deviation
                score[band] = (
                    deviation * deviation / max(limits[0, band] + limits[1, band] * level, limits[2, band])
                )
            for band in range(bands):
                worst = max(worst, ranks[band])
            before = count
            if search < SEARCH_ROUNDS and worst > ONE_AS_BITS:
                bar = max(np.float32(1), np.float32(share) * np.int32(worst).view(np.float32))
                for band in range(bands):
                    if score[band] >= bar and state[pixel, band] == GOOD and count < max(bands - 1, 1):
                        state[pixel, band] = OUTLIER
                        chosen[count] = band
                        count += 1
            if count == before:
                break

        for band in range(bands):
            pull[pixel, band] = force[band] * diagonal[1, band]
        for index in range(count):
            band = chosen[index]
            values[pixel, band] -= change[band]
            pull[pixel, band] = change[band] if state[pixel, band] == OUTLIER else np.float32(0)


@kernel
def _settle(
    work: np.ndarray,
    chosen: np.ndarray,
    count: int,
    factors: np.ndarray,
    by_band: np.ndarray,
    diagonal: np.ndarray,
    loadings: np.ndarray,
) -> None:
    """Move the chosen samples until no force is on them, by preconditioned conjugate gradients."""
    change, force, left, direction, response = 1, 2, 3, 4, 5  # Rows of `work`. The last three go by index.
    step_loading, total_loading = 0, 1
    rank, bands = factors.shape
    for index in range(count):
        work[left, index] = work[force, chosen[index]]
        work[direction, index] = 0
    for k in range(rank):
        loadings[total_loading, k] = 0
    previous = np.float32(1)
    for _ in range(SOLVER_STEPS):
        energy = np.float32(0)
        for index in range(count):
            energy += work[left, index] * work[left, index] * diagonal[1, chosen[index]]
        if not energy > TOLERANCE * count:
            break
        for k in range(rank):
            loadings[step_loading, k] = 0
        for index in range(count):
            band = chosen[index]
            move = work[left, index] * diagonal[1, band] + energy / previous * work[direction, index]
            work[direction, index] = move
            for k in range(rank):
                loadings[step_loading, k] += move * by_band[band, k]
        curvature = np.float32(0)
        for index in range(count):
            band = chosen[index]
            total = diagonal[0, band] * work[direction, index]
            for k in range(rank):
                total -= by_band[band, k] * loadings[step_loading, k]
            work[response, index] = total
            curvature += total * work[direction, index]
        if not curvature > 0:
            break
        length = energy / curvature
        for index in range(count):
            band, move = chosen[index], length * work[direction, index]
            work[change, band] += move
            work[force, band] -= diagonal[0, band] * move
            work[left, index] -= length * work[response, index]
        for k in range(rank):
            loadings[total_loading, k] += length * loadings[step_loading, k]
        previous = energy
    for k in range(rank):
        loading = loadings[total_loading, k]
        for band in range(bands):
            work[force, band] += loading * factors[k, band]
