"""Tell stripes from the scene in a profile of line means.

A stripe differs from the lines on both sides, by the same amount all along, in a way that no spectrum of
the scene explains. Three kinds are sought: strong offsets in a few lines and bands, offsets or gains that a
line has in all bands, and a small offset and gain in every line.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, linalg, ndimage, special

from .._kernels.outliers import OUTLIER, replace_outliers
from .._run import Run
from . import robust
from .impulses import SPECTRAL_BANDS
from .noise import MANY_BANDS
from .profiles import Profile
from .subspace import Subspace
from .units import Units

THRESHOLD = 4.0  # In standard errors of a line's mean.
CERTAIN = 8.0  # So far out that the scene's own heavy tails rarely reach it.
AGREEMENT = 0.75  # The share of a line's segments that must show its stripe.
COMPANY = 3  # Where a stripe looks like a road, this many must be found before any is believed.
ROUNDS = 4
FEWEST_LINES = 8
FEWEST_FOR_STATISTICS = 32  # Lines, to measure a pattern in all of them.
FAINTEST = 0.1  # In noise levels: a weaker pattern is left to be removed with the noise.
SHORTEST_LINE = 12
LONGEST_WAVE = 128  # In lines. Slower changes across the scene are lighting or land, never stripes.


@dataclass(frozen=True)
class LineStripes:
    """Each of (lines, bands) reads ``offset + (1 + gain) * signal``."""

    offset: np.ndarray
    gain: np.ndarray | None
    erratic: np.ndarray  # Where a stripe varies too much to be corrected, and is better predicted.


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
        # The rest holds little of the scene, so it can be judged against many lines: a cluster of
        # stripes then cannot outvote its clean neighbours.
        present = ~np.isnan(self.weight[:, 0])
        usual = np.zeros(rest.shape[1:], np.float32)
        usual[present] = robust.running_median(np.nanmean(rest[:, present], axis=0), 15, axis=0)
        return self.means - self.between(components) @ self.basis.T - usual

    def along(self, contrast: np.ndarray) -> np.ndarray:
        components, rest = self.split(contrast)
        return robust.midmean(components) @ self.basis.T + robust.midmean(rest)


def find_stripes(
    profile: Profile, dead: np.ndarray, scene: Subspace, units: Units, asked: bool, run: Run
) -> LineStripes | None:
    """Return the stripes in `profile`, or None if there is no clear sign of any and none were `asked` for.

    `scene` describes the spectra apart from stripes. `flat` is a spectrum that is constant in the data's own
    units, and `zero` is their zero. The profile of `dead` lines is ignored.
    """
    lines = _prepare(profile, dead, scene)
    if lines is None:
        return None
    flat, zero = units.flat / scene.noise, units.zero / scene.noise
    offset, shared_gain, precision = _strong_stripes(lines, flat, zero, asked)
    clean = lines.means - offset
    if shared_gain.any():
        clean = (clean - zero) / (1 + shared_gain) + zero
    erratic = _erratic(lines, clean, offset, precision)
    weak_offset, gain = _weak_stripes(lines, clean, precision, flat, zero)
    gain = gain + shared_gain
    offset = offset + weak_offset - shared_gain * zero
    if not (offset.any() or gain.any()):
        return None
    gain = np.broadcast_to(np.clip(gain, -0.5, 1), offset.shape).astype(np.float32)
    return LineStripes((offset * scene.noise).astype(np.float32), gain if gain.any() else None, erratic)


def _prepare(profile: Profile, dead: np.ndarray, scene: Subspace) -> _Lines | None:
    counts = profile.counts
    if not counts.any():
        return None
    valid = counts >= 0.6 * np.median(counts[counts > 0])
    valid &= (valid.sum(axis=0) >= 3) & (dead.mean(axis=1) <= 0.5)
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
    lines = _Lines(means, weight, full, sides, scene.analysis * scene.noise[:, None])
    if dead.any():
        np.copyto(means, lines.between(means), where=dead)
    return lines


def _precision(lines: _Lines, clean_contrast: np.ndarray) -> np.ndarray:
    """Return the inverse covariance of the contrast of a full line that has no strong stripe."""
    components, rest = lines.split(clean_contrast * lines.weight)
    own = np.maximum(robust.spread(rest) ** 2, 1.2 / lines.pixels)
    covariance = np.diag(own).astype(float) + (lines.basis * robust.spread(components) ** 2) @ lines.basis.T
    return np.ascontiguousarray(linalg.inv(covariance, check_finite=False), np.float32)


def _strong_stripes(
    lines: _Lines, flat: np.ndarray, zero: np.ndarray, asked: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the offsets, the gains that all bands share, and the precision of the lines without them."""
    bands = lines.means.shape[2]
    weight = np.nan_to_num(lines.weight)
    # Stripes would leak into the components, so the first guess compares lines band by band.
    guess = robust.midmean(lines.means - lines.between(lines.means))
    offset = np.where(np.abs(guess) * weight > THRESHOLD * robust.spread(guess * lines.weight), guess, 0)
    shared, mean = np.zeros_like(lines.means), np.nanmean(lines.means - offset, axis=(0, 1))
    for round_ in range(ROUNDS):
        clean = lines.means - offset - shared
        segments = lines.contrast(clean)
        contrast = lines.along(segments - shared)
        precision = _precision(lines, contrast - offset)
        error = np.diag(precision) ** -0.5

        previous = offset + shared[0]
        blind = _blind_to(flat, precision) if bands >= 8 else precision
        own = _sparse_offsets(contrast * weight, blind) / np.maximum(weight, 1e-3)
        level = np.nan_to_num((lines.means - own - mean) @ lines.basis @ lines.basis.T + mean - zero)
        flat_size, gain_size = _shared_stripes(lines, segments - own, clean, precision, flat, level)
        shared = flat_size * flat + gain_size * level
        offset = own * _believable(lines, segments - shared, clean, own, precision)
        settled = round_ and np.max(np.abs(offset + shared[0] - previous) / error) < THRESHOLD
        if settled or not (offset.any() or shared.any()):
            break

    score = np.abs(offset) * weight / error
    # With few bands a lone line may as well be a road, and stripes seldom come alone.
    striped_lines = np.count_nonzero((score > CERTAIN).any(axis=1) | shared.any(axis=(0, 2)))
    common = np.count_nonzero(score) > max(0.01 * score.size, 5)
    if not (asked or common or striped_lines >= (1 if bands >= 8 else COMPANY)):
        return np.zeros_like(offset), np.zeros_like(gain_size), precision
    # The gain was found as a share of what the line reads, and is a factor on what it should read.
    return offset + flat_size * flat, gain_size / (1 - gain_size), precision


def _blind_to(pattern: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Return the precision for which any multiple of `pattern` is next to no surprise."""
    probe = precision @ pattern
    return precision - np.outer(probe, probe * (0.9999 / (probe @ pattern)))


def _sparse_offsets(contrast: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Return what is to be taken from a few bands of each line, for the rest to look like the scene."""
    bands = contrast.shape[1]
    contrast = np.ascontiguousarray(contrast, np.float32)
    pull, state = contrast @ precision, np.zeros(contrast.shape, np.uint8)
    limit = THRESHOLD**2 / np.diag(precision)
    limits = np.array([limit, 0 * limit, limit], np.float32)
    replace_outliers(contrast, pull, state, precision, limits, (bands + 2) // 3, 0.999 if bands < 48 else 0.3)
    return np.where((state == OUTLIER) & (np.square(pull) > 0.8 * limit), pull, 0)


def _local_spread(values: np.ndarray) -> np.ndarray:
    """Return how much (segments, lines, ...) `values` scatter around each line: more where the scene is busy."""
    nearby = robust.running_median(np.abs(np.nan_to_num(values)), 11, axis=1)
    return np.maximum(robust.MAD_TO_SIGMA * nearby, robust.spread(values.reshape(-1, *values.shape[2:])))


def _consistent(sizes: np.ndarray, size: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Tell whether a line's segments, whose own `sizes` have the given `noise`, agree on its `size`."""
    agree = np.abs(sizes - size) < np.maximum(3 * noise, 0.4 * np.abs(size))
    return agree.sum(axis=0) >= AGREEMENT * np.count_nonzero(sizes == sizes, axis=0)


def _two_sided(before: np.ndarray, after: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Tell whether a line stands out from both of its neighbours, as an edge does not."""
    return np.minimum(robust.midmean(before) * size, robust.midmean(after) * size) > 0.65 * size**2


def _believable(
    lines: _Lines, segments: np.ndarray, clean: np.ndarray, offset: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """Return which of the candidate offsets behave as stripes do."""
    predict = precision / np.diag(precision)
    errors = (segments - offset) @ predict
    noise = robust.spread(errors[:: max(1, len(errors) // 2)].reshape(-1, errors.shape[2]))
    line, band = np.nonzero(offset)
    size = offset[line, band]
    if offset.shape[1] >= MANY_BANDS:
        believed = _consistent(errors[:, line, band] + size, size, noise[band])
    else:
        believed = _consistent(errors[:, line, band] + size, size, _local_spread(errors)[:, line, band])
        own, around = (lines.means - offset) @ predict, clean @ predict
        segment = np.arange(len(own))[:, None]
        sides = (around[segment, lines.sides[side][:, line], band] for side in (0, 1))
        believed &= _two_sided(*(own[:, line, band] - side + size for side in sides), size=size)

    if offset.shape[1] < 8:
        # Adjacent lines with much the same offset are one wide object.
        beside = np.pad(offset, ((1, 1), (0, 0)))[[line, line + 2], band] / size
        believed &= ~(
            ((beside > 0.25) & (beside < 4)).any(axis=0) & (offset[line] * size[:, None] > 0).all(axis=1)
        )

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
    weight = lines.weight[:, 0]

    def energy(segments: np.ndarray) -> np.ndarray:
        contrast = lines.along(segments)
        return np.einsum("lb,lb->l", contrast @ precision, contrast) * weight**2

    total = energy(segments)
    usual = robust.median(total)
    scatter = np.maximum(robust.spread(total - usual), np.sqrt(2 * len(flat)))
    found = []
    for pattern in (np.broadcast_to(flat, level.shape), level):
        probe = pattern @ precision
        scale = np.sqrt(np.maximum(np.einsum("slb,slb->sl", probe, pattern), 1e-30))
        scores = np.einsum("slb,slb->sl", segments, probe) / scale
        sizes = scores / scale
        size = robust.midmean(sizes)
        noise = robust.spread(scores.ravel()) / scale
        # Calm segments say more, once the wild ones are clipped.
        clipped = np.nan_to_num(np.clip(sizes - size, -3 * noise, 3 * noise))
        size += (clipped * scale**2).sum(axis=0) / (scale**2).sum(axis=0)
        score = size * np.sqrt(np.mean(scale**2, axis=0)) * weight
        believed = np.abs(score) > (THRESHOLD + 1) * robust.spread(score)
        explained = np.zeros_like(total)
        if believed.any():
            explained = total - energy(segments - size[:, None] * pattern)
            believed &= total - explained < 2 * usual + 4 * scatter + 0.02 * explained
            believed &= _consistent(sizes, size, _local_spread(scores) / scale)
            before, after, far_before, far_after = (
                robust.midmean(
                    np.einsum("slb,slb->sl", lines.means - lines.beside(lines.means, side), probe) / scale**2
                )
                for side in range(4)
            )
            # Unless the pattern is one that the scene cannot make, the line must be unlike any road: one
            # pixel wide, the same all along, and one of several.
            rest = lines.split(pattern[len(pattern) // 2] if pattern is level else pattern[0])[1]
            foreign = np.einsum("lb,lb->l", lines.split(lines.along(segments))[1], rest) / (
                np.linalg.norm(rest, axis=1) + 1e-9
            )
            foreign = (
                (pattern is not level)
                & (foreign * np.sign(size) > CERTAIN * robust.spread(foreign))
                & (len(flat) >= MANY_BANDS)
            )
            narrow = np.minimum(before * size, after * size) > 0.7 * size**2
            believed &= foreign | (
                narrow
                & _consistent(sizes, size, noise if pattern is not level else _local_spread(scores) / scale)
            )
            believed &= foreign | (np.count_nonzero(believed) >= COMPANY)
            # The outermost lines have one side only, so they must resemble stripes found elsewhere.
            outermost = np.flatnonzero(weight > 0)[[0, -1]]
            believed[outermost] &= (
                np.abs(size[outermost]) < 4 * np.abs(np.delete(size * believed, outermost)).max()
            )
        found.append((size * believed, np.where(believed, explained, 0)))
    (flat_size, flat_fit), (gain_size, gain_fit) = found
    is_gain = (gain_fit > flat_fit) & (np.abs(gain_size) < 0.5)
    return (flat_size * ~is_gain)[:, None], (gain_size * is_gain)[:, None]


def _erratic(lines: _Lines, clean: np.ndarray, offset: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Return the strong stripes that leave far more than noise behind once they are taken out."""
    erratic = np.zeros(offset.shape, bool)
    line, band = np.nonzero(np.abs(offset) > 2)
    if offset.shape[1] >= SPECTRAL_BANDS and line.size:
        errors = np.nan_to_num(lines.contrast(clean) - (lines.means - clean)) @ (
            precision / np.diag(precision)
        )
        scatter = np.sqrt(np.mean(np.square(errors), axis=0))
        erratic[line, band] = scatter[line, band] > np.maximum(3 * robust.median(scatter)[band], 1)
    return erratic


def _repeatable_variance(
    first: np.ndarray, second: np.ndarray, least: float | np.ndarray = 0.0
) -> np.ndarray:
    """Return each column's variance that two independent (lines, columns) estimates share; 0 if in doubt."""
    if len(first) < FEWEST_FOR_STATISTICS:
        return np.zeros(first.shape[1])
    # Extremes are left out, so that a few real lines do not pass for a pattern in all of them.
    first, second = (
        np.where(np.abs(half) < 3.5 * robust.spread(half), half, np.nan) for half in (first, second)
    )
    # Stripes change from one line to the next, and whatever changes more slowly is the scene.
    first, second = (np.diff(half, 2, axis=0) / np.sqrt(6) for half in (first, second))
    usual = ~np.isnan(first + second)
    first, second = (np.where(usual, half, 0).astype(float) for half in (first, second))
    count = np.maximum(usual.sum(axis=0), 1)
    shared = (first * second).sum(axis=0)
    score = shared * np.sqrt(
        count / 2 / (np.square(first).sum(axis=0) * np.square(second).sum(axis=0) + 1e-60)
    )
    everywhere = np.median(score) > 1.8 and np.median(score) * np.sqrt(len(score)) > CERTAIN
    return np.where(
        (everywhere | (score > 4)) & (score > least * np.sqrt(count / 2)), np.maximum(shared / count, 0), 0
    )


def _weak_stripes(
    lines: _Lines, clean: np.ndarray, precision: np.ndarray, flat: np.ndarray, zero: np.ndarray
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

    least = np.append(np.full(len(flat), 0.45 if len(flat) < 8 else 0), 0.6)
    variance = _repeatable_variance(mean(errors, valid & early), mean(errors, valid & ~early), least)
    gain = np.zeros(clean.shape[1:], np.float32)
    if np.max(variance * np.append(np.ones(len(flat)), np.mean(flat**2))) < FAINTEST**2:
        return gain, gain
    level = mean(clean, valid)
    prior = np.diag(variance[:-1]) + variance[-1] * np.outer(flat, flat)
    offset, doubt = _offsets_beside_scene(lines, level - zero, prior)
    offset += _offsets_within_scene(lines, (clean - offset) @ lines.basis, doubt) @ lines.basis.T

    if np.max(np.mean(np.square(offset), axis=0)) < FAINTEST**2:
        return gain, gain

    swing = np.nan_to_num(lines.between(clean - level))
    products = np.nan_to_num(errors[..., :-1] - mean(errors[..., :-1], valid)) * swing
    odd = np.arange(len(clean))[:, None, None] % 2 == 1
    halves = [mean(products, half) / (mean(swing**2, half) + 1e-12) for half in (valid & odd, valid & ~odd)]
    prior = _repeatable_variance(*halves)
    noise = robust.spread((halves[0] - halves[1]) * np.sqrt(mean(swing**2, valid)) / 2) ** 2
    gain = np.nan_to_num(prior * mean(products, valid) / (prior * mean(swing**2, valid) + noise + 1e-30))
    return offset - gain * np.nan_to_num(level), gain


def _offsets_beside_scene(
    lines: _Lines, level: np.ndarray, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate offsets of covariance `prior` from what the scene's components cannot explain.

    It is a Wiener filter, octave by octave across the lines. Also returns the variance of the offsets that
    remain in each component.
    """
    present = ~np.isnan(level[:, 0])
    waves = fft.dct(level[present], axis=0, norm="ortho").astype(float)
    count, basis = len(waves), lines.basis.astype(float)
    noise = prior + np.eye(len(prior)) / lines.pixels
    scene = 1e4 * np.trace(noise) * basis @ basis.T
    smooth = fft.idct(np.eye(len(prior), len(prior) // 5), axis=0, norm="ortho")
    smooth_noise = np.einsum("bi,bi->i", noise @ smooth, smooth)
    found = np.zeros_like(waves)
    slowest = max(1, 2 * count // LONGEST_WAVE)
    edges = np.geomspace(slowest, count, max(2, int(np.log2(count / slowest)) + 1)).round().astype(int)
    for start, stop in [(0, 1), *pairwise(np.unique(edges))]:
        rest = lines.split(waves[start:stop])[1]
        by_chance = special.chdtri(stop - start, 1e-3) / (stop - start)
        # What one band has in excess of its stripes is the scene's.
        other = np.maximum(np.mean(rest**2, axis=0) - by_chance * np.diag(noise), 0)
        # So is a smooth spectrum that the components missed: stripes are ragged across the bands.
        power = np.maximum(np.mean((rest @ smooth) ** 2, axis=0) - by_chance / 2 * smooth_noise, 0)
        covariance = noise + scene + np.diag(other) + (smooth * power) @ smooth.T
        found[start:stop] = np.linalg.solve(covariance, rest.T).T @ prior
    offset = np.zeros(level.shape, np.float32)
    largest = THRESHOLD * np.sqrt(np.diag(prior))
    offset[present] = np.clip(fft.idct(found, axis=0, norm="ortho"), -largest, largest)
    seen = prior @ basis
    return offset, np.einsum("bi,bi->i", seen, basis - np.linalg.solve(noise + scene, seen))


def _offsets_within_scene(lines: _Lines, components: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the offsets, of the given `variance`, that best flatten each of (segments, lines, components).

    Steps between adjacent lines count by how calm the scene is there, so water tells more than a town.
    """
    present = ~np.isnan(lines.weight[:, 0])
    steps = np.diff(components[:, present], axis=1).astype(float)
    known = ~np.isnan(steps)
    steps[~known] = 0
    noise = 2 * len(steps) / lines.pixels
    found = np.zeros((steps.shape[1] + 1, len(variance)))
    for _ in range(ROUNDS):
        misfit = np.square(steps - np.diff(found, axis=0)) * known
        around = ndimage.uniform_filter1d(misfit, 11, axis=1)
        # The scene's share counts double, as its steps repeat from one segment to the next.
        trust = known / (noise + 2 * np.maximum(around - noise, 0))
        stiffness = np.pad(trust.sum(axis=0), ((1, 1), (0, 0)))
        pull = -np.diff(np.pad((trust * steps).sum(axis=0), ((1, 1), (0, 0))), axis=0)
        for index in np.flatnonzero(variance > 1e-6):
            diagonal = stiffness[:-1, index] + stiffness[1:, index] + 1 / variance[index]
            found[:, index] = linalg.solveh_banded([-stiffness[:-1, index], diagonal], pull[:, index])
    offset = np.zeros(components.shape[1:], np.float32)
    offset[present] = np.clip(found, -3 * np.sqrt(np.abs(variance)), 3 * np.sqrt(np.abs(variance)))
    return offset
