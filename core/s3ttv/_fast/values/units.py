"""From the data's units to bands of unit scale, and back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._kernels.loading import scale_and_classify
from ..._kernels.outliers import GOOD, MISSING
from .. import robust
from ..pixels import lattice
from .blanks import blank_areas, fill_value
from .stuck import MOST_STUCK, stuck_values, without_clusters

WILD = 1e5  # In band scales. Farther values would swamp float32 sums, so they are left as they are.
FARTHEST_RESULT = 10 * WILD  # Filters overshoot their input, but not by this much.
LEAST_VARIED = 0.002  # A band with fewer samples above its lowest value has stray counts, and no noise.
SCALE_PIXELS = 500  # A band's scale need only be rough.
SCALE_QUANTILES = (0.1, 0.5, 0.9)  # Of its low end, centre and high end: clear of impulses.
FEW_PHOTONS = 5  # So many counts on a dark ground are never an impulse.


@dataclass(frozen=True)
class Units:
    """Which bands are worked on, and how their values are read.

    `least_impulse` is a few counts in a band that is mostly dark, in band scales, and otherwise 0.
    `fill` is the value of blank areas, and `stuck` is what `stuck_values` found.
    """

    live: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    least_impulse: np.ndarray
    fill: float | None
    stuck: tuple[tuple[float, int], ...] = ()

    @property
    def flat(self) -> np.ndarray:
        """A step that is equal in all bands in the data's units, as scaled values."""
        return (self.scale.min() / self.scale).astype(np.float32)

    @property
    def zero(self) -> np.ndarray:
        """The data's zero, as scaled values."""
        return np.clip(-self.centre / self.scale, -WILD, WILD).astype(np.float32)

    def live_bands(self, raw: np.ndarray) -> np.ndarray:
        return raw if len(self.live) == raw.shape[2] else raw.take(self.live, axis=2)

    def load(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the live bands `raw` as scaled float32, 0 where missing, and each sample's state."""
        values, state = np.empty(raw.shape, np.float32), np.empty(raw.shape, np.uint8)
        stuck, kinds = zip(*self.stuck, *[(np.nan, GOOD)] * (MOST_STUCK - len(self.stuck)), strict=True)
        centre, factor, exact = (np.array(each, raw.dtype) for each in (self.centre, 1 / self.scale, stuck))
        marks = np.array(kinds, np.uint8)
        for row in range(len(raw)):
            # Read-only and writable arrays would each need their own compilation.
            spectra = np.ascontiguousarray(raw[row]).view()
            spectra.flags.writeable = False
            scale_and_classify(spectra, centre, factor, WILD, exact, marks, values[row], state[row])
        if self.stuck:
            state = without_clusters(state)
        if self.fill is not None:
            blank = blank_areas(raw, self.fill)
            state[blank], values[blank] = MISSING, 0
        return values, state

    def unscaled(self, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Return scaled `values`, which are taken over, in the data's units."""
        image = values.astype(dtype, copy=False)
        with np.errstate(over="ignore"):
            image *= self.scale.astype(dtype)
            image += self.centre.astype(dtype)
            may_overflow = np.max(np.abs(self.centre) + FARTHEST_RESULT * self.scale) > np.finfo(dtype).max
        return np.nan_to_num(image) if may_overflow else image


def fit_units(windows: Sequence[np.ndarray], bad_bands: Sequence[int], impulses: bool) -> Units | None:
    """Learn the units from windows that are NaN where missing. Return None if no band varies."""
    fill = fill_value(windows)
    if fill is not None:
        windows = [np.where(blank_areas(raw, fill)[..., None], np.nan, raw) for raw in windows]
    low = np.fmin.reduce([np.fmin.reduce(raw, axis=(0, 1)) for raw in windows]).astype(float)
    high = np.fmax.reduce([np.fmax.reduce(raw, axis=(0, 1)) for raw in windows]).astype(float)
    above = np.sum([robust.count_by_band(raw > low.astype(raw.dtype)) for raw in windows], axis=0)
    valid = np.sum([robust.count_by_band(~np.isnan(raw)) for raw in windows], axis=0)
    live = np.setdiff1d(np.flatnonzero(above > LEAST_VARIED * valid), np.asarray(bad_bands, int))
    if not live.size:
        return None
    low, high, dark = low[live], high[live], above[live] < valid[live] / 2

    centre, scale = _centre_and_scale(lattice(windows, SCALE_PIXELS)[:, live], low, high)
    least_impulse = np.zeros(len(live))
    for index in np.flatnonzero(dark):
        images = [raw[..., live[index]] for raw in windows]
        one_count = min(np.min(image, where=image > low[index], initial=high[index]) for image in images)
        least_impulse[index] = FEW_PHOTONS * (one_count - low[index])
    units = Units(live, centre, scale, least_impulse / scale, fill)
    if not impulses:
        return units
    counted = np.max(low + least_impulse, where=dark, initial=-np.inf)
    stuck = stuck_values([units.live_bands(raw) for raw in windows], scale)
    return replace(units, stuck=tuple((value, kind) for value, kind in stuck if value > counted))


def _centre_and_scale(
    spectra: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    first, centre, last = robust.quantile(spectra.astype(float), np.array(SCALE_QUANTILES)[:, None])
    scale = np.where(last > first, last / 2 - first / 2, high / 2 - low / 2)  # A difference could overflow.
    # Both must survive the cast to the data's own type.
    centre, scale = np.clip(centre, low, high), np.maximum(scale, np.finfo(spectra.dtype).tiny)
    return centre.astype(spectra.dtype).astype(float), scale.astype(spectra.dtype).astype(float)
