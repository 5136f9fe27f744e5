"""Learn from screened windows how to screen them better."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._kernels.outliers import GOOD, MISSING, OUTLIER
from .._run import Run
from ..options import Options
from . import robust
from .calm import calm_growth
from .concurrency import both
from .impulses import (
    RARE,
    SPECTRAL_BANDS,
    Screen,
    Screened,
    glaring_outliers,
    neighbours_median,
    screen_samples,
)
from .noise import FLOOR, MANY_BANDS, Moments
from .photons import Growth, fit_growth
from .sampling import lattice, middle
from .subspace import Subspace, fit_subspace

MOST_ROUNDS = 6  # Two are usual; impulses on a nearly clean image take more.
SETTLED = 0.1  # The relative change of the prediction errors at which another round gains nothing.
FIRST_RATE = 0.01  # The share of outliers to expect before any has been counted.
ROUGH_PIXELS_PER_BAND = 15  # Enough for a first regression.
COARSE_NOISE = 0.01  # In band scales. Above it, float32 products resolve the covariance well enough.

Loaded = tuple[np.ndarray, np.ndarray]


def first_screen(
    loaded: Sequence[Loaded], smallest: np.ndarray, options: Options, run: Run
) -> tuple[Screen, list[Screened], Subspace]:
    """Learn to predict samples while stripes are still unknown.

    Also returns the windows so screened, and the components that they have apart from stripes.
    """
    middles = [_middle(item, ROUGH_PIXELS_PER_BAND / len(loaded)) for item in loaded]
    differences = [
        np.where(state, np.nan, values - neighbours_median(values, state))
        for values, state in (_middle(item, 3 / len(loaded)) for item in middles)
    ]
    # At first each band is judged alone, by a quantile that neither impulses nor a dark ground can move.
    spread = (
        robust.quantile(np.abs(np.concatenate([lattice(each, 400) for each in differences])), 0.75) / 1.15
    )
    spread = np.where(spread > FLOOR, spread, 1.0)
    none = np.zeros((len(spread), 0), np.float32)
    alone = Subspace(np.zeros(len(spread), np.float32), spread.astype(np.float32), none, none.T, none[0])
    screen = Screen(alone, spatial=True, rate=FIRST_RATE if options.impulses else None, smallest=smallest)

    for round_ in range(MOST_ROUNDS):
        run.progress(round_ / MOST_ROUNDS)
        screened = run.map(partial(_screened, screen.rough(), run), loaded if round_ else middles)
        previous = screen
        screen, moments = refit(screened, screen, options, run)
        if round_ and settled(previous, screen):
            break
    return screen, screened, _stripe_free_subspace(screened, screen, moments, run)


def _middle(loaded: Loaded, pixels_per_band: float) -> Loaded:
    """Return enough of a window for a first estimate: its middle, if it is complete and has many bands."""
    bands = loaded[0].shape[2]
    if bands < SPECTRAL_BANDS or (loaded[1] == MISSING).any():
        return loaded
    values, state = (middle(each, int(pixels_per_band * bands)).copy() for each in loaded)
    return values, state


def _screened(screen: Screen, run: Run, loaded: Loaded) -> Screened:
    return screen_samples(loaded[0].copy(), loaded[1].copy(), screen, run)


def settled(previous: Screen, screen: Screen) -> bool:
    change = np.median(np.abs(np.log(screen.spread / previous.spread)))
    return bool(change < SETTLED) and (previous.growth is None) == (screen.growth is None)


def refit(screened: Sequence[Screened], screen: Screen, options: Options, run: Run) -> tuple[Screen, Moments]:
    """Return the screen that fits the windows, and the moments that it was made from."""
    bands = screened[0].values.shape[2]
    spatial = bands < SPECTRAL_BANDS
    spectra = [_from_neighbours(part) if spatial else part.values for part in screened]
    moments = measured_moments(spectra, screened, screen, run)
    # The first round's errors are the scene's texture, and say nothing about how the noise grows.
    judged = screened if screen.model.rank else ()
    model, growth = both(run, lambda: fit_subspace(moments, moments.errors), lambda: _growth(judged, options))

    samples = max(moments.count * bands, 1)
    outliers = sum(np.count_nonzero(part.state == OUTLIER) for part in screened)
    if spatial:
        glaring = sum(np.count_nonzero(glaring_outliers(part)[1]) for part in screened)
        outliers = outliers if glaring > RARE * samples else glaring
    # If a third of the samples contradict the model, it is the model that is wrong.
    rate = (
        None if screen.rate is None or (screen.model.rank and outliers > samples / 3) else outliers / samples
    )
    return Screen(model, spatial, rate, screen.smallest, growth), moments


def _from_neighbours(part: Screened) -> np.ndarray:
    return part.values - neighbours_median(part.values, np.where(part.state == MISSING, part.state, 0))


def measured_share(screened: Sequence[Screened]) -> np.ndarray:
    """Replaced samples hold no noise, so a band shows only this share of its noise variance."""
    measured = sum(robust.count_by_band(part.state == GOOD) for part in screened)
    return np.maximum(measured / max(sum(np.count_nonzero(part.present) for part in screened), 1), 0.05)


def measured_moments(
    cubes: Sequence[np.ndarray],
    screened: Sequence[Screened],
    screen: Screen,
    run: Run,
    weights: Sequence[np.ndarray] | None = None,
) -> Moments:
    """Return the moments of the present pixels of `cubes`, as they would be had no sample been replaced."""
    dtype = np.float32 if screen.spread.min() > COARSE_NOISE else np.float64
    pieces: list[tuple[np.ndarray, np.ndarray]] = []
    for index, (cube, part) in enumerate(zip(cubes, screened, strict=True)):
        spectra = cube.reshape(-1, cube.shape[2]) if part.present.all() else cube[part.present]
        weight = np.ones(len(spectra), np.float32) if weights is None else weights[index][part.present]
        pieces += zip(np.array_split(spectra, 2), np.array_split(weight, 2), strict=True)
    moments = Moments.pooled(run.map(lambda piece: Moments.of(piece[0], piece[1], dtype), pieces))
    share = measured_share(screened)
    if share.min() > 0.999:
        return moments
    # A regression takes time. Where the screen's own errors are near enough, they serve.
    errors = (
        screen.spread
        if screen.spread.min() > COARSE_NOISE and not screen.spatial and share.min() > 0.8
        else moments.errors
    )
    return replace(moments, covariance=moments.covariance + np.diag(errors**2 * (1 / share - 1)))


def _stripe_free_subspace(
    screened: Sequence[Screened], screen: Screen, moments: Moments, run: Run
) -> Subspace:
    """Return the windows' components without the means of rows and columns, and so without stripes.

    `moments` are those that `screen` was made from.
    """
    lines = sum(int(part.present.any(axis=axis).sum()) for part in screened for axis in (0, 1))
    if moments.count < 2 * lines:
        return screen.model
    first = screened[0]
    if (
        len(screened) == 1
        and first.present.all()
        and not screen.spatial
        and screen.spread.min() > COARSE_NOISE
    ):
        # In one complete window the lines' means are uncorrelated with the rest, and can be subtracted.
        of_lines = sum(np.cov(first.values.mean(axis=axis).T, bias=True) for axis in (0, 1))
        moments = replace(moments, covariance=moments.covariance - of_lines)
    else:
        moments = measured_moments([_without_line_means(part) for part in screened], screened, screen, run)
    moments = replace(moments, count=moments.count - lines)
    return fit_subspace(moments, moments.errors)


def _without_line_means(part: Screened) -> np.ndarray:
    present = part.present[..., None]
    values = part.values * present
    for axis in (0, 1) if present.all() else (0, 1, 0, 1):
        count = np.maximum(present.sum(axis=axis, keepdims=True), 1).astype(np.float32)
        values -= values.sum(axis=axis, keepdims=True) / count * present
    return values


def _growth(screened: Sequence[Screened], options: Options) -> Growth | None:
    if options.noise == "gaussian" or not screened:
        return None
    bands, forced = screened[0].values.shape[2], options.noise == "poisson"
    if bands < MANY_BANDS:
        return calm_growth([part.values for part in screened], [part.present for part in screened], forced)

    def attempt(pixels: float, step: int, forced: bool) -> Growth | None:
        values, errors, state = (
            np.concatenate(
                [lattice(getattr(part, name)[..., ::step], pixels / len(screened)) for part in screened]
            )
            for name in ("values", "deviation", "state")
        )
        return fit_growth(values - errors, np.where(state == GOOD, errors, np.nan), forced)

    # A few bands tell whether it grows, and most often it does not.
    return attempt(4000, 1, True) if forced or attempt(1500, bands // 8, False) else None
