"""Windows whose bad samples were replaced, and their statistics as if none had been."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._kernels.outliers import GOOD, OUTLIER
from ..._run import Run
from .. import robust
from ..moments import Moments
from .screen import Screen

LEAST_MEASURED = 0.05  # The correction for replaced samples stops at this share of measured ones.
MOSTLY_MEASURED = 0.8  # From here on it is small, so that rough noise levels serve for it,
ALL_MEASURED = 0.999  # and from here on it is left out.


@dataclass(frozen=True)
class Screened:
    """A cube with its bad samples replaced, each sample's deviation from its prediction, and its state."""

    values: np.ndarray
    deviation: np.ndarray
    state: np.ndarray
    present: np.ndarray  # The pixels that have any valid sample.

    @property
    def measured(self) -> np.ndarray:
        """The pixels that have any sample which was not replaced."""
        return self.state.min(axis=2) == GOOD

    def scores(self, spread: np.ndarray, unknown: float) -> np.ndarray:
        """Return the deviations over their bands' `spread`, and `unknown` at missing and stuck samples."""
        scores = self.deviation / spread
        np.copyto(scores, np.float32(unknown), where=self.state > OUTLIER)
        return scores


def measured_share(screened: Sequence[Screened]) -> np.ndarray:
    """Replaced samples hold no noise, so a band shows only this share of its noise variance."""
    measured = sum(robust.count_by_band(part.state == GOOD) for part in screened)
    pixels = sum(np.count_nonzero(part.present) for part in screened)
    return np.maximum(measured / max(pixels, 1), LEAST_MEASURED)


def measured_moments(
    cubes: Sequence[np.ndarray],
    screened: Sequence[Screened],
    screen: Screen,
    run: Run,
    weights: Sequence[np.ndarray] | None = None,
) -> Moments:
    """Return the moments of the present pixels of `cubes`, as they would be had no sample been replaced."""
    halves: list[tuple[np.ndarray, np.ndarray]] = []  # So that one window has work for two threads.
    for index, (cube, part) in enumerate(zip(cubes, screened, strict=True)):
        spectra = cube.reshape(-1, cube.shape[2]) if part.present.all() else cube[part.present]
        weight = np.ones(len(spectra), np.float32) if weights is None else weights[index][part.present]
        halves += zip(np.array_split(spectra, 2), np.array_split(weight, 2), strict=True)
    dtype = np.float32 if screen.coarse else np.float64
    moments = Moments.pooled(run.map(lambda half: Moments.of(half[0], half[1], dtype), halves))
    share = measured_share(screened)
    if share.min() > ALL_MEASURED:
        return moments
    near_enough = screen.coarse and not screen.spatial and share.min() > MOSTLY_MEASURED
    errors = screen.spread if near_enough else moments.regression.errors
    return replace(moments, covariance=moments.covariance + np.diag(errors**2 * (1 / share - 1)))
