"""Denoise the component images with the block nuclear-norm prior on their gradients."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import fft, linalg

from .._kernels.small_blocks import SIDE, clip_singular_values
from .._run import Run

WEIGHT = 0.74 * SIDE  # The prior's weight, in noise levels. Noise's singular values grow with the side.
TILINGS = 3  # Shifted diagonally, so that no block edge shows.
PENALTY = 0.22  # ADMM's. A small one makes the most of few iterations.
ITERATIONS = 4  # The estimate only guides the Wiener filter, and twice as many gain under 0.05 dB.
# Gradients are divided by their component's variance to this power, so that none drowns the rest.
BALANCE = 0.1
PATCH = 8  # Patches of 4 lose about 0.1 dB.
# One shift per row and column of the patch, and the same set after transposing.
PATCH_SHIFTS = ((0, 0), (1, 5), (2, 2), (3, 7), (4, 4), (5, 1), (6, 6), (7, 3))


def denoise_components(
    images: np.ndarray,
    variance: np.ndarray,
    eigenvalues: np.ndarray,
    correlation: np.ndarray,
    origin: tuple[int, int],
    run: Run,
) -> np.ndarray:
    """Return clean (components, rows, columns) images, given the `variance` of their noise.

    `origin` is their place in the scene, which fixes the blocks so that adjacent cells agree.
    """
    # Correlated noise has more power at the low frequencies, where the prior acts.
    boost = np.prod(1 + 2 * correlation[:, 1:].sum(axis=1)) ** 0.25
    level = np.broadcast_to(np.sqrt(variance.mean(axis=0)) * boost, images.shape[1:])
    pilot = nuclear_norm_estimate(images, level, eigenvalues, origin, run)
    return wiener_estimate(images, pilot, variance, correlation, origin, run)


def nuclear_norm_estimate(
    images: np.ndarray, level: np.ndarray, eigenvalues: np.ndarray, origin: tuple[int, int], run: Run
) -> np.ndarray:
    """Minimise ``|u - images|^2 / 2 + WEIGHT * level * (mean over tilings of the blocks' nuclear norms)``.

    The blocks hold the gradients G u of all components, the weak ones scaled up. With y the scaled dual of
    a tiling, ADMM repeats::

        y_new = clip_singular_values(G u + y)
        u = (1 + PENALTY * TILINGS * G'G)^-1 (images + PENALTY * G' sum(G u + y - 2 * y_new))
    """
    count, rows, columns = images.shape
    weights = ((eigenvalues - 0.9) ** -BALANCE).astype(np.float32)[:, None, None]
    down, across = _cosines(rows), _cosines(columns)
    laplacian = np.add.outer(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in (rows, columns)))
    inverse = 1 / (1 + PENALTY * TILINGS * weights**2 * laplacian.astype(np.float32))
    limit = np.ascontiguousarray(level * (WEIGHT / TILINGS / PENALTY), np.float32)
    duals = np.zeros((TILINGS, 2, count, rows, columns), np.float32)
    gradient = np.zeros_like(duals[0])

    def update(tiling: int) -> np.ndarray:
        field = gradient + duals[tiling]
        top, left = ((start + tiling) % SIDE for start in origin)
        shape = (2 * count, rows, columns)
        clip_singular_values(field.reshape(shape), limit, top, left, duals[tiling].reshape(shape))
        field -= duals[tiling]
        field -= duals[tiling]
        return field

    estimate = images
    for _ in range(ITERATIONS):
        weighted = estimate * weights
        np.subtract(weighted[:, 1:], weighted[:, :-1], out=gradient[0, :, :-1])
        np.subtract(weighted[:, :, 1:], weighted[:, :, :-1], out=gradient[1, :, :, :-1])
        target, *others = run.map(update, range(TILINGS))
        for other in others:
            target += other
        target[0, :, -1] = target[1, :, :, -1] = 0
        adjoint = -target[0] - target[1]
        adjoint[:, 1:] += target[0, :, :-1]
        adjoint[:, :, 1:] += target[1, :, :, :-1]
        right_side = images + PENALTY * weights * adjoint
        estimate = down.T @ (down @ right_side @ across.T * inverse) @ across
    return estimate


def wiener_estimate(
    images: np.ndarray,
    pilot: np.ndarray,
    variance: np.ndarray,
    correlation: np.ndarray,
    origin: tuple[int, int],
    run: Run,
) -> np.ndarray:
    """Filter patches of `images` by the spectrum of `pilot`, which undoes the prior's loss of contrast."""
    count, rows, columns = images.shape
    cosines = _cosines(PATCH)
    by_axis = (linalg.toeplitz(np.pad(lags, (0, PATCH - len(lags)))) for lags in correlation)
    down, across = (np.maximum(np.diag(cosines @ matrix @ cosines.T), 0.1) for matrix in by_axis)
    colour = np.outer(down, across).astype(np.float32).ravel()
    transform = np.kron(cosines, cosines)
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
            area = (
                flat.reshape(count, high, wide, PATCH, PATCH).swapaxes(2, 3).reshape(count, -1, wide * PATCH)
            )
            return area[:, top : top + rows, left : left + columns]

        gain = np.square(patches(guide) @ transform.T)
        noise = variance.item() if local is None else patches(local).mean(axis=1, keepdims=True)
        gain /= gain + noise * colour
        # A patch that lets less noise through counts for more.
        weight = 1 / (np.float32(0.3) + np.einsum("ij,ij->i", gain, gain)[:, None])
        gain *= patches(noisy) @ transform.T
        gain *= weight
        return image(gain @ transform), image(weight.repeat(PATCH * PATCH, axis=1))

    total, weights = np.zeros_like(images), np.zeros_like(images)
    for part, weight in run.each(filtered, PATCH_SHIFTS):
        total += part
        weights += weight
    return total / weights


@lru_cache(maxsize=16)
def _cosines(size: int) -> np.ndarray:
    """The orthonormal DCT-II, which diagonalises differences with mirrored edges."""
    return fft.dct(np.eye(size), norm="ortho", axis=0).astype(np.float32)
