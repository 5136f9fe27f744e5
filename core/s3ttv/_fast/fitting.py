"""Fit a scene's model: its spectra and noise on a sample, its stripes on one pass over all of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._kernels.outliers import GOOD
from .._run import Run
from ..options import Options
from .bands import MANY_BANDS
from .calibration import calibrated
from .impulses.learning import MOST_ROUNDS, first_screen, refit, settled
from .impulses.screened import Screened
from .measurement import measure
from .model import Model
from .sampling import Plane, Sample, draw_sample
from .separation import Faults, Separated, separate
from .stripes import direction
from .stripes.scene import stripe_free_subspace
from .survey import survey
from .values.units import fit_units

FEWEST_PIXELS = 16  # Fewer say nothing about their noise.
# The shares of the time at which the survey begins and ends, if the sample is the whole plane and if not.
SHORT_SURVEY, LONG_SURVEY = (0.45, 0.7), (0.15, 0.85)


def fit(plane: Plane, options: Options, bad_bands: Sequence[int], run: Run) -> Model | None:
    """Return the plane's model, or None if it has nothing to denoise."""
    sample = draw_sample(plane, run)
    units = fit_units([raw for _, raw in sample], bad_bands, options.impulses) if sample else None
    if units is None:
        return None
    sample = [(window, units.live_bands(raw)) for window, raw in sample]
    loaded = run.map(lambda item: units.load(item[1]), sample)
    if sum(np.count_nonzero(state.min(axis=2) == GOOD) for _, state in loaded) < FEWEST_PIXELS:
        return None
    whole = sample[0][0].shape == plane.shape[:2]
    start, stop = SHORT_SURVEY if whole else LONG_SURVEY

    screen, screened, moments = first_screen(loaded, units.least_impulse, options, run.stage(0, start))
    scene = stripe_free_subspace(screened, screen, moments, run)
    done = {sample[0][0]: screened[0]} if whole else {}
    del loaded, screened
    directions, strangest = survey(plane, units, screen, scene, done, options, run.stage(start, stop))
    fresh = [window for window in strangest if not any(window.overlap(old).pixels for old, _ in sample)]
    sample += [(window, units.live_bands(plane.read(window))) for window in fresh]
    faults = Faults(units, screen, directions, options.stripe_angle)
    return _finish(sample, faults, options, run.stage(stop, 1))


def _finish(sample: Sample, faults: Faults, options: Options, run: Run) -> Model:
    """Fit again on the sample, now that the stripes along whole lines are known."""

    def separated(faults: Faults) -> list[Separated]:
        return run.map(lambda item: separate(item[1], item[0], faults, run), sample)

    parts = separated(faults)
    screened = [part.screened for part in parts]
    # Most scenes have no further stripes, so the next step is begun while they are sought.
    extended, refitted = run.both(
        lambda: _with_local_stripes(screened, faults, options),
        lambda: refit(screened, faults.screen, options, run),
    )
    screen, moments = refitted
    for round_ in range(MOST_ROUNDS):
        run.progress(round_ / MOST_ROUNDS)
        if extended is None and settled(faults.screen, screen):
            break
        faults, extended = extended or replace(faults, screen=screen), None
        parts = separated(faults)
        screened = [part.screened for part in parts]
        screen, moments = refit(screened, faults.screen, options, run)
    faults = replace(faults, screen=screen)
    signal = measure(screened, screen, moments, options.rank, run)
    windows = [(window, part) for (window, _), part in zip(sample, parts, strict=True)]
    return calibrated(Model(faults, signal), windows, run)


def _with_local_stripes(screened: Sequence[Screened], faults: Faults, options: Options) -> Faults | None:
    """Add the slanted or partial stripes that are left once whole lines are corrected, if there are any."""
    # With few bands or pixels, straight roads and edges cannot be told from such stripes.
    side = max(min(part.present.shape) for part in screened)
    if not faults.directions or len(faults.units.live) < MANY_BANDS or side < direction.SMALLEST_SIDE:
        return None
    scores = direction.autocorrelation(screened, faults.screen.spread)
    angle = direction.find_slant(scores) if options.stripes == "auto" else None
    if angle is not None:
        return replace(faults, angle=angle)
    directions = tuple(
        replace(each, partial=direction.has_runs(scores, each.down)) for each in faults.directions
    )
    return replace(faults, directions=directions) if any(each.partial for each in directions) else None
