"""Restore one cell of a scene with the scene's model."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .._grid import Window
from .._kernels.outliers import GOOD, MISSING
from .._parts import Parts
from .._run import Run
from . import rare
from .model import Model
from .separation import separate, stripes_of
from .spatial import denoise_components

HALO = 8  # Pixels around a cell that it is restored with: the Wiener filter's patches reach no farther.
LARGEST_DRIFT = 0.03  # In noise levels: a correction so small shows no seam between cells.
CELL_SAMPLES = 3_200_000  # Large enough for the halo to cost little, small enough to stay near the caches.


def cell_side(bands: int) -> int:
    return int(np.clip(np.sqrt(CELL_SAMPLES / bands), 48, 256))


def solve(raw: np.ndarray, window: Window, model: Model, strength: float, split: bool, run: Run) -> Parts:
    """Restore the live bands `raw` of `window`. Stripes and impulses are returned only if `split`."""
    separated = separate(raw, window, model.faults, run)
    screened = separated.screened
    run.check()
    measured = screened.present
    if (screened.state[..., 0] != GOOD).any():
        measured = screened.state.min(axis=2) == GOOD
    clean = _denoise(screened.values, measured, window, model, max(strength, 1.0), run)
    # Giving back and weighting are not linear, and must not move a band's mean.
    drift = _mean(screened.values, measured) - _mean(clean, measured)
    clean += np.clip(
        drift, -LARGEST_DRIFT * model.signal.subspace.noise, LARGEST_DRIFT * model.signal.subspace.noise
    )
    if strength < 1:
        clean += np.float32(1 - strength) * measured[..., None] * (screened.values - clean)

    units = model.faults.units
    scale, centre = units.scale.astype(raw.dtype), units.centre.astype(raw.dtype)
    stripes = stripes_of(clean, separated, window, model.faults) if split else None
    image = clean.astype(raw.dtype, copy=False)
    with np.errstate(over="ignore"):
        image *= scale
        image += centre
    if np.max(np.abs(units.centre) + 1e6 * units.scale) > np.finfo(raw.dtype).max:
        image = np.nan_to_num(image)
    missing = screened.state == MISSING
    if missing.any():
        # Blank areas and wild values took no part, but are not missing to the caller.
        missing &= ~np.isnan(raw)
        np.copyto(image, raw, where=missing)
    if not split:
        return Parts(image)

    replaced = (screened.state != GOOD) & (screened.state != MISSING)
    stripes = np.zeros_like(image) if stripes is None else np.where(missing, 0, stripes * scale)
    sparse = np.where(replaced, raw - image - stripes, 0)
    for direction in model.faults.directions:
        if direction.dead is not None:
            moved = sparse * direction.across(direction.dead, window)
            stripes, sparse = stripes + moved, sparse - moved
    return Parts(image, stripes, sparse)


def _denoise(
    values: np.ndarray, measured: np.ndarray, window: Window, model: Model, strength: float, run: Run
) -> np.ndarray:
    """Remove Gaussian noise from scaled `values`, of which only the `measured` pixels count."""
    subspace, shape, origin = model.signal.subspace, values.shape, (window.top, window.left)
    centred = (values - subspace.mean).reshape(-1, shape[2])
    components = centred @ subspace.analysis
    projected = components @ subspace.synthesis
    residual = np.subtract(centred, projected, out=centred).reshape(shape)
    residual[~measured] = 0

    images = _inpaint(components.T.reshape(-1, *shape[:2]), measured)
    variance, level = np.ones((1, 1, 1), np.float32), subspace.noise
    if model.signal.growth is not None:
        # The signal is smoothed first, or bright noise would be smoothed more than dark and bias the mean.
        smooth = ndimage.uniform_filter(images, (1, 3, 3)).reshape(subspace.rank, -1)
        relative = model.signal.growth.at(smooth.T @ subspace.synthesis + subspace.mean)
        weights = np.square(subspace.analysis * subspace.noise[:, None])
        variance = (relative @ (weights / weights.sum(axis=0))).T.reshape(images.shape)
        relative += model.signal.growth.tail(subspace.noise)
        level = np.sqrt(relative, out=relative).reshape(shape) * subspace.noise
    smoothing = variance * np.float32(strength**2)
    clean = denoise_components(images, smoothing, subspace.eigenvalues, model.signal.correlation, origin, run)

    lost = images - clean
    scores = np.ascontiguousarray(np.moveaxis(lost / np.sqrt(smoothing + _tail(model)), 0, 2))
    found = rare.significant(scores, rare.SIGNIFICANT_COMPONENT, model.signal.correlation)
    clean += lost * np.moveaxis(found, 2, 0)
    result = np.matmul(clean.reshape(subspace.rank, -1).T, subspace.synthesis, out=projected).reshape(shape)
    result += subspace.mean
    if subspace.rank == shape[2]:
        return result

    run.check()
    residual /= level
    level = np.broadcast_to(level, shape)
    striped = [int(not each.down) for each in model.faults.directions if each.stripes is not None]
    pixels, share = rare.sharp_features(residual, model.signal.probes, model.signal.correlation, striped)
    removed = measured[pixels][:, None] * (values[pixels] - result[pixels]) / level[pixels]
    result[pixels] += share * rare.without_noise(removed) * level[pixels]
    residual[pixels] *= 1 - share
    pixels, spectra = rare.faint_features(residual, model.signal.probes, model.signal.correlation, origin)
    result[pixels] += spectra * level[pixels]
    return result


def _mean(values: np.ndarray, measured: np.ndarray) -> np.ndarray:
    weights = measured.ravel() / np.float32(max(np.count_nonzero(measured), 1))
    return weights @ values.reshape(-1, values.shape[2])


def _tail(model: Model) -> np.ndarray:
    """Return each component's variance from a single photon."""
    subspace = model.signal.subspace
    if model.signal.growth is None:
        return np.zeros((1, 1, 1), np.float32)
    weights = np.square(subspace.analysis * subspace.noise[:, None])
    return (model.signal.growth.tail(subspace.noise) @ weights**2)[:, None, None]


def _inpaint(images: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return contiguous images whose unknown pixels continue the known ones, so that they make no edge."""
    if known.all() or not known.any():
        return np.ascontiguousarray(images)
    weight = ndimage.uniform_filter(known.astype(np.float32), 3)
    near = ~known & (weight > 0.05)
    images = np.ascontiguousarray(images * known)
    images[:, near] = ndimage.uniform_filter(images, (1, 3, 3))[:, near] / weight[near]
    y, x = ndimage.distance_transform_edt(~(known | near), return_distances=False, return_indices=True)
    return np.ascontiguousarray(images[:, y, x])
