"""The spectral components that stand out from the noise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from .noise import FLOOR, MANY_BANDS, Moments

LEAST_EIGENVALUE = 1.1  # On large samples the random-matrix edge nears 1, and lets in errors of the model.
SMOOTH_MARGIN = 1.05  # Over the edge, since a component of pure noise costs about 0.1 dB.
LEAST_NOISE_POWER = 0.1  # No direction is trusted to have less than this share of the bands' noise.


@dataclass(frozen=True)
class Subspace:
    """``(spectra - mean) @ analysis`` are components with unit noise, and `synthesis` takes them back.

    `eigenvalues` are the components' variances, and `noise` is each band's noise level.
    """

    mean: np.ndarray
    noise: np.ndarray
    analysis: np.ndarray
    synthesis: np.ndarray
    eigenvalues: np.ndarray

    @property
    def rank(self) -> int:
        return len(self.eigenvalues)

    @property
    def noise_shares(self) -> np.ndarray:
        """The (bands, components) share that each band has in a component's noise variance."""
        weights = np.square(self.analysis * self.noise[:, None])
        return weights / weights.sum(axis=0)

    def residual(self, centred: np.ndarray) -> np.ndarray:
        """Return what the components leave of spectra without their mean, in noise levels."""
        return (centred - centred @ self.analysis @ self.synthesis) / self.noise


def leading(covariance: np.ndarray, edge: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues above `edge`, largest first, and their vectors."""
    eigenvalues, vectors = linalg.eigh(covariance, subset_by_value=(edge, np.inf), check_finite=False)
    return eigenvalues[::-1], vectors[:, ::-1]


def fit_subspace(
    moments: Moments, noise: np.ndarray, correlation: np.ndarray | None = None, rank: int | None = None
) -> Subspace:
    """Whiten the bands, and keep the components above the Marchenko–Pastur edge, or the first `rank`."""
    bands = len(noise)
    noise = np.maximum(noise, FLOOR)
    covariance = moments.covariance / np.outer(noise, noise)
    if correlation is not None:
        power, modes = linalg.eigh(correlation)
        root = np.sqrt(np.maximum(power, LEAST_NOISE_POWER))
        whiten, colour = modes / root, (modes * root).T
        covariance = whiten.T @ covariance @ whiten
    edge = max(1.02 * (1 + np.sqrt(bands / max(moments.count, 1))) ** 2, LEAST_EIGENVALUE)
    eigenvalues, vectors = leading(covariance, edge if rank is None else -np.inf)
    if not len(eigenvalues):
        eigenvalues, vectors, rank = *leading(covariance, -np.inf), 1
    eigenvalues, vectors = np.maximum(eigenvalues[:rank], 1), vectors[:, :rank]
    analysis, synthesis = (
        (vectors, vectors.T) if correlation is None else (whiten @ vectors, vectors.T @ colour)
    )
    arrays = moments.mean, noise, analysis / noise[:, None], synthesis * noise, eigenvalues
    return Subspace(*(np.ascontiguousarray(array, np.float32) for array in arrays))


def with_smooth_components(subspace: Subspace, coarse: np.ndarray, independent: float) -> Subspace:
    """Add the components that are too weak to show in single pixels, but stand out in means over several.

    `coarse` are such means less the scene's, scaled to the noise of one pixel.
    """
    rest = subspace.residual(coarse)
    free = len(subspace.noise) - subspace.rank
    if not free or independent < free / 4:
        return subspace
    covariance = (rest.T @ rest).astype(float) / len(rest)
    # The noise's own level here is the median over the bands, which a few components hardly move.
    level = max(1.0, np.median(np.diag(covariance)) * len(covariance) / free)
    edge = SMOOTH_MARGIN * (1 + np.sqrt(free / independent)) ** 2 * (level if free >= MANY_BANDS else 1)
    vectors = leading(covariance, edge)[1][:, :free].astype(np.float32)
    analysis = vectors / subspace.noise[:, None]
    return replace(
        subspace,
        analysis=np.hstack(
            [subspace.analysis, analysis - subspace.analysis @ (subspace.synthesis @ analysis)]
        ),
        synthesis=np.vstack([subspace.synthesis, vectors.T * subspace.noise]),
        eigenvalues=np.append(subspace.eigenvalues, np.full(vectors.shape[1], LEAST_EIGENVALUE, np.float32)),
    )


def without_leverage(moments: Moments, errors: np.ndarray) -> np.ndarray:
    """Return the noise levels behind regression `errors`, which also hold the predicting bands' noise."""
    noise = errors
    for _ in range(3 if len(errors) < 48 else 1):
        subspace = fit_subspace(moments, noise)
        leverage = (subspace.noise_shares * (1 - 1 / subspace.eigenvalues)).sum(axis=1)
        noise = errors * np.sqrt(1 - np.minimum(leverage, 0.5))
    return noise
