"""The spectral features that a residual is tested for, and how large they come out by chance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from . import robust
from .subspace import Subspace

WIDTHS = (1.4, 4.0, 12.0)  # Of the features sought, as standard deviations in bands: a line, a band, a slope.
REACH = 4  # In widths. A bump that is found gives back the bands this near, fading over the last width.
CUT_OFF = 8  # In widths. Farther out, a bump's values would be slow subnormal numbers.
LEAST_SPREAD = 0.3  # A bump that the components explain leaves rounding errors, not to be scaled up.
USUAL = 0.99  # The share of pixels that set the scale of a test. A commoner feature earns a component.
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

    def scores(self, residual: np.ndarray) -> np.ndarray:
        """Return the (rows, columns, tests) scores of a cube in noise levels."""
        return (residual.reshape(-1, residual.shape[2]) @ self.filters).reshape(*residual.shape[:2], -1)

    def bands_of(self, found: np.ndarray) -> np.ndarray:
        """Return the share that each band has in the (pixels, tests) features that were `found`."""
        return np.minimum(found.astype(np.float32) @ self.reach, 1)


def fit_probes(singles: np.ndarray, pairs: np.ndarray, coarse: np.ndarray, subspace: Subspace) -> Probes:
    """Scale bumps of several widths so that neither noise nor the sample's usual residual is significant.

    The residuals are (pixels, bands), in noise levels: of single pixels, and of squares of 2 and of BIN.
    """
    bands = len(subspace.noise)
    offsets = [
        np.subtract.outer(np.arange(bands), np.arange(each / 2, bands, 2 * each)) / each for each in WIDTHS
    ]
    distance = np.abs(np.concatenate(offsets, axis=1)).astype(np.float32)
    bumps = np.exp(-(np.minimum(distance, CUT_OFF) ** 2) / 2)
    in_unit_noise = np.linalg.norm(subspace.residual(np.diag(subspace.noise)) @ bumps, axis=0)
    in_sample = np.maximum(
        robust.tail_spread(singles @ bumps, USUAL), robust.tail_spread(pairs @ bumps, USUAL)
    )
    spread = np.maximum(np.maximum(in_unit_noise, in_sample), LEAST_SPREAD).astype(np.float32)
    in_coarse = np.linalg.norm(coarse @ bumps, axis=0) / np.sqrt(max(len(coarse), 1))

    # The cube root of a chi-squared is nearly normal (Wilson and Hilferty).
    root, freedom = np.cbrt(np.square(singles).sum(axis=1)), max(bands - subspace.rank, 1)
    middle = float(robust.median(root))
    upper_spread = float(robust.quantile(root, USUAL) - middle) / special.ndtri(USUAL)
    return Probes(
        filters=bumps / spread,
        reach=np.clip(REACH - distance, 0, 1).T.copy(),
        coarse_spread=np.maximum(in_coarse / spread, 1).astype(np.float32),
        energy=max(middle, freedom ** (1 / 3)),
        energy_spread=float(max(upper_spread, np.sqrt(2) / 3 * freedom ** (-1 / 6))),
    )
