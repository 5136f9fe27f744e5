"""Stripes that a line has in all bands: one offset, or one gain.

These look much like a road. But a stripe adds to the ground, so taking it away leaves an ordinary line.
"""

from __future__ import annotations

import numpy as np

from .. import robust
from ..bands import MANY_BANDS
from ..robust import TINY
from .evidence import CERTAIN, COMPANY, THRESHOLD, WITHIN_NOISE, consistent, local_spread, narrow
from .lines import MANY_LINES, Lines

SIGNIFICANT = 5  # In standard errors. Above the usual threshold, since the scene's own lines share this look.
LARGEST_GAIN = 0.5  # A line that is brighter or darker by more is another material.
ORDINARY = 2  # Without its stripe, a line has at most so many times the usual energy,
LEFT_BY_OFFSET, LEFT_BY_GAIN = 0.02, 0.1  # and this share of the stripe's. A gain's pattern is less exact.
FOREIGN_MATCH = 0.3  # The part of an offset that the scene cannot make gives its size to within this share.
# The first and last lines have one side only, so may be at most this much stronger than others.
OUTERMOST = 4


def shared_stripes(
    lines: Lines, contrast: np.ndarray, precision: np.ndarray, flat: np.ndarray, level: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return, as two of (lines, 1), the multiples of `flat` and of its own `level` that each line has gained.

    `contrast` and `level` are (segments, lines, bands).
    """
    offset, offset_fit = _multiples(lines, contrast, precision, flat)
    gain, gain_fit = _multiples(lines, contrast, precision, level)
    is_gain = (gain_fit > offset_fit) & (np.abs(gain) < LARGEST_GAIN)
    return (offset * ~is_gain)[:, None], (gain * is_gain)[:, None]


def _multiples(
    lines: Lines, contrast: np.ndarray, precision: np.ndarray, pattern: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the multiple of `pattern` that each line has as a stripe, and how much that explains."""
    is_offset = pattern.ndim == 1
    probe = pattern @ precision
    power = np.broadcast_to(np.maximum(_dot(probe, pattern), TINY), contrast.shape[:2])
    scores = _dot(contrast, probe) / np.sqrt(power)
    sizes = scores / np.sqrt(power)
    noise = robust.spread(scores.ravel()) / np.sqrt(power)
    size = robust.midmean(sizes)
    # Segments that show the pattern more clearly count for more, once the wild ones are clipped.
    near = np.clip(sizes - size, -WITHIN_NOISE * noise, WITHIN_NOISE * noise)
    size += np.average(np.nan_to_num(near), axis=0, weights=power)
    score = size * np.sqrt(power.mean(axis=0)) * lines.weight[:, 0]
    believed = np.abs(score) > SIGNIFICANT * robust.spread(score)
    local_noise = local_spread(scores) / np.sqrt(power)
    believed &= consistent(sizes, size, local_noise)
    if np.count_nonzero(believed) < (1 if is_offset else COMPANY):
        return np.zeros_like(size), np.zeros_like(size)

    # Unless the pattern is one that the scene cannot make, the line must be unlike any road: one pixel
    # wide, the same all along, and one of several.
    foreign = _foreign(lines, contrast, pattern, size) if is_offset else np.zeros_like(believed)
    before, after = (_dot(lines.means - lines.beside(lines.means, side), probe) / power for side in (0, 1))
    steady = consistent(sizes, size, noise if is_offset else local_noise)
    believed &= foreign | (narrow(before, after, size) & steady)

    total, left = (_energy(lines, each, precision) for each in (contrast, contrast - size[:, None] * pattern))
    believed &= _ordinary(left, total, lines.bands, LEFT_BY_OFFSET if is_offset else LEFT_BY_GAIN)
    believed &= foreign | (np.count_nonzero(believed) >= COMPANY)
    outermost = np.flatnonzero(lines.present)[[0, -1]]
    strongest = np.abs(np.delete(size * believed, outermost)).max()
    believed[outermost] &= np.abs(size[outermost]) < OUTERMOST * strongest
    return size * believed, np.where(believed, total - left, 0)


def _foreign(lines: Lines, contrast: np.ndarray, flat: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Tell which lines show even the part of `flat` that no spectrum of the scene has."""
    unseen = lines.split(flat)[1]
    shown = robust.midmean(contrast @ unseen) / max(unseen @ unseen, TINY)
    significant = np.abs(shown) > CERTAIN * robust.spread(shown * lines.weight[:, 0])
    enough = lines.bands >= MANY_BANDS and len(shown) >= MANY_LINES
    return significant & (np.abs(shown - size) < FOREIGN_MATCH * np.abs(size)) & enough


def _ordinary(left: np.ndarray, total: np.ndarray, bands: int, inexact: float) -> np.ndarray:
    """Tell which lines are like the others, with the energy that is `left` of their `total`."""
    usual = robust.median(total)
    scatter = np.maximum(robust.spread(total - usual), np.sqrt(2 * bands))
    return left < ORDINARY * usual + THRESHOLD * scatter + inexact * (total - left)


def _energy(lines: Lines, contrast: np.ndarray, precision: np.ndarray) -> np.ndarray:
    spectra = lines.along(contrast) * lines.weight
    return _dot(spectra @ precision, spectra)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...b,...b->...", first, second)
