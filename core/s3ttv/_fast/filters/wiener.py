"""Filter patches by the spectrum of a first estimate, which undoes that estimate's loss of contrast."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..._run import Run
from ..noise.correlation import Correlation
from .cosines import cosines

PATCH = 8  # Patches of 4 lose about 0.1 dB.
# One shift per row and column of the patch, and the same set after transposing.
SHIFTS = ((0, 0), (1, 5), (2, 2), (3, 7), (4, 4), (5, 1), (6, 6), (7, 3))
LEAST_POWER = 0.1  # Of white noise's. A correlation cut off after a few lags can give a frequency none.
# In coefficients, added to the noise that a patch passes, or an empty one would outweigh all.
LEAST_PASSED = 0.3


def wiener_estimate(
    images: np.ndarray,
    pilot: np.ndarray,
    variance: np.ndarray,
    correlation: Correlation,
    origin: tuple[int, int],
    run: Run,
) -> np.ndarray:
    """Filter (components, rows, columns) `images`, whose noise has `variance`, by the spectrum of `pilot`."""
    count, rows, columns = images.shape
    transform, colour = np.kron(cosines(PATCH), cosines(PATCH)), _noise_spectrum(correlation)
    border = ((0, 0), (PATCH, 2 * PATCH), (PATCH, 2 * PATCH))
    noisy, guide = np.pad(images, border, "symmetric"), np.pad(pilot, border, "symmetric")
    local = np.pad(variance, border, "symmetric") if variance.size > 1 else None

    def filtered(shift: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        top, left = ((start + step) % PATCH for start, step in zip(origin, shift, strict=True))
        high, wide = -(-(rows + top) // PATCH), -(-(columns + left) // PATCH)

        def patches(padded: np.ndarray) -> np.ndarray:
            area = padded[:, PATCH - top :, PATCH - left :][:, : high * PATCH, : wide * PATCH]
            return area.reshape(count, high, PATCH, wide, PATCH).swapaxes(2, 3).reshape(-1, PATCH * PATCH)

        def image(flat: np.ndarray) -> np.ndarray:
            area = flat.reshape(count, high, wide, PATCH, PATCH).swapaxes(2, 3)
            return area.reshape(count, -1, wide * PATCH)[:, top : top + rows, left : left + columns]

        gain = np.square(patches(guide) @ transform.T)
        noise = variance.item() if local is None else patches(local).mean(axis=1, keepdims=True)
        gain /= gain + noise * colour
        # A patch that lets less noise through counts for more.
        weight = 1 / (np.float32(LEAST_PASSED) + np.einsum("ij,ij->i", gain, gain)[:, None])
        gain *= patches(noisy) @ transform.T
        gain *= weight
        return image(gain @ transform), image(weight.repeat(PATCH * PATCH, axis=1))

    total, weights = np.zeros_like(images), np.zeros_like(images)
    for part, weight in run.each(filtered, SHIFTS):
        total += part
        weights += weight
    return total / weights


def _noise_spectrum(correlation: Correlation) -> np.ndarray:
    """Return the power of unit noise in each of a patch's coefficients."""
    waves = cosines(PATCH)
    by_axis = (linalg.toeplitz(np.pad(lags, (0, PATCH - len(lags)))) for lags in correlation.lags)
    down, across = (np.maximum(np.diag(waves @ matrix @ waves.T), LEAST_POWER) for matrix in by_axis)
    return np.outer(down, across).astype(np.float32).ravel()
