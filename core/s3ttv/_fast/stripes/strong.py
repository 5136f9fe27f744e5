"""Strong stripes in a few bands of a few lines."""

from __future__ import annotations

import numpy as np

from ..._kernels.outliers import OUTLIER, replace_outliers
from .. import robust
from ..impulses import PRECISE, SPECTRAL_BANDS, search_share
from ..noise import MANY_BANDS
from .lines import CERTAIN, FEW_BANDS, THRESHOLD, Lines, consistent, local_spread, narrow


def first_guess(lines: Lines) -> np.ndarray:
    """Compare the lines band by band, since stripes would leak into the scene's components."""
    if lines.bands >= SPECTRAL_BANDS and not np.isnan(lines.means).any():
        # With many bands the guess need only be rough, and whole lines are far fewer than their segments.
        means = lines.means.mean(axis=0, keepdims=True)
    else:
        means = lines.means
    guess = robust.midmean(means - lines.between(means))
    return np.where(np.abs(guess * lines.weight) > THRESHOLD * robust.spread(guess * lines.weight), guess, 0)


def candidates(lines: Lines, contrast: np.ndarray, precision: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """Return what is to be taken from a few bands of each line, for the rest to look like the scene."""
    if lines.bands >= FEW_BANDS:
        # A step in all bands alike is no surprise here: it is judged as a shared stripe.
        probe = precision @ flat
        precision = precision - np.outer(probe, probe * (0.9999 / (probe @ flat)))
    weight = np.nan_to_num(lines.weight)
    scaled = np.ascontiguousarray(contrast * weight, np.float32)
    pull, state = scaled @ precision, np.zeros(contrast.shape, np.uint8)
    limit = THRESHOLD**2 / np.diag(precision)
    limits = np.array([limit, np.zeros_like(limit), limit], np.float32)
    replace_outliers(
        scaled, pull, state, precision, limits, (lines.bands + 2) // 3, search_share(lines.bands), PRECISE
    )
    return np.where((state == OUTLIER) & (np.square(pull) > 0.8 * limit), pull, 0) / np.maximum(weight, 1e-3)


def believable(
    lines: Lines, left: np.ndarray, clean: np.ndarray, offset: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """Return those of `offset` that behave as stripes do. `left` is the segments' contrast without them."""
    line, band = np.nonzero(offset)
    size = offset[line, band]
    predict = precision / np.diag(precision)
    errors = left @ predict
    sizes = errors[:, line, band] + size
    if lines.bands >= MANY_BANDS:
        noise = robust.spread(errors[:: max(1, len(errors) // 2)].reshape(-1, lines.bands))[band]
        believed = consistent(sizes, size, noise)
    else:
        noise = local_spread(errors)[:, line, band]
        # Without the other bands' evidence, a line that is clearly absent along a stretch is a road.
        absent = (sizes / size < 0.3) & (np.abs(size) > 2 * THRESHOLD * noise)
        believed = consistent(sizes, size, noise) & (absent.mean(axis=0) < 0.1)
    if lines.bands < FEW_BANDS:
        own, around = (lines.means - offset) @ predict, clean @ predict
        before, after = ((own - lines.beside(around, side))[:, line, band] + size for side in (0, 1))
        # Adjacent lines with much the same offset in all bands are one wide object.
        ratios = np.pad(offset, ((1, 1), (0, 0)))[[line, line + 2], band] / size
        wide = ((ratios > 0.25) & (ratios < 4)).any(axis=0) & (offset[line] / size[:, None] > 0).all(axis=1)
        believed &= narrow(before, after, size) & ~wide

    # A line that is unlike its neighbours even without the offsets is an object, such as a road. The offsets
    # are then its own spectrum, unless they are spikes in it.
    components = np.abs(robust.midmean(left @ lines.basis)) * lines.weight
    strange = (components > CERTAIN * robust.spread(components)).any(axis=1)
    suspect = np.flatnonzero(strange[line])
    believed[suspect] &= _spikes(
        robust.midmean(left[:, line[suspect]]) + offset[line[suspect]], band[suspect]
    )
    accepted = np.zeros_like(offset)
    accepted[line, band] = size * believed
    return accepted


def _spikes(spectra: np.ndarray, band: np.ndarray) -> np.ndarray:
    """Tell whether each of `spectra` leaves its course at its `band`, far more than it does elsewhere."""
    if spectra.shape[1] < MANY_BANDS or not len(band):
        return np.zeros(len(band), bool)
    ragged = spectra - robust.running_median(spectra, 5, axis=1)
    steps = robust.spread(np.diff(spectra, axis=1).T)
    return np.abs(ragged[np.arange(len(band)), band]) > THRESHOLD * steps
