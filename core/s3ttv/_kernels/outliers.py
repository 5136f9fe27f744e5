"""Find and replace samples that the other bands of their pixel contradict."""

import numpy as np

from .jit import kernel

# What is known about a sample.
GOOD = 0
OUTLIER = 1  # Far from its prediction.
MISSING = 2
STUCK = 4  # At a value that only faults take.
STUCK_HIGH = 5  # At the top or bottom of the range: an impulse, unless the scene is that bright or dark.
STUCK_LOW = 7
ACCUSED = 1  # The bit of those kinds that may yet turn out to be real.

SEARCH_ROUNDS = 12  # Bounds on the work for one pixel, which usually needs two rounds
SOLVER_STEPS = 30  # of two or three steps.
ONE_AS_BITS = int(np.float32(1).view(np.int32))

BANDS_BESIDE = 3  # A real spectral feature shows in the bands this near.
NEIGHBOURS = 8 + 2 * BANDS_BESIDE  # Of a sample: in its band, and in its pixel.
NOTICEABLE = 2.0  # In standard deviations. A smaller deviation is as likely noise.
SIMILAR = 0.4  # Of an outlier's deviation: about what a blurred object leaves in the sample beside it.


@kernel
def replace_outliers(
    values: np.ndarray,
    pull: np.ndarray,
    state: np.ndarray,
    precision: np.ndarray,
    limits: np.ndarray,
    most: int,
    share: float,
    tolerance: float,
) -> None:
    """Replace outliers, and samples that are not GOOD, by their mean given the rest of their pixel.

    `values`, `pull` and `state` are (pixels, bands), and all are changed. `pull` comes in as
    ``(values - mean) @ precision`` and leaves as each sample's deviation from its prediction. A sample is
    an outlier if its squared deviation exceeds ``max(limits[0] + limits[1] * level, limits[2])``. Each
    round takes those within `share` of the worst, up to `most` in a pixel. A pixel's replacements may
    miss their means by `tolerance` variances in all.
    """
    bands = values.shape[1]
    work = np.empty((7, bands), np.float32)
    variance, score, change = work[0], work[1], work[2]
    ranks = score.view(np.int32)  # Floats that are not negative sort as integers, whose maximum vectorises.
    chosen = np.empty(bands, np.int64)
    for band in range(bands):
        variance[band] = np.float32(1) / precision[band, band]

    for pixel in range(values.shape[0]):
        flagged, count = np.uint8(GOOD), 0
        for band in range(bands):
            flagged |= state[pixel, band]
        for band in range(bands if flagged else 0):
            chosen[count] = band
            count += state[pixel, band] != GOOD
        known = count
        for band in range(bands):
            change[band] = 0

        for search in range(SEARCH_ROUNDS + 1):
            if count:
                _settle(pull, pixel, precision, chosen, count, work, tolerance)
            worst = np.int32(0)
            for band in range(bands):
                deviation = pull[pixel, band] * variance[band]
                level = values[pixel, band] - np.float32(0.5) * deviation
                limit = max(limits[0, band] + limits[1, band] * level, limits[2, band])
                score[band] = deviation * deviation / limit
            for band in range(bands):
                worst = max(worst, ranks[band])
            before = count
            if search < SEARCH_ROUNDS and worst > ONE_AS_BITS:
                bar = max(np.float32(1), np.float32(share) * np.int32(worst).view(np.float32))
                for band in range(bands):
                    if score[band] >= bar and state[pixel, band] == GOOD and count < known + most:
                        state[pixel, band] = OUTLIER
                        chosen[count] = band
                        count += 1
            if count == before:
                break

        for band in range(bands):
            pull[pixel, band] *= variance[band]
        for index in range(count):
            band = chosen[index]
            values[pixel, band] -= change[band]
            pull[pixel, band] = change[band] if state[pixel, band] != MISSING else np.float32(0)


@kernel
def _settle(
    pull: np.ndarray,
    pixel: int,
    precision: np.ndarray,
    chosen: np.ndarray,
    count: int,
    work: np.ndarray,
    tolerance: float,
) -> None:
    """Move the chosen samples until nothing pulls on them, by preconditioned conjugate gradients."""
    variance, change, direction, response = 0, 2, 3, 4  # Rows of `work`.
    bands = pull.shape[1]
    previous = np.float32(0)
    for step in range(SOLVER_STEPS):
        energy = np.float32(0)
        for index in range(count):
            band = chosen[index]
            energy += pull[pixel, band] * pull[pixel, band] * work[variance, band]
        if not energy > tolerance:
            return
        for other in range(bands):
            work[response, other] = 0
        for index in range(count):
            band = chosen[index]
            move = pull[pixel, band] * work[variance, band]
            if step:
                move += energy / previous * work[direction, band]
            work[direction, band] = move
            for other in range(bands):
                work[response, other] += move * precision[band, other]
        curvature = np.float32(0)
        for index in range(count):
            curvature += work[direction, chosen[index]] * work[response, chosen[index]]
        if not curvature > 0:
            return
        length = energy / curvature
        for index in range(count):
            work[change, chosen[index]] += length * work[direction, chosen[index]]
        for other in range(bands):
            pull[pixel, other] -= length * work[response, other]
        previous = energy


@kernel
def acquit(
    values: np.ndarray,
    deviation: np.ndarray,
    state: np.ndarray,
    spread: np.ndarray,
    threshold: float,
    company: int,
    start: int,
    stop: int,
    verdict: np.ndarray,
) -> None:
    """Give back the replaced samples of a (rows, columns, bands) cube that are likely to be real.

    An impulse stands alone. An outlier is real if at least `company` of its NEIGHBOURS deviate nearly as
    much, or if it is within `threshold` times its band's `spread` after all. A sample at the end of the range
    is real if its prediction comes near that end.

    The rows from `start` to `stop` are judged. Real samples become GOOD in `verdict`, a copy of `state`.
    """
    rows, columns, bands = values.shape
    for y in range(start, stop):
        for x in range(columns):
            accused = np.uint8(0)
            for band in range(bands):
                accused |= state[y, x, band]
            for band in range(bands if accused & ACCUSED else 0):
                kind = state[y, x, band]
                if not kind & ACCUSED:
                    continue
                score = deviation[y, x, band] / spread[band]
                if kind == STUCK_HIGH:
                    real = score < NOTICEABLE
                elif kind == STUCK_LOW:
                    real = score > -NOTICEABLE
                else:
                    bar = max(SIMILAR * abs(score), NOTICEABLE)
                    similar = -2  # The sample itself is counted twice.
                    for j in range(max(y - 1, 0), min(y + 2, rows)):
                        for i in range(max(x - 1, 0), min(x + 2, columns)):
                            if state[j, i, band] <= OUTLIER:
                                similar += abs(deviation[j, i, band]) > bar * spread[band]
                    for other in range(max(band - BANDS_BESIDE, 0), min(band + BANDS_BESIDE + 1, bands)):
                        if state[y, x, other] <= OUTLIER:
                            similar += abs(deviation[y, x, other]) > bar * spread[other]
                    real = similar >= company or abs(score) < threshold
                if real:
                    values[y, x, band] += deviation[y, x, band]
                    verdict[y, x, band] = GOOD
