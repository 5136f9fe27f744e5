"""Estimate an offset in every line and band, once their covariance is known."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy import fft, linalg, ndimage, special

from .evidence import THRESHOLD
from .lines import NEARBY, Lines

LONGEST_WAVE = 128  # In lines. Slower changes across the scene are lighting or land, never stripes.
UNKNOWN = 1e4  # Times all the noise: a variance that leaves the scene's components free.
SMOOTH_SHARE = 1 / 3  # Of a spectrum's frequencies. The scene lies in the low ones, and stripes in all.
BY_CHANCE = 1e-6  # How often a band's stripes may be so strong that they are taken for the scene.
REWEIGHTINGS = 3  # The weights hardly change after that.
LEAST_VARIANCE = 1e-6  # In noise variances. Less is rounding, and may be negative.
LARGEST_WITHIN = 3  # In standard deviations. Within the components, a larger offset is a line of the scene.


def estimate_offsets(lines: Lines, clean: np.ndarray, level: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Return the offsets, of covariance `prior`, in the `clean` segments and their lines' mean `level`."""
    offset, doubt = _offsets_beside_scene(lines, level, prior)
    return offset + _offsets_within_scene(lines, (clean - offset) @ lines.basis, doubt) @ lines.basis.T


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
    scene = UNKNOWN * np.trace(noise) * basis @ basis.T
    smooth = fft.idct(np.eye(len(prior), int(SMOOTH_SHARE * len(prior))), axis=0, norm="ortho")
    smooth_noise = np.einsum("bi,bi->i", noise @ smooth, smooth)
    found = np.zeros_like(waves)
    slowest = max(1, 2 * count // LONGEST_WAVE)
    edges = np.geomspace(slowest, count, max(2, int(np.log2(count / slowest)) + 1)).round().astype(int)
    for start, stop in [(0, 1), *pairwise(np.unique(edges))]:
        rest = lines.split(waves[start:stop])[1]
        by_chance = special.chdtri(stop - start, BY_CHANCE) / (stop - start)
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
        for index in np.flatnonzero(variance > LEAST_VARIANCE):
            diagonal = stiffness[:-1, index] + stiffness[1:, index] + 1 / variance[index]
            found[:, index] = linalg.solveh_banded([-stiffness[:-1, index], diagonal], pull[:, index])
    offset = np.zeros(components.shape[1:], np.float32)
    largest = LARGEST_WITHIN * np.sqrt(np.abs(variance))
    offset[present] = np.clip(found, -largest, largest)
    return offset
