"""Fit a scene's model: its spectra and noise on a sample, its stripes on one pass over all of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from .._grid import Window, cut
from .._kernels.outliers import GOOD, MISSING, OUTLIER
from .._run import Run
from ..options import Options
from . import calm, local_stripes, noise, robust
from .impulses import (
    RARE,
    SPECTRAL_BANDS,
    Screen,
    Screened,
    neighbours_median,
    outliers_beyond_texture,
    screen_samples,
)
from .model import VISIBLE, Model
from .noise import FLOOR, MANY_BANDS, Moments
from .photons import Growth, fit_growth
from .profiles import Profile, dead_lines, segment_count, straight_profile
from .rare import BIN, bin_sums, fit_probes, sum_spread
from .separation import Direction, Faults, Separated, separate, stripes_of
from .stripes import find_stripes
from .subspace import fit_subspace, with_smooth_components, without_leverage
from .units import Units, fit_units, lattice

Result = TypeVar("Result")
Sample = list[tuple[Window, np.ndarray]]

SAMPLE_VALUES = 6_000_000
FEWEST_PIXELS = 16  # Fewer say nothing about their noise.
FEW_PIXELS = 1000
MOST_ROUNDS = 6
SETTLED = 0.05  # The relative change of the noise levels at which more rounds gain nothing.


class Plane(Protocol):
    """A (rows, columns, bands) image, read as floats that are NaN where it is missing."""

    @property
    def shape(self) -> tuple[int, int, int]: ...

    def read(self, window: Window) -> np.ndarray: ...

    def scan(
        self, task: Callable[[np.ndarray, Window, Run], Result], bands: np.ndarray, run: Run
    ) -> Iterator[tuple[Window, Result]]:
        """Yield each cell of the image with what `task` makes of its `bands`."""


def fit(plane: Plane, options: Options, bad_bands: Sequence[int], run: Run) -> Model | None:
    """Return the plane's model, or None if it has nothing to denoise."""
    sample = _draw_sample(plane, run)
    if sum(np.count_nonzero(~np.isnan(raw).all(axis=2)) for _, raw in sample) < FEWEST_PIXELS:
        return None
    units = fit_units([raw for _, raw in sample], bad_bands, options.impulses)
    if not units.live.size:
        return None
    if len(units.live) < plane.shape[2]:
        sample = [(window, raw.take(units.live, axis=2)) for window, raw in sample]
    whole = sum(window.pixels for window, _ in sample) >= plane.shape[0] * plane.shape[1]
    start, stop = (0.45, 0.6) if whole else (0.15, 0.85)

    faults = _first_faults(sample, units, options, run.stage(0, start))
    directions, strangest = _survey(plane, faults, options, run.stage(start, stop))
    faults = replace(faults, directions=directions)
    if not whole:
        fresh = [window for window in strangest if not any(window.overlap(old).pixels for old, _ in sample)]
        sample += [(window, plane.read(window).take(units.live, axis=2)) for window in fresh]
    return _final_model(sample, faults, options, run.stage(stop, 1))


def _draw_sample(plane: Plane, run: Run) -> Sample:
    """Read windows spread over the plane, until they hold enough valid pixels."""
    rows, columns, bands = plane.shape
    wanted = int(np.clip(SAMPLE_VALUES / bands, 16_000, 140_000))
    area = Window.whole(plane.shape)
    if area.pixels <= 1.2 * wanted:
        return [(area, plane.read(area))]
    windows = [window for row in cut(area, int(np.sqrt(wanted / 4))) for window in row]
    centres = np.array([(window.top + window.bottom, window.left + window.right) for window in windows]) / 2
    # Each window is the farthest from those before it and from the edge. Ties go by the longer axis, so
    # that the transposed scene gives the same sample.
    distance = 2 * np.minimum(centres, (rows, columns) - centres).min(axis=1)
    tie = centres @ ((1, 0.001) if rows >= columns else (0.001, 1)) / (1000 * area.pixels)
    sample: Sample = []
    pixels = 0
    for _ in windows:
        run.check()
        index = np.argmax(distance - tie)
        raw = plane.read(windows[index])
        distance = np.minimum(distance, np.hypot(*(centres - centres[index]).T))
        distance[index] = -1
        varied = np.count_nonzero((np.abs(np.diff(raw, axis=0, append=raw[-1:])) > 0).any(axis=2))
        if varied:
            sample.append((windows[index], raw))
            pixels += varied
        if pixels >= wanted or len(sample) >= 16:
            break
    return sample


def _first_faults(sample: Sample, units: Units, options: Options, run: Run) -> Faults:
    """Learn to predict samples, while the stripes are still unknown."""
    loaded = run.map(lambda item: units.load(item[1]), sample)
    differences = np.concatenate(
        [
            lattice(np.where(state, np.nan, values - neighbours_median(values, state)), 1000)
            for values, state in loaded
        ]
    )
    # At first each band is judged alone, by a quantile that neither impulses nor a dark ground can move.
    spread = robust.quantile(np.abs(differences), 0.75) / 1.15
    spread = np.where(spread > FLOOR, spread, 1.0)
    bands = len(spread)
    alone = fit_subspace(Moments(np.zeros(bands), np.diag(spread**2), 1), spread)
    screen = Screen(alone, spatial=True, rate=0.01 if options.impulses else None)

    for round_ in range(MOST_ROUNDS):
        run.progress(round_ / MOST_ROUNDS)
        screened = run.map(partial(_screened, screen.wary()), loaded)
        previous, screen = screen, _refit_screen(screened, screen, options, run)
        if round_ and np.median(np.abs(np.log(screen.spread / previous.spread))) < 2 * SETTLED:
            break
    detail = Moments.pooled(run.map(_detail_moments, screened))
    if detail.count < FEWEST_PIXELS:
        return Faults(units, screen, screen.model)
    return Faults(units, screen, fit_subspace(detail, noise.regression(detail)[0]))


def _screened(screen: Screen, loaded: tuple[np.ndarray, np.ndarray]) -> Screened:
    return screen_samples(loaded[0].copy(), loaded[1], screen)


def _detail_moments(screened: Screened) -> Moments:
    """Without the means of its rows and columns, a window has no trace of stripes along either."""
    present = screened.present[..., None]
    values = screened.values * present
    for axis in (0, 1) if present.all() else (0, 1, 0, 1):
        count = np.maximum(present.sum(axis=axis, keepdims=True), 1).astype(np.float32)
        values -= values.sum(axis=axis, keepdims=True) / count * present
    moments = Moments.of(values[screened.present])
    lines = np.count_nonzero(present.any(axis=0)) + np.count_nonzero(present.any(axis=1))
    return replace(moments, count=max(moments.count - lines, 0))


def _moments(screened: Sequence[Screened], spatial: bool, run: Run) -> Moments:
    """Return the moments of the spectra, or of their differences from their neighbours."""
    spectra = []
    for part in screened:
        values = part.values
        if spatial:
            values = values - neighbours_median(values, np.where(part.state == MISSING, part.state, 0))
        flat = values.reshape(-1, values.shape[2]) if part.present.all() else values[part.present]
        spectra += np.array_split(flat, 2)
    return Moments.pooled(run.map(Moments.of, spectra))


def _measured_share(screened: Sequence[Screened]) -> np.ndarray:
    """Replaced samples hold no noise, so a band shows only this share of its noise variance."""
    measured = sum(np.count_nonzero(lattice(part.state, 4000) == GOOD, axis=0) for part in screened)
    pixels = sum(np.count_nonzero(lattice(part.present, 4000)) for part in screened)
    return np.maximum(measured / max(pixels, 1), 0.05)


def _with_replaced_noise(moments: Moments, share: np.ndarray) -> Moments:
    errors = noise.regression(moments)[0]
    return replace(moments, covariance=moments.covariance + np.diag(errors**2 * (1 / share - 1)))


def _refit_screen(screened: Sequence[Screened], screen: Screen, options: Options, run: Run) -> Screen:
    bands = screened[0].values.shape[2]
    spatial = bands < SPECTRAL_BANDS
    moments = _with_replaced_noise(_moments(screened, spatial, run), _measured_share(screened))
    model = fit_subspace(moments, noise.regression(moments)[0])
    outliers = sum(np.count_nonzero(part.state == OUTLIER) for part in screened)
    if spatial:
        glaring = sum(np.count_nonzero(outliers_beyond_texture(part)[1]) for part in screened)
        outliers = outliers if glaring > RARE * moments.count * bands else glaring
    rate = outliers / max(moments.count * bands, 1) if options.impulses else None
    return Screen(model, spatial, rate, _growth(screened, options) if screen.spatial == spatial else None)


def _growth(screened: Sequence[Screened], options: Options) -> Growth | None:
    if options.noise == "gaussian":
        return None
    if screened[0].values.shape[2] < MANY_BANDS:
        return calm.calm_growth(
            [part.values for part in screened],
            [part.present for part in screened],
            options.noise == "poisson",
        )
    count = max(1000, 200_000 / screened[0].values.shape[2]) / len(screened)
    values, errors, state = (
        np.concatenate([lattice(getattr(part, name), count) for part in screened])
        for name in ("values", "deviation", "state")
    )
    return fit_growth(values - errors, np.where(state == GOOD, errors, np.nan), options.noise == "poisson")


def _survey(
    plane: Plane, faults: Faults, options: Options, run: Run
) -> tuple[tuple[Direction, ...], list[Window]]:
    """Return the stripes along whole columns and rows, and the windows that the sample explains worst."""
    units, bands = faults.units, len(faults.units.live)
    wanted = {"vertical": (True,), "horizontal": (False,), "none": ()}.get(options.stripes, (True, False))
    wanted = () if options.stripe_angle is not None else wanted
    weights = faults.screen.spread**-2

    def look(raw: np.ndarray, window: Window, run: Run) -> tuple[list[Profile], list[tuple[float, Window]]]:
        screened = screen_samples(*units.load(raw), faults.screen.wary())
        misfit = np.square(screened.deviation[::2, ::2] * (screened.state[::2, ::2] == GOOD)) @ weights
        misfit = misfit.repeat(2, axis=0).repeat(2, axis=1)
        patches = [
            (float(misfit[patch.within(window)].mean()), patch) for row in cut(window, 44) for patch in row
        ]
        return run.map(
            lambda down: straight_profile(raw, screened, window, plane.shape, down), wanted
        ), patches

    profiles = [
        Profile.empty(segment_count(plane.shape[not down], bands), plane.shape[down], bands)
        for down in wanted
    ]
    strangest = []
    for window, (parts, patches) in plane.scan(look, units.live, run):
        for down, profile, part in zip(wanted, profiles, parts, strict=True):
            profile.add(part, window.left if down else window.top)
        strangest.append(max(patches))

    def judge(item: tuple[bool, Profile]) -> Direction:
        down, profile = item
        dead = dead_lines(profile)
        stripes = find_stripes(
            profile, dead, faults.detail, units.flat, units.zero, options.stripes != "auto"
        )
        dead = dead if stripes is None else dead | stripes.erratic
        return Direction(down, stripes, dead if dead.any() else None)

    directions = run.map(judge, zip(wanted, profiles, strict=True))
    return tuple(directions), [window for _, window in sorted(strangest, reverse=True)[:8]]


def _with_local_stripes(screened: Sequence[Screened], faults: Faults, options: Options) -> Faults:
    """Add the slanted or partial stripes that are left once whole lines are corrected."""
    if options.stripe_angle is not None or not faults.directions:
        return replace(faults, angle=options.stripe_angle)
    bands = len(faults.units.live)
    # With fewer bands, straight roads and edges cannot be told from such stripes.
    if bands < MANY_BANDS or max(min(part.present.shape) for part in screened) < local_stripes.SMALLEST_SIDE:
        return faults
    scores = local_stripes.autocorrelation(screened, faults.screen.spread)
    angle = local_stripes.find_slant(scores) if options.stripes == "auto" else None
    if angle is not None:
        return replace(faults, angle=angle)
    directions = (
        replace(each, partial=local_stripes.has_runs(scores, each.down)) for each in faults.directions
    )
    return replace(faults, directions=tuple(directions))


def _final_model(sample: Sample, faults: Faults, options: Options, run: Run) -> Model:
    def separated(faults: Faults) -> list[Separated]:
        return run.map(lambda item: separate(item[1], item[0], faults), sample)

    parts = separated(faults)
    faults = _with_local_stripes([part.screened for part in parts], faults, options)
    if faults.angle is not None or any(direction.partial for direction in faults.directions):
        parts = separated(faults)
    for round_ in range(MOST_ROUNDS):
        run.progress(round_ / MOST_ROUNDS)
        screened = [part.screened for part in parts]
        previous, screen = faults.screen, _refit_screen(screened, faults.screen, options, run)
        faults = replace(faults, screen=screen)
        if np.median(np.abs(np.log(screen.spread / previous.spread))) < SETTLED:
            break
        parts = separated(faults)
    return _describe(sample, parts, faults, options, run)


def _describe(
    sample: Sample, parts: Sequence[Separated], faults: Faults, options: Options, run: Run
) -> Model:
    """Measure the signal and the Gaussian noise of a sample that has no other faults left."""
    screened = [part.screened for part in parts]
    share, growth, units = _measured_share(screened), faults.screen.growth, faults.units
    moments = _with_replaced_noise(_moments(screened, False, run), share)
    bands, warnings = len(share), []

    between_bands = None
    if bands >= MANY_BANDS:
        errors, between_bands, matrix = noise.spectral_noise(moments)
        matrix = matrix[:, :: max(1, bands // 24)].astype(np.float32)
        cubes = [
            (part.values - moments.mean.astype(np.float32)) @ matrix * part.present[..., None]
            for part in screened
        ]
        correlation = noise.spatial_correlation(cubes)
        levels = without_leverage(moments, errors) if between_bands is None else errors
    else:
        levels, correlation = calm.calm_noise(
            [part.values for part in screened], [part.present for part in screened], growth
        )
        levels /= np.sqrt(share)
    independent = moments.count / np.prod(2 * np.square(correlation).sum(axis=1) - 1)
    subspace = fit_subspace(replace(moments, count=independent), levels, between_bands, options.rank)

    pooling = sum_spread(BIN, correlation)
    coarse = np.concatenate(
        [
            bin_sums(part.values[y:, y:])[bin_sums(part.present[y:, y:, None])[..., 0] == BIN**2]
            for part in screened
            for y in (0, BIN // 2)
        ]
    )
    coarse = (coarse - BIN**2 * subspace.mean) / np.float32(pooling)
    if options.rank is None and between_bands is None:
        subspace = with_smooth_components(subspace, coarse, 0.8 * len(coarse))
    coarse = (coarse - coarse @ subspace.analysis @ subspace.synthesis) / subspace.noise
    pairs = np.concatenate(
        [bin_sums(part.values, 2)[bin_sums(part.present[..., None], 2)[..., 0] == 4] for part in screened]
    )
    pairs = (pairs - 4 * subspace.mean) / np.float32(sum_spread(2, correlation))
    pairs = (pairs - pairs @ subspace.analysis @ subspace.synthesis) / subspace.noise
    spectra = np.concatenate(
        [
            lattice(part.values, 3000 / len(parts))[lattice(part.present, 3000 / len(parts))]
            for part in screened
        ]
    )
    signal = (spectra - subspace.mean) @ subspace.analysis @ subspace.synthesis + subspace.mean
    residuals = (spectra - signal) / subspace.noise
    if growth is not None:
        residuals /= np.sqrt(growth.at(signal) + growth.tail(subspace.noise))

    valid = max(sum(np.count_nonzero(part.state != MISSING) for part in screened), 1)
    replaced = valid - sum(np.count_nonzero(part.state == GOOD) for part in screened)
    striped = 0
    for (window, _), part in zip(sample, parts, strict=True):
        stripes = stripes_of(part.screened.values, part, window, faults)
        striped += (
            0
            if stripes is None
            else np.count_nonzero(
                (np.abs(stripes) > VISIBLE * subspace.noise) & (part.screened.state != MISSING)
            )
        )
    power = np.maximum(np.diag(moments.covariance) - subspace.noise**2, 0)
    snr = 10 * np.log10(
        np.maximum((power + (moments.mean + units.centre / units.scale) ** 2) / subspace.noise**2, 1e-4)
    )
    probes = fit_probes(residuals, pairs, coarse, subspace)
    return Model(
        faults, subspace, correlation, probes, snr, striped / valid, replaced / valid, tuple(warnings)
    )
