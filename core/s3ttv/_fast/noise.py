"""Measure the noise as the finest detail that the other bands cannot predict.

The image is cut into blocks, and each block into cosines. Signal that is smooth in space is not in the fine
cosines, and signal that the bands share drops out when those are regressed on each other. What is left in
calm blocks is noise, whose variance is a straight line in the block's brightness.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

from .._kernels.jit import TINY
from .._run import Run
from .arrays import cosines, median, quantile
from .correlation import BLOCK, Correlation, fit_correlation
from .sampling import Sample

FLOOR = 1e-4  # The least noise level, in band scales: float32 sums resolve no less.
NEGLIGIBLE = 1e-3  # Stripes and residuals are judged by no less noise than this, or rounding would count.

COEFFICIENTS_PER_BAND = 4  # A regression needs so many. With fewer, the bands are taken in interleaved sets,
MOST_BANDS = 256  # as they are above this number, so that the cost grows no faster than the bands.
SHARED_WEIGHT = 0.35  # Weak signal gives adjacent bands a regression weight of up to about 0.25.
SHARED_REACH = 5  # Resampling does not spread noise over so many bands.
LEAST_POWER = 0.1  # No mixture of bands is trusted to have less than this share of their noise.
COPIED = 0.04  # Of the usual variance. A band that is predicted better was duplicated or interpolated.

CALM = 1.6  # Noise alone keeps three blocks in four below this multiple of the calmest quarter's detail.
OUTLYING = 2.0  # And nearly all below this multiple of its variance.
LEAK = 0.04  # At least this share of a scene's coarse detail is in the fine, unless it is very smooth.
AUDIBLE = 0.1  # Of the most. A cosine with less of the noise's power says little about its level.
ROUNDS = 4
DARK = 0.1  # The share of the blocks that count as the darkest.
SIGNIFICANT = 6.0  # In standard errors: noise grows with the signal if the slopes are so far from zero,
MATERIAL = 0.5  # and if they change the variance by this share over the range of the data.
LEAST_VARIANCE = 0.05  # Of a band's mean variance. The line is not trusted any lower.


@dataclass(frozen=True)
class Noise:
    """The noise of scaled bands. Its variance is ``levels**2 * relative_variance(signal)``."""

    levels: np.ndarray
    slopes: np.ndarray | None  # None if it does not grow with the signal.
    pivots: np.ndarray  # The signal at which each band's noise has its level.
    least_variance: np.ndarray  # The relative one of the darkest blocks. The line is not trusted any lower.
    between_pixels: Correlation
    between_bands: np.ndarray | None  # The correlation's lower diagonals, unless the bands are independent.

    def relative_variance(self, signal: np.ndarray) -> np.ndarray:
        if self.slopes is None:
            return np.ones(1, np.float32)
        variance = signal * self.slopes
        variance += 1 - self.pivots * self.slopes
        return np.maximum(variance, self.least_variance, out=variance)

    def variance_line(self, extra: np.ndarray | float = 0) -> np.ndarray:
        """Return the rows a, b and c for which the variance plus `extra` is ``max(a + b * signal, c)``."""
        slopes = np.zeros_like(self.levels) if self.slopes is None else self.slopes
        line = np.array([1 - self.pivots * slopes, slopes, self.least_variance]) * np.square(self.levels)
        line[::2] += extra
        return line.astype(np.float32)

    def tail_level(self, signal: np.ndarray) -> np.ndarray:
        """Return the relative noise level for a test. Few photons reach farther than their variance says."""
        variance = self.relative_variance(signal)
        variance += np.square(self.quanta)
        return np.sqrt(variance, out=variance)

    @property
    def quanta(self) -> np.ndarray:
        """What one photon adds to each band, in noise levels. It sets how heavy the noise's tail is."""
        return np.zeros_like(self.levels) if self.slopes is None else self.slopes * self.levels


@dataclass(frozen=True)
class Blocks:
    """The cosines of (blocks, rows, columns, bands) blocks, and the share of each that was measured."""

    coefficients: np.ndarray
    measured: np.ndarray

    @classmethod
    def of(cls, sample: Sample) -> Blocks:
        high, wide = (min(BLOCK, *(piece.cube.shape[axis] for piece in sample)) for axis in (0, 1))
        found, shares = [], []
        for cube, known in ((piece.cube, piece.measured) for piece in sample):
            rows, columns, bands = cube.shape[0] // high, cube.shape[1] // wide, cube.shape[2]
            area = np.s_[: rows * high, : columns * wide]
            strips = cosines(high) @ cube[area].reshape(rows, high, -1)
            blocks = strips.reshape(rows, high, columns, wide, bands).swapaxes(1, 2)
            found.append((cosines(wide) @ blocks).reshape(-1, high, wide, bands))
            counts = known[area].view(np.uint8).reshape(rows, high, -1).sum(axis=1, dtype=np.uint8)
            shares.append(counts.reshape(-1, wide, bands).sum(axis=1, dtype=np.float32) / (high * wide))
        coefficients, share = _joined(found), _joined(shares)
        enough = share.mean(axis=1) >= share.mean(axis=1).max() / 2
        return cls(coefficients, share) if enough.all() else cls(coefficients[enough], share[enough])

    @property
    def means(self) -> np.ndarray:
        return self.coefficients[:, 0, 0] / np.float32(np.sqrt(self.coefficients[0, ..., 0].size))


def estimate_noise(blocks: Blocks, model: str, run: Run) -> Noise:
    """Return the noise of `model`, which is "gaussian", "poisson" or "auto"."""
    count, high, wide, bands = blocks.coefficients.shape
    fine, _ = _frequencies(high, wide, True)
    own = blocks.coefficients.reshape(count, -1, bands)
    errors, between_bands = _prediction_errors(own, fine, run)
    power = np.square(errors)
    correlation = fit_correlation(power.reshape(blocks.coefficients.shape), blocks.means)

    colour = correlation.spectrum(high, wide).ravel()
    fine, coarse = _frequencies(high, wide, colour > colour.max() * AUDIBLE)
    share = np.maximum(blocks.measured, 0.1)
    fine_power, coarse_power = (_mean(chosen, colour) @ power / share for chosen in (fine, coarse))
    own_power = _mean(fine, colour) @ np.square(own) / share
    # A regression on noisier bands cannot tell whose noise it sees, but a band has no more than its own
    # detail.
    bound = np.minimum(own_power.mean(axis=0) / (fine_power.mean(axis=0) + TINY), 1)
    means = blocks.means
    clipped = (own_power < FLOOR**2) & (
        (means < means.min(axis=0) + FLOOR) | (means > means.max(axis=0) - FLOOR)
    )
    weights = (
        blocks.measured * (blocks.measured >= blocks.measured.max(axis=0) / 2) * np.where(clipped, 1e-6, 1)
    )
    detail = _Detail(fine_power * bound, coarse_power * bound, means, weights.astype(np.float32) + 1e-9)

    pivots = np.average(means, axis=0, weights=blocks.measured + 1e-9).astype(np.float32)
    variance, slopes, scores = _fit_line(detail, pivots, growing=model != "gaussian")
    if model == "auto":
        change = slopes * (np.ptp(means, axis=0) + 4 * np.sqrt(variance)) / variance
        significant = scores.sum() * np.sqrt(fine.sum() / 2 / correlation.peak_power / bands) > SIGNIFICANT
        model = "poisson" if significant and np.median(change) > MATERIAL else "gaussian"
        if model == "gaussian":
            variance = _fit_line(detail, pivots, growing=False)[0]
    relative = (slopes / variance).astype(np.float32) if model == "poisson" else None
    least = np.ones_like(pivots)
    if relative is not None:
        least = np.clip(1 + relative * (quantile(means, DARK) - pivots), LEAST_VARIANCE, 1)
    return Noise(np.sqrt(variance).astype(np.float32), relative, pivots, least, correlation, between_bands)


def noise_excess(
    blocks: Blocks, noise: Noise, projector: tuple[np.ndarray, np.ndarray] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the log of each band's noise variance over the expected one, and its standard error.

    With the analysis and synthesis of the scene's components, what those leave is all judged as noise.
    """
    count, high, wide, bands = blocks.coefficients.shape
    colour = noise.between_pixels.spectrum(high, wide).ravel()
    fine, coarse = _frequencies(high, wide, colour > colour.max() * AUDIBLE)
    own = blocks.coefficients.reshape(count, -1, bands)
    expected = noise.relative_variance(blocks.means) * np.square(noise.levels) * blocks.measured
    if projector is not None:
        own = own - own @ projector[0] @ projector[1]
        expected *= np.maximum(1 - np.einsum("ij,ji->i", *projector), 0.05)
    fine_power, coarse_power = (_mean(chosen, colour) @ np.square(own) for chosen in (fine, coarse))
    calm = (coarse_power < OUTLYING * np.maximum(fine_power, expected)) | (projector is not None)
    if projector is not None:
        fine_power = (fine_power + coarse_power) / 2
    # Counted in the whole window, the variance of sparse photons is as sure as their number.
    weights = calm / (expected + expected.mean(axis=0) + TINY)
    found, wanted = (
        (weights * np.minimum(each, 8 * expected + np.square(noise.quanta * noise.levels))).sum(axis=0)
        for each in (fine_power, expected)
    )
    return np.log((found + TINY) / (wanted + TINY)), np.sqrt(
        (2 / fine.sum() + np.square(noise.quanta) / (high * wide)) / np.maximum(calm.sum(axis=0), 1)
    )


def _frequencies(high: int, wide: int, noisy: np.ndarray | bool) -> tuple[np.ndarray, np.ndarray]:
    """Mark a block's fine and coarse cosines. Neither has those that stripes fall on, if it can be helped."""
    down, across = np.indices((high, wide)).reshape(2, -1)
    usable = ((down > 0) | (high == 1)) & ((across > 0) | (wide == 1)) & noisy
    fine = usable & (down + across >= np.quantile((down + across)[usable], 1 / 3, method="lower"))
    return fine, usable & ~fine if (usable & ~fine).any() else fine


def _mean(chosen: np.ndarray, colour: np.ndarray) -> np.ndarray:
    """Return the weights that turn the power in the `chosen` cosines into the noise's variance."""
    return (chosen / colour[chosen].sum()).astype(np.float32)


def _prediction_errors(
    coefficients: np.ndarray, fine: np.ndarray, run: Run
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return what the other bands leave of each, scaled to its own noise, and how the bands share noise.

    Where resampling has spread the noise over adjacent bands, they predict it. Then only bands that lie
    farther apart are used.
    """
    bands = coefficients.shape[2]
    sample = coefficients[:, fine].reshape(-1, bands)
    # Impulses and edges would decide the regression, so no coefficient counts for more than a usual one.
    power = np.einsum("ij,ij->j", sample, sample) / len(sample) + np.float32(FLOOR**2)
    energy = np.square(sample) @ (1 / power)
    sample *= np.sqrt(np.minimum(1, CALM * np.mean(energy) / (energy + TINY)))[:, None]
    size = int(np.clip(len(sample) // COEFFICIENTS_PER_BAND, 1, MOST_BANDS))
    sets = -(-bands // size)
    fits = [_Regression.of(sample, slice(start, start + size), run) for start in range(0, bands, size)]
    adjacent = np.concatenate([-np.diag(each.matrix, 1) - np.diag(each.matrix, -1) for each in fits]) / 2
    reach = min(SHARED_REACH, bands // 8)
    shared = reach > 1 and adjacent.size > 0 and np.median(adjacent) > SHARED_WEIGHT
    variances = np.concatenate([each.variances for each in fits]) / power
    usual = ndimage.median_filter(variances, 2 * SHARED_REACH + 1, mode="mirror")
    copied = reach > 1 and (variances < COPIED * usual).any()
    sets = max(sets, reach if shared else 2 if copied else 1)
    if sets > 1:
        fits = [_Regression.of(sample, slice(start, None, sets), run) for start in range(sets)]

    flat = coefficients.reshape(-1, bands)
    errors = np.empty_like(flat)

    def predict(start: int, stop: int) -> None:
        for each in fits:
            errors[start:stop, each.bands] = np.ascontiguousarray(flat[start:stop, each.bands]) @ (
                each.matrix * each.scales
            )

    run.split(predict, len(flat), 2)
    errors = errors.reshape(coefficients.shape)
    return errors, _band_correlation(errors[:, fine].reshape(-1, bands), reach) if shared else None


@dataclass(frozen=True)
class _Regression:
    """Each of some `bands` less its prediction from the others is their product with `matrix`."""

    bands: slice
    matrix: np.ndarray
    variances: np.ndarray
    scales: np.ndarray  # From those errors to the band's own noise.

    @classmethod
    def of(cls, sample: np.ndarray, bands: slice, run: Run) -> _Regression:
        chosen = sample[:, bands].astype(float)
        count, size = chosen.shape
        covariance = (
            np.sum(run.split(lambda start, stop: chosen[start:stop].T @ chosen[start:stop], count, 2), axis=0)
            / count
        )
        covariance += np.diag(FLOOR**2 / 4 + 1e-12 * np.diag(covariance))
        precision = linalg.inv(covariance, check_finite=False)
        variances = 1 / np.diag(precision)
        matrix = precision * variances
        # An error lacks the noise that the regression has fitted, and holds some of the other bands' noise.
        fitted = (size - 1) / count
        borrowed = np.maximum(variances @ np.square(matrix) / variances - fitted / (1 - fitted), 1)
        scales = 1 / np.sqrt((1 - fitted) * borrowed)
        return cls(bands, matrix.astype(np.float32), variances, scales.astype(np.float32))


def _band_correlation(errors: np.ndarray, reach: int) -> np.ndarray:
    errors = errors / np.sqrt(np.square(errors).sum(axis=0) + TINY)
    diagonals = np.zeros((reach, errors.shape[1]))
    diagonals[0] = 1
    for lag in range(1, reach):
        along = np.einsum("ij,ij->j", errors[:, lag:], errors[:, :-lag])
        # Resampling changes slowly along the spectrum.
        diagonals[lag, :-lag] = ndimage.median_filter(along, 3 * SHARED_REACH, mode="mirror")
    least = linalg.eigvals_banded(diagonals, lower=True, select="i", select_range=(0, 0))[0]
    diagonals[0] += max(LEAST_POWER - least, 0)
    return diagonals


@dataclass(frozen=True)
class _Detail:
    """For (blocks, bands): the power in the fine and the coarse cosines, the mean, and a weight."""

    fine: np.ndarray
    coarse: np.ndarray
    means: np.ndarray
    weights: np.ndarray


def _fit_line(
    detail: _Detail, pivots: np.ndarray, growing: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit the variance to the calm blocks by reweighted least squares.

    Returns each band's variance at its pivot, its slope, and that slope over its standard error if each block
    had two coefficients.
    """
    floor = np.float32(FLOOR**2)
    counted = np.where(detail.weights > 1e-3, 0, np.nan).astype(np.float32)
    target = np.maximum(detail.fine - LEAK * (detail.coarse - detail.fine), detail.fine / 4).astype(float)
    signal = (detail.means - pivots).astype(float)
    variance, slopes = median(detail.fine + counted) + floor, np.zeros_like(pivots)
    scores = np.zeros_like(slopes)
    # Until the line is known, a block is calm if its detail is as flat as noise.
    expected, yardstick = variance, detail.fine + floor if growing else variance
    for _ in range(ROUNDS):
        busy = detail.coarse / yardstick
        calm = np.square(
            np.square(np.minimum(CALM * np.maximum(quantile(busy + counted, 0.25), 0.75) / (busy + TINY), 1))
        )
        weights = (
            detail.weights
            * (calm + 1e-9)
            / np.square(np.maximum(expected, detail.fine / OUTLYING), dtype=float)
        )
        total = weights.sum(axis=0)
        variance = (weights * target).sum(axis=0) / total
        if growing:
            centre = (weights * signal).sum(axis=0) / total
            lever = weights * (signal - centre)
            leverage = (lever * (signal - centre)).sum(axis=0) + TINY
            slopes = (lever * target).sum(axis=0) / leverage
            scores = slopes * np.sqrt(leverage)
            slopes = np.maximum(slopes, 0)
            variance = np.maximum(variance - slopes * centre, variance * LEAST_VARIANCE)
        variance = np.maximum(variance, floor)
        expected = yardstick = np.maximum(variance + slopes * signal, LEAST_VARIANCE * variance)
    return variance, slopes, scores


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
