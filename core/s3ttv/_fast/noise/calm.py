"""Measure the noise of an image with few bands, from the finest detail of its calmest blocks.

Blocks are chosen by their low frequencies, whose noise is independent of the high ones that are measured.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .. import robust
from ..moments import FLOOR, Moments
from .correlation import WHITE, Correlation
from .levels import Noise, without_leverage
from .photons import Growth, fit_growth

SIDE = 8  # Small enough for a block to fit between edges.
FINE = 0.55  # The frequency, as a share of the highest, from which on a block's detail is measured.
COMPLETE = 0.9  # Of the fullest block's valid pixels. Holes were filled without noise, and would look calm.
LEAST_PRESENT = 0.1  # The correction for such holes stops at this share of valid pixels.
FLAT = 1e-6  # Of the usual activity: a block with less is clipped, unless the whole image is free of noise.
CALM_SHARE = 0.25  # Most scenes have this share of blocks without an edge.
FEWEST_BLOCKS = 32  # Their 900 coefficients give a level to within 3 %.

# Noise that resampling has smoothed shows in full once pixels are skipped, and then grows no further.
SMOOTHED_RISE = 0.35  # The least rise of its logarithm when every second pixel is skipped.
LEVELLED_OFF = 0.3  # Of that rise, when two of three are. Texture goes on growing.
FEWEST_COEFFICIENTS = 500  # Fewer give those levels too roughly to compare.
MOST_CORRELATION = 0.7  # Smoother noise would not have shown in full after one skip.

# Whether the noise grows with the signal shows in groups of blocks by brightness.
SHADES = 8  # Enough to leave a few that are plain.
FEWEST_IN_SHADE = 4  # Blocks, so that even a small image has a level for each shade.
PLAIN = 2  # A shade with less than so many times its fine power at low frequencies holds little but noise.
FEWEST_SHADES = 3  # A line through two would always fit.


@dataclass(frozen=True)
class _Blocks:
    mean: np.ndarray  # (blocks, bands)
    coarse: np.ndarray  # (blocks, bands): the mean power of the low frequencies.
    fine: np.ndarray  # (blocks, coefficients, bands)

    @classmethod
    def of(cls, cubes: Sequence[np.ndarray], present: Sequence[np.ndarray], step: int) -> _Blocks:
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
        return cls(pixels.mean(axis=(2, 3)), power, waves[..., frequency >= FINE].transpose(0, 2, 1))

    def stabilised(self, growth: Growth) -> _Blocks:
        variance = growth.at(self.mean)
        return _Blocks(self.mean, self.coarse / variance, self.fine / np.sqrt(variance)[:, None])

    def calmest(self, among: np.ndarray, fewest: int) -> np.ndarray:
        activity = (self.coarse[among] / (robust.median(self.coarse[among]) + FLOOR**2)).sum(axis=1)
        order = np.argsort(activity, kind="stable")
        flat = np.count_nonzero(activity < FLAT)
        order = order[flat:] if flat < len(order) / 2 else order
        return among[order[: max(int(CALM_SHARE * len(order)), fewest)]]

    def detail(self, chosen: np.ndarray) -> np.ndarray:
        """Return the fine coefficients of some blocks, as (coefficients, bands)."""
        return self.fine[chosen].reshape(-1, self.fine.shape[2])


def calm_noise(cubes: Sequence[np.ndarray], present: Sequence[np.ndarray], growth: Growth | None) -> Noise:
    """Return the noise in the `present` pixels of `cubes`."""

    def calm_detail(step: int) -> Moments:
        blocks = _Blocks.of(cubes, present, step)
        blocks = blocks if growth is None else blocks.stabilised(growth)
        return Moments.of(blocks.detail(blocks.calmest(np.arange(len(blocks.mean)), FEWEST_BLOCKS)))

    by_step = [calm_detail(step) for step in (1, 2, 3)]
    rise, next_rise = np.diff([np.log(each.regression.errors).mean() for each in by_step])
    detail, correlation = by_step[0], WHITE
    if by_step[2].count > FEWEST_COEFFICIENTS and rise > SMOOTHED_RISE and next_rise < LEVELLED_OFF * rise:
        # The finest detail holds about (1 - correlation) of the noise's amplitude.
        detail, correlation = by_step[1], Correlation.gaussian(min(1 - np.exp(-rise), MOST_CORRELATION))
    levels = without_leverage(detail, detail.regression.errors)
    return Noise(levels / (1 - correlation.lags[0, 2]), correlation)


def calm_growth(cubes: Sequence[np.ndarray], present: Sequence[np.ndarray], forced: bool) -> Growth | None:
    """Fit the variance law on the calmest blocks of each shade, if those hold little but noise."""
    blocks = _Blocks.of(cubes, present, 1)
    if len(blocks.mean) < SHADES or not blocks.fine.size:
        return None
    by_brightness = np.array_split(np.argsort(blocks.mean.sum(axis=1), kind="stable"), SHADES)
    shades = [blocks.calmest(among, FEWEST_IN_SHADE) for among in by_brightness]
    plain = [each for each in shades if blocks.coarse[each].mean() < PLAIN * np.mean(blocks.fine[each] ** 2)]
    if len(plain) < FEWEST_SHADES and not forced:
        return None
    chosen = np.concatenate(plain if len(plain) >= FEWEST_SHADES else shades)
    signal = blocks.mean[chosen].repeat(blocks.fine.shape[1], axis=0)
    growth = fit_growth(signal, blocks.detail(chosen), forced)
    return growth and growth.over(growth.at(blocks.mean).mean(axis=0))
