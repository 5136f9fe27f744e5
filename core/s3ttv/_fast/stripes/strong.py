"""Strong stripes in a few bands of a few lines."""

from __future__ import annotations

import numpy as np

from ..._kernels.outliers import OUTLIER, replace_outliers
from .. import robust
from ..bands import FEW_BANDS, MANY_BANDS, SPECTRAL_BANDS
from ..impulses.screen import PRECISE, search_share
from .evidence import CERTAIN, THRESHOLD, consistent, local_spread, narrow
from .lines import Lines, prediction_errors

MOST_STRIPED = 1 / 3  # Of a line's bands. With more, the rest could not tell what they should be.
DISCOUNT = 0.9999  # Of the evidence of a step in all bands. All of it would leave the precision singular.
AFTER_ALL = 0.8  # Of the squared threshold. A candidate that ends up below it was only disturbed by others.

# With few bands, a line that is clearly absent along a stretch is a road.
ABSENT = 0.3  # A segment shows less than this share of it,
LONGEST_GAP = 0.1  # and this share of the segments do so.
ALIKE = 4  # Adjacent lines whose offsets are within this factor are one wide object.
SPIKE_BANDS = 5  # A running median of so many passes over two striped bands in a row.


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
        precision = precision - np.outer(probe, probe * (DISCOUNT / (probe @ flat)))
    weight = np.nan_to_num(lines.weight)
    scaled = np.ascontiguousarray(contrast * weight, np.float32)
    pull, state = scaled @ precision, np.zeros(contrast.shape, np.uint8)
    limit = THRESHOLD**2 / np.diag(precision)
    limits = np.array([limit, np.zeros_like(limit), limit], np.float32)
    most = int(np.ceil(MOST_STRIPED * lines.bands))
    replace_outliers(scaled, pull, state, precision, limits, most, search_share(lines.bands), PRECISE)
    found = (state == OUTLIER) & (np.square(pull) > AFTER_ALL * limit)
    return np.divide(pull, weight, out=np.zeros_like(pull), where=found)


def believable(
    lines: Lines, left: np.ndarray, clean: np.ndarray, offset: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """Return those of `offset` that behave as stripes do. `left` is the segments' contrast without them."""
    predict = prediction_errors(precision)
    believed = _steady(left @ predict, offset) & ~_part_of_an_object(lines, left, offset)
    if lines.bands < FEW_BANDS:
        believed &= _one_line_wide(lines, clean, offset, predict)
    accepted = offset.copy()
    accepted[np.nonzero(offset)] *= believed
    return accepted


def _steady(errors: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Tell, for each offset that is not zero, whether it shows all along its line."""
    line, band = np.nonzero(offset)
    size, bands = offset[line, band], offset.shape[1]
    sizes = errors[:, line, band] + size
    if bands >= MANY_BANDS:
        # The scene is predicted away, so two segments tell the noise of all.
        noise = robust.spread(errors[:: max(1, len(errors) // 2)].reshape(-1, bands))[band]
        return consistent(sizes, size, noise)
    noise = local_spread(errors)[:, line, band]
    absent = (sizes / size < ABSENT) & (np.abs(size) > CERTAIN * noise)
    return consistent(sizes, size, noise) & (absent.mean(axis=0) < LONGEST_GAP)


def _one_line_wide(lines: Lines, clean: np.ndarray, offset: np.ndarray, predict: np.ndarray) -> np.ndarray:
    line, band = np.nonzero(offset)
    size = offset[line, band]
    own, around = (lines.means - offset) @ predict, clean @ predict
    before, after = ((own - lines.beside(around, side))[:, line, band] + size for side in (0, 1))
    ratios = np.pad(offset, ((1, 1), (0, 0)))[[line, line + 2], band] / size
    in_all_bands = (offset[line] / size[:, None] > 0).all(axis=1)
    wide = ((ratios > 1 / ALIKE) & (ratios < ALIKE)).any(axis=0) & in_all_bands
    return narrow(before, after, size) & ~wide


def _part_of_an_object(lines: Lines, left: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """A line that is unlike its neighbours even without its offsets is an object, such as a road.

    The offsets are then its own spectrum, unless they are spikes in it.
    """
    line, band = np.nonzero(offset)
    components = np.abs(robust.midmean(left @ lines.basis)) * lines.weight
    strange = (components > CERTAIN * robust.spread(components)).any(axis=1)[line]
    line, band = line[strange], band[strange]
    if lines.bands >= MANY_BANDS and line.size:
        spectra = robust.midmean(left[:, line]) + offset[line]
        ragged = spectra - robust.running_median(spectra, SPIKE_BANDS, axis=1)
        steps = robust.spread(np.diff(spectra, axis=1).T)
        strange[strange] = ~(np.abs(ragged[np.arange(len(band)), band]) > THRESHOLD * steps)
    return strange
