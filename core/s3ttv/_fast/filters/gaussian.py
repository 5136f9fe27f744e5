"""Remove the Gaussian noise of a cell: project, denoise the components, and give back what is rare."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..._run import Run
from ..measurement import Signal
from . import rare
from .prior import nuclear_norm_estimate
from .wiener import wiener_estimate

SIGNIFICANT_COMPONENT = 4.2  # In standard deviations. Components are few, and giving one back costs little.
COLOUR_POWER = 0.25  # The prior acts on low frequencies. Its weight grows as their noise power to this power.


def remove_noise(
    values: np.ndarray,
    measured: np.ndarray,
    origin: tuple[int, int],
    signal: Signal,
    striped: Sequence[int],
    strength: float,
    run: Run,
) -> np.ndarray:
    """Return scaled `values`, of which only the `measured` pixels count, without their noise.

    `origin` is their place in the scene, and `striped` are the axes that stripes ran along.
    """
    subspace, shape = signal.subspace, values.shape
    centred = (values - subspace.mean).reshape(-1, shape[2])
    components = centred @ subspace.analysis
    projected = components @ subspace.synthesis
    images = _inpaint(components.T.reshape(-1, *shape[:2]), measured)
    variance, level = _local_noise(images, signal)

    residual = np.subtract(centred, projected, out=centred).reshape(shape)
    residual[~measured] = 0
    residual /= level
    level = np.broadcast_to(level, shape)
    clean, sharp = run.both(
        lambda: _clean_components(images, variance * np.float32(strength**2), signal, origin, run),
        lambda: rare.sharp_features(residual, signal.probes, signal.correlation, striped),
    )
    result = np.matmul(clean.reshape(subspace.rank, -1).T, subspace.synthesis, out=projected).reshape(shape)
    result += subspace.mean

    pixels, share = sharp
    removed = (values[pixels] - result[pixels]) / level[pixels]
    result[pixels] += share * rare.without_noise(removed) * level[pixels]
    residual[pixels] *= 1 - share
    pixels, spectra = rare.faint_features(residual, signal.probes, signal.correlation, origin)
    result[pixels] += spectra * level[pixels]
    return result


def _local_noise(images: np.ndarray, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
    """Return the noise variance of the component `images`, and the level to test the bands' samples by."""
    subspace, growth = signal.subspace, signal.growth
    if growth is None:
        return np.ones((1, 1, 1), np.float32), subspace.noise
    # The signal is smoothed first, or bright noise would be smoothed more than dark and bias the mean.
    smooth = ndimage.uniform_filter(images, (1, 3, 3)).reshape(subspace.rank, -1)
    relative = growth.at(smooth.T @ subspace.synthesis + subspace.mean)
    variance = (relative @ subspace.noise_shares).T.reshape(images.shape)
    relative += growth.tail(subspace.noise)
    return variance, np.sqrt(relative, out=relative).reshape(*images.shape[1:], -1) * subspace.noise


def _clean_components(
    images: np.ndarray, variance: np.ndarray, signal: Signal, origin: tuple[int, int], run: Run
) -> np.ndarray:
    subspace, correlation = signal.subspace, signal.correlation
    level = np.sqrt(variance.mean(axis=0)) * correlation.peak_power**COLOUR_POWER
    pilot = nuclear_norm_estimate(
        images, np.broadcast_to(level, images.shape[1:]), subspace.eigenvalues, origin, run
    )
    clean = wiener_estimate(images, pilot, variance, correlation, origin, run)
    if signal.growth is not None:
        variance = variance + (signal.growth.tail(subspace.noise) @ subspace.noise_shares**2)[:, None, None]
    lost = images - clean
    scores = np.ascontiguousarray(np.moveaxis(lost / np.sqrt(variance), 0, 2))
    found = rare.significant(scores, SIGNIFICANT_COMPONENT, correlation)
    return clean + lost * np.moveaxis(found, 2, 0)


def _inpaint(images: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return contiguous images whose unknown pixels continue the known ones, so that they make no edge."""
    if known.all() or not known.any():
        return np.ascontiguousarray(images)
    weight = ndimage.uniform_filter(known.astype(np.float32), 3)
    near = ~known & ndimage.maximum_filter(known, 3)
    images = np.ascontiguousarray(images * known)
    images[:, near] = ndimage.uniform_filter(images, (1, 3, 3))[:, near] / weight[near]
    y, x = ndimage.distance_transform_edt(~(known | near), return_distances=False, return_indices=True)
    return np.ascontiguousarray(images[:, y, x])
