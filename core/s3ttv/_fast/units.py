"""From the data's units to bands of unit scale, and the exact values that mean something."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._kernels.loading import scale_and_classify
from .._kernels.neighbours import clear_clusters
from .._kernels.outliers import GOOD, MISSING, STUCK, STUCK_HIGH, STUCK_LOW
from . import robust
from .sampling import lattice, middle

WILD = 1e5  # In band scales. Farther values would swamp float32 sums, so they are left as they are.
FILL_SIDE = 5  # A blank area this wide is a collar or a burnt-out highlight, not a dropped line.
LEAST_VARIED = 0.002  # The share of a band's samples that must lie above its lowest value.
PILE_UP = 4  # How many times commoner than the values beside it a stuck value is.
FEW_PHOTONS = 5  # So many counts on a dark ground are never an impulse.
JUDGED_SAMPLES = 400_000  # Enough to see how a suspect value is scattered.
MOST_STUCK = 3  # Salt, pepper and zero.
CLUSTER = 4  # With this many equal neighbours of twelve, a stuck value belongs to the scene.


@dataclass(frozen=True)
class Units:
    """Which bands are worked on, and how their values are read.

    `photon` is the step of one count in a band that is mostly dark, in band scales, and otherwise 0.
    `fill` is the value of blank areas that no nodata value declares. `stuck` lists the exact values of
    impulses, each with the state that a sample of that value takes.
    """

    live: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    photon: np.ndarray
    fill: float | None = None
    stuck: tuple[tuple[float, int], ...] = ()

    @property
    def flat(self) -> np.ndarray:
        """A step that is equal in all bands in the data's units, as scaled values."""
        return (self.scale.min() / self.scale).astype(np.float32)

    @property
    def zero(self) -> np.ndarray:
        """The data's zero, as scaled values."""
        return np.clip(-self.centre / self.scale, -WILD, WILD).astype(np.float32)

    def unscaled(self, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Return scaled `values`, which are taken over, in the data's units."""
        image = values.astype(dtype, copy=False)
        with np.errstate(over="ignore"):
            image *= self.scale.astype(dtype)
            image += self.centre.astype(dtype)
            may_overflow = np.max(np.abs(self.centre) + 10 * WILD * self.scale) > np.finfo(dtype).max
        return np.nan_to_num(image) if may_overflow else image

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
            state = _without_clusters(state)
        if self.fill is not None:
            blank = _blank_areas(raw, self.fill)
            state[blank], values[blank] = MISSING, 0
        return values, state


def fit_units(samples: Sequence[np.ndarray], bad_bands: Sequence[int], impulses: bool) -> Units:
    """Learn the units from windows of a scene, which are NaN where it is missing."""
    fill = _fill_value(samples)
    if fill is not None:
        samples = [np.where(_blank_areas(raw, fill)[..., None], np.nan, raw) for raw in samples]
    low = np.fmin.reduce([np.fmin.reduce(raw, axis=(0, 1)) for raw in samples]).astype(float)
    high = np.fmax.reduce([np.fmax.reduce(raw, axis=(0, 1)) for raw in samples]).astype(float)
    # A band with a few stray counts on a constant ground has no noise to measure.
    above = np.sum([robust.count_by_band(raw > low.astype(raw.dtype)) for raw in samples], axis=0)
    valid = np.sum([robust.count_by_band(raw == raw) for raw in samples], axis=0)
    live = np.setdiff1d(np.flatnonzero(above > LEAST_VARIED * valid), np.asarray(bad_bands, int))
    if not live.size:
        return Units(live, low[live], low[live], low[live])

    spectra = np.concatenate([lattice(raw, 500 / len(samples)) for raw in samples])[:, live].astype(float)
    first, centre, last = robust.quantile(spectra, np.array([[0.1], [0.5], [0.9]]))
    centre = np.clip(centre, low[live], high[live])
    extent = high[live] / 2 - low[live] / 2
    scale = np.where(last > first, last / 2 - first / 2, extent)
    # Both must survive the cast to the data's own type.
    tiny = np.finfo(samples[0].dtype).tiny
    centre, scale = centre.astype(samples[0].dtype), np.maximum(scale, tiny).astype(samples[0].dtype)
    dark = above[live] < valid[live] / 2
    photon = np.zeros(len(live))
    for index in np.flatnonzero(dark):
        band, ground = live[index], low[live[index]]
        photon[index] = min(
            np.min(raw[..., band], where=raw[..., band] > ground, initial=high[band]) - ground
            for raw in samples
        )
    units = Units(live, centre.astype(float), scale.astype(float), photon / scale, fill)
    stuck = _stuck_values([units.live_bands(raw) for raw in samples[:2]], scale) if impulses else ()
    counted = np.max(low[live] + FEW_PHOTONS * photon, where=dark, initial=-np.inf)
    return replace(units, stuck=tuple(each for each in stuck if each[0] > counted))


def _blank_areas(raw: np.ndarray, fill: float) -> np.ndarray:
    blank = raw[..., raw.shape[2] // 2] == fill
    if blank.any():
        spectra = raw[blank]
        blank[blank] = ((spectra == fill) | np.isnan(spectra)).all(axis=1)
        core = ndimage.minimum_filter(blank, FILL_SIDE)
        blank &= ndimage.maximum_filter(core, 2 * FILL_SIDE - 1)
    return blank


def _fill_value(samples: Sequence[np.ndarray]) -> float | None:
    middle = np.concatenate([raw[..., raw.shape[2] // 2].ravel() for raw in samples])
    values, counts = np.unique(middle[~np.isnan(middle)], return_counts=True)
    if len(values) < 2 or counts.max() < FILL_SIDE**2:
        return None
    fill = float(values[counts.argmax()])
    blank = sum(np.count_nonzero(_blank_areas(raw, fill)) for raw in samples)
    # A value that is also common outside the blank areas is the dark level of a photon count.
    return fill if blank and counts.max() - blank < 0.1 * (counts.sum() - blank) else None


def _without_clusters(state: np.ndarray) -> np.ndarray:
    lone = np.empty_like(state)
    clear_clusters(state, STUCK, CLUSTER, lone)
    return lone


def _stuck_values(samples: Sequence[np.ndarray], scale: np.ndarray) -> tuple[tuple[float, int], ...]:
    picked = np.concatenate([lattice(raw, 50_000 / raw.shape[2]).ravel() for raw in samples])
    values, counts = np.unique(picked[~np.isnan(picked)], return_counts=True)
    beside = ndimage.median_filter(counts, 7, mode="mirror")
    piles = np.flatnonzero((counts > PILE_UP * beside + 10) & (counts < 0.25 * counts.sum()))
    stuck = []
    for index in piles[np.argsort(-counts[piles])][:MOST_STUCK]:
        kind = STUCK_LOW if index == 0 else STUCK_HIGH if index == len(values) - 1 else STUCK
        # No clipping explains a tall pile in the middle of the range.
        tall = kind == STUCK and counts[index] > PILE_UP**2 * beside[index]
        if _are_impulses(samples[0], values[index], scale, tall):
            stuck.append((float(values[index]), kind))
    return tuple(stuck)


def _are_impulses(raw: np.ndarray, value: float, scale: np.ndarray, certain: bool) -> bool:
    """Tell whether the lone samples of `value` are scattered and, unless that is `certain`, stand out.

    Those of a uniform road touch each other, and those of a clipped black differ little from the rest.
    """
    if min(raw.shape[:2]) < 2:
        return certain
    raw = middle(raw, JUDGED_SAMPLES // raw.shape[2])
    equal = raw == value
    bands = slice(None, None, max(1, raw.shape[2] // 16))
    lone = _without_clusters(np.ascontiguousarray(equal * np.uint8(STUCK)))[..., bands] > 0
    touching = (lone[1:, :-1] | lone[:-1, 1:])[lone[:-1, :-1]]
    if not touching.size or touching.mean() > 0.2 + 3 * lone.mean():
        return False
    cube = raw[..., bands].astype(float) / scale[bands]
    # Impulses fall anywhere, and the saturated peaks of a scene only where it is lively.
    across = np.abs(cube[2:, 1:-1] - cube[:-2, 1:-1]) + np.abs(cube[1:-1, 2:] - cube[1:-1, :-2])
    if not certain and robust.median(across[lone[1:-1, 1:-1]]) > 2 * robust.median(
        across[~equal[1:-1, 1:-1, bands]]
    ):
        return False
    step = np.fmin(np.abs(np.diff(cube, axis=0))[:, :-1], np.abs(np.diff(cube, axis=1))[:-1])
    return certain or bool(
        robust.median(step[lone[:-1, :-1]]) > 2 * robust.median(step[~equal[:-1, :-1, bands]])
    )
