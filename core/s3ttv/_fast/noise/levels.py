"""What both ways of measuring the noise give."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..bands import SPECTRAL_BANDS
from ..moments import Moments
from ..subspace import fit_subspace
from .correlation import Correlation

# Levels and components depend on each other. With SPECTRAL_BANDS, one round settles them.
LEVERAGE_ROUNDS = 3
MOST_LEVERAGE = 0.5  # A band that alone makes a component would otherwise seem free of noise.


@dataclass(frozen=True)
class Noise:
    """Each band's noise level, and the noise's correlation between pixels and, if any, between bands."""

    levels: np.ndarray
    between_pixels: Correlation
    between_bands: np.ndarray | None = None

    @property
    def correlated(self) -> bool:
        return self.between_pixels.adjacent > 0 or self.between_bands is not None


def without_leverage(moments: Moments, errors: np.ndarray) -> np.ndarray:
    """Return the noise levels behind regression `errors`, which also hold the predicting bands' noise."""
    levels = errors
    for _ in range(LEVERAGE_ROUNDS if len(errors) < SPECTRAL_BANDS else 1):
        subspace = fit_subspace(moments, levels)
        leverage = (subspace.noise_shares * (1 - 1 / subspace.eigenvalues)).sum(axis=1)
        levels = errors * np.sqrt(1 - np.minimum(leverage, MOST_LEVERAGE))
    return levels
