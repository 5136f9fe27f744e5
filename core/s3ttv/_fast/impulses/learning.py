"""Learn from screened windows how to screen them better."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._kernels.outliers import GOOD, MISSING, OUTLIER
from ..._run import Run
from ...options import Options
from .. import robust
from ..bands import MANY_BANDS, SPECTRAL_BANDS
from ..moments import FLOOR, Moments
from ..noise.photons import Growth, fit_growth
from ..noise.shades import growth_by_shade
from ..pixels import lattice, middle, some_bands
from ..subspace import Subspace, fit_subspace
from .screen import Screen
from .screened import Screened, measured_moments
from .screening import neighbours_median, screen_samples
from .specks import RARE, glaring_outliers

MOST_ROUNDS = 6  # Two are usual; impulses on a nearly clean image take more.
SETTLED = 0.1  # The relative change of the prediction errors at which another round gains nothing.
MOST_OUTLIERS = 1 / 3  # If more of the samples contradict the model, it is the model that is wrong.

# At first each band is judged alone, against its neighbouring pixels.
FIRST_RATE = 0.01  # The share of outliers to expect before any has been counted.
FIRST_QUANTILE = 0.75  # Of the differences' sizes: neither impulses nor a dark ground can move it.
FIRST_PIXELS = 400  # Of each window, to place that quantile.
ALONE_PIXELS_PER_BAND = 3  # The middle that they are taken from, if there are many bands.
ROUGH_PIXELS_PER_BAND = 15  # The middle that is enough for a first regression.

GLANCE_PIXELS, GLANCE_BANDS = 1500, 8  # Enough to tell whether the noise grows. Most often it does not.
GROWTH_PIXELS = 4000  # Enough to tell how, in each band.

Loaded = tuple[np.ndarray, np.ndarray]  # A window's values and their states.


def first_screen(
    loaded: Sequence[Loaded], smallest: np.ndarray, options: Options, run: Run
) -> tuple[Screen, list[Screened], Moments | None]:
    """Learn to predict samples while stripes are still unknown.

    Also returns the windows so screened, and the moments that `refit` gave for them.
    """
    middles = [_middle(item, ROUGH_PIXELS_PER_BAND / len(loaded)) for item in loaded]
    alone = Subspace.of_noise(_spread_among_neighbours(middles))
    screen = Screen(alone, spatial=True, rate=FIRST_RATE if options.impulses else None, smallest=smallest)
    for round_ in range(MOST_ROUNDS):
        run.progress(round_ / MOST_ROUNDS)
        screened = run.map(partial(_screen_copy, screen.rough(), run), loaded if round_ else middles)
        previous, (screen, moments) = screen, refit(screened, screen, options, run)
        if round_ and settled(previous, screen):
            break
    return screen, screened, moments


def refit(
    screened: Sequence[Screened], screen: Screen, options: Options, run: Run
) -> tuple[Screen, Moments | None]:
    """Return the screen that fits the windows, and the moments of their spectra if it was made from those."""
    bands = len(screen.spread)
    spatial = bands < SPECTRAL_BANDS
    spectra = [_from_neighbours(part) if spatial else part.values for part in screened]
    moments = measured_moments(spectra, screened, screen, run)
    # The first round's errors are the scene's texture, and say nothing about the noise or the model.
    first = not screen.model.rank
    model, growth = run.both(
        lambda: fit_subspace(moments, moments.regression.errors),
        lambda: (
            None if first or options.noise == "gaussian" else _growth(screened, options.noise == "poisson")
        ),
    )
    rate = _outlier_rate(screened, max(moments.count * bands, 1), spatial)
    trusted = screen.rate is not None and (first or rate <= MOST_OUTLIERS)
    return Screen(
        model, spatial, rate if trusted else None, screen.smallest, growth
    ), None if spatial else moments


def settled(previous: Screen, screen: Screen) -> bool:
    change = np.median(np.abs(np.log(screen.spread / previous.spread)))
    return bool(change < SETTLED) and (previous.growth is None) == (screen.growth is None)


def _middle(loaded: Loaded, pixels_per_band: float) -> Loaded:
    """Return enough of a window for a first estimate: its middle, if it is complete and has many bands."""
    bands = loaded[0].shape[2]
    if bands < SPECTRAL_BANDS or (loaded[1] == MISSING).any():
        return loaded
    values, state = (middle(each, int(pixels_per_band * bands)).copy() for each in loaded)
    return values, state


def _spread_among_neighbours(loaded: Sequence[Loaded]) -> np.ndarray:
    differences = [
        np.where(state == GOOD, values - neighbours_median(values, state), np.nan)
        for values, state in (_middle(item, ALONE_PIXELS_PER_BAND / len(loaded)) for item in loaded)
    ]
    spread = robust.tail_spread(lattice(differences, FIRST_PIXELS * len(loaded)), FIRST_QUANTILE)
    return np.where(spread > FLOOR, spread, 1.0)


def _screen_copy(screen: Screen, run: Run, loaded: Loaded) -> Screened:
    return screen_samples(loaded[0].copy(), loaded[1].copy(), screen, run)


def _from_neighbours(part: Screened) -> np.ndarray:
    return part.values - neighbours_median(part.values, np.where(part.state == MISSING, part.state, GOOD))


def _outlier_rate(screened: Sequence[Screened], samples: float, spatial: bool) -> float:
    if spatial:
        glaring = sum(np.count_nonzero(glaring_outliers(part)[1]) for part in screened) / samples
        if glaring <= RARE:  # Then the others are taken for specks.
            return glaring
    return sum(np.count_nonzero(part.state == OUTLIER) for part in screened) / samples


def _growth(screened: Sequence[Screened], forced: bool) -> Growth | None:
    bands = screened[0].values.shape[2]
    if bands < MANY_BANDS:
        return growth_by_shade(
            [part.values for part in screened], [part.present for part in screened], forced
        )

    def fitted(pixels: int, chosen: slice, forced: bool) -> Growth | None:
        values = lattice([part.values[..., chosen] for part in screened], pixels)
        errors = lattice([part.deviation[..., chosen] for part in screened], pixels)
        state = lattice([part.state[..., chosen] for part in screened], pixels)
        return fit_growth(values - errors, np.where(state == GOOD, errors, np.nan), forced)

    grows = forced or fitted(GLANCE_PIXELS, some_bands(bands, GLANCE_BANDS), forced=False)
    return fitted(GROWTH_PIXELS, slice(None), forced=True) if grows else None
