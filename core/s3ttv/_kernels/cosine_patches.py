"""Filter square patches in the cosine domain. `LANES` of them go side by side, as vectors."""

import numpy as np

from .jit import TINY, kernel

PATCH = 8  # Patches of 4 lose about 0.1 dB.
LANES = 32
LEAST_PASSED = 0.3  # Added to the coefficients that a patch passes, or an empty one would outweigh all.
GARROTE = 2.0  # Without a pilot, a coefficient's own power guides it, less this many times the noise's.


@kernel
def add_filtered(
    noisy: np.ndarray,
    pilot: np.ndarray,
    variance: np.ndarray,
    places: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    cosines: np.ndarray,
    colour: np.ndarray,
    total: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add each patch of one tiling, Wiener-filtered and weighted, to `total`, and its weight to `weights`.

    The images are (rows, samples). `pilot` and `variance` may have no rows. `places` are the (strips, PATCH)
    rows and the (groups, PATCH, LANES) samples that patches are read from, and then those that they are added
    to, with -1 for none. `cosines` are the transform of one axis and its inverse, and `colour` the noise's
    power in each cosine.
    """
    rows, samples, own_rows, own_samples = places
    patches, gains = np.empty((PATCH, PATCH, LANES), np.float32), np.empty((PATCH, PATCH, LANES), np.float32)
    scratch = np.empty((PATCH, PATCH, LANES), np.float32)
    level, noise, weight = (
        np.empty(LANES, np.float32),
        np.ones(LANES, np.float32),
        np.empty(LANES, np.float32),
    )
    for strip in range(len(rows)):
        for group in range(len(samples)):
            if len(variance):
                _gather(variance, rows[strip], samples[group], gains)
                for lane in range(LANES):
                    noise[lane] = 0
                for i in range(PATCH * PATCH):
                    for lane in range(LANES):
                        noise[lane] += gains[i // PATCH, i % PATCH, lane] / np.float32(PATCH * PATCH)
            for turn in range(2 if len(pilot) else 1):
                target = gains if turn else patches
                _gather(pilot if turn else noisy, rows[strip], samples[group], target)
                _transform(target, cosines[0], scratch)

            guide = gains if len(pilot) else patches
            less, more = (
                (np.float32(0), np.float32(1)) if len(pilot) else (np.float32(GARROTE), np.float32(0))
            )
            for lane in range(LANES):
                level[lane], weight[lane] = guide[0, 0, lane], LEAST_PASSED
                patches[0, 0, lane] -= level[lane] * more
            for i in range(PATCH * PATCH):
                own, first = patches[i // PATCH, i % PATCH], guide[i // PATCH, i % PATCH]
                shade = colour[i]
                for lane in range(LANES):
                    power, floor = first[lane] * first[lane], noise[lane] * shade
                    gain = max(power - less * floor, np.float32(0)) / (
                        power + more * floor + np.float32(TINY)
                    )
                    scratch[i // PATCH, i % PATCH, lane] = own[lane] * gain
                    weight[lane] += gain * gain
            # A patch that lets less noise through counts for more. Its mean is shrunk towards the pilot's.
            for lane in range(LANES):
                scratch[0, 0, lane] = scratch[0, 0, lane] * more + level[lane]
                weight[lane] = np.float32(1) / weight[lane]
            _transform(scratch, cosines[1], patches)

            for i in range(PATCH):
                row = own_rows[strip, i]
                sums, counts = total[row], weights[row]
                for j in range(PATCH if row >= 0 else 0):
                    for lane in range(LANES):
                        sample = own_samples[group, j, lane]
                        if sample >= 0:
                            sums[np.uint32(sample)] += scratch[i, j, lane] * weight[lane]
                            counts[np.uint32(sample)] += weight[lane]


@kernel
def _gather(image: np.ndarray, rows: np.ndarray, samples: np.ndarray, patches: np.ndarray) -> None:
    for i in range(PATCH):
        row = image[rows[i]]
        for j in range(PATCH):
            for lane in range(LANES):
                patches[i, j, lane] = row[np.uint32(samples[j, lane])]


@kernel
def _transform(patches: np.ndarray, matrix: np.ndarray, scratch: np.ndarray) -> None:
    """Multiply each patch by `matrix` from the left, and by its transpose from the right."""
    for turn in range(2):  # Each turn transforms one axis, and transposes.
        source, target = (scratch, patches) if turn else (patches, scratch)
        for i in range(PATCH):
            for j in range(PATCH):
                a, b, c, d = matrix[j, 0], matrix[j, 1], matrix[j, 2], matrix[j, 3]
                e, f, g, h = matrix[j, 4], matrix[j, 5], matrix[j, 6], matrix[j, 7]
                line, out = source[i], target[j, i]
                for lane in range(LANES):
                    first = a * line[0, lane] + b * line[1, lane] + c * line[2, lane] + d * line[3, lane]
                    second = e * line[4, lane] + f * line[5, lane] + g * line[6, lane] + h * line[7, lane]
                    out[lane] = first + second
