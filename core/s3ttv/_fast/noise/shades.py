"""Tell whether the noise of an image with few bands grows with the signal, from blocks of each brightness."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..moments import Moments
from ..robust import TINY
from .blocks import Blocks
from .photons import CONTRAST, Growth, fit_growth

SHADES = 8  # Enough to leave a few that are plain.
FEWEST_IN_SHADE = 4  # Blocks, so that even a small image has a level for each shade.
PLAIN = 2  # A shade with less `_texture` holds little but noise.
FEWEST_SHADES = 3  # A line through two would always fit.
# Even this rise of the variance counts there, or the darkest blocks would seem calmest, and set the level.
SLIGHT_CONTRAST = 1.2

# Smooth objects, as in fluorescence, leave no bright shade plain. Their fine detail is still only noise.
FINEST = 0.7  # The frequency that cuts that detail in halves.
TILT = 1.2  # Noise has the same power in both. Texture has more than so many times as much in the lower.


def growth_by_shade(
    cubes: Sequence[np.ndarray], present: Sequence[np.ndarray], forced: bool
) -> Growth | None:
    """Fit the variance law on the calmest blocks of each shade, if those hold little but noise."""
    blocks = Blocks.of(cubes, present, 1)
    if len(blocks.mean) < SHADES or not blocks.fine.size:
        return None
    # What the other bands cannot predict holds the same noise, and far less of the texture.
    errors = Moments.of(blocks.detail(np.arange(len(blocks.mean)))).regression.matrix.astype(np.float32)
    blocks = replace(Blocks.of([cube @ errors for cube in cubes], present, 1), mean=blocks.mean)

    by_brightness = np.array_split(np.argsort(blocks.mean.sum(axis=1), kind="stable"), SHADES)
    shades = [blocks.calmest(among, FEWEST_IN_SHADE) for among in by_brightness]
    plain = [each for each in shades if _texture(blocks, each) < PLAIN]
    growth = None
    if len(plain) >= FEWEST_SHADES:
        # Texture in the brighter shades would itself explain a slight rise.
        texture = _texture(blocks, _brighter(plain))
        growth = _fit(blocks, plain, forced, min(SLIGHT_CONTRAST * max(texture, 1), CONTRAST))
    if growth is None and (forced or _is_white(blocks, _brighter(shades))):
        growth = _fit(blocks, shades, forced, CONTRAST)
    return growth


def _brighter(shades: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate(shades[len(shades) // 2 :])


def _texture(blocks: Blocks, chosen: np.ndarray) -> float:
    """Return the power of the low frequencies over that of the fine ones, which is 1 for noise."""
    fine = float(np.mean(blocks.fine[chosen] ** 2))
    return float(blocks.coarse[chosen].mean()) / fine if fine else np.inf


def _is_white(blocks: Blocks, chosen: np.ndarray) -> bool:
    power = np.square(blocks.fine[chosen], dtype=float).mean(axis=0)
    power = (power / (power.mean(axis=0) + TINY)).mean(axis=1)
    lower, upper = power[blocks.frequency < FINEST], power[blocks.frequency >= FINEST]
    return bool(lower.size and lower.mean() < TILT * upper.mean())


def _fit(blocks: Blocks, shades: Sequence[np.ndarray], forced: bool, contrast: float) -> Growth | None:
    chosen = np.concatenate(shades)
    signal = blocks.mean[chosen].repeat(blocks.fine.shape[1], axis=0)
    growth = fit_growth(signal, blocks.detail(chosen), forced, contrast)
    return growth and growth.over(growth.at(blocks.mean).mean(axis=0))
