"""Measure the signal and the Gaussian noise of a sample that has no other faults left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .._run import Run
from .bands import MANY_BANDS
from .impulses.screen import Screen
from .impulses.screened import Screened, measured_moments, measured_share
from .moments import FLOOR, Moments
from .noise.calm import calm_noise
from .noise.correlation import Correlation
from .noise.levels import Noise
from .noise.photons import Growth
from .noise.spectral import spectral_noise
from .pixels import bin_sums, lattice
from .probes import BIN, Probes, fit_probes
from .subspace import Subspace, fit_subspace, with_smooth_components

PROBE_PIXELS = 1500  # Enough to place the 99th percentile of each test.
TRUST = 0.75  # Pixels count by their noise variance to minus this power: 1 would let the darkest decide.
OVERLAP_WORTH = 0.75  # The squares of two shifted grids overlap, and are worth this share of their number.
FEW_PIXELS = 1000  # Fewer are worth a warning,
HIGH_RANK = 0.6  # and so are components for more than this share of the bands.


@dataclass(frozen=True)
class Signal:
    """A scene's components and its noise, in scaled bands.

    A sample's noise level is `subspace.noise`, times the root of what `growth` gives if there is one.
    `noise` is the mean level of each band.
    """

    subspace: Subspace
    growth: Growth | None
    correlation: Correlation
    probes: Probes
    noise: np.ndarray
    power: np.ndarray  # Each band's variance without the noise.
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Weighting:
    """Weights for the windows' pixels that even out their noise, and what they do to it."""

    weights: list[np.ndarray]
    variance: np.ndarray  # Each band's, as a multiple of the unweighted one.
    unevenness: float  # So many pixels are then worth one with even noise.


def measure(
    screened: Sequence[Screened], screen: Screen, moments: Moments | None, rank: int | None, run: Run
) -> Signal:
    """Describe the windows. `moments` are those of their spectra, if already known."""
    cubes, growth = [part.values for part in screened], screen.growth
    moments = plain = moments or measured_moments(cubes, screened, screen, run)
    noise = _noise(screened, plain, growth)
    correlation, weighting = noise.between_pixels, _weighting(screened, growth)
    if growth is not None:
        moments = measured_moments(cubes, screened, screen, run, weighting.weights)
        growth = growth.over(weighting.variance)

    independent = replace(moments, count=moments.count / correlation.peak_power / weighting.unevenness)
    subspace = fit_subspace(
        independent, noise.levels * np.sqrt(weighting.variance), noise.between_bands, rank
    )
    pairs = _squares(screened, weighting, subspace.mean, correlation, 2, [0])
    coarse = _squares(screened, weighting, subspace.mean, correlation, BIN, [0, BIN // 2])
    if rank is None and noise.between_bands is None:
        subspace = with_smooth_components(
            subspace, coarse, OVERLAP_WORTH * len(coarse) / weighting.unevenness
        )
    subspace = replace(subspace, mean=plain.mean.astype(np.float32))

    singles = _residuals(screened, subspace, growth)
    return Signal(
        subspace,
        growth,
        correlation,
        fit_probes(singles, subspace.residual(pairs), subspace.residual(coarse), subspace),
        noise=np.maximum(noise.levels, FLOOR),
        power=np.maximum(np.diag(plain.covariance) - noise.levels**2, 0),
        warnings=_doubts(plain.count, subspace, noise),
    )


def _noise(screened: Sequence[Screened], moments: Moments, growth: Growth | None) -> Noise:
    cubes, present = [part.values for part in screened], [part.present for part in screened]
    if len(moments.mean) >= MANY_BANDS:
        return spectral_noise(cubes, present, moments)
    noise = calm_noise(cubes, present, growth)
    return replace(noise, levels=noise.levels / np.sqrt(measured_share(screened)))


def _weighting(screened: Sequence[Screened], growth: Growth | None) -> _Weighting:
    if growth is None:
        return _Weighting([np.ones(part.present.shape, np.float32) for part in screened], np.ones(1), 1.0)
    variances = [growth.at(part.values - part.deviation) for part in screened]
    weights = [variance.mean(axis=2) ** np.float32(-TRUST) for variance in variances]
    typical = np.concatenate(
        [each[part.present] for each, part in zip(weights, screened, strict=True)]
    ).mean()
    weights = [weight / typical for weight in weights]
    weighted = _some_pixels(variances, screened) * _some_pixels(weights, screened)[:, None]
    variance = weighted.mean(axis=0)
    return _Weighting(weights, variance, float(np.mean(np.square(weighted / variance))))


def _squares(
    screened: Sequence[Screened],
    weighting: _Weighting,
    mean: np.ndarray,
    correlation: Correlation,
    side: int,
    shifts: Sequence[int],
) -> np.ndarray:
    """Return the sums over complete squares less their `mean`, scaled to the noise of one pixel."""
    sums = []
    for (part, weight), shift in product(zip(screened, weighting.weights, strict=True), shifts):
        complete = bin_sums(part.present[shift:, shift:, None], side)[..., 0] == side**2
        scale = np.sqrt(side**2 / bin_sums(1 / weight[shift:, shift:, None], side)[complete])
        sums.append((bin_sums(part.values[shift:, shift:], side)[complete] - side**2 * mean) * scale)
    return np.concatenate(sums) / np.float32(correlation.sum_spread(side))


def _residuals(screened: Sequence[Screened], subspace: Subspace, growth: Growth | None) -> np.ndarray:
    """Return what the components leave of some of the pixels, in their own noise levels."""
    spectra = _some_pixels([part.values for part in screened], screened)
    residuals = subspace.residual(spectra - subspace.mean)
    if growth is not None:
        residuals /= np.sqrt(growth.at(spectra - residuals * subspace.noise) + growth.tail(subspace.noise))
    return residuals


def _some_pixels(cubes: Sequence[np.ndarray], screened: Sequence[Screened]) -> np.ndarray:
    return lattice(cubes, PROBE_PIXELS)[lattice([part.present for part in screened], PROBE_PIXELS)]


def _doubts(pixels: float, subspace: Subspace, noise: Noise) -> tuple[str, ...]:
    bands, doubts = len(subspace.noise), []
    if pixels < max(FEW_PIXELS, 2 * bands):
        doubts.append(f"The noise was estimated from only {pixels:.0f} pixels, and may be far off.")
    if bands >= MANY_BANDS and subspace.rank > HIGH_RANK * bands:
        doubts.append(
            f"The {bands} bands predict each other poorly ({subspace.rank} components), so the noise "
            "estimate is not to be trusted. Check the channel axis, and look at the residual."
        )
    if noise.correlated:
        doubts.append(
            "The noise is shared between neighbouring pixels or bands, as after resampling. That makes its "
            "estimate less certain, and some of it may remain."
        )
    return tuple(doubts)
