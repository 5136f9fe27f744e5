"""Predict each sample from the rest, and replace those that are missing or impulses."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import special

from .._kernels.neighbours import neighbour_median
from .._kernels.outliers import GOOD, MISSING, OUTLIER, acquit, replace_outliers
from .._run import Run
from .photons import Growth
from .subspace import Subspace

SPECTRAL_BANDS = 48  # With fewer bands, a prediction also needs the neighbouring pixels.
NEIGHBOURS = 14  # Those that `acquit` looks at.
FALSE_ACQUITTALS = 1e-3  # The share of impulses that may be kept because others happen to lie near.
RARE = 0.003  # Up to this share of outliers may be the scene's own specks.
STRIP_SAMPLES = 60_000  # So many are worked on at a time, to stay in the second-level cache.
PRECISE = 0.1  # In noise variances: how far a pixel's replacements may miss their means in all,
ROUGH = 0.015  # and how far for each of its bands where speed matters more.
WARY_RATE = 0.03  # With this share of outliers expected, the two on a line beside one no longer acquit it.


@dataclass(frozen=True)
class Screen:
    """A Gaussian model of a spectrum, or, if `spatial`, of its difference from its neighbours' median.

    `rate` is the share of outliers to expect, or None if none is to be replaced. None deviates by less
    than its band's `smallest`.
    """

    model: Subspace
    spatial: bool
    rate: float | None
    smallest: np.ndarray
    growth: Growth | None = None
    tolerance: float = PRECISE

    def rough(self) -> Screen:
        """Return the quicker, wary screen that is good enough for sums over many samples."""
        return replace(self.wary(), tolerance=max(PRECISE, ROUGH * len(self.model.noise)))

    def wary(self) -> Screen:
        """Return the screen for a cube that may hold stripes, whose samples must not acquit each other."""
        return replace(self, rate=max(self.rate or 0, WARY_RATE))

    @cached_property
    def factors(self) -> np.ndarray:
        return self.model.analysis * np.sqrt(1 - 1 / self.model.eigenvalues)

    @cached_property
    def precision(self) -> np.ndarray:
        precision = -self.factors @ self.factors.T
        diagonal = self.model.noise**-2
        np.fill_diagonal(precision, np.maximum(diagonal + np.diag(precision), 1e-4 * diagonal))
        return precision

    @cached_property
    def spread(self) -> np.ndarray:
        """The standard deviation of each band's prediction error."""
        return np.diag(self.precision) ** -0.5


@dataclass(frozen=True)
class Screened:
    """A cube with its bad samples replaced, each sample's deviation from its prediction, and its state."""

    values: np.ndarray
    deviation: np.ndarray
    state: np.ndarray
    present: np.ndarray  # The pixels that have any valid sample.

    def scores(self, spread: np.ndarray, unknown: float) -> np.ndarray:
        """Return the deviations over their bands' `spread`, and `unknown` at missing and stuck samples."""
        scores = self.deviation / spread
        np.copyto(scores, np.float32(unknown), where=self.state > OUTLIER)
        return scores


def neighbours_median(values: np.ndarray, state: np.ndarray) -> np.ndarray:
    padded = np.full((values.shape[0] + 2, values.shape[1] + 2, values.shape[2]), np.inf, np.float32)
    np.copyto(padded[1:-1, 1:-1], values, where=state < MISSING)
    median = np.empty_like(values)
    neighbour_median(padded, median)
    return median


def screen_samples(values: np.ndarray, state: np.ndarray, screen: Screen, run: Run) -> Screened:
    """Replace the missing samples and impulses of a cube. It takes over `values` and `state`."""
    rows, columns, bands = values.shape
    centre = neighbours_median(values, state) if screen.spatial else screen.model.mean
    centre = np.broadcast_to(centre, values.shape)
    missing = state == MISSING
    present = np.ones((rows, columns), bool)
    if missing.any():
        np.copyto(values, centre, where=missing)
        present = ~missing.all(axis=2)

    extent = (values.min(axis=0).min(axis=0), values.max(axis=0).max(axis=0)) if screen.spatial else None
    threshold, most, company = _rules(screen.rate, bands)
    spread = screen.spread
    base, slope, least = np.ones(bands), np.zeros(bands), np.ones(bands)
    if screen.growth is not None:
        tail = screen.growth.tail(spread)
        base, slope, least = screen.growth.base + tail, screen.growth.slope, screen.growth.least + tail
    limits = (np.array([base, slope, least]) * np.square(threshold * spread)).astype(np.float32)
    np.maximum(limits[2], np.square(screen.smallest), out=limits[2])
    deviation, weights = np.empty_like(values), screen.model.noise**-2

    factors, precision, share = screen.factors, screen.precision, search_share(bands)
    height = max(1, STRIP_SAMPLES // (columns * bands))

    def replace_in(start: int, stop: int) -> None:
        for top in range(start, stop, height):
            strip = slice(top, min(top + height, stop))
            pull = np.subtract(values[strip], centre[strip], out=deviation[strip]).reshape(-1, bands)
            explained = pull @ factors @ factors.T
            pull *= weights
            pull -= explained
            spectra, kinds = values[strip].reshape(-1, bands), accused[strip].reshape(-1, bands)
            replace_outliers(spectra, pull, kinds, precision, limits, most, share, screen.tolerance)

    def acquit_in(start: int, stop: int) -> None:
        acquit(values, deviation, accused, spread, 0.9 * threshold, company, start, stop, state)

    accused = state
    run.split(replace_in, rows, pieces=4)
    state = accused.copy()
    run.split(acquit_in, rows, pieces=2)
    screened = Screened(values, deviation, state, present)
    if screen.spatial and (screen.rate or 0) <= RARE:
        # Where few bands show few impulses, a speck amid texture is likelier a cloud or a cell.
        where, glaring = glaring_outliers(screened)
        real = tuple(index[~glaring] for index in where)
        values[real] += deviation[real]
        state[real] = GOOD
    if extent is not None:
        np.clip(values, *extent, out=values)  # A prediction from few bands can be far out.
    return screened


def glaring_outliers(screened: Screened) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return the outliers' indices, and which of them deviate by far more than their neighbours differ."""
    y, x, band = where = np.unravel_index(np.flatnonzero(screened.state == OUTLIER), screened.state.shape)
    rows, columns = screened.present.shape
    measured = screened.values + screened.deviation * (screened.state == OUTLIER)
    steps = [step for step in product((-1, 0, 1), repeat=2) if any(step)]
    around = np.array([measured[_mirrored(y + dy, rows), _mirrored(x + dx, columns)] for dy, dx in steps])
    texture, own = np.ptp(around, axis=0), (np.arange(len(band)), band)
    # An object stands out in the pixel's other bands too.
    standing = np.abs(measured[y, x] - around.mean(axis=0)) > texture
    alone = standing.sum(axis=1) - standing[own] <= (standing.shape[1] - 1) / 3
    return where, alone & (np.abs(screened.deviation[where]) > 2 * texture[own])


def search_share(bands: int) -> float:
    """Return how near to a pixel's worst outlier another must come to be taken in the same round."""
    # With few bands one outlier disturbs all predictions, so only the worst is taken at a time.
    return 0.999 if bands < SPECTRAL_BANDS else 0.2


def _mirrored(index: np.ndarray, size: int) -> np.ndarray:
    return np.clip(size - 1 - np.abs(size - 1 - np.abs(index)), 0, size - 1)


def _rules(rate: float | None, bands: int) -> tuple[float, int, int]:
    """Return the outlier threshold, the most outliers in a pixel, and the company that acquits one."""
    if rate is None:
        return 1e6, 0, 0
    rate = min(max(rate, 1e-6), 0.3)
    # Here an impulse, spread over some 20 noise levels, becomes likelier than noise.
    threshold = float(np.sqrt(2 * np.log(8 * (1 - rate) / rate)))
    most = int(np.ceil(bands * (2 * rate + 0.05) + 3 * np.sqrt(bands * rate)))
    chance = special.bdtrc(np.arange(NEIGHBOURS), NEIGHBOURS, rate)
    return max(threshold, 3.2), most, max(2, 1 + int(np.argmax(chance < FALSE_ACQUITTALS)))
