"""Measure the noise of an image with few bands, from the finest detail of its calmest blocks.

Blocks are chosen by their low frequencies, whose noise is independent of the high ones that are measured.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from . import robust
from .noise import FLOOR, Moments, uncorrelated
from .photons import Growth, fit_growth
from .subspace import without_leverage

SIDE = 8  # Small enough for a block to fit between edges.
FINE = 0.55  # The frequency, as a share of the highest, from which on a block's detail is measured.
FEWEST_BLOCKS = 32  # Their 900 coefficients give a level to within 3 %.
SHADES = 8  # Groups of blocks by brightness, to see whether the noise grows with it.


@dataclass(frozen=True)
class _Blocks:
    mean: np.ndarray  # (blocks, bands)
    coarse: np.ndarray  # (blocks, bands): the mean power of the low frequencies.
    fine: np.ndarray  # (blocks, coefficients, bands)

    def calmest(self, among: np.ndarray, fewest: int) -> np.ndarray:
        activity = (self.coarse[among] / (robust.median(self.coarse[among]) + FLOOR**2)).sum(axis=1)
        order = np.argsort(activity, kind="stable")
        # Perfectly flat blocks are clipped, unless the whole image is free of noise.
        flat = np.count_nonzero(activity < 1e-6)
        order = order[flat:] if flat < len(order) / 2 else order
        return among[order[: max(len(order) // 4, fewest)]]

    def moments(self, chosen: np.ndarray | None = None) -> Moments:
        chosen = self.calmest(np.arange(len(self.mean)), FEWEST_BLOCKS) if chosen is None else chosen
        return Moments.of(self.fine[chosen].reshape(-1, self.fine.shape[2]))


def calm_noise(
    cubes: Sequence[np.ndarray], present: Sequence[np.ndarray], growth: Growth | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each band's noise level and the noise's spatial correlation.

    Noise that resampling has smoothed shows in full only once pixels are skipped, and then grows no
    further; texture goes on growing.
    """
    found = []
    for step in (1, 2, 3):
        blocks = _blocks(cubes, present, step)
        if growth is not None:
            variance = growth.at(blocks.mean)
            blocks = _Blocks(blocks.mean, blocks.coarse / variance, blocks.fine / np.sqrt(variance)[:, None])
        found.append(blocks.moments())
    first, second, third = (float(np.mean(np.log(each.errors))) for each in found)
    correlation, detail = uncorrelated(), found[0]
    if found[2].count > 500 and second - first > 0.35 and third - second < 0.3 * (second - first):
        # The finest detail holds about (1 - correlation) of the noise's amplitude.
        correlation[:, 1] = min(1 - np.exp(first - second), 0.7)
        correlation[:, 2] = correlation[:, 1] ** 4
        detail = found[1]
    return without_leverage(detail, detail.errors) / (1 - correlation[0, 2]), correlation


def calm_growth(cubes: Sequence[np.ndarray], present: Sequence[np.ndarray], forced: bool) -> Growth | None:
    """Fit the variance law on the calmest blocks of each shade, if those hold little but noise."""
    blocks = _blocks(cubes, present, 1)
    if len(blocks.mean) < SHADES or not blocks.fine.size:
        return None
    by_brightness = np.array_split(np.argsort(blocks.mean.sum(axis=1), kind="stable"), SHADES)
    shades = [blocks.calmest(among, 4) for among in by_brightness]
    plain = [each for each in shades if blocks.coarse[each].mean() < 2 * np.square(blocks.fine[each]).mean()]
    if len(plain) < 3 and not forced:
        return None
    chosen = np.concatenate(plain if len(plain) >= 3 else shades)
    errors = blocks.fine[chosen].reshape(-1, blocks.mean.shape[1])
    growth = fit_growth(blocks.mean[chosen].repeat(blocks.fine.shape[1], axis=0), errors, forced)
    return growth and growth.over(growth.at(blocks.mean).mean(axis=0))


def _blocks(cubes: Sequence[np.ndarray], present: Sequence[np.ndarray], step: int) -> _Blocks:
    """Transform the most complete blocks of every `step`-th pixel."""
    height, width = (min(SIDE, *(-(-cube.shape[axis] // step) for cube in cubes)) for axis in (0, 1))

    def cut(cube: np.ndarray) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(cube[::step, ::step], (height, width), (0, 1))
        return windows[::height, ::width].reshape(-1, cube.shape[2], height, width)

    share = np.concatenate([cut(mask[..., None]) for mask in present]).mean(axis=(1, 2, 3))
    usable = share >= 0.9 * share.max()
    pixels = np.concatenate([cut(cube) for cube in cubes])[usable]
    # Missing pixels were filled without noise.
    waves = fft.dctn(pixels, axes=(2, 3), norm="ortho") / np.float32(np.sqrt(max(share.max(), 0.1)))
    frequency = np.add.outer(np.arange(height), np.arange(width)) / max(height + width - 2, 1)
    coarse = waves[..., (frequency > 0) & (frequency < FINE)]
    power = np.square(coarse).sum(axis=2) / max(coarse.shape[2], 1)
    return _Blocks(pixels.mean(axis=(2, 3)), power, waves[..., frequency >= FINE].transpose(0, 2, 1))
