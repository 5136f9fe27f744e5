"""The spectral components that stand out from the noise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from .bands import MANY_BANDS
from .moments import FLOOR, Moments

EDGE_MARGIN = 1.02  # The largest eigenvalue of pure noise scatters around the random-matrix edge.
LEAST_EIGENVALUE = 1.1  # On large samples that edge nears 1, and lets in errors of the model.
SMOOTH_MARGIN = 1.05  # Over the edge, since a component of pure noise costs about 0.1 dB.
LEAST_NOISE_POWER = 0.1  # No direction is trusted to have less than this share of the bands' noise.
BANDS_PER_MEAN = 4  # With fewer means than one for so many bands, their covariance is too poor to search.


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

    @classmethod
    def of_noise(cls, noise: np.ndarray) -> Subspace:
        """Return the model of bands that hold nothing but independent `noise`."""
        none = np.zeros((len(noise), 0), np.float32)
        return cls(np.zeros(len(noise), np.float32), noise.astype(np.float32), none, none.T, none[0])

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


def fit_subspace(
    moments: Moments, noise: np.ndarray, between_bands: np.ndarray | None = None, rank: int | None = None
) -> Subspace:
    """Whiten the bands, and keep the components that noise cannot explain, or the first `rank`.

    `between_bands` is the noise's correlation matrix, if it has one.
    """
    noise = np.maximum(noise, FLOOR)
    covariance = moments.covariance / np.outer(noise, noise)
    if between_bands is not None:
        power, modes = linalg.eigh(between_bands)
        root = np.sqrt(np.maximum(power, LEAST_NOISE_POWER))
        whiten, colour = modes / root, (modes * root).T
        covariance = whiten.T @ covariance @ whiten
    edge = max(EDGE_MARGIN * _noise_edge(len(noise), max(moments.count, 1)), LEAST_EIGENVALUE)
    eigenvalues, vectors = _leading(covariance, edge if rank is None else -np.inf)
    if not len(eigenvalues):
        eigenvalues, vectors, rank = *_leading(covariance, -np.inf), 1
    eigenvalues, vectors = np.maximum(eigenvalues[:rank], 1), vectors[:, :rank]
    analysis, synthesis = vectors, vectors.T
    if between_bands is not None:
        analysis, synthesis = whiten @ analysis, synthesis @ colour
    arrays = moments.mean, noise, analysis / noise[:, None], synthesis * noise, eigenvalues
    return Subspace(*(np.ascontiguousarray(array, np.float32) for array in arrays))


def with_smooth_components(subspace: Subspace, coarse: np.ndarray, independent: float) -> Subspace:
    """Add the components that are too weak to show in single pixels, but stand out in means over several.

    `coarse` are such means less the scene's, scaled to the noise of one pixel. They are worth as much as
    `independent` ones.
    """
    free = len(subspace.noise) - subspace.rank
    if not free or independent < free / BANDS_PER_MEAN:
        return subspace
    rest = subspace.residual(coarse)
    covariance = (rest.T @ rest).astype(float) / len(rest)
    edge = SMOOTH_MARGIN * _noise_edge(free, independent)
    if free >= MANY_BANDS:
        # The noise's own level here is the median over the bands, which a few components hardly move.
        edge *= max(1.0, np.median(np.diag(covariance)) * len(covariance) / free)
    vectors = _leading(covariance, edge)[1][:, :free].astype(np.float32)
    analysis = vectors / subspace.noise[:, None]
    analysis -= subspace.analysis @ (subspace.synthesis @ analysis)
    return replace(
        subspace,
        analysis=np.hstack([subspace.analysis, analysis]),
        synthesis=np.vstack([subspace.synthesis, vectors.T * subspace.noise]),
        eigenvalues=np.append(subspace.eigenvalues, np.full(vectors.shape[1], LEAST_EIGENVALUE, np.float32)),
    )


def _noise_edge(bands: int, pixels: float) -> float:
    """Return the largest eigenvalue that unit noise gives a covariance, after Marchenko and Pastur."""
    return (1 + np.sqrt(bands / pixels)) ** 2


def _leading(covariance: np.ndarray, edge: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues above `edge`, largest first, and their vectors."""
    eigenvalues, vectors = linalg.eigh(covariance, subset_by_value=(edge, np.inf), check_finite=False)
    return eigenvalues[::-1], vectors[:, ::-1]
