"""Find groups of similar patches, and filter each group by its own mean and covariance.

Images are flat arrays here, and a patch is a list of offsets from its first sample. So the same loops serve
any number of axes and components.
"""

import numpy as np

from .jit import kernel

SIZE = 64  # The most samples in a patch. Loops of a fixed length become straight vector code.
RIDGE = 1e-5  # Of a group's largest variance. Float32 resolves no less, so that much is never filtered.
_FINITE_BITS = 0x7F000000


@kernel
def find_similar(
    guide: np.ndarray,
    corners: np.ndarray,
    places: np.ndarray,
    box: np.ndarray,
    width: int,
    patch: np.ndarray,
    penalties: np.ndarray,
    kinds: np.ndarray,
    groups: np.ndarray,
    counts: np.ndarray,
) -> None:
    """For each reference patch, list the patches of the (channels, pixels) `guide` that are nearest to it.

    A reference is compared within a box, whose rows of `width` pixels lie at the offsets `box` from its place
    in `corners`. Within that box it is at `places`, and a patch has the offsets `patch`. The distance is the
    sum of squares, plus the row of `penalties` that `kinds` names. `groups` takes the patches' first pixels
    and has a column to spare. `counts` falls short of the rest where patches tie, or where the box has too
    few.
    """
    wanted, candidates = groups.shape[1] - 1, np.uint64(penalties.shape[1])
    pixels = np.empty(len(box) * width, np.float32)
    distance = np.empty(candidates, np.float32)
    bits = distance.view(np.int32)  # Floats that are not negative sort as integers.
    for reference in range(len(corners)):
        for j in range(candidates):
            distance[j] = penalties[kinds[reference], j]
        for channel in range(len(guide)):
            for row in range(len(box)):
                source, target = np.uint64(corners[reference] + box[row]), np.uint64(row * width)
                for j in range(np.uint64(width)):
                    pixels[target + j] = guide[channel, source + j]
            for offset in patch:
                own, start = pixels[places[reference] + offset], np.uint64(offset)
                for j in range(candidates):
                    difference = pixels[start + j] - own
                    distance[j] += difference * difference

        # Bisection with a vector count is several times quicker than a partial sort.
        low, high = np.int32(0), np.int32(_FINITE_BITS)
        while high - low > 1:
            middle, count = np.int32(low + (high - low) // 2), np.int32(0)
            for j in range(candidates):
                count = np.int32(count + np.int32(bits[j] <= middle))
            low, high = (low, middle) if count > wanted else (middle, middle if count == wanted else high)
        found = 0
        for j in range(candidates):
            groups[reference, found] = j
            found += bits[j] <= low
        for k in range(found):
            row, column = divmod(groups[reference, k], np.int32(width))
            groups[reference, k] = corners[reference] + box[row] + column
        counts[reference] = found


@kernel
def filter_groups(
    noisy: np.ndarray,
    pilot: np.ndarray,
    variance: np.ndarray,
    patch: np.ndarray,
    roots: np.ndarray,
    groups: np.ndarray,
    counts: np.ndarray,
    trust: float,
    negligible: float,
    removed: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add the noise of each group's patches, times the group's weight, to `removed`.

    With the covariance C of the `pilot`'s patches and the covariance N of the noise, that is
    ``N (C + N)^-1 (patch - mean)``. The mean is the pilot's by the share `trust`, and otherwise the `noisy`
    one. N is a correlation matrix, scaled by the group's mean `variance`, which may be empty for 1. `roots`
    are that matrix to the powers -1/2 and 1/2, or empty for the identity. Of the part of C that is
    `negligible` beside N, only the diagonal is used.

    The images are flat (pixels, components), and `weights` gains the weight at each patch's first pixel.
    """
    size, components, most = len(patch), np.uint64(len(noisy) // len(weights)), groups.shape[1]
    guides, patches = np.zeros((most, SIZE), np.float32), np.zeros((most, SIZE), np.float32)
    spare, loadings = np.empty((most, SIZE), np.float32), np.empty(most * SIZE, np.float32)
    factors, rows = np.empty((SIZE, SIZE), np.float32), np.zeros((4, SIZE), np.float32)
    guide_mean, mean, level, own = rows[0], rows[1], rows[2], rows[3]
    for group in range(len(counts)):
        count = counts[group]
        for j in range(SIZE):
            guide_mean[j] = mean[j] = 0
            level[j] = j >= size or not len(variance)
        for k in range(count):
            start = np.uint64(groups[group, k]) * components
            for j in range(size):
                guides[k, j] = pilot[start + patch[j]]
                patches[k, j] = noisy[start + patch[j]]
            # The patches are alike, so a few tell their variance.
            for j in range(size if len(variance) and k % 4 == 0 else 0):
                level[j] += variance[start + patch[j]] / np.float32((count + 3) // 4)
        for k in range(count):
            for j in range(SIZE):
                guide_mean[j] += guides[k, j]
                mean[j] += patches[k, j]
        share = np.float32(1 / count)
        for j in range(SIZE):
            guide_mean[j] *= share
            mean[j] = np.float32(trust) * guide_mean[j] + np.float32(1 - trust) * share * mean[j]
            level[j] = np.sqrt(level[j])
            own[j] = np.float32(j < size) / level[j]
        for k in range(count):
            for j in range(SIZE):
                guides[k, j] = (guides[k, j] - guide_mean[j]) * own[j]
                patches[k, j] = (patches[k, j] - mean[j]) * own[j]
        first, second, third = guides[:count], patches[:count], spare[:count]
        if len(roots):
            _product(first, roots[0], third)
            _product(second, roots[0], first)
            first, second, third = third, first, second

        rank = _factor(first, negligible, factors, own)
        passed = _invert(factors, rank, own)
        if rank:
            along = loadings[: count * rank].reshape(count, rank)
            np.dot(second, factors[:rank].T, along)
            _product(along, factors[:rank], third)
        for k in range(count):
            for j in range(SIZE):
                first[k, j] = second[k, j] * own[j] - (third[k, j] if rank else np.float32(0))
        if len(roots):
            _product(first, roots[1], third)
            first = third

        # A group that lets less noise through counts for more.
        weight = np.float32(1) / (np.float32(1) + passed)
        for j in range(SIZE):
            level[j] *= weight
        for k in range(count):
            weights[groups[group, k]] += weight
            start = np.uint64(groups[group, k]) * components
            for j in range(size):
                removed[start + patch[j]] += level[j] * first[k, j]


@kernel
def _product(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    np.dot(left, right, out)


@kernel
def _factor(samples: np.ndarray, negligible: float, factors: np.ndarray, rest: np.ndarray) -> int:
    """Write the covariance of centred `samples` as ``factors.T @ factors + diag(rest)``, and return the rank.

    These are Cholesky's steps with pivoting, until no variance is left that is more than `negligible`.
    Similar patches differ in few ways, so that takes few steps.
    """
    count, share = len(samples), np.float32(1 / len(samples))
    for j in range(SIZE):
        rest[j] = 0
    for k in range(count):
        for j in range(SIZE):
            rest[j] += share * samples[k, j] * samples[k, j]
    bits = rest.view(np.int32)  # Floats that are not negative sort as integers.
    rank, unresolved = 0, np.float32(0)
    while rank < SIZE:
        largest, pivot = np.int32(0), 0
        for j in range(SIZE):
            largest = max(largest, bits[j])
        while bits[pivot] != largest:
            pivot += 1
        unresolved = max(unresolved, np.float32(RIDGE) * rest[pivot])
        if not rest[pivot] > max(negligible, unresolved):
            break
        row, scale = factors[rank], np.float32(1) / np.sqrt(rest[pivot])
        for j in range(SIZE):
            row[j] = 0
        for k in range(0, count - 3, 4):
            some = samples[k:]
            a, b, c, d = some[0, pivot], some[1, pivot], some[2, pivot], some[3, pivot]
            for j in range(SIZE):
                row[j] += a * some[0, j] + b * some[1, j] + c * some[2, j] + d * some[3, j]
        for k in range(count - count % 4, count):
            a = samples[k, pivot]
            for j in range(SIZE):
                row[j] += a * samples[k, j]
        for k in range(rank):
            a = factors[k, pivot] / share
            for j in range(SIZE):
                row[j] -= a * factors[k, j]
        for j in range(SIZE):
            row[j] *= share * scale
            left = rest[j] - row[j] * row[j]
            rest[j] = left if left > 0 else np.float32(0)
        rest[pivot] = 0
        rank += 1
    for j in range(SIZE):
        rest[j] = abs(rest[j]) + unresolved
    return rank


@kernel
def _invert(factors: np.ndarray, rank: int, diagonal: np.ndarray) -> np.float32:
    """Turn ``1 + diag(diagonal) + F.T @ F`` into its inverse, ``diag(diagonal) - F.T @ F``, in place.

    F is the first `rank` of `factors`, each of which is one step by Sherman and Morrison's formula. Returns
    the trace of 1 less that inverse.
    """
    passed, given = np.float32(0), np.empty(SIZE, np.float32)
    for j in range(SIZE):
        diagonal[j] = np.float32(1) / (np.float32(1) + diagonal[j])
        passed += np.float32(1) - diagonal[j]
    for i in range(rank):
        row = factors[i]
        for j in range(SIZE):
            given[j] = row[j]
            row[j] *= diagonal[j]
        for k in range(i):
            overlap = np.float32(0)
            for j in range(SIZE):
                overlap += factors[k, j] * given[j]
            for j in range(SIZE):
                row[j] -= overlap * factors[k, j]
        power = np.float32(1)
        for j in range(SIZE):
            power += row[j] * given[j]
        scale = np.float32(1) / np.sqrt(max(power, np.float32(1)))
        for j in range(SIZE):
            row[j] *= scale
            passed += row[j] * row[j]
    return passed
