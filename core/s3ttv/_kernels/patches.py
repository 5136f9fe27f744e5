"""Find groups of similar patches, and filter each group by its own mean and covariance.

Images are flat arrays here, and a patch is a list of offsets from its first sample. So the same loops serve
any number of axes and components.
"""

import numpy as np

from .jit import kernel

SIZE = 64  # The most samples in a patch. Loops of a fixed length become straight vector code.
RIDGE = 1e-5  # Of its diagonal: what keeps a float32 covariance positive definite.
_FINITE_BITS = 0x7F000000
_TWO, _THREE = np.uint64(2), np.uint64(3)  # Unsigned indices need no check for a negative one.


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
    correlation: np.ndarray,
    groups: np.ndarray,
    counts: np.ndarray,
    trust: float,
    removed: np.ndarray,
    weights: np.ndarray,
    work: np.ndarray,
) -> None:
    """Add the noise of each group's patches, times the group's weight, to `removed`.

    With the covariance C of the `pilot`'s patches and the covariance N of the noise, that is
    ``N (C + N)^-1 (patch - mean)``. The mean is the pilot's by the share `trust`, and otherwise the `noisy`
    one. N is `correlation`, scaled by the group's mean `variance`, which may be empty for 1. The images are
    flat (pixels, components), and `weights` gains the weight at each patch's first pixel. `work` is a
    `workspace`.
    """
    size, components = len(patch), np.uint64(len(noisy) // len(weights))
    most = (len(work) - 3 * SIZE - 4) // 3
    guides, patches, noises = work[:most], work[most : 2 * most], work[2 * most : 3 * most]
    total, noise, gain = work[-3 * SIZE :][:SIZE], work[-2 * SIZE :][:SIZE], work[-SIZE:]
    guide_mean, mean, level, row = work[3 * most], work[3 * most + 1], work[3 * most + 2], work[3 * most + 3]
    white = True
    for i in range(size):
        level[i] = 1
        for j in range(i):
            white &= correlation[i, j] == 0
    for group in range(len(counts)):
        count = counts[group]
        for j in range(SIZE):
            guide_mean[j] = mean[j] = 0
        for k in range(count):
            start = np.uint64(groups[group, k]) * components
            for j in range(size):
                guides[k, j] = pilot[start + patch[j]]
                patches[k, j] = noisy[start + patch[j]]
        for k in range(count):
            for j in range(SIZE):
                guide_mean[j] += guides[k, j]
                mean[j] += patches[k, j]
        share = np.float32(1 / count)
        for j in range(SIZE):
            guide_mean[j] *= share
            mean[j] = np.float32(trust) * guide_mean[j] + np.float32(1 - trust) * share * mean[j]
        for k in range(most):
            used = np.float32(k < count)
            for j in range(SIZE):
                guides[k, j] = used * (guides[k, j] - guide_mean[j])
                patches[k, j] = used * (patches[k, j] - mean[j])
        if len(variance):
            for j in range(SIZE):
                level[j] = 0
            for k in range(0, count, 4):  # The patches are alike, so a few tell their variance.
                start = np.uint64(groups[group, k]) * components
                for j in range(size):
                    level[j] += variance[start + patch[j]]
            for j in range(SIZE):
                level[j] = np.sqrt(level[j] / np.float32((count + 3) // 4))

        _multiply(guides.reshape(-1), 1, SIZE, guides, total, size, count)
        for i in range(size):
            own = level[i]
            for j in range(SIZE):
                total[i, j] = total[i, j] * share + correlation[i, j] * own * level[j]
            total[i, i] *= np.float32(1 + RIDGE)
        _invert(total, size, row)
        for i in range(size):
            own = level[i]
            for j in range(SIZE):
                noise[i, j] = correlation[i, j] * own * level[j]
                gain[i, j] = total[i, j] * level[j] * level[j]
        if not white:
            _multiply(total.reshape(-1), SIZE, 1, noise, gain, size, size)
        _multiply(patches.reshape(-1), SIZE, 1, gain, noises, count, size)

        # A group that lets less noise through counts for more.
        passed = np.float32(size)
        for i in range(size):
            passed -= gain[i, i]
        weight = np.float32(1) / (np.float32(1) + max(passed, np.float32(0)))
        for k in range(count):
            weights[groups[group, k]] += weight
            start = np.uint64(groups[group, k]) * components
            for j in range(size):
                removed[start + patch[j]] += weight * noises[k, j]


def workspace(neighbours: int) -> np.ndarray:
    """Return the rows that `filter_groups` works in. Starting on a cache line makes it a third quicker."""
    size = (3 * (-(-neighbours // 8) * 8) + 3 * SIZE + 4) * SIZE
    spare = np.zeros(size + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size].reshape(-1, SIZE)


@kernel
def _multiply(
    left: np.ndarray, down: int, across: int, right: np.ndarray, out: np.ndarray, rows: int, inner: int
) -> None:
    """Write some `rows` of a product whose `left` factor is flat, with these strides.

    BLAS is slower at this size. Eight of the `inner` terms are added at a time, so those that follow the last
    must be zero.
    """
    for i in range(rows):
        for j in range(SIZE):
            out[i, j] = 0
        for k in range(0, inner, 8):
            at, step = np.uint64(i * down + k * across), np.uint64(across)
            a, b, c, d = left[at], left[at + step], left[at + _TWO * step], left[at + _THREE * step]
            at += _TWO * _TWO * step
            e, f, g, h = left[at], left[at + step], left[at + _TWO * step], left[at + _THREE * step]
            terms = right[k:]
            for j in range(SIZE):
                first = a * terms[0, j] + b * terms[1, j] + c * terms[2, j] + d * terms[3, j]
                out[i, j] += first + e * terms[4, j] + f * terms[5, j] + g * terms[6, j] + h * terms[7, j]


@kernel
def _invert(matrix: np.ndarray, size: int, row: np.ndarray) -> None:
    """Invert the first `size` rows and columns in place, by Gauss-Jordan steps on the diagonal."""
    for k in range(size):
        pivot = np.float32(1) / matrix[k, k]
        for j in range(SIZE):
            row[j] = matrix[k, j] * pivot
        row[k] = 0
        for i in range(size):
            factor = matrix[i, k]
            for j in range(SIZE):
                matrix[i, j] -= factor * row[j]
            matrix[i, k] = -factor * pivot
        for j in range(SIZE):
            matrix[k, j] = row[j]
        matrix[k, k] = pivot
