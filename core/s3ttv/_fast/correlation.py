"""Noise that neighbouring pixels share, as they do after resampling or demosaicking.

In one band, such noise differs from texture in two ways only: its spectrum levels off at low frequencies, and
it is equally strong wherever the brightness is the same. Taking texture for noise does harm and the reverse
does little, so noise counts as correlated only if it passes both tests.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy import special

from .._kernels.jit import TINY
from .arrays import cosines, quantile, running_median

BLOCK = 8
ADJACENT = np.arange(0, 0.81, 0.05)  # The correlations that are told apart,
WHITE_SHARES = (0, 0.02, 0.05, 0.15, 0.4)  # and the shares of the noise that are added after the blur.
SCENE_DECAYS = (2, 3, 4)  # A scene's power falls as one of these powers of the frequency.
SCENE_POWERS = (0, 0.1, 0.3, 0.6, 1, 2, 4, 8, 16, 40, 100, 400)  # At the lowest one, over the noise's.
WEAK_SCENES = 5  # So many of those leave it visible that the noise levels off.
CLOSE = np.log(1.4)  # Correlated noise must explain a spectrum to within this factor,
BETTER = 1.5  # and so many times better than white noise under a scene.
UNEVEN = 1.25  # The calm blocks' detail may differ by this factor more than chance makes it.


@dataclass(frozen=True)
class Correlation:
    """Noise of which the share `white` is independent, and the rest has been through a Gaussian blur.

    `down` and `across` are that rest's correlation between adjacent pixels.
    """

    down: float = 0.0
    across: float = 0.0
    white: float = 0.0

    def between(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the correlation matrix of the pixels at these places."""
        down, across = (np.square(np.subtract.outer(each, each)) for each in (rows, columns))
        return (1 - self.white) * self.down**down * self.across**across + self.white * (down + across == 0)

    def spectrum(self, rows: int, columns: int) -> np.ndarray:
        """Return the power of unit noise in each cosine of a block."""
        blurred = np.outer(_spectrum(self.down, rows), _spectrum(self.across, columns))
        return ((1 - self.white) * blurred + self.white).astype(np.float32)

    def sum_spread(self, side: int) -> float:
        """Return the standard deviation of unit noise summed over a square."""
        return side * float(np.sqrt(self.spectrum(side, side)[0, 0]))

    def line_power(self, axis: int) -> float:
        """Return the noise's power in a mean along an axis, as a multiple of white noise's."""
        return float(self.spectrum(*((1, 32) if axis else (32, 1)))[0, 0])

    @property
    def adjacent(self) -> float:
        """The mean correlation of two pixels that touch."""
        return (1 - self.white) * (self.down + self.across) / 2

    @property
    def peak_power(self) -> float:
        """The noise's power at the lowest frequencies, as a multiple of white noise's."""
        return float(self.spectrum(32, 32)[0, 0])


def fit_correlation(power: np.ndarray, means: np.ndarray) -> Correlation:
    """Return the correlation that (blocks, rows, columns, bands) squared cosines show at these `means`."""
    if power.shape[1:3] != (BLOCK, BLOCK):
        return Correlation()
    some = slice(None, None, max(1, power.shape[3] // 16))
    power, means = power[:, 1:, 1:, some], means[:, some]  # Stripes fall on the first row and column.
    spectrum = _calm_spectrum(power)
    if not (spectrum > TINY).all():
        return Correlation()
    candidates, expected, white = _candidates()
    misfit = (np.log(spectrum).ravel() - white).std(axis=1).min()
    if misfit < CLOSE / 4:
        return Correlation()
    misfits = (np.log(spectrum).ravel() - expected).std(axis=2).min(axis=1)
    if misfits.min() > min(CLOSE, misfit / BETTER) or not _is_even(power[:, :3, :3].sum(axis=(1, 2)), means):
        return Correlation()
    return candidates[misfits.argmin()]


def _calm_spectrum(power: np.ndarray) -> np.ndarray:
    """Return the mean power of each cosine in the calmer half of the blocks, over all bands.

    Blocks are chosen by half of the cosines and measured by the others, so that the choice biases none.
    """
    odd = np.indices(power.shape[1:3]).sum(axis=0) % 2 == 1
    spectrum = np.zeros(odd.shape, np.float32)
    for half in (odd, ~odd):
        energy = power[:, ~half].mean(axis=1)
        typical = quantile(np.where(energy > 0, energy, np.nan), 0.5)
        spectrum[half] = np.einsum("ijk,ik->j", power[:, half], (energy <= typical) / (typical + TINY))
    return spectrum


def _is_even(energy: np.ndarray, means: np.ndarray, freedom: int = 9) -> bool:
    """Tell whether calm blocks of like brightness differ in their `energy` only as a chi-squared does."""
    ordered = np.take_along_axis(energy, means.argsort(axis=0), axis=0)
    relative = ordered / (running_median(ordered, len(ordered) // 16 * 2 + 1) + TINY)
    calmest = np.quantile(relative, 0.15) * special.chdtri(freedom, 0.5) / special.chdtri(freedom, 0.85)
    return bool(calmest > 1 / UNEVEN)


@cache
def _candidates() -> tuple[list[Correlation], np.ndarray, np.ndarray]:
    """Return the correlations, their log spectra under weak scenes, and white noise's under any scene."""
    radius = np.hypot(*np.mgrid[1:BLOCK, 1:BLOCK]).ravel() / np.sqrt(2)
    scenes = np.array(
        [power * radius**-decay for power in SCENE_POWERS for decay in SCENE_DECAYS], np.float32
    )
    found = [Correlation(*each) for each in product(ADJACENT.tolist(), ADJACENT.tolist(), WHITE_SHARES)]
    noises = np.array([each.spectrum(BLOCK, BLOCK)[1:, 1:].ravel() for each in found])[:, None]
    weak = scenes[1 : WEAK_SCENES * len(SCENE_DECAYS) : len(SCENE_DECAYS)]
    return found, np.log(noises + noises[..., :1] * weak), np.log1p(scenes)


@cache
def _spectrum(adjacent: float, size: int) -> np.ndarray:
    matrix = adjacent ** np.square(np.subtract.outer(np.arange(size), np.arange(size)))
    return np.diag(cosines(size) @ matrix @ cosines(size).T)
