"""Give back what noise cannot explain: rare spectra and tiny objects.

A few pixels add too little to the covariance to earn a component, and too little to a patch to pass its
filter. So what was removed is tested against the noise, pixel by pixel and in small groups.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..._kernels.neighbours import mark_significant
from ..noise.correlation import WHITE, Correlation
from ..pixels import bin_sums
from ..probes import BIN, WIDTHS, Probes

SIGNIFICANT = 5.3  # In standard deviations: of a hundred tests per pixel, noise passes one in 100,000 pixels.
# What a pixel must add to a significant square, lest it be given back for its neighbour's sake.
OWN_EXCESS = 2
KEPT_POWER = 2  # In noise variances. Detail with less is dropped from a spectrum, since the power scatters.
PULSE_BANDS = 65  # Room for the widest blur of one band's noise.


def significant(scores: np.ndarray, limit: float, correlation: Correlation) -> np.ndarray:
    """Return where (rows, columns, tests) scores pass `limit`, alone or in squares of four."""
    found = np.zeros(scores.shape, bool)
    for side in (1, 2):
        mark_significant(scores, side, limit * correlation.sum_spread(side), found)
    return found


def sharp_features(
    residual: np.ndarray, probes: Probes, correlation: Correlation, striped: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixels whose `residual`, in noise levels, holds a spectrum, and the share of each band.

    `striped` are the axes that stripes ran along.
    """
    scores = probes.scores(residual)
    for axis in striped:
        # What a faulty detector element leaves along its line is no rare spectrum.
        lines = scores.swapaxes(0, axis)
        variance = np.einsum("ijk,ijk->jk", lines, lines) / len(lines) - np.square(lines.mean(axis=0))
        lines *= 1 / np.sqrt(np.maximum(variance, 1))
    found = significant(scores, SIGNIFICANT, correlation)
    root = np.cbrt(np.einsum("ijk,ijk->ij", residual, residual))
    excess = ((root - probes.energy) / probes.energy_spread).astype(np.float32)
    loud = significant(np.maximum(excess, -1)[..., None], SIGNIFICANT, correlation)[..., 0]
    loud &= excess > OWN_EXCESS
    pixels = loud | found.any(axis=2)
    narrow = probes.bands_of(found[pixels])
    # Where the bumps do not account for the energy, the whole spectrum is unlike the scene's.
    rest = np.square(residual[pixels] * (1 - narrow)).sum(axis=1)
    whole = loud[pixels] * (1 - probes.energy**3 / np.maximum(rest, probes.energy**3))
    return pixels, np.maximum(narrow, whole[:, None].astype(np.float32))


def without_noise(spectra: np.ndarray) -> np.ndarray:
    """Shrink unit noise out of (pixels, bands) spectra, scale by scale, wherever a scale holds no more."""
    kept, fine, pulse = np.zeros_like(spectra), spectra, np.eye(1, PULSE_BANDS, PULSE_BANDS // 2)[0]
    for width in WIDTHS[:-1]:
        coarse, blurred = (ndimage.gaussian_filter1d(each, width, mode="reflect") for each in (fine, pulse))
        detail = fine - coarse
        power = ndimage.gaussian_filter1d(np.square(detail), 2 * width) / np.square(pulse - blurred).sum()
        kept += detail * (1 - np.square(KEPT_POWER / np.maximum(power, KEPT_POWER)))
        fine, pulse = coarse, blurred
    return kept + fine


def faint_features(
    residual: np.ndarray, probes: Probes, correlation: Correlation, origin: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixels in which only a wider mean of `residual` shows a spectrum, and that spectrum."""
    top, left = (-start % BIN for start in origin)
    sums = bin_sums(residual[top:, left:], BIN)
    rows, columns = sums.shape[:2]
    pixels = np.zeros(residual.shape[:2], bool)
    if not sums.size:
        return pixels, residual[pixels]
    scores = probes.scores(sums) / (probes.coarse_spread * correlation.sum_spread(BIN))
    found = significant(scores, SIGNIFICANT, WHITE)
    hits = found.any(axis=2)
    spectra = np.zeros_like(sums)
    spectra[hits] = sums[hits] / BIN**2 * probes.bands_of(found[hits])

    # Interpolated between the bins, so that they leave no squares.
    near = ndimage.maximum_filter(hits, 3).repeat(BIN, axis=0).repeat(BIN, axis=1)
    pixels[top : top + rows * BIN, left : left + columns * BIN] = near
    y, x = np.nonzero(near)
    (y0, y1, down), (x0, x1, across) = _between(y, rows), _between(x, columns)
    upper = spectra[y0, x0] * (1 - across) + spectra[y0, x1] * across
    lower = spectra[y1, x0] * (1 - across) + spectra[y1, x1] * across
    return pixels, upper * (1 - down) + lower * down


def _between(pixels: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    place = np.clip((pixels - (BIN - 1) / 2) / BIN, 0, bins - 1)
    first = place.astype(int)
    return first, np.minimum(first + 1, bins - 1), (place - first).astype(np.float32)[:, None]
