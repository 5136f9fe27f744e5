"""Fit a scene's model: its spectra and noise on a sample, its stripes on one pass over all of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._grid import Window, cut
from .._kernels.outliers import GOOD, MISSING
from .._run import Run
from ..options import Options
from . import prediction
from .concurrency import both
from .gaussian import remove_noise
from .impulses import Screened
from .measurement import Signal, measure
from .model import VISIBLE, Model
from .noise import MANY_BANDS
from .sampling import Plane, Sample, draw_sample
from .separation import Faults, Separated, separate, stripes_of
from .solver import cell_side
from .stripes import direction
from .survey import survey
from .units import FEW_PHOTONS, fit_units

FEWEST_PIXELS = 16  # Fewer say nothing about their noise.


def fit(plane: Plane, options: Options, bad_bands: Sequence[int], run: Run) -> Model | None:
    """Return the plane's model, or None if it has nothing to denoise."""
    sample = draw_sample(plane, run)
    units = fit_units([raw for _, raw in sample], bad_bands, options.impulses) if sample else None
    if units is None or not units.live.size:
        return None
    sample = [(window, units.live_bands(raw)) for window, raw in sample]
    loaded = run.map(lambda item: units.load(item[1]), sample)
    if sum(np.count_nonzero(state.min(axis=2) == GOOD) for _, state in loaded) < FEWEST_PIXELS:
        return None
    whole = sample[0][0].shape == plane.shape[:2]
    start, stop = (0.45, 0.7) if whole else (0.15, 0.85)

    screen, screened, scene = prediction.first_screen(
        loaded, FEW_PHOTONS * units.photon, options, run.stage(0, start)
    )
    done = {sample[0][0]: screened[0]} if whole else {}
    del loaded, screened
    directions, strangest = survey(plane, units, screen, scene, done, options, run.stage(start, stop))
    fresh = [window for window in strangest if not any(window.overlap(old).pixels for old, _ in sample)]
    sample += [(window, units.live_bands(plane.read(window))) for window in fresh]
    return _finish(
        sample, Faults(units, screen, directions, options.stripe_angle), options, run.stage(stop, 1)
    )


def _finish(sample: Sample, faults: Faults, options: Options, run: Run) -> Model:
    """Fit again on the sample, now that the stripes along whole lines are known."""

    def separated(faults: Faults) -> list[Separated]:
        return run.map(lambda item: separate(item[1], item[0], faults, run), sample)

    parts = separated(faults)
    screened = [part.screened for part in parts]
    # Most scenes have no further stripes, so the next step is begun while they are sought.
    extended, refitted = both(
        run,
        lambda: _with_local_stripes(screened, faults, options),
        lambda: prediction.refit(screened, faults.screen, options, run),
    )
    screen, moments = refitted
    for round_ in range(prediction.MOST_ROUNDS):
        run.progress(round_ / prediction.MOST_ROUNDS)
        if extended is None and prediction.settled(faults.screen, screen):
            break
        faults, extended = extended or replace(faults, screen=screen), None
        parts = separated(faults)
        screened = [part.screened for part in parts]
        screen, moments = prediction.refit(screened, faults.screen, options, run)
    faults = replace(faults, screen=screen)
    signal = measure(screened, screen, None if screen.spatial else moments, options.rank, run)
    model = Model(faults, signal, *_rates(sample, parts, faults, signal))
    return model if signal.growth is None else replace(model, drift=_drift(sample, screened, model, run))


def _drift(sample: Sample, screened: Sequence[Screened], model: Model, run: Run) -> np.ndarray:
    """Return what denoising takes from each band's mean. Photon noise is lopsided, so this is not zero."""

    def lost(item: tuple[Window, Window, Screened]) -> tuple[np.ndarray, int]:
        cell, window, part = item
        values, measured = (
            part.values[cell.within(window)],
            part.state[cell.within(window)].min(axis=2) == GOOD,
        )
        removed = (values - remove_noise(values, measured, cell, model, 1.0, run))[measured]
        return removed.sum(axis=0, dtype=float), len(removed)

    side = cell_side(len(model.live))
    cells = [
        (cell, window, part)
        for (window, _), part in zip(sample, screened, strict=True)
        for row in cut(window, side)
        for cell in row
    ]
    sums, counts = zip(*run.map(lost, cells), strict=True)
    return (np.sum(sums, axis=0) / max(sum(counts), 1)).astype(np.float32)


def _rates(sample: Sample, parts: Sequence[Separated], faults: Faults, signal: Signal) -> tuple[float, float]:
    """Return the shares of the sample's valid values that lay on a stripe, and that were replaced."""
    valid = striped = good = 0
    for (window, _), part in zip(sample, parts, strict=True):
        known = part.screened.state != MISSING
        valid += int(np.count_nonzero(known))
        good += int(np.count_nonzero(part.screened.state == GOOD))
        stripes = stripes_of(signal.subspace.mean, part, window, faults)
        if stripes is not None:
            visible = np.abs(stripes) > (VISIBLE * signal.noise).astype(np.float32)
            striped += int(np.count_nonzero(known & visible))
    return float(striped / valid), float(1 - good / valid)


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
