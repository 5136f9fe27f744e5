"""Tell stripes from the scene in a profile of line means.

A stripe differs from the lines on both sides, by the same amount all along, in a way that no spectrum of
the scene explains. Three kinds are sought: strong offsets in a few lines and bands, offsets or gains that a
line has in all bands, and a small offset and gain in every line.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, linalg

from .._kernels.outliers import MISSING, OUTLIER, replace_outliers
from . import robust
from .profiles import Profile
from .subspace import Subspace

THRESHOLD = 4.0  # In standard errors of a line's mean.
CERTAIN = 8.0  # So far out that the scene's own heavy tails rarely reach it.
AGREEMENT = 0.75  # The share of a line's segments that must show its stripe.
ROUNDS = 4
FEWEST_LINES = 8
SHORTEST_LINE = 12
LONGEST_WAVE = 128  # In lines. Slower changes across the scene are lighting or land, never stripes.


@dataclass(frozen=True)
class LineStripes:
    """Each of (lines, bands) reads ``offset + (1 + gain) * signal``."""

    offset: np.ndarray
    gain: np.ndarray | None = None


@dataclass(frozen=True)
class _Lines:
    """A profile in noise levels, NaN where it is empty, with what is needed to judge it."""

    means: np.ndarray  # (segments, lines, bands)
    weight: np.ndarray  # (lines, 1): the root of the line's share of a full line's pixels.
    pixels: float  # In a full line.
    sides: np.ndarray  # (4, segments, lines): the nearest two lines with data, on each side.
    basis: np.ndarray  # (bands, components), orthonormal.

    def beside(self, values: np.ndarray, side: int) -> np.ndarray:
        return values[np.arange(len(values))[:, None], self.sides[side]]

    def between(self, values: np.ndarray) -> np.ndarray:
        """Return the median of the four lines around each."""
        a, b, c, d = (self.beside(values, side) for side in range(4))
        return (
            np.maximum(np.minimum(a, b), np.minimum(c, d)) + np.minimum(np.maximum(a, b), np.maximum(c, d))
        ) / 2

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the scene's components, and the rest. Medians of each leave spectra in their subspace."""
        components = values @ self.basis
        return components, values - components @ self.basis.T

    def contrast(self, clean: np.ndarray) -> np.ndarray:
        """Return each segment's difference from the `clean` lines around it."""
        components, rest = self.split(clean)
        return self.means - self.between(components) @ self.basis.T - self.between(rest)

    def along(self, contrast: np.ndarray) -> np.ndarray:
        components, rest = self.split(contrast)
        return robust.midmean(components) @ self.basis.T + robust.midmean(rest)


def find_stripes(
    profile: Profile, dead: np.ndarray, scene: Subspace, flat: np.ndarray, zero: np.ndarray, asked: bool
) -> LineStripes | None:
    """Return the stripes in `profile`, or None if there is no clear sign of any and none were `asked` for.

    `scene` describes the spectra apart from stripes. `flat` is a spectrum that is constant in the data's own
    units, and `zero` is their zero. The profile of `dead` lines is ignored.
    """
    lines = _prepare(profile, scene)
    if lines is None:
        return None
    flat, zero = flat / scene.noise, zero / scene.noise
    offset, shared_gain, precision = _strong_stripes(lines, dead, flat, zero, asked)
    clean = lines.means - offset
    if shared_gain.any():
        clean -= shared_gain * (lines.means - zero)
    weak_offset, gain = _weak_stripes(lines, clean, precision, flat)
    gain = gain + shared_gain
    offset = offset + weak_offset - shared_gain * zero
    if not (offset.any() or gain.any()):
        return None
    gain = np.broadcast_to(np.clip(gain, -0.5, 1), offset.shape).astype(np.float32)
    return LineStripes((offset * scene.noise).astype(np.float32), gain if gain.any() else None)


def _prepare(profile: Profile, scene: Subspace) -> _Lines | None:
    counts = profile.counts
    if not counts.any():
        return None
    valid = counts >= 0.6 * np.median(counts[counts > 0])
    valid &= valid.sum(axis=0) >= 3
    pixels = (counts * valid).sum(axis=0)
    if np.count_nonzero(pixels) < FEWEST_LINES or pixels.max() < SHORTEST_LINE:
        return None
    means = profile.sums / np.where(valid, counts, np.nan).astype(np.float32)[..., None] / scene.noise

    sides = np.tile(np.arange(counts.shape[1]), (4, len(counts), 1))
    for segment, usable in enumerate(valid):
        places = np.flatnonzero(usable)
        order = np.arange(len(places))
        for side, step in enumerate((-1, 1, -2, 2)):
            # At an edge, two more lines of the other side stand in.
            inside = (order + step >= 0) & (order + step < len(places))
            partner = np.where(inside, order + step, order - step - 2 * np.sign(step))
            sides[side, segment, places] = places[np.clip(partner, 0, len(places) - 1)]
    full = float(np.median(pixels[pixels > 0]))
    weight = np.sqrt(np.where(pixels, pixels / full, np.nan)).astype(np.float32)[:, None]
    return _Lines(means, weight, full, sides, scene.analysis * scene.noise[:, None])


def _precision(lines: _Lines, clean_contrast: np.ndarray) -> np.ndarray:
    """Return the inverse covariance of the contrast of a full line that has no strong stripe."""
    components, rest = lines.split(clean_contrast * lines.weight)
    own = np.maximum(robust.spread(rest) ** 2, 1.3 / lines.pixels)
    covariance = np.diag(own).astype(float) + (lines.basis * robust.spread(components) ** 2) @ lines.basis.T
    return np.ascontiguousarray(linalg.inv(covariance, check_finite=False), np.float32)


def _strong_stripes(
    lines: _Lines, dead: np.ndarray, flat: np.ndarray, zero: np.ndarray, asked: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the offsets, the gains that all bands share, and the precision of the lines without them."""
    bands = lines.means.shape[2]
    weight = np.nan_to_num(lines.weight)
    level = robust.midmean(lines.means) - zero
    # Stripes would leak into the components, so the first guess compares lines band by band.
    guess = robust.midmean(lines.means - lines.between(lines.means))
    offset = np.where(np.abs(guess) * weight > THRESHOLD * robust.spread(guess * lines.weight), guess, 0)
    shared = np.zeros_like(offset)
    for round_ in range(ROUNDS):
        clean = lines.means - offset - shared
        segments = lines.contrast(clean)
        contrast = lines.along(segments)
        precision = _precision(lines, contrast - offset - shared)
        error = np.diag(precision) ** -0.5

        previous = offset + shared
        own = _sparse_offsets((contrast - shared) * weight, dead, precision) / np.maximum(weight, 1e-3)
        flat_size, gain_size = _shared_stripes(lines, segments - own, clean, precision, flat, level)
        shared = flat_size * flat + gain_size * level
        offset = own * _believable(lines, segments - shared, clean, own, precision)
        if round_ and np.max(np.abs(offset + shared - previous) / error) < THRESHOLD:
            break
        if not (offset.any() or shared.any()):
            break

    score = np.abs(offset) * weight / error
    # With few bands a lone line may as well be a road, and stripes seldom come alone.
    striped_lines = np.count_nonzero((score > CERTAIN).any(axis=1) | shared.any(axis=1))
    common = np.count_nonzero(score) > max(0.01 * score.size, 5)
    if not (asked or common or striped_lines >= (1 if bands >= 8 else 3)):
        return np.zeros_like(offset), np.zeros_like(gain_size), precision
    return offset + flat_size * flat, gain_size, precision


def _sparse_offsets(contrast: np.ndarray, dead: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Return what is to be taken from a few bands of each line, for the rest to look like the scene."""
    bands = contrast.shape[1]
    contrast = np.ascontiguousarray(contrast, np.float32)
    pull, state = contrast @ precision, np.where(dead, MISSING, 0).astype(np.uint8)
    limit = THRESHOLD**2 / np.diag(precision)
    limits = np.array([limit, 0 * limit, limit], np.float32)
    replace_outliers(contrast, pull, state, precision, limits, (bands + 2) // 3, 0.999 if bands < 48 else 0.3)
    return np.where((state == OUTLIER) & (np.square(pull) > 0.8 * limit), pull, 0)


def _consistent(sizes: np.ndarray, size: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Tell whether a line's segments, whose own `sizes` have the given `noise`, agree on its `size`."""
    agree = np.abs(sizes - size) < np.maximum(3 * noise, 0.4 * np.abs(size))
    return agree.sum(axis=0) >= AGREEMENT * np.count_nonzero(sizes == sizes, axis=0)


def _two_sided(before: np.ndarray, after: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Tell whether a line stands out from both of its neighbours, as an edge does not."""
    return np.minimum(robust.midmean(before) * size, robust.midmean(after) * size) > 0.3 * size**2


def _believable(
    lines: _Lines, segments: np.ndarray, clean: np.ndarray, offset: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """Return which of the candidate offsets behave as stripes do."""
    predict = precision / np.diag(precision)
    errors = (segments - offset) @ predict
    noise = robust.spread(errors[:: max(1, len(errors) // 2)].reshape(-1, errors.shape[2]))
    line, band = np.nonzero(offset)
    size = offset[line, band]
    own, around = (lines.means - offset) @ predict, clean @ predict
    segment = np.arange(len(own))[:, None]
    before, after = (
        own[:, line, band] - around[segment, lines.sides[side][:, line], band] + size for side in (0, 1)
    )
    believed = _consistent(errors[:, line, band] + size, size, noise[band]) & _two_sided(before, after, size)

    # A line that is unlike its neighbours even without the offsets is an object, such as a road. Offsets in
    # a run of its bands are then its own spectrum.
    components = np.abs(robust.midmean((segments - offset) @ lines.basis)) * lines.weight
    strange = (components > CERTAIN * robust.spread(components)).any(axis=1)
    padded = np.pad(offset, ((0, 0), (2, 2)))
    run = sum(padded[line, band + step] * size > 0.25 * size**2 for step in (0, 1, 3, 4)) >= 2
    believed &= ~(strange[line] & (run | (offset.shape[1] < 8)))
    accepted = np.zeros(offset.shape, bool)
    accepted[line, band] = believed
    return accepted


def _shared_stripes(
    lines: _Lines,
    segments: np.ndarray,
    clean: np.ndarray,
    precision: np.ndarray,
    flat: np.ndarray,
    level: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return, as two of (lines, 1), the multiples of `flat` and of its own `level` that each line has gained."""
    nothing = np.zeros((segments.shape[1], 1), np.float32)
    if len(flat) == 1:
        return nothing, nothing
    contrast, weight = lines.along(segments), lines.weight[:, 0]
    energy = np.einsum("lb,lb->l", contrast @ precision, contrast) * weight**2
    usual = robust.median(energy)
    scatter = np.maximum(robust.spread(energy - usual), np.sqrt(2 * len(flat)))
    found = []
    for pattern in (np.broadcast_to(flat, level.shape), level):
        probe = pattern @ precision
        power = np.einsum("lb,lb->l", probe, pattern) + 1e-30
        probe /= power[:, None]
        size = np.einsum("lb,lb->l", contrast, probe)
        sizes = np.einsum("slb,lb->sl", segments, probe)
        explained = size**2 * power * weight**2
        before, after = (
            np.einsum("slb,lb->sl", lines.means - lines.beside(clean, side), probe) for side in (0, 1)
        )
        scale = np.sqrt(power)
        noise = robust.spread(((sizes - size) * scale).ravel()) / scale
        believed = (
            (np.sqrt(explained) > (THRESHOLD + 1) * max(1.0, robust.spread(size * scale * weight)))
            & (energy - explained < usual + 4 * scatter + 0.02 * explained)
            & _consistent(sizes, size, noise)
            & _two_sided(before, after, size)
        )
        found.append((size * believed, np.where(believed, explained, 0)))
    (flat_size, flat_fit), (gain_size, gain_fit) = found
    is_gain = (gain_fit > flat_fit) & (np.abs(gain_size) < 0.5)
    return (flat_size * ~is_gain)[:, None], (gain_size * is_gain)[:, None]


def _repeatable_variance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return each column's variance that two independent (lines, columns) estimates share; 0 if in doubt."""
    known = ~(np.isnan(first) | np.isnan(second))
    count = np.maximum(known.sum(axis=0), 1)
    first, second = (np.where(known, half, np.nan) for half in (first, second))
    first, second = (half - robust.median(half) for half in (first, second))
    # Clipped, so that a few real lines do not pass for a pattern in all of them.
    first, second = (
        np.nan_to_num(np.clip(half, -2.5 * robust.spread(half), 2.5 * robust.spread(half)))
        for half in (first, second)
    )
    shared = (first * second).sum(axis=0) / count
    correlation = shared / np.sqrt(
        np.square(first).sum(axis=0) * np.square(second).sum(axis=0) / count**2 + 1e-30
    )
    score = correlation * np.sqrt(count)
    everywhere = np.median(score) > 2 and np.median(score) * np.sqrt(len(score)) > CERTAIN
    return np.where(everywhere | (score > 5), np.maximum(shared, 0), 0)


def _weak_stripes(
    lines: _Lines, clean: np.ndarray, precision: np.ndarray, flat: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the small offset and gain of every line, in the bands where both ends of the lines agree."""
    valid = ~np.isnan(clean[..., :1])
    early = np.cumsum(valid, axis=0) <= valid.sum(axis=0) / 2
    contrast = lines.contrast(clean) - (lines.means - clean)
    probe = precision @ flat
    errors = contrast @ np.column_stack([precision / np.diag(precision), probe / (probe @ flat)])

    def mean(values: np.ndarray, where: np.ndarray) -> np.ndarray:
        count = where.sum(axis=0)
        return np.where(where, values, 0).sum(axis=0) / np.where(count, count, np.nan).astype(np.float32)

    # A line's difference from the median of four others has 1.3 times its own variance.
    variance = _repeatable_variance(mean(errors, valid & early), mean(errors, valid & ~early)) / 1.3
    gain = np.zeros(clean.shape[1:], np.float32)
    if not variance.any():
        return gain, gain
    level = mean(clean, valid)
    offset = _filter_offsets(lines, level, np.diag(variance[:-1]) + variance[-1] * np.outer(flat, flat))

    swing = np.nan_to_num(lines.between(clean - level))
    products = np.nan_to_num(errors[..., :-1] - mean(errors[..., :-1], valid)) * swing
    odd = np.arange(len(clean))[:, None, None] % 2 == 1
    halves = [mean(products, half) / (mean(swing**2, half) + 1e-12) for half in (valid & odd, valid & ~odd)]
    prior = _repeatable_variance(*halves) / 1.3
    noise = robust.spread((halves[0] - halves[1]) * np.sqrt(mean(swing**2, valid)) / 2) ** 2
    gain = np.nan_to_num(
        prior * mean(products, valid) / (1.3 * prior * mean(swing**2, valid) + noise + 1e-30)
    )
    return offset - gain * np.nan_to_num(level), gain


def _filter_offsets(lines: _Lines, level: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Return the Wiener estimate, octave by octave across the lines, of offsets of covariance `prior`."""
    present = ~np.isnan(level[:, 0])
    waves = fft.dct(level[present], axis=0, norm="ortho").astype(float)
    count = len(waves)
    noise = prior + np.eye(len(prior)) / lines.pixels
    expected = np.einsum("bi,bi->i", noise @ lines.basis, lines.basis)
    found = np.zeros_like(waves)
    slowest = max(1, 2 * count // LONGEST_WAVE)
    edges = np.unique(
        np.geomspace(slowest, count, max(2, int(np.log2(count / slowest)) + 1)).round().astype(int)
    )
    for start, stop in pairwise(edges):
        components, rest = lines.split(waves[start:stop])
        scene = np.maximum(np.mean(components**2, axis=0) - expected, 0)
        other = np.maximum(np.mean(rest**2, axis=0) - 2 * np.diag(noise), 0)
        covariance = noise + np.diag(other) + (lines.basis * scene) @ lines.basis.T
        found[start:stop] = np.linalg.solve(covariance, waves[start:stop].T).T @ prior
    offset = np.zeros(level.shape, np.float32)
    offset[present] = fft.idct(found, axis=0, norm="ortho")
    return offset
