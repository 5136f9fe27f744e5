"""Fit a model: the noise and the spectra on a sample, the stripes on one pass over each plane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._grid import Window
from .._run import Run
from ..options import Options
from .arrays import filled
from .components import principal_components, sparsest
from .impulses import Impulses, fit_impulses, spike_variance, without_spikes
from .model import Model
from .noise import Blocks, Noise, estimate_noise
from .sampling import Piece, Plane, Sample, draw_windows
from .stripes import StripeSearch, plan_search
from .units import Units, fit_units

FEWEST_PIXELS = 16  # Fewer say nothing about their noise.
SPIKE = 3.5  # In standard deviations: what is taken out at first where spikes swell the noise,
GLARING_SPIKE = 14.0  # and where they do not.
SPOILT = 3  # The factor by which spikes must swell a single band's noise level, to matter.
MOST_ROUNDS = 5  # One is usual. Impulses on a nearly clean image take more.
SETTLED = 0.1  # The relative change of the noise at which another round gains nothing.


def fit(
    planes: Sequence[Plane], options: Options, bad_bands: Sequence[int], run: Run
) -> tuple[Model, StripeSearch] | None:
    """Return one model for the planes, with the first one's stripes, and the search that finds another's.

    Return None if they have nothing to denoise.
    """
    drawn = _draw_sample(planes, bad_bands, options.impulses, run)
    if drawn is None:
        return None
    units, sample = drawn
    run.progress(0.1)
    sample, noise, spikes, matter = _first_look(sample, options, run)
    margins = spikes if matter else None
    run.progress(0.25)

    search = plan_search(sample, units, noise, margins, options, run)
    stripes = [
        search.find(plane, run.stage(0.3, 0.7).part(number, len(planes)))
        for number, plane in enumerate(planes)
    ]
    for piece in sample:
        stripes[planes.index(piece.plane)].remove(piece.values, piece.window)
    if any(each.patterns for each in stripes):
        sample = without_spikes(sample, spikes, run)
    elif not search.named and not any(each.doubted for each in stripes):
        search = replace(search, directions=())

    slanted = any(each.direction == "slanted" for each in stripes)
    sample, noise, impulses = _settle(sample, noise, margins, slanted, options, run.stage(0.7, 0.9))
    principal = principal_components(sample, noise, run, options.rank)
    components = principal if options.rank else sparsest(principal, sample, noise)
    model = Model.of(units, stripes[0], impulses, noise, principal, components, bool(options.rank), sample)
    return model, search


def _draw_sample(
    planes: Sequence[Plane], bad_bands: Sequence[int], impulses: bool, run: Run
) -> tuple[Units, Sample] | None:
    windows = [(plane, *each) for plane in planes for each in draw_windows(plane, 1 / len(planes), run)]
    units = fit_units([raw for _, _, raw in windows], bad_bands, impulses) if windows else None
    if units is None:
        return None
    sample = run.map(lambda each: load_piece(*each, units, run), windows)
    pixels = sum(np.count_nonzero(piece.present) for piece in sample)
    return (units, sample) if pixels >= FEWEST_PIXELS else None


def load_piece(plane: Plane, window: Window, raw: np.ndarray, units: Units, run: Run | None = None) -> Piece:
    values = units.load(units.live_bands(raw))[0]
    measured = ~np.isnan(values)
    return Piece(plane, window, values, values if measured.all() else filled(values, run), measured)


def _first_look(sample: Sample, options: Options, run: Run) -> tuple[Sample, Noise, np.ndarray, bool]:
    """Take out spikes and estimate the noise, while only the neighbouring pixels can tell an impulse.

    Also return the margins that define a spike, and whether those matter enough to go before all else.
    """
    noise, common = estimate_noise(Blocks.of(sample), options.noise, run), False
    for _ in range(MOST_ROUNDS):
        variance = spike_variance(sample, noise)
        trial = without_spikes(sample, SPIKE**2 * variance, run)
        if _change(trial, sample, noise).mean() < SETTLED:
            break
        lower = estimate_noise(Blocks.of(trial), options.noise, run)
        if np.median(lower.levels / noise.levels) > 1 - SETTLED:
            break
        sample, noise, common = trial, lower, True
    spike = SPIKE if common else GLARING_SPIKE
    before, sample = sample, without_spikes(sample, spike**2 * variance, run)
    # A few wild values are enough to make a component of their own, or to spoil a band's noise level.
    usual = (variance[0] + variance[1] * noise.pivots) / np.square(noise.levels)
    wild = bool((_change(sample, before, noise, 1) > np.maximum(usual, 1)).any())
    if wild:
        lower = estimate_noise(Blocks.of(sample), options.noise, run)
        if (noise.levels > SPOILT * lower.levels).any():
            noise, variance = lower, spike_variance(sample, lower)
    return sample, noise, spike**2 * variance, common or wild


def _settle(
    sample: Sample, noise: Noise, margins: np.ndarray | None, stale: bool, options: Options, run: Run
) -> tuple[Sample, Noise, Impulses]:
    """Remove the impulses and measure the noise in turn, until neither changes the other."""
    for round_ in range(MOST_ROUNDS):
        run.progress(round_ / MOST_ROUNDS)
        before, components = sample, principal_components(sample, noise, run, rough=True)
        impulses, sample = fit_impulses(sample, components, noise, margins, options.impulses, run)
        change = _change(sample, before, noise).mean()
        if stale or change > SETTLED / 2:
            noise = estimate_noise(Blocks.of(sample), options.noise, run)
        if change < SETTLED and not stale:
            break
        stale = False
    return sample, noise, impulses


def _change(sample: Sample, before: Sample, noise: Noise, step: int = 3) -> np.ndarray:
    """Return each band's mean squared change, in noise variances, on every `step`th row of a sample."""
    steps = (new.cube[::step] - old.cube[::step] for new, old in zip(sample, before, strict=True))
    squares = [np.einsum("ijk,ijk->k", each, each) / each[..., 0].size for each in steps]
    return np.mean(squares, axis=0) / np.square(noise.levels)
