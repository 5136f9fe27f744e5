"""A small offset and gain in every line, as the elements of a pushbroom sensor have."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy import fft, linalg, ndimage, special

from .. import robust
from .lines import CERTAIN, FEW_BANDS, MANY_LINES, NEARBY, THRESHOLD, Lines

FAINTEST = 0.1  # In noise levels: a weaker pattern is left to be removed with the noise.
LONGEST_WAVE = 128  # In lines. Slower changes across the scene are lighting or land, never stripes.
LOOKALIKE = 0.5  # Where the scene can make the same pattern, the lines' two ends must correlate this well.
REWEIGHTINGS = 3  # The weights hardly change after that.


def weak_stripes(
    lines: Lines,
    clean: np.ndarray,
    contrast: np.ndarray,
    precision: np.ndarray,
    flat: np.ndarray,
    zero: np.ndarray,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return every line's offset and gain, if the two ends of the lines agree that there are such.

    `clean` are the segments without their strong stripes, and `contrast` is how they differ from the next.
    """
    valid = ~np.isnan(clean[..., :1])
    early = np.cumsum(valid, axis=0) <= valid.sum(axis=0) / 2
    predict = precision / np.diag(precision)
    first, second = (robust.mean(np.where(half, contrast, np.nan)) for half in (early, ~early))
    own = _repeatable_variance(first @ predict, second @ predict, LOOKALIKE * (lines.bands < FEW_BANDS))
    probe = (precision @ flat / (flat @ precision @ flat))[:, None]
    shared = _repeatable_variance(first @ probe, second @ probe, LOOKALIKE) * (lines.bands > 1)
    # Few lines measure a band's pattern roughly, and one that is underrated stays in the image.
    prior = np.diag(np.maximum(own, np.median(own))) + shared * np.outer(flat, flat)
    if np.diag(prior).max() < FAINTEST**2:
        return None

    level = robust.mean(clean)
    offset, doubt = _offsets_beside_scene(lines, level - zero, prior)
    offset += _offsets_within_scene(lines, (clean - offset) @ lines.basis, doubt) @ lines.basis.T
    if np.square(offset).mean(axis=0).max() < FAINTEST**2:
        return None
    gain = _gains(contrast @ predict, lines.between(clean - level))
    return offset - gain * np.nan_to_num(level), gain


def _gains(errors: np.ndarray, swing: np.ndarray) -> np.ndarray:
    """Regress each line's `errors` on the `swing` of its brightness, as far as its segments agree."""
    products, power = (errors - robust.mean(errors)) * swing, np.square(swing)
    odd, even = (robust.mean(products[start::2]) / (robust.mean(power[start::2]) + 1e-12) for start in (0, 1))
    prior = _repeatable_variance(odd, even, least=0)
    noise = robust.spread((odd - even) / 2 * np.sqrt(robust.mean(power))) ** 2
    return np.nan_to_num(prior * robust.mean(products) / (prior * robust.mean(power) + noise + 1e-30))


def _repeatable_variance(first: np.ndarray, second: np.ndarray, least: float) -> np.ndarray:
    """Return each column's variance that two independent (lines, columns) estimates share.

    It is 0 where their correlation is not significant, or is under `least`.
    """
    if len(first) < MANY_LINES:
        return np.zeros(first.shape[1])

    def ragged(half: np.ndarray) -> np.ndarray:
        # Extremes are left out, so that a few real lines do not pass for a pattern in all of them.
        usual = np.where(np.abs(half) < 3.5 * robust.spread(half), half, np.nan)
        # Stripes change from one line to the next, and whatever changes more slowly is the scene.
        return np.diff(usual, 2, axis=0).astype(float) / np.sqrt(6)

    pair = np.array([ragged(first), ragged(second)])
    known = ~np.isnan(pair).any(axis=0)
    pair[:, ~known] = 0
    count = np.maximum(known.sum(axis=0), 1)
    shared = pair.prod(axis=0).sum(axis=0)
    correlation = shared / np.sqrt(np.square(pair).sum(axis=1).prod(axis=0) + 1e-60)
    score = correlation * np.sqrt(count / 2)  # Second differences overlap, and are worth half their number.
    everywhere = np.median(score) > max(2, CERTAIN / np.sqrt(len(score)))
    return np.where((everywhere | (score > THRESHOLD)) & (correlation > least), shared / count, 0)


def _offsets_beside_scene(
    lines: Lines, level: np.ndarray, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate offsets of covariance `prior` from what the scene's components cannot explain.

    It is a Wiener filter, octave by octave across the lines. Also returns the variance of the offsets that
    remain in each component.
    """
    present = lines.present
    waves = fft.dct(level[present], axis=0, norm="ortho").astype(float)
    count, basis = len(waves), lines.basis.astype(float)
    noise = prior + np.eye(len(prior)) / lines.pixels
    scene = 1e4 * np.trace(noise) * basis @ basis.T
    smooth = fft.idct(np.eye(len(prior), len(prior) // 3), axis=0, norm="ortho")
    smooth_noise = np.einsum("bi,bi->i", noise @ smooth, smooth)
    found = np.zeros_like(waves)
    slowest = max(1, 2 * count // LONGEST_WAVE)
    edges = np.geomspace(slowest, count, max(2, int(np.log2(count / slowest)) + 1)).round().astype(int)
    for start, stop in [(0, 1), *pairwise(np.unique(edges))]:
        rest = lines.split(waves[start:stop])[1]
        by_chance = special.chdtri(stop - start, 1e-6) / (stop - start)
        # What one band has in excess of its stripes is the scene's.
        other = np.maximum(np.mean(rest**2, axis=0) - by_chance * np.diag(noise), 0)
        # So is a smooth spectrum that the components missed: stripes are ragged across the bands.
        power = np.maximum(np.mean((rest @ smooth) ** 2, axis=0) - smooth_noise / 2, 0)
        covariance = noise + scene + np.diag(other) + (smooth * power) @ smooth.T
        found[start:stop] = np.linalg.solve(covariance, rest.T).T @ prior
    offset = np.zeros(level.shape, np.float32)
    largest = THRESHOLD * np.sqrt(np.diag(prior))
    offset[present] = np.clip(fft.idct(found, axis=0, norm="ortho"), -largest, largest)
    seen = prior @ basis
    return offset, np.einsum("bi,bi->i", seen, basis - np.linalg.solve(noise + scene, seen))


def _offsets_within_scene(lines: Lines, components: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the offsets, of the given `variance`, that best flatten each of (segments, lines, components).

    Steps between adjacent lines count by how calm the scene is there, so water tells more than a town.
    """
    present = lines.present
    steps = np.diff(components[:, present], axis=1).astype(float)
    known = ~np.isnan(steps)
    steps[~known] = 0
    noise = 2 * len(steps) / lines.pixels
    found = np.zeros((steps.shape[1] + 1, len(variance)))
    for _ in range(REWEIGHTINGS):
        misfit = np.square(steps - np.diff(found, axis=0)) * known
        around = ndimage.uniform_filter1d(misfit, NEARBY, axis=1)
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
