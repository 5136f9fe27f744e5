"""Denoise the component images with the block nuclear-norm prior on their gradients."""

from __future__ import annotations

import numpy as np

from .._kernels.small_blocks import SIDE, clip_pairs, clip_singular_values
from .._run import Run
from .arrays import cosines

WEIGHT = 1.62  # The prior's weight for one image, in noise levels.
GROWTH = 0.13  # It grows with the components to this power, as the singular values of their noise do.
TILINGS = 3  # Shifted diagonally, so that no block edge shows.
PENALTY = 0.22  # ADMM's. A small one makes the most of few iterations.
ITERATIONS = 3  # The estimate only guides the Wiener filter, and twice as many gain under 0.05 dB.
BALANCE = 0.1  # Gradients are divided by their signal's variance to this power, so that none drowns the rest.
NOISE_SHARE = 0.9  # Of the unit noise, taken from an eigenvalue to give that variance: all could leave zero.


def nuclear_norm_estimate(
    images: np.ndarray, level: np.ndarray, variances: np.ndarray, corner: tuple[int, ...], run: Run
) -> np.ndarray:
    """Minimise ``|u - images|^2 / 2 + WEIGHT * level * (mean over tilings of the blocks' nuclear norms)``.

    The blocks hold the gradients G u of all components, the weak ones scaled up. With y the scaled dual of
    a tiling, ADMM repeats::

        y_new = clip_singular_values(G u + y)
        u = (1 + PENALTY * TILINGS * G'G)^-1 (images + PENALTY * G' sum(G u + y - 2 * y_new))

    `images` are (rows, columns, components), with these `variances`.
    """
    images = np.ascontiguousarray(np.moveaxis(images, 2, 0))
    count, rows, columns = images.shape
    weights = ((variances - NOISE_SHARE) ** -BALANCE).astype(np.float32)[:, None, None]
    if count == 1:
        weights[:] = 1
    down, across = cosines(rows), cosines(columns)
    laplacian = np.add.outer(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in (rows, columns)))
    inverse = 1 / (1 + PENALTY * TILINGS * weights**2 * laplacian.astype(np.float32))
    limit = np.ascontiguousarray(level * (WEIGHT * count**GROWTH / TILINGS / PENALTY), np.float32)
    duals = np.zeros((TILINGS, 2, count, rows, columns), np.float32)
    gradient, clip = np.zeros_like(duals[0]), clip_pairs if count == 1 else clip_singular_values

    def update(tiling: int) -> np.ndarray:
        field = gradient + duals[tiling]
        top, left = ((start + tiling) % SIDE for start in corner)
        shape = (2 * count, rows, columns)
        clip(field.reshape(shape), limit, top, left, duals[tiling].reshape(shape))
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
    return np.moveaxis(estimate, 0, 2)
