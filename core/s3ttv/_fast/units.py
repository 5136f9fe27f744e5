"""From the data's units to bands of unit scale, and the exact values that mark blank areas or impulses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import ndimage, special

from .._kernels.loading import blank_lone_marks, scale_and_mark
from .arrays import lattice, neighbours_median, quantile, spread

WILD = 1e5  # In band scales. Farther values would swamp float32 sums, so they are left as they are.
FARTHEST_RESULT = 10 * WILD  # Filters overshoot their input, but not by this much.
SCALE_PIXELS = 500  # A band's scale need only be rough.
SCALE_QUANTILES = (0.1, 0.5, 0.9)  # Of its low end, centre and high end: clear of impulses.

BLANK_SIDE = 5  # A blank area this wide is a collar or a burnt-out highlight, not a dropped line.
STRAY_SHARE = 0.1  # A value that so many of the other pixels have is the dark level of a photon count.

MOST_STUCK = 3  # Salt, pepper and zero.
COUNTED_SAMPLES = 100_000  # A rate of 0.1 % then makes a clear pile in the histogram.
PILE_UP = 4  # How many times commoner than the values near it a stuck one is.
LARGEST_SHARE = 0.25  # A commoner value is the scene's ground.
CLUSTER = 4  # With so many equal neighbours, a stuck value belongs to the scene.
BY_CHANCE = 1e-6  # And so it does in a pixel that has it in more bands than are this likely.


@dataclass(frozen=True)
class Units:
    """Which bands are worked on, and how their values are read."""

    live: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    fill: float | None  # The value of blank areas that no nodata value declares.
    stuck: tuple[float, ...] = ()  # The values that only impulses take, such as those of salt and pepper.
    stuck_rate: float = 0.0

    def live_bands(self, raw: np.ndarray) -> np.ndarray:
        return raw if len(self.live) == raw.shape[2] else raw.take(self.live, axis=2)

    def load(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the live bands `raw` as scaled float32, and where they are absent: missing, blank or wild.

        Those samples are NaN, and so are the stuck ones.
        """
        rows, columns, bands = raw.shape
        values = np.empty(raw.shape, np.float32)
        marks = np.zeros((rows + 2 if self.stuck else 0, columns + 2, bands), np.uint8)
        flat_values, flat_marks = values.reshape(rows, -1), marks.reshape(len(marks), (columns + 2) * bands)
        centre, factor = (np.tile(each.astype(raw.dtype), columns) for each in (self.centre, 1 / self.scale))
        stuck = np.array([*self.stuck, *[np.nan] * MOST_STUCK][:MOST_STUCK], raw.dtype)
        scale_and_mark(*_flat_rows(raw), centre, factor, WILD, stuck, flat_values, flat_marks)
        if self.fill is not None:
            values[blank_areas(raw, self.fill)] = np.nan
        absent = np.isnan(values)
        if self.stuck:
            likely = np.count_nonzero(special.bdtrc(np.arange(bands), bands, self.stuck_rate) > BY_CHANCE)
            marks[(marks > 0).view(np.uint8).sum(axis=2, dtype=np.uint16) > likely] = 0
            blank_lone_marks(flat_marks, CLUSTER, flat_values)
        return values, absent

    def unscaled(self, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Return scaled `values`, which are taken over, in the data's units."""
        image = values.astype(dtype, copy=False)
        with np.errstate(over="ignore"):
            image *= self.scale.astype(dtype)
            image += self.centre.astype(dtype)
            may_overflow = np.max(np.abs(self.centre) + FARTHEST_RESULT * self.scale) > np.finfo(dtype).max
        return np.nan_to_num(image) if may_overflow else image


def _flat_rows(raw: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the memory that a cube spans, and the step between its rows. A window need not be copied."""
    if not raw[0].flags.c_contiguous or raw.strides[0] < 0 or raw.strides[0] % raw.itemsize:
        raw = raw.copy()
    step = raw.strides[0] // raw.itemsize
    # Writable arrays would need a compilation of their own.
    return as_strided(raw, ((len(raw) - 1) * step + raw[0].size,), (raw.itemsize,), writeable=False), step


def fit_units(windows: Sequence[np.ndarray], bad_bands: Sequence[int], impulses: bool) -> Units | None:
    """Learn the units from windows that are NaN where missing. Return None if no band varies."""
    fill = _fill_value(windows)
    if fill is not None:
        windows = [np.where(blank_areas(raw, fill)[..., None], np.nan, raw) for raw in windows]
    low, high = (
        pick.reduce([pick.reduce(pick.reduce(raw)) for raw in windows]).astype(float)
        for pick in (np.fmin, np.fmax)
    )
    live = np.setdiff1d(np.flatnonzero(high > low), np.asarray(bad_bands, int))
    if not live.size:
        return None
    spectra, low, high = lattice(windows, SCALE_PIXELS)[:, live], low[live], high[live]
    first, centre, last = quantile(spectra.astype(float), np.array(SCALE_QUANTILES)[:, None])
    scale = np.where(last > first, last / 2 - first / 2, high / 2 - low / 2)  # A difference could overflow.
    # Both must survive the cast to the data's own type.
    centre, scale = np.clip(centre, low, high), np.maximum(scale, np.finfo(spectra.dtype).tiny)
    centre, scale = (each.astype(spectra.dtype).astype(float) for each in (centre, scale))
    units = Units(live, centre, scale, fill)
    return _with_stuck_values(units, [units.live_bands(raw) for raw in windows]) if impulses else units


def blank_areas(raw: np.ndarray, fill: float) -> np.ndarray:
    """Return the pixels that are `fill` in all bands, in or beside a wide area or a long edge of such."""
    blank = raw[..., raw.shape[2] // 2] == fill
    if blank.any():
        spectra = raw[blank]
        blank[blank] = ((spectra == fill) | np.isnan(spectra)).all(axis=1)
        wide = ndimage.minimum_filter(blank, BLANK_SIDE)
        for edge in (np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]):
            wide[edge] |= ndimage.grey_opening(blank[edge], BLANK_SIDE**2, mode="constant")
        blank &= ndimage.maximum_filter(wide, 2 * BLANK_SIDE - 1)
    return blank


def _fill_value(windows: Sequence[np.ndarray]) -> float | None:
    one_band = np.concatenate([raw[..., raw.shape[2] // 2].ravel() for raw in windows])
    values, counts = np.unique(one_band[~np.isnan(one_band)], return_counts=True)
    if len(values) < 2:
        return None
    # The commonest value, or else the lowest: thin padding is rarer than the scene's own values.
    for index in dict.fromkeys([int(counts.argmax()), 0]):
        fill, count = float(values[index]), counts[index]
        blank = (
            sum(np.count_nonzero(blank_areas(raw, fill)) for raw in windows) if count >= BLANK_SIDE**2 else 0
        )
        if blank and count - blank < STRAY_SHARE * (counts.sum() - blank):
            return fill
    return None


def _with_stuck_values(units: Units, windows: Sequence[np.ndarray]) -> Units:
    """Add the values that pile up in the histogram, and that fall anywhere in the scene."""
    picked = lattice(windows, COUNTED_SAMPLES / len(units.live))
    values, counts = np.unique(picked[~np.isnan(picked)], return_counts=True)
    piles: list[int] = []
    for index in np.argsort(-counts, kind="stable")[: 8 * MOST_STUCK if counts.size else 0]:
        if not 10 + PILE_UP < counts[index] < LARGEST_SHARE * counts.sum():
            continue
        near = np.abs(values / 2 - values[index] / 2) < np.median(units.scale) / 2
        near[max(index - 1, 0) : index + 2] = True
        near[[*piles, index]] = False
        if counts[index] > 10 + PILE_UP * counts[near].max(initial=0):
            piles.append(index)
    anywhere = _fall_anywhere(values[piles], units, windows[0]) if piles else []
    stuck = list(compress(piles, anywhere))[:MOST_STUCK]
    return replace(
        units,
        stuck=tuple(values[stuck].tolist()),
        stuck_rate=float(counts[stuck].sum() / max(counts.sum(), 1)),
    )


def _fall_anywhere(values: np.ndarray, units: Units, raw: np.ndarray) -> list[bool]:
    """Tell impulses from saturation, clipping and whole numbers, which go with their neighbours' values."""
    some = slice(None, None, max(1, raw.size // COUNTED_SAMPLES))
    raw = raw[..., some]
    # All are left out together, or the salt would make the pepper look ordinary.
    known = ~np.isnan(raw) & ~np.isin(raw, values)
    with np.errstate(over="ignore"):
        scaled = np.clip((raw - units.centre[some]) / units.scale[some], -WILD, WILD).astype(np.float32)
    ground = neighbours_median(np.where(known, scaled, np.nan))
    step = np.abs(scaled - ground)
    usual = spread(np.where(known, step, np.nan).reshape(-1, raw.shape[2]), 0.9)
    ground -= np.where(known, ground, 0).sum(axis=(0, 1)) / np.maximum(known.sum(axis=(0, 1)), 1)

    def falls(hit: np.ndarray) -> bool:
        independent = abs(ground[hit].mean()) < ground[known].std() * (0.25 + 4 / np.sqrt(hit.sum()))
        touching = max((hit[1:] & hit[:-1]).sum(), (hit[:, 1:] & hit[:, :-1]).sum()) / hit.sum()
        return bool(independent and touching < 0.5 and np.mean((step > 3 * usual)[hit]) > 0.03)

    return [bool((usual > 0).any() and hit.any()) and falls(hit) for hit in (raw == each for each in values)]
