"""Stripes along whole columns or rows.

A stripe differs from the lines on both sides, by the same amount all along, in a way that no spectrum of
the scene explains. The strong ones are taken out first, and then the weak pattern in all lines.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._run import Run
from .. import robust
from ..bands import FEW_BANDS, SPECTRAL_BANDS
from ..robust import TINY
from ..subspace import Subspace
from ..values.units import Units
from . import strong
from .evidence import CERTAIN, COMPANY, THRESHOLD
from .lines import Lines, prediction_errors
from .profiles import Profile
from .shared import LARGEST_GAIN, shared_stripes
from .weak import weak_stripes

MOST_ROUNDS = 4  # Two are usual; clusters of stripes take more.
COMMON = 0.01  # Noise alone marks far less than this share of the lines and bands as striped.
# In noise levels. A weaker stripe is corrected however it varies, or much would be predicted.
ERRATIC_SIZE = 2
ERRATIC_SCATTER = 3  # Times the usual scatter of a band's segments.


@dataclass(frozen=True)
class LineStripes:
    """Each of (lines, bands) reads ``offset + (1 + gain) * signal``."""

    offset: np.ndarray
    gain: np.ndarray | None
    erratic: np.ndarray  # Where a stripe varies too much to be corrected, and is better predicted.


def find_stripes(
    profile: Profile, dead: np.ndarray, scene: Subspace, units: Units, asked: bool, run: Run
) -> LineStripes | None:
    """Return the stripes in `profile`, or None if there is no clear sign of any and none were `asked` for.

    `scene` describes the spectra apart from stripes. The profile of `dead` lines is ignored.
    """
    lines = Lines.of(profile, dead, scene)
    if lines is None:
        return None
    flat, zero = units.flat / scene.noise, units.zero / scene.noise
    offset, gain, expected, precision = _strong_stripes(lines, flat, zero, asked, run)
    clean = lines.means - offset
    if gain.any():
        clean = (clean - zero) / (1 + gain) + zero
    contrast = clean - expected
    erratic = _erratic(contrast, offset, precision)
    offset = offset - gain * zero
    run.check()
    if weak := weak_stripes(lines, clean, contrast, precision, flat, zero):
        offset, gain = offset + weak[0], gain + weak[1]
    if not (offset.any() or gain.any()):
        return None
    gain = np.broadcast_to(np.clip(gain, -LARGEST_GAIN, 1), offset.shape).astype(np.float32)
    return LineStripes((offset * scene.noise).astype(np.float32), gain if gain.any() else None, erratic)


def _strong_stripes(
    lines: Lines, flat: np.ndarray, zero: np.ndarray, asked: bool, run: Run
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the offsets and shared gains, what the segments should be, and the precision of that.

    Each line is judged against its neighbours, so the search is repeated as those get cleaner.
    """
    offset = strong.first_guess(lines)
    flat_size = gain = np.zeros((len(offset), 1), np.float32)
    shared, mean = flat_size[None], robust.mean(robust.mean(lines.means) - offset)
    for round_ in range(MOST_ROUNDS):
        run.check()
        previous, clean = offset + shared[0], lines.means - offset - shared
        expected = lines.expected(clean)
        segments = lines.means - expected
        contrast = lines.along(segments - shared)
        precision = lines.precision(contrast - offset)
        candidates = strong.candidates(lines, contrast, precision, flat)
        segments -= candidates
        if lines.bands > 1:
            # Without its noise, which would correlate with the line's own contrast.
            components = np.nan_to_num((lines.means - (candidates + mean)) @ lines.basis)
            level = components @ lines.basis.T + (mean - zero)
            flat_size, gain = shared_stripes(lines, segments, precision, flat, level)
            shared = flat_size * flat + (gain * level if gain.any() else gain[None])
        offset = strong.believable(lines, segments - shared, clean, candidates, precision)

        per_error = np.nan_to_num(lines.weight) * np.sqrt(np.diag(precision))
        if not (asked or _evident(np.abs(offset) * per_error, (flat_size != 0) | (gain != 0))):
            offset, flat_size, gain = 0 * offset, 0 * flat_size, 0 * gain
            # A first guess that found many stripes may have left too many in the neighbours to see any.
            if round_ or np.mean(previous != 0) < COMMON / 2:
                break
        elif _settled(lines, offset + shared[0] - previous, contrast, per_error, first=not round_):
            break
    # The gain was found as a share of what the line reads, and is a factor on what it should read.
    return offset + flat_size * flat, gain / (1 - gain), expected, precision


def _settled(
    lines: Lines, change: np.ndarray, contrast: np.ndarray, per_error: np.ndarray, first: bool
) -> bool:
    """Tell whether a round's `change` of the stripes is too small to matter to the next."""
    if not first:
        return bool(np.max(np.abs(change) * per_error) < THRESHOLD)
    # With many bands, lines reach their neighbours only through the scene's components.
    moved = np.abs(change @ lines.basis) / (robust.spread(contrast @ lines.basis) + TINY)
    return lines.bands >= SPECTRAL_BANDS and bool(moved.max() < THRESHOLD)


def _evident(score: np.ndarray, shared: np.ndarray) -> bool:
    """Tell whether the (lines, bands) `score`s of stripes, and the `shared` ones, are beyond chance."""
    certain = np.count_nonzero(((score > CERTAIN) | shared).any(axis=1))
    # With few bands a lone line may as well be a road, and stripes seldom come alone.
    enough = 1 if score.shape[1] >= FEW_BANDS else COMPANY
    return bool(certain >= enough or np.count_nonzero(score) > max(COMMON * score.size, 2 * COMPANY))


def _erratic(contrast: np.ndarray, offset: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Return the strong stripes that leave far more than noise in their line once they are taken out."""
    if offset.shape[1] < SPECTRAL_BANDS or not offset.any():
        return np.zeros(offset.shape, bool)
    scatter = np.sqrt(robust.mean(np.square(contrast @ prediction_errors(precision))))
    return (np.abs(offset) > ERRATIC_SIZE) & (
        scatter > np.maximum(ERRATIC_SCATTER * robust.median(scatter), 1)
    )
