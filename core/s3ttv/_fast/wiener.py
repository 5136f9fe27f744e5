"""Filter patches by the spectrum of a first estimate, which undoes that estimate's loss of contrast."""

from __future__ import annotations

import numpy as np

from .._run import Run
from .arrays import TINY, cosines
from .correlation import Correlation

PATCH = 8  # Patches of 4 lose about 0.1 dB.
# Of the patches' grid. Each set is the same after transposing. The first two serve where there is no pilot.
SHIFTS = ((0, 0), (4, 4), (2, 6), (6, 2))
# In coefficients, added to the noise that a patch passes, or an empty one would outweigh all.
LEAST_PASSED = 0.3
GARROTE = 2.0  # Without a pilot, a coefficient's own power guides it, less this many times the noise's.


def wiener_estimate(
    images: np.ndarray,
    pilot: np.ndarray,
    guided: slice,
    variance: np.ndarray | None,
    correlation: Correlation,
    corner: tuple[int, ...],
    run: Run,
) -> np.ndarray:
    """Filter (rows, columns, components) `images` of noise `variance`. The `guided` ones have a `pilot`."""
    result = np.empty_like(images)
    grids = tuple(((corner[0] + down) % PATCH, (corner[1] + across) % PATCH) for down, across in SHIFTS)
    for chosen in (slice(guided.start), guided, slice(guided.stop, None)):
        if images[..., chosen].size:
            guide, shifts = (pilot[..., chosen], grids) if chosen is guided else (None, grids[:2])
            local = None if variance is None else variance[..., chosen]
            result[..., chosen] = _filtered(images[..., chosen], guide, local, correlation, shifts, run)
    return result


def _filtered(
    images: np.ndarray,
    pilot: np.ndarray | None,
    variance: np.ndarray | None,
    correlation: Correlation,
    shifts: tuple[tuple[int, int], ...],
    run: Run,
) -> np.ndarray:
    rows, columns, count = images.shape
    transform, colour = (
        np.kron(cosines(PATCH), cosines(PATCH)),
        correlation.spectrum(PATCH, PATCH).reshape(-1, 1),
    )
    border = ((PATCH, 2 * PATCH), (PATCH, 2 * PATCH), (0, 0))
    noisy = np.pad(images, border, "symmetric")
    guide, local = (None if each is None else np.pad(each, border, "symmetric") for each in (pilot, variance))

    def filtered(shift: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        top, left = shift
        high, wide = -(-(rows + top) // PATCH), -(-(columns + left) // PATCH)

        def patches(padded: np.ndarray) -> np.ndarray:
            area = padded[PATCH - top :, PATCH - left :][: high * PATCH, : wide * PATCH]
            return (
                area.reshape(high, PATCH, wide, PATCH, count)
                .transpose(1, 3, 0, 2, 4)
                .reshape(PATCH * PATCH, -1)
            )

        noise = colour if local is None else patches(local).mean(axis=0) * colour
        coefficients = transform @ patches(noisy)
        if guide is None:
            level, gain = (
                coefficients[0].copy(),
                np.maximum(1 - GARROTE * noise / (np.square(coefficients) + TINY), 0),
            )
        else:
            gain = transform @ patches(guide)
            level = gain[0].copy()
            gain *= gain
            gain /= gain + noise
        # A patch that lets less noise through counts for more. Its mean is shrunk towards the pilot's, not to
        # 0.
        weight = 1 / (np.float32(LEAST_PASSED) + np.einsum("ij,ij->j", gain, gain))
        coefficients *= gain
        coefficients[0] += (1 - gain[0]) * level
        coefficients *= weight
        area = (transform.T @ coefficients).reshape(PATCH, PATCH, high, wide, count).transpose(2, 0, 3, 1, 4)
        weights = weight.reshape(high, wide, count).repeat(PATCH, axis=1).repeat(PATCH, axis=0)
        inside = np.s_[top : top + rows, left : left + columns]
        return area.reshape(weights.shape)[inside], weights[inside]

    total, weights = np.zeros_like(images), np.zeros_like(images)
    for part, weight in run.each(filtered, shifts):
        total += part
        weights += weight
    return total / weights
