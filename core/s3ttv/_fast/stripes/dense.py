"""Stripes on most lines: weigh their power against the scene's, frequency by frequency across the lines.

A table of means is expanded in cosines along the lines, its modes. A stripe is much the same all along, so it
lies in the first modes. The scene does not know the lines' direction, so its power shows in the following
ones.

A table's channels are the scene's `rank` components, followed by what those leave of each band, if anything.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage, special

from ..._kernels.jit import TINY
from ..arrays import cosines, median, quantile, running_median, spread

# The evidence.
EVIDENT = 2.0  # How many times rougher than any other a mode must be across most lines, to hold stripes,
LIKELY = 1.25  # and how many once stripes are known to be there,
CHANCE = 5.0  # with a margin of so many standard errors if the lines are few.
WIDTHS = (1, 2, 4)  # In lines: the scales at which that roughness is measured.
MOST_LINES, FEW_LINES = 0.4, 0.85  # The quantiles of it that most lines reach, and that only a few do.
NEW_LENGTHS = (200, 25, 25)  # In pixels: for so long, its detail at those widths is trusted to be new.
THIRD_DIFFERENCE = 20  # Its variance, for unit noise.

# The estimate.
OBJECT = 3.0  # In standard deviations: a step that differs more from the rest of its line is an edge.
EDGE = 16  # The lines over which the scene's slope at the image's edge is measured.
SCENE_DECAY = 4  # A scene's power falls no faster than this power of the frequency.
CLEAR = 1.5  # Power counts as the stripes' from this multiple of the scene's,
PEAK = 3.0  # and that of a single frequency from this multiple of the power around it.
WIDEST = 16  # In lines. Unless they were asked for, stripes of a longer period are no stronger than
WIDEST_POWER = 4.0  # this multiple of those in the next octave: a slope or an edge has its power there.


@dataclass(frozen=True)
class Roughness:
    """How much most lines differ from those beside them, for (widths, modes, channels)."""

    levels: np.ndarray
    # (widths, channels): whether the first mode's is more than the blur of a few narrower lines, and more
    # than a scene that repeats itself would leave.
    dense: np.ndarray
    lines: int

    @classmethod
    def of(cls, table: np.ndarray, known: np.ndarray, repeated: np.ndarray | None = None) -> Roughness:
        """`repeated` is what `if_repeated` returns for a sample of the scene."""
        coverage = known.mean(axis=0)
        modes = _modes(table[:, coverage >= coverage.max() / 2]).swapaxes(0, 1)
        lines, levels, dense = len(modes), [], [np.ones(table.shape[2], bool)]
        for _ in range(sum(lines // width >= 8 for width in WIDTHS)):
            # Third differences do not see a slope or a curve, and a low quantile does not see a few fibres.
            detail = np.diff(modes, 3, axis=0)
            levels.append(spread(detail, MOST_LINES))
            dense.append(dense[-1] & (spread(detail[:, 0], FEW_LINES) < EVIDENT * levels[-1][0]))
            modes = modes[:-1:2] + modes[1::2]
        found, evident = np.reshape(levels, (-1, *table.shape[::2])), np.array(dense)[:-1]
        if repeated is not None:
            widths = min(len(found), len(repeated))
            evident[:widths] &= found[:widths, 0] > EVIDENT * repeated[:widths]
        return cls(found, evident, lines)

    def if_repeated(self, length: int) -> np.ndarray:
        """Return the first mode's roughness on lines of `length` pixels, if the scene kept repeating itself.

        A scene's detail averages out along the lines only if it is new all along. That of a mosaic of copies
        or of a row of wells does not, and no other mode shows that.
        """
        noise = THIRD_DIFFERENCE * np.array(WIDTHS[: len(self.levels)])[:, None]
        power = np.median(np.square(self.levels[:, 1:]), axis=1) - LIKELY * noise
        return np.sqrt(np.maximum(power, 0) * length / np.array(NEW_LENGTHS)[: len(power), None])

    def beyond(self, mode: int, others: slice, factor: float, doubt: float = 1) -> np.ndarray:
        """Return the (widths, channels) in which a mode is `factor` times rougher than all the `others`."""
        margins = np.exp(doubt * CHANCE * np.sqrt(np.array(WIDTHS[: len(self.levels)]) / self.lines))
        rest = self.levels[:, others].max(axis=1, initial=1e-3)
        return self.levels[:, mode] > np.maximum(factor, margins)[:, None] * rest

    @property
    def shows_lines(self) -> bool:
        """Tell whether most lines differ from those beside them over some length, as uneven stripes do."""
        return bool(self.beyond(0, slice(self.levels.shape[1] // 2, None), 2 * EVIDENT).any())

    def striped(self, rank: int, named: bool) -> list[np.ndarray]:
        """Return, for each of the first modes, the channels that have stripes of their own in it."""
        _, modes, channels = self.levels.shape
        found = [(self.beyond(0, slice(1, None), EVIDENT) & self.dense).any(axis=0) | named]
        if channels > 3 * rank and found[0][rank:].mean() > 0.5:
            # Stripes that are independent in each band fall on the components too, and are none of their own.
            usual = median(self.levels[0, 0, rank:])
            found[0][:rank] &= self.levels[0, 0, :rank] > EVIDENT * np.maximum(
                usual, self.levels[0, 1:, :rank].max(axis=0)
            )
        # A stripe may change along its line. If it was asked for, it may do so nearly as fast as the scene.
        while len(found) < (modes * 5 // 8 if named else modes // 4 - 1):
            mode, others = len(found), slice(_first_other(len(found), modes, named), None)
            more = found[0] & self.beyond(mode, others, EVIDENT if mode == 1 else LIKELY, 1 / mode).any(
                axis=0
            )
            if not more.any():
                break
            found.append(more)
        return found


def _first_other(mode: int, modes: int, named: bool) -> int:
    """Return the first mode that is taken for the scene's alone, if stripes reach up to `mode`."""
    return 1 if not mode else modes * 3 // 4 if named else 3 * mode + 3


def dense_stripes(
    table: np.ndarray, known: np.ndarray, striped: list[np.ndarray], rank: int, aspect: float, named: bool
) -> np.ndarray:
    """Return the stripes of a (segments, lines, channels) table, in the `striped` modes and channels.

    `known` marks the entries that were measured. `aspect` is the table's width over its length, in pixels.
    """
    if not striped[0].any():
        return np.zeros_like(table)
    segments, count, channels = table.shape
    steps = np.diff(table, axis=1, prepend=table[:, :1])
    usual = median(steps)
    limit = OBJECT * spread(np.where(known[..., None], steps - usual, np.nan).reshape(segments * count, -1))
    # Without the objects there is less scene, but the errors of the steps add up.
    spectra = [_spectrum(each) for each in (steps, np.clip(steps, usual - limit, usual + limit))]

    modes = np.zeros((len(striped), count, channels), np.float32)
    first = _first_other(len(striped) - 1, segments, named)
    others = np.arange(first, min(first + 3, segments))
    for mode, chosen in enumerate(striped):
        plain, clipped = (
            _scene_power(each, others, mode, aspect) / known[:, known.any(axis=0)].mean() for each in spectra
        )
        better = _broad(clipped) < _broad(plain)
        observed, scene = (
            np.where(better, spectra[1][mode], spectra[0][mode]),
            np.where(better, clipped, plain),
        )
        found = observed * _gain(np.square(observed), scene, chosen, rank, named)
        modes[mode] = fft.idct(found, norm="ortho", axis=0) if named else _without_features(found)
    return np.tensordot(cosines(segments)[: len(modes)].T, modes, 1)


def _without_features(spectrum: np.ndarray) -> np.ndarray:
    """Return a spectrum's profile, less any edge or fibre that stands out from the stripes in an octave."""
    count = len(spectrum)
    edges = [*(count // 2**octave for octave in range(5)), 0]
    octaves = [
        fft.idct(np.pad(spectrum[start:stop], ((start, count - stop), (0, 0))), norm="ortho", axis=0)
        for stop, start in pairwise(edges)
    ]
    # A single line is a stripe however strong. It has half of its height in the finest octave, and so on.
    single = ndimage.maximum_filter1d(np.abs(octaves[0]), 9, axis=0)
    for number, octave in enumerate(octaves[1:-1]):
        limit = np.maximum(OBJECT * spread(octave), single / 2**number)
        np.clip(octave, -limit, limit, out=octave)
    return np.sum(octaves, axis=0)


def _modes(table: np.ndarray) -> np.ndarray:
    return np.tensordot(cosines(len(table)), table, 1)


def _spectrum(steps: np.ndarray) -> np.ndarray:
    """Return the (modes, frequencies, channels) of the table that has these steps from line to line."""
    table = np.cumsum(_modes(steps), axis=1)
    # Cosines mirror the table, and would make a kink of the scene's slope at its edge. So that is bent flat.
    reach = min(EDGE, table.shape[1] // 3)
    slopes = (table[:, reach:] - table[:, :-reach]) / reach
    mean, power = slopes.mean(axis=1), np.square(slopes[:, reach:] - slopes[:, :-reach]).mean(axis=1)
    beyond_noise = np.maximum(power[1:4].mean(axis=0) - PEAK * power[-3:].mean(axis=0), 0)
    scene = np.minimum(SCENE_DECAY * beyond_noise / (power + TINY), 1)
    bend = (reach * np.exp(-np.arange(table.shape[1]) / reach))[:, None].astype(np.float32)
    lever = (np.arange(reach, dtype=np.float32) - (reach - 1) / 2) * 12 / (reach**3 - reach)
    for half, sign in ((table, 1), (table[:, ::-1], -1)):
        half += (sign * mean + scene * (lever @ half[:, :reach] - sign * mean))[:, None] * bend
    return fft.dct(table, norm="ortho", axis=1)


def _scene_power(spectrum: np.ndarray, others: np.ndarray, mode: int, aspect: float) -> np.ndarray:
    """Return the scene's power in a mode, from that in the `others`, which lie at higher frequencies."""
    power = _broad(np.square(spectrum[others]).mean(axis=0))
    across = np.square(np.maximum(np.arange(len(power)), 1e-3))
    ratios = (across + (aspect * mode) ** 2) / (across + (aspect * others[:, None]) ** 2)
    steeper = 1 / np.mean(ratios ** (SCENE_DECAY / 2), axis=0)
    # Noise has the same power everywhere.
    scene = power + np.maximum(power - PEAK * quantile(power, 0.3), 0) * (steeper - 1)[:, None]
    scene[0] = 1e30
    return np.minimum(scene, 1e30).astype(np.float32)


def _gain(observed: np.ndarray, scene: np.ndarray, chosen: np.ndarray, rank: int, named: bool) -> np.ndarray:
    """Return the Wiener gain for the stripes in the `observed` power, at (frequencies, channels)."""
    observed[0] = observed[1]
    broad, narrow = _broad(np.minimum(observed, 2 * PEAK * _background(observed))), _narrow(observed)
    peaks = narrow > PEAK * np.maximum(scene, broad)
    power = np.where(broad > CLEAR * scene, broad - scene, 0) * chosen
    if len(chosen) > 3 * rank:
        power = np.maximum(power, median(power[:, rank:].T)[:, None])
    power = np.where(peaks & chosen, np.maximum(narrow - scene, power), power)
    if not named:
        start = max(2 * len(power) // WIDEST, 1)
        power[:start] = np.minimum(power[:start], WIDEST_POWER * power[start : 2 * start].mean(axis=0))
    return power / np.maximum(power + scene + TINY, np.maximum(broad, narrow / (2 * PEAK)))


def _background(power: np.ndarray) -> np.ndarray:
    """Return the mean power around each frequency, peaks aside."""
    return running_median(power, 21) / np.float32(special.chdtri(1, 0.5))


def _narrow(power: np.ndarray) -> np.ndarray:
    padded = np.concatenate([power[:1], power, power[-1:]])
    return (padded[:-2] + 2 * power + padded[2:]) / 4


def _broad(power: np.ndarray) -> np.ndarray:
    """Return the mean over half an octave and a few frequencies more, without the frequency 0."""
    frequency = np.arange(len(power))
    reach = np.minimum(frequency // 2 + 1, frequency // 6 + 3)
    low, high = np.clip(frequency - reach, 1, len(power) - 1), np.minimum(frequency + reach + 1, len(power))
    # Summed from the weak end, so that rounding does not swamp it.
    sums = np.cumsum(np.pad(power, ((0, 1), (0, 0)))[:0:-1], axis=0, dtype=float)[::-1]
    return (sums[low - 1] - sums[high - 1]) / (high - low)[:, None]
