"""An image as blocks of cosine waves. With few bands, the noise shows in their finest detail.

Blocks are chosen by their low frequencies, whose noise is independent of the high ones that are measured.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from .. import robust
from ..moments import FLOOR
from .photons import Growth

SIDE = 8  # Small enough for a block to fit between edges.
FINE = 0.55  # The frequency, as a share of the highest, from which on a block's detail is measured.
COMPLETE = 0.9  # Of the fullest block's valid pixels. Holes were filled without noise, and would look calm.
LEAST_PRESENT = 0.1  # The correction for such holes stops at this share of valid pixels.
FLAT = 1e-6  # Of the usual activity: a block with less is clipped, unless the whole image is free of noise.
CALM_SHARE = 0.25  # Most scenes have this share of blocks without an edge.


@dataclass(frozen=True)
class Blocks:
    mean: np.ndarray  # (blocks, bands)
    coarse: np.ndarray  # (blocks, bands): the mean power of the low frequencies.
    fine: np.ndarray  # (blocks, coefficients, bands)
    frequency: np.ndarray  # Of each of those coefficients.

    @classmethod
    def of(cls, cubes: Sequence[np.ndarray], present: Sequence[np.ndarray], step: int) -> Blocks:
        """Transform the most complete blocks of every `step`-th pixel."""
        height, width = (min(SIDE, *(-(-cube.shape[axis] // step) for cube in cubes)) for axis in (0, 1))

        def cut(cube: np.ndarray) -> np.ndarray:
            windows = np.lib.stride_tricks.sliding_window_view(cube[::step, ::step], (height, width), (0, 1))
            return windows[::height, ::width].reshape(-1, cube.shape[2], height, width)

        share = np.concatenate([cut(mask[..., None]) for mask in present]).mean(axis=(1, 2, 3))
        pixels = np.concatenate([cut(cube) for cube in cubes])[share >= COMPLETE * share.max()]
        waves = fft.dctn(pixels, axes=(2, 3), norm="ortho")
        waves /= np.float32(np.sqrt(max(share.max(), LEAST_PRESENT)))
        frequency = np.add.outer(np.arange(height), np.arange(width)) / max(height + width - 2, 1)
        coarse = waves[..., (frequency > 0) & (frequency < FINE)]
        power = np.square(coarse).sum(axis=2) / max(coarse.shape[2], 1)
        fine = frequency >= FINE
        return cls(pixels.mean(axis=(2, 3)), power, waves[..., fine].transpose(0, 2, 1), frequency[fine])

    def stabilised(self, growth: Growth) -> Blocks:
        variance = growth.at(self.mean)
        return replace(self, coarse=self.coarse / variance, fine=self.fine / np.sqrt(variance)[:, None])

    def calmest(self, among: np.ndarray, fewest: int) -> np.ndarray:
        activity = (self.coarse[among] / (robust.median(self.coarse[among]) + FLOOR**2)).sum(axis=1)
        order = np.argsort(activity, kind="stable")
        flat = np.count_nonzero(activity < FLAT)
        order = order[flat:] if flat < len(order) / 2 else order
        return among[order[: max(int(CALM_SHARE * len(order)), fewest)]]

    def detail(self, chosen: np.ndarray) -> np.ndarray:
        """Return the fine coefficients of some blocks, as (coefficients, bands)."""
        return self.fine[chosen].reshape(-1, self.fine.shape[2])
