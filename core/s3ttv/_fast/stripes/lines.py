"""A profile of line means, and the comparisons between its lines that every kind of stripe needs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import robust
from ..moments import invert
from ..subspace import Subspace
from .dead import in_most_bands
from .profiles import SHORTEST_SEGMENT, Profile

FULL_ENOUGH = 0.6  # Of the usual pixels. A segment with more holes covers other ground than its neighbours.
FEWEST_SEGMENTS = 3  # Two cannot outvote an object.
FEWEST_LINES = 8  # Fewer show no usual difference to compare a stripe with.
MANY_LINES = 32  # Enough to measure what is usual among them.
NEARBY = 15  # The lines that make up a line's wider surroundings: more than twice a cluster of stripes.
MIDMEAN_VARIANCE = 1.2  # That of normal values' midmean, over that of their mean.
RESOLVED = 1e-5  # The least share of a band's variance that a float32 precision matrix still holds.


@dataclass(frozen=True)
class Lines:
    """A profile in noise levels, NaN where it is empty."""

    means: np.ndarray  # (segments, lines, bands)
    weight: np.ndarray  # (lines, 1): the root of the line's share of a full line's pixels.
    pixels: float  # In a full line.
    sides: np.ndarray  # (4, segments, lines): the lines before and after each, and then the next two.
    basis: np.ndarray  # (bands, components): the scene's spectra, orthonormal.

    @classmethod
    def of(cls, profile: Profile, dead: np.ndarray, scene: Subspace) -> Lines | None:
        """Return the profile's lines without the `dead` ones, or None if too few are long enough."""
        counts = profile.counts
        if not counts.any():
            return None
        valid = counts >= FULL_ENOUGH * np.median(counts[counts > 0])
        valid &= (valid.sum(axis=0) >= FEWEST_SEGMENTS) & ~in_most_bands(dead)
        pixels = (counts * valid).sum(axis=0)
        if np.count_nonzero(pixels) < FEWEST_LINES or pixels.max() < FEWEST_SEGMENTS * SHORTEST_SEGMENT:
            return None
        means = profile.sums / np.where(valid, counts, np.nan).astype(np.float32)[..., None] / scene.noise
        full = float(np.median(pixels[pixels > 0]))
        weight = np.sqrt(np.where(pixels, pixels / full, np.nan)).astype(np.float32)[:, None]
        lines = cls(means, weight, full, _sides(valid), scene.analysis * scene.noise[:, None])
        if dead.any():
            np.copyto(means, lines.between(means), where=dead)
        return lines

    @property
    def bands(self) -> int:
        return self.means.shape[2]

    @property
    def present(self) -> np.ndarray:
        return ~np.isnan(self.weight[:, 0])

    def beside(self, values: np.ndarray, side: int) -> np.ndarray:
        return values[np.arange(len(values))[:, None], self.sides[side, : len(values)]]

    def between(self, values: np.ndarray) -> np.ndarray:
        """Return the median of the four lines around each."""
        a, b, c, d = (self.beside(values, side) for side in range(4))
        low = np.maximum(np.minimum(a, b), np.minimum(c, d))
        high = np.minimum(np.maximum(a, b), np.maximum(c, d))
        return (low + high) / 2

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the scene's components, and the rest. Medians of each leave spectra in their subspace."""
        components = values @ self.basis
        return components, values - components @ self.basis.T

    def expected(self, clean: np.ndarray) -> np.ndarray:
        """Return what each segment should be, going by the `clean` lines around it."""
        # The rest holds little of the scene, so it can be judged against many lines: a cluster of
        # stripes then cannot outvote its clean neighbours.
        rest = self.split(robust.mean(clean))[1]
        rest[self.present] = robust.running_median(rest[self.present], NEARBY, axis=0)
        return self.between(clean @ self.basis) @ self.basis.T + rest

    def along(self, contrast: np.ndarray) -> np.ndarray:
        """Return what most segments of each line agree on."""
        components, rest = self.split(contrast)
        return robust.midmean(components) @ self.basis.T + robust.midmean(rest)

    def precision(self, contrast: np.ndarray) -> np.ndarray:
        """Return the inverse covariance of a full line's `contrast`, which must hold no strong stripes."""
        components, rest = self.split(contrast * self.weight)
        own = np.maximum(robust.spread(rest) ** 2, MIDMEAN_VARIANCE / self.pixels)
        scene = (self.basis * robust.spread(components)).astype(float)
        own = np.maximum(own, RESOLVED * np.square(scene).sum(axis=1))
        return np.ascontiguousarray(invert(np.diag(own) + scene @ scene.T), np.float32)


def prediction_errors(precision: np.ndarray) -> np.ndarray:
    """Return the matrix from a spectrum to what the other bands do not predict of each."""
    return precision / np.diag(precision)


def _sides(valid: np.ndarray) -> np.ndarray:
    sides = np.tile(np.arange(valid.shape[1]), (4, len(valid), 1))
    for segment, usable in enumerate(valid):
        places = np.flatnonzero(usable)
        order = np.arange(len(places))
        for side, step in enumerate((-1, 1, -2, 2)):
            # At an edge, two more lines of the other side stand in.
            inside = (order + step >= 0) & (order + step < len(places))
            partner = np.where(inside, order + step, order - step - 2 * np.sign(step))
            sides[side, segment, places] = places[np.clip(partner, 0, len(places) - 1)]
    return sides
