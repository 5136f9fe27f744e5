"""Whiten the bands, and rotate them to the components in which the scene is sparsest."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, ndimage

from .._kernels.jit import TINY
from .._run import Run
from .arrays import gram, lattice, square_sums, times
from .noise import Blocks, Noise
from .sampling import Sample

EDGE_MARGIN = 1.03  # The largest eigenvalue of pure noise scatters around the Marchenko-Pastur edge.
LEAST_EIGENVALUE = 1.1  # On large samples that edge nears 1, and lets in errors of the model.
CLEAR_EIGENVALUE = 2.0  # A weaker component makes no difference to the search for stripes.
ROUGH_PIXELS, ROUGH_PIXELS_PER_BAND = 1500, 8  # Enough to predict a sample.
SQUARE = 4  # A component too weak to show in single pixels may show in means over squares of this side.
TRUST = 0.65  # Pixels count by their noise variance to minus this power: 1 would let the darkest decide.
ROTATION_WORTH = 0.85  # Rotating lets bands leak into each other, so it must cut the error to this share.
RISK_BLOCKS = 64  # Enough to estimate that error,
SHRINKAGE = 1.5  # as soft thresholding of cosines at so many noise levels would leave it.
SMOOTHING_WIDTHS = (1, 2, 4, 8)  # In bands.


@dataclass(frozen=True)
class Components:
    """``(spectra - mean) @ analysis`` are components with unit noise, and `synthesis` takes them back.

    `variances` are the components' own. Unless `rotated`, each component is one band.
    """

    mean: np.ndarray
    analysis: np.ndarray
    synthesis: np.ndarray
    variances: np.ndarray
    rotated: bool = True

    @property
    def rank(self) -> int:
        return len(self.variances)

    def project(self, values: np.ndarray) -> np.ndarray:
        images = times(values, self.analysis)
        images -= self.mean @ self.analysis
        return images

    def spectra(self, images: np.ndarray) -> np.ndarray:
        # As one more component, the mean needs no pass of its own.
        return times(
            np.dstack([images, np.ones_like(images[..., 0])]), np.vstack([self.synthesis, self.mean])
        )

    def noise_variance(self, images: np.ndarray, noise: Noise) -> np.ndarray | None:
        """Return the variance of the components' noise where they are `images`, or None if it is 1."""
        if noise.slopes is None:
            return None
        shares = self._shares(noise)
        variance = times(images, self.synthesis * noise.slopes @ shares)
        variance += 1 + (self.mean - noise.pivots) * noise.slopes @ shares
        return np.maximum(variance, noise.least_variance @ shares, out=variance)

    def quanta(self, noise: Noise) -> np.ndarray:
        """Return what one photon adds to each component."""
        return noise.quanta @ self._shares(noise) ** 1.5

    def _shares(self, noise: Noise) -> np.ndarray:
        """Return the (bands, components) share that each band has in a component's noise variance."""
        shares = np.square(self.analysis * noise.levels[:, None])
        return shares / shares.sum(axis=0)


def principal_components(
    sample: Sample, noise: Noise, run: Run, rank: int | None = None, rough: bool = False
) -> Components:
    """Return the components that noise cannot explain, or the first `rank`. If `rough`, not the weakest."""
    pixels = ROUGH_PIXELS + ROUGH_PIXELS_PER_BAND * len(noise.levels) if rough else np.inf
    spectra = lattice([piece.cube for piece in sample], pixels)
    present = lattice([piece.present for piece in sample], pixels)
    spectra = spectra if present.all() or not present.any() else spectra[present]
    mean = (np.ones(len(spectra), np.float32) @ spectra) / np.float32(len(spectra))
    white, levels, worth = _whitened(spectra, mean, noise)
    count = len(white) * worth / noise.between_pixels.peak_power
    variances, vectors = _leading(
        white, -np.inf if rank else max(_edge(len(mean), count), LEAST_EIGENVALUE), run
    )
    if not len(variances):
        variances, vectors, rank = *_leading(white, -np.inf, run), 1
    variances, vectors = np.maximum(variances[:rank], 1), vectors[:, :rank]
    errors = variances / np.maximum(variances - 1, 0.05) ** 2 / count
    if rank is None and not rough and len(variances) < len(mean):
        means = np.concatenate([_square_means(piece.cube, piece.present) for piece in sample])
        more, weak, count = _smooth_components(means, mean, noise, vectors, run)
        vectors, variances = np.hstack([vectors, weak]), np.append(variances, 1 + (more - 1) / SQUARE**2)
        errors = np.append(errors, more / (more - 1) ** 2 / count)
    if noise.between_bands is None:
        vectors = np.linalg.qr(_smoothed(vectors, errors))[0]
    analysis, synthesis = vectors, vectors
    if noise.between_bands is not None:
        root = linalg.cholesky_banded(noise.between_bands, lower=True)
        analysis = linalg.lapack.dtbtrs(root, vectors, uplo="L", trans="T")[0]
        synthesis = np.sum([np.roll(row[:, None] * vectors, lag, 0) for lag, row in enumerate(root)], axis=0)
    # The bands were whitened for the weighted pixels, and the components' noise is to be 1 for the usual one.
    spreads = np.linalg.norm(vectors * (noise.levels / levels)[:, None], axis=0)
    scales = levels[:, None] * spreads
    arrays = analysis / scales, (synthesis * scales).T, 1 + (variances - 1) / np.square(spreads)
    analysis, synthesis, variances = (np.ascontiguousarray(each, np.float32) for each in arrays)
    return Components(mean, analysis, synthesis, variances)


def leading_vectors(white: np.ndarray, count: float, run: Run) -> np.ndarray:
    """Return the directions, at least one, in which spectra worth `count` pixels exceed their unit noise."""
    vectors = _leading(white, max(_edge(white.shape[1], max(count, 1)), CLEAR_EIGENVALUE), run)[1]
    return (vectors if vectors.size else np.full((white.shape[1], 1), white.shape[1] ** -0.5)).astype(
        np.float32
    )


def sparsest(principal: Components, sample: Sample, noise: Noise) -> Components:
    """Return the `principal` components, or the bands themselves if those are about as easy to denoise.

    Components of channels that show different things mix their edges, and are less sparse than the channels.
    """
    if principal.rank < len(principal.mean) / 2 > 32:  # No panel of so many channels has so few components.
        return principal
    blocks = Blocks.of(sample)
    count, high, wide, bands = blocks.coefficients.shape
    some = slice(None, None, max(1, count * bands // (RISK_BLOCKS * 200)))
    coefficients = blocks.coefficients[some].reshape(-1, high * wide, bands).copy()
    coefficients[:, 0] -= np.sqrt(high * wide, dtype=np.float32) * principal.mean
    colour = noise.between_pixels.spectrum(high, wide).reshape(-1, 1)
    alone = replace(
        principal,
        analysis=np.diag(1 / noise.levels),
        synthesis=np.diag(noise.levels),
        variances=np.maximum(np.square(coefficients / noise.levels).mean(axis=(0, 1)), 1),
        rotated=False,
    )

    def risk(components: Components) -> tuple[float, float]:
        """Return Stein's unbiased estimate of the error in the components, and their noise's power."""
        variance = components.noise_variance(components.project(blocks.means[some]), noise)
        variance = colour if variance is None else variance[:, None] * colour
        power = np.square(times(coefficients, components.analysis))
        limit = SHRINKAGE**2 * variance
        errors = np.where(power > limit, limit + variance, power - variance)
        return float(errors.mean(axis=(0, 1)).sum()), float(np.mean(variance)) * components.rank

    (rotated, held), (apart, total) = risk(principal), risk(alone)
    outside = (
        coefficients - times(times(coefficients, principal.analysis), principal.synthesis)
    ) / noise.levels
    # What the components do not hold is an error too: it is how one channel's spots come to haunt another.
    # It counts for one direction, since its sum over many would mostly be the error of the noise levels.
    signal = np.square(outside).mean() * bands - (total - held)
    lost = max(signal, 0) / (bands - principal.rank) if principal.rank < bands else 0
    return principal if bands > 1 and rotated + lost < ROTATION_WORTH * apart else alone


def _whitened(spectra: np.ndarray, mean: np.ndarray, noise: Noise) -> tuple[np.ndarray, np.ndarray, float]:
    """Return weighted spectra with unit noise, the levels that made it so, and the worth of each pixel."""
    white, levels, worth = spectra - mean, noise.levels, 1.0
    if noise.slopes is not None:
        # The pixel's mean variance decides, since one band's own would follow its noise.
        brightness = np.maximum(
            1 + (spectra - noise.pivots) @ noise.slopes / len(mean), noise.least_variance.mean()
        )
        weights = brightness**-TRUST / np.mean(brightness**-TRUST)
        white *= np.sqrt(weights)[:, None]
        levels = levels * np.sqrt(noise.relative_variance(weights @ spectra / np.float32(len(spectra))))
        worth = np.mean(weights * brightness) ** 2 / np.mean(np.square(weights * brightness))
    white /= levels
    if noise.between_bands is not None:
        root = linalg.cholesky_banded(noise.between_bands, lower=True)
        white = linalg.lapack.dtbtrs(root, white.T, uplo="L")[0].T
    return white, levels, float(worth)


def _edge(bands: int, pixels: float) -> float:
    return EDGE_MARGIN * (1 + np.sqrt(bands / pixels)) ** 2


def _leading(white: np.ndarray, edge: float, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariance's eigenvalues above `edge`, largest first, and their vectors."""
    count, bands = white.shape
    covariance = gram(white if count >= bands else white.T, run) / count
    values, vectors = linalg.eigh(covariance, subset_by_value=(edge, np.inf), check_finite=False)
    values, vectors = values[::-1], vectors[:, ::-1]
    return values, vectors if count >= bands else np.linalg.qr(white.T @ vectors)[0]


def _square_means(cube: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return the means over complete squares, on two grids."""
    return np.concatenate(
        [
            square_sums(cube[shift:, shift:], SQUARE)[
                square_sums(present[shift:, shift:, None], SQUARE)[..., 0] == SQUARE**2
            ]
            for shift in (0, SQUARE // 2)
        ]
    ) / np.float32(SQUARE**2)


def _smooth_components(
    means: np.ndarray, mean: np.ndarray, noise: Noise, known: np.ndarray, run: Run
) -> tuple[np.ndarray, np.ndarray, float]:
    free = len(mean) - known.shape[1]
    if len(means) < free / 4:
        return np.zeros(0), known[:, :0], 1.0
    (white, _, worth), known = _whitened(means, mean, noise), known.astype(np.float32)
    white = (white - white @ known @ known.T) * np.float32(
        SQUARE**2 / noise.between_pixels.sum_spread(SQUARE)
    )
    # The squares of the two grids overlap, and are worth three quarters of their number.
    count = 0.75 * len(white) * worth
    variances, vectors = _leading(white, EDGE_MARGIN * _edge(free, count), run)
    return variances[:free], vectors[:, :free], count


def _smoothed(vectors: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Shrink, scale by scale along the bands, the detail that is within the vectors' `errors`."""
    kept, fine, pulse = np.zeros_like(vectors), vectors, np.eye(1, 129, 64)[0]
    for width in SMOOTHING_WIDTHS:
        coarse, blurred = (ndimage.gaussian_filter1d(each, width, axis=0) for each in (fine, pulse))
        detail = fine - coarse
        power = ndimage.gaussian_filter1d(np.square(detail), 3 * width, axis=0)
        kept += detail * np.maximum(1 - errors * np.square(pulse - blurred).sum() * 1.3 / (power + TINY), 0)
        fine, pulse = coarse, blurred
    return kept + fine
