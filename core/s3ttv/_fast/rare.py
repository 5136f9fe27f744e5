"""Give back what noise cannot explain: rare spectra and tiny objects.

A few pixels add too little to the covariance to earn a component, and too little to a patch to pass its
filter. So what was removed is tested against the noise, pixel by pixel and in small groups.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from .._kernels.neighbours import mark_significant
from . import robust
from .subspace import Subspace

SIGNIFICANT = 5.3  # In standard deviations: of a hundred tests per pixel, noise passes one in 100,000 pixels.
SIGNIFICANT_COMPONENT = 4.2  # Components are few, and giving one back in error costs little.
WIDTHS = (1.4, 4.0, 12.0)  # Of the spectral features sought, as standard deviations in bands.
LEAST_SPREAD = 0.3  # A bump that the components explain leaves rounding errors, not to be scaled up.
BIN = 4  # Faint, wide features are sought in means over this many pixels square.


@dataclass(frozen=True)
class Probes:
    """Tests of a residual spectrum: `filters` give scores of unit variance, `reach` says for which bands.

    The cube root of the residual's energy, in noise variances, has mean `energy` and sd `energy_spread`.
    """

    filters: np.ndarray
    reach: np.ndarray
    coarse_spread: np.ndarray  # Of the scores of wider means, in which weak signal adds up.
    energy: float
    energy_spread: float


def fit_probes(singles: np.ndarray, pairs: np.ndarray, coarse: np.ndarray, subspace: Subspace) -> Probes:
    """Scale bumps of several widths so that neither noise nor the sample's usual residual is significant.

    The residuals are (pixels, bands), in noise levels: of single pixels, and of squares of 2 and of BIN.
    """
    bands = len(subspace.noise)
    offsets = [
        np.subtract.outer(np.arange(bands), np.arange(each / 2, bands, 2 * each)) / each for each in WIDTHS
    ]
    distance = np.abs(np.concatenate(offsets, axis=1)).astype(np.float32)
    bumps = np.exp(-0.5 * np.minimum(distance, 8) ** 2)  # Farther out they would be slow subnormal numbers.
    in_unit_noise = np.linalg.norm(subspace.residual(np.diag(subspace.noise)) @ bumps, axis=0)
    in_sample = np.maximum(_tail_spread(singles @ bumps), _tail_spread(pairs @ bumps))
    spread = np.maximum(np.maximum(in_unit_noise, in_sample), LEAST_SPREAD).astype(np.float32)
    in_coarse = np.linalg.norm(coarse @ bumps, axis=0) / np.sqrt(max(len(coarse), 1))

    # The cube root of a chi-squared is nearly normal (Wilson and Hilferty).
    root, freedom = np.cbrt(np.square(singles).sum(axis=1)), max(bands - subspace.rank, 1)
    middle = float(robust.median(root))
    upper_spread = float(robust.quantile(root, 0.99) - middle) / special.ndtri(0.99)
    return Probes(
        filters=bumps / spread,
        reach=np.clip(4 - distance, 0, 1).T.copy(),
        coarse_spread=np.maximum(in_coarse / spread, 1).astype(np.float32),
        energy=max(middle, freedom ** (1 / 3)),
        energy_spread=float(max(upper_spread, np.sqrt(2) / 3 * freedom ** (-1 / 6))),
    )


def _tail_spread(scores: np.ndarray) -> np.ndarray:
    """Return the spread of normal scores with the same 99th percentile. Commoner ones earn a component."""
    return robust.quantile(np.abs(scores), 0.99) / special.ndtri(0.995)


def significant(scores: np.ndarray, limit: float, correlation: np.ndarray, side: int = 2) -> np.ndarray:
    """Return where (rows, columns, tests) scores pass `limit`, alone or in squares of up to `side`."""
    found = np.zeros(scores.shape, bool)
    for each in range(1, side + 1):
        mark_significant(scores, each, limit * sum_spread(each, correlation), found)
    return found


def sharp_features(
    residual: np.ndarray, probes: Probes, correlation: np.ndarray, striped: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixels whose `residual`, in noise levels, holds a spectrum, and the share of each band."""
    scores = _scores(residual, probes)
    for axis in striped:
        # What a faulty detector element leaves along its line is no rare spectrum.
        lines = scores.swapaxes(0, axis)
        variance = np.einsum("ijk,ijk->jk", lines, lines) / len(lines) - np.square(lines.mean(axis=0))
        lines *= np.maximum(variance, 1) ** -0.5
    found = significant(scores, SIGNIFICANT, correlation)
    root = np.cbrt(np.einsum("ijk,ijk->ij", residual, residual))
    excess = ((root - probes.energy) / probes.energy_spread).astype(np.float32)
    loud = significant(np.maximum(excess, -1)[..., None], SIGNIFICANT, correlation)[..., 0] & (excess > 2)
    pixels = loud | found.any(axis=2)
    narrow = np.minimum(found[pixels].astype(np.float32) @ probes.reach, 1)
    # Where the bumps do not account for the energy, the whole spectrum is unlike the scene's.
    rest = np.square(residual[pixels] * (1 - narrow)).sum(axis=1)
    whole = loud[pixels] * np.clip(1 - probes.energy**3 / np.maximum(rest, 1e-9), 0, 1)
    return pixels, np.maximum(narrow, whole[:, None].astype(np.float32))


def without_noise(spectra: np.ndarray) -> np.ndarray:
    """Shrink unit noise out of (pixels, bands) spectra, scale by scale, wherever a scale holds no more."""
    kept, fine, pulse = np.zeros_like(spectra), spectra, np.eye(1, 65, 32)[0]
    for width in WIDTHS[:2]:
        coarse, blurred = (ndimage.gaussian_filter1d(each, width, mode="reflect") for each in (fine, pulse))
        detail = fine - coarse
        power = ndimage.gaussian_filter1d(np.square(detail), 2 * width) / np.square(pulse - blurred).sum()
        kept += detail * (1 - np.square(2 / np.maximum(power, 2)))
        fine, pulse = coarse, blurred
    return kept + fine


def bin_sums(cube: np.ndarray, side: int) -> np.ndarray:
    """Return the sums over squares of `side` pixels, without those that the edge cuts."""
    rows, columns, bands = cube.shape[0] // side, cube.shape[1] // side, cube.shape[2]
    strips = cube[: rows * side, : columns * side].reshape(rows, side, columns * side, bands).sum(axis=1)
    return strips.reshape(rows, columns, side, bands).sum(axis=2)


def faint_features(
    residual: np.ndarray, probes: Probes, correlation: np.ndarray, origin: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixels in which only a wider mean of `residual` shows a spectrum, and that spectrum."""
    top, left = (-start % BIN for start in origin)
    sums = bin_sums(residual[top:, left:], BIN)
    rows, columns = sums.shape[:2]
    pixels = np.zeros(residual.shape[:2], bool)
    if not sums.size:
        return pixels, residual[pixels]
    scores = _scores(sums, probes) / (probes.coarse_spread * sum_spread(BIN, correlation))
    found = significant(scores, SIGNIFICANT, correlation * np.eye(1, correlation.shape[1]))
    hits = found.any(axis=2)
    spectra = np.zeros_like(sums)
    spectra[hits] = sums[hits] / BIN**2 * np.minimum(found[hits].astype(np.float32) @ probes.reach, 1)

    # Interpolated between the bins, so that they leave no squares.
    near = ndimage.maximum_filter(hits, 3).repeat(BIN, axis=0).repeat(BIN, axis=1)
    pixels[top : top + rows * BIN, left : left + columns * BIN] = near
    y, x = np.nonzero(near)
    (y0, y1, down), (x0, x1, across) = _between(y, rows), _between(x, columns)
    upper = spectra[y0, x0] * (1 - across) + spectra[y0, x1] * across
    lower = spectra[y1, x0] * (1 - across) + spectra[y1, x1] * across
    return pixels, upper * (1 - down) + lower * down


def _between(pixels: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    place = np.clip((pixels + 0.5) / BIN - 0.5, 0, bins - 1)
    first = place.astype(int)
    return first, np.minimum(first + 1, bins - 1), (place - first).astype(np.float32)[:, None]


def _scores(residual: np.ndarray, probes: Probes) -> np.ndarray:
    return (residual.reshape(-1, residual.shape[2]) @ probes.filters).reshape(*residual.shape[:2], -1)


def sum_spread(side: int, correlation: np.ndarray) -> float:
    """Return the standard deviation of unit noise summed over a square."""
    lags = np.arange(correlation.shape[1])
    pairs = np.maximum(side - lags, 0) * np.where(lags, 2, 1)
    return float(np.sqrt(np.prod(correlation @ pairs)))
