"""Stripes that repeat, as they do where a scanner's detectors take the lines in turn."""

from __future__ import annotations

import numpy as np
from scipy import fft, special

from ..._kernels.jit import TINY
from ..arrays import median, running_median, spread

MOST_DETECTORS = 64
REPEATS = 6  # A pattern must come round so often,
EVIDENT = 30.0  # and have so many times the power that chance gives it on average,
BY_CHANCE = 1e-7  # or more, if the lines are so few that it would do so as often as this.
JUDGED_CHANNELS = 16
PEAK = 30.0  # A period that is reported has so many times the power of those around it,
PEAK_SHARE = 0.3  # and with its harmonics this share of all.
PURE = 0.9  # A wave has this share of the peaks' power in one of them.
OVERSAMPLING = 4


def detector_count(table: np.ndarray) -> int | None:
    """Return after how many lines the steps in a (segments, lines, channels) table repeat, if they do."""
    # A row of spots repeats too, but not in most segments.
    steps = median(np.diff(table[..., :: max(1, table.shape[2] // JUDGED_CHANNELS)], axis=1))
    steps -= steps.mean(axis=0)
    periods = np.arange(2, min(len(steps) // REPEATS, MOST_DETECTORS) + 1)
    if not periods.size:
        return None
    held = np.empty((len(periods), steps.shape[1]))
    for row, period in enumerate(periods):
        turns = len(steps) // period
        held[row] = (
            np.square(steps[: turns * period].reshape(turns, period, -1).sum(axis=0)).sum(axis=0) / turns
        )
    left = np.maximum(np.square(steps).sum(axis=0) - held, 0) + 1e-3
    fitted, free = periods - 1, len(steps) - periods
    # The steps of white noise have up to twice their mean power at the shortest periods.
    limits = np.maximum(2 * special.fdtri(fitted, free, 1 - BY_CHANCE), EVIDENT) * fitted / free
    if (held < limits[:, None] * left).all():
        return None
    # The Bayesian information criterion chooses between a period and its multiples.
    return int(periods[np.argmin(len(steps) * np.log(left).mean(axis=1) + periods * np.log(len(steps)))])


def detector_stripes(table: np.ndarray, known: np.ndarray, count: int) -> np.ndarray:
    """Return the (lines, channels) offsets of `count` detectors, from the calm places of all their lines."""
    steps = np.where((known[:, 1:] & known[:, :-1])[..., None], np.diff(table, axis=1), np.nan)
    usual = np.array(
        [_centre(steps[:, detector::count].reshape(-1, table.shape[2])) for detector in range(count)]
    )
    offsets = np.cumsum(usual - usual.mean(axis=0), axis=0)
    return (offsets - offsets.mean(axis=0))[(np.arange(table.shape[1]) - 1) % count].astype(np.float32)


def period_of(offsets: np.ndarray, detectors: int | None) -> float | None:
    """Return the period of a wave in (segments, lines, bands) stripes, or else their `detectors`."""
    profile = offsets.mean(axis=0)
    count = OVERSAMPLING * len(profile)
    power = np.square(np.abs(fft.rfft(profile * np.hanning(len(profile))[:, None], count, 0))).sum(axis=1)
    peaks = power > PEAK * running_median(power, 20 * OVERSAMPLING + 1) + TINY
    peaks[: OVERSAMPLING * REPEATS] = False
    if power[peaks].sum() <= PEAK_SHARE * power.sum():
        return detectors
    first = np.argmax(peaks & (power > 0.1 * power[peaks].max()))
    lobe = power[first : first + 3 * OVERSAMPLING]
    # A wave repeats after some whole number of lines too, but has no harmonics.
    pure = lobe.sum() > PURE * power[peaks].sum()
    return count / float(first + lobe.argmax()) if pure or not detectors else detectors


def _centre(values: np.ndarray) -> np.ndarray:
    """Return the centre of heavy-tailed values, as Cauchy's distribution weighs them."""
    centre = median(values)
    scale = spread(values - centre) * special.ndtri(0.75) + 1e-6
    for _ in range(4):
        weights = np.nan_to_num(1 / (1 + np.square((values - centre) / scale)))
        centre = np.nansum(weights * values, axis=0) / (weights.sum(axis=0) + TINY)
    return centre
