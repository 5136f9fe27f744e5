"""Measure the signal and the Gaussian noise of a sample that has no other faults left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._run import Run
from . import noise
from .calm import calm_noise
from .impulses import Screen, Screened
from .noise import MANY_BANDS, Moments
from .photons import Growth
from .prediction import measured_moments, measured_share
from .rare import BIN, Probes, bin_sums, fit_probes, sum_spread
from .sampling import lattice
from .subspace import Subspace, fit_subspace, with_smooth_components, without_leverage

FEW_PIXELS = 1000  # Fewer are worth a warning.
PROBE_PIXELS = 1500  # Enough to place the 99th percentile of each test.
TRUST = 0.75  # Pixels count by their noise variance to minus this power: 1 would let the darkest decide.


@dataclass(frozen=True)
class Signal:
    """A scene's components and its noise, in scaled bands.

    A sample's noise level is `subspace.noise`, times the root of what `growth` gives if there is one.
    `noise` is the mean level of each band.
    """

    subspace: Subspace
    growth: Growth | None
    correlation: np.ndarray  # Of the noise between pixels, as (axis, lag).
    probes: Probes
    noise: np.ndarray
    power: np.ndarray  # Each band's variance without the noise.
    warnings: tuple[str, ...]


def measure(
    screened: Sequence[Screened], screen: Screen, moments: Moments | None, rank: int | None, run: Run
) -> Signal:
    """Describe the windows. `moments` are those of their spectra, if already known."""
    cubes, growth = [part.values for part in screened], screen.growth
    moments = moments or measured_moments(cubes, screened, screen, run)
    levels, between_bands, correlation = _noise(screened, moments, growth)
    mean_levels, power = levels, np.maximum(np.diag(moments.covariance) - levels**2, 0)
    # Neighbours that share their noise are fewer independent samples, and the more so at the spectrum's peak.
    redundancy = np.prod(1 + 2 * correlation[:, 1:].sum(axis=1))

    mean, weights = moments.mean, [np.ones(cube.shape[:2], np.float32) for cube in cubes]
    if growth is not None:
        weights, factor, unevenness = _weights(screened, growth)
        moments = measured_moments(cubes, screened, screen, run, weights)
        levels, growth, redundancy = levels * np.sqrt(factor), growth.over(factor), redundancy * unevenness
    subspace = fit_subspace(replace(moments, count=moments.count / redundancy), levels, between_bands, rank)

    def pooled(side: int, shifts: Sequence[int] = (0,)) -> np.ndarray:
        """Return the sums over squares less the mean, scaled to the noise of one pixel."""
        sums = []
        for part, weight in zip(screened, weights, strict=True):
            for shift in shifts:
                whole = bin_sums(part.present[shift:, shift:, None], side)[..., 0] == side**2
                scale = np.sqrt(side**2 / bin_sums(1 / weight[shift:, shift:, None], side)[whole])
                sums.append(
                    (bin_sums(part.values[shift:, shift:], side)[whole] - side**2 * subspace.mean) * scale
                )
        return np.concatenate(sums) / np.float32(sum_spread(side, correlation))

    coarse = pooled(BIN, (0, BIN // 2))
    if rank is None and between_bands is None:
        # The two grids of squares overlap, so they are worth less than their number.
        subspace = with_smooth_components(
            subspace, coarse, 0.75 * len(coarse) / (1 if growth is None else unevenness)
        )
    coarse, pairs = subspace.residual(coarse), subspace.residual(pooled(2))
    subspace = replace(subspace, mean=mean.astype(np.float32))

    count = PROBE_PIXELS / len(screened)
    spectra = np.concatenate([lattice(part.values, count)[lattice(part.present, count)] for part in screened])
    residuals = subspace.residual(spectra - subspace.mean)
    if growth is not None:
        residuals /= np.sqrt(growth.at(spectra - residuals * subspace.noise) + growth.tail(subspace.noise))
    probes = fit_probes(residuals, pairs, coarse, subspace)
    warnings = _doubts(moments.count, subspace, bool(correlation[:, 1].any()) or between_bands is not None)
    return Signal(
        subspace, growth, correlation, probes, np.maximum(mean_levels, noise.FLOOR), power, warnings
    )


def _noise(
    screened: Sequence[Screened], moments: Moments, growth: Growth | None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """Return the noise's levels, its correlation between bands if it has any, and that between pixels."""
    bands = len(moments.mean)
    if bands < MANY_BANDS:
        cubes, present = [part.values for part in screened], [part.present for part in screened]
        levels, correlation = calm_noise(cubes, present, growth)
        return levels / np.sqrt(measured_share(screened)), None, correlation

    errors, between_bands, matrix = noise.spectral_noise(moments)
    matrix = matrix[:, :: max(1, bands // 24)].astype(np.float32)
    centre = (moments.mean @ matrix).astype(np.float32)
    cubes = [
        (part.values.reshape(-1, bands) @ matrix - centre).reshape(*part.present.shape, -1)
        for part in screened
    ]
    correlation = noise.spatial_correlation(
        [cube * part.present[..., None] for cube, part in zip(cubes, screened, strict=True)]
    )
    # The regression has fitted more of the noise than it would have if the pixels were independent.
    fitted = min(bands / moments.count, 1 / noise.PIXELS_PER_BAND)
    overfit = min(fitted * np.prod(2 * np.square(correlation).sum(axis=1) - 1), 0.5)
    errors = errors * np.sqrt((1 - fitted) / (1 - overfit))
    return (
        errors if between_bands is not None else without_leverage(moments, errors),
        between_bands,
        correlation,
    )


def _weights(screened: Sequence[Screened], growth: Growth) -> tuple[list[np.ndarray], np.ndarray, float]:
    """Return weights that even out the pixels' noise, the bands' weighted variances, and their unevenness."""
    weights, variances = [], []
    for part in screened:
        variance = growth.at(part.values - part.deviation)
        weights.append(variance.mean(axis=2) ** np.float32(-TRUST))
        count = PROBE_PIXELS / len(screened)
        variances.append(
            (lattice(variance, count) * lattice(weights[-1], count)[:, None])[lattice(part.present, count)]
        )
    typical = np.mean(
        np.concatenate([weight[part.present] for weight, part in zip(weights, screened, strict=True)])
    )
    weighted = np.concatenate(variances) / typical
    factor = weighted.mean(axis=0)
    return [weight / typical for weight in weights], factor, float(np.mean(np.square(weighted / factor)))


def _doubts(pixels: float, subspace: Subspace, correlated: bool) -> tuple[str, ...]:
    bands, doubts = len(subspace.noise), []
    if pixels < max(FEW_PIXELS, 2 * bands):
        doubts.append(f"The noise was estimated from only {pixels:.0f} pixels, and may be far off.")
    if bands >= MANY_BANDS and subspace.rank > 0.6 * bands:
        doubts.append(
            f"The {bands} bands predict each other poorly ({subspace.rank} components), so the noise "
            "estimate is not to be trusted. Check the channel axis, and look at the residual."
        )
    if correlated:
        doubts.append(
            "The noise is shared between neighbouring pixels or bands, as after resampling. That makes its "
            "estimate less certain, and some of it may remain."
        )
    return tuple(doubts)
