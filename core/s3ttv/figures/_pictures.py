"""The panels of a quick-look: before, after and what was removed."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import SubFigure

from ._plots import Bands
from ._preview import Preview

STRETCH = (1, 99)  # The percentiles that are shown as black and white.
MISSING = "#f3e9c6"  # Sand, which is in neither of the colour maps.


def draw_pictures(figure: SubFigure, preview: Preview, bands: Bands, pixel: tuple[int, int]) -> None:
    grid = figure.subplots(2 if preview.colour_bands else 1, 3, squeeze=False)
    top, bottom, left, right = preview.window
    extent = (left - 0.5, right - 0.5, bottom - 0.5, top - 0.5)
    scales = {band: _scales(preview.before[band], preview.after[band]) for band in preview.before}

    def panels(band: int) -> list[np.ndarray]:
        """Return before, after and removed, each from 0 to 1."""
        before, after, (low, high, reach) = preview.before[band], preview.after[band], scales[band]
        shown = (
            (before - low) / (high - low),
            (after - low) / (high - low),
            0.5 + (before - after) / (2 * reach),
        )
        return [np.clip(panel, 0, 1) for panel in shown]

    if preview.colour_bands:
        for axes, *channels in zip(grid[0], *map(panels, preview.colour_bands), strict=True):
            opaque = np.isfinite(channels).all(axis=0)
            axes.imshow(np.nan_to_num(np.dstack([*channels, opaque])), extent=extent)
        numbers = ", ".join(str(bands.numbers[band]) for band in preview.colour_bands)
        grid[0, 0].set_ylabel(f"Bands {numbers} as RGB")
    band = preview.noisy_band
    for axes, panel, colours in zip(grid[-1], panels(band), ("gray", "gray", "RdBu_r"), strict=True):
        picture = axes.imshow(panel, colormaps[colours], vmin=0, vmax=1, extent=extent)
    reach = scales[band][2]
    bar = figure.colorbar(picture, cax=grid[-1, 2].inset_axes((1.02, 0, 0.04, 1)))
    bar.set_ticks([0, 0.5, 1], labels=[f"{float(f'{value:.3g}'):g}" for value in (-reach, 0, reach)])
    if len(bands.numbers) > 1:
        grid[-1, 0].set_ylabel(f"Noisy band {bands.name(band)}")

    for axes, title in zip(grid[0], ("Before", "After", "Removed (own stretch)"), strict=True):
        axes.set_title(title)
    for axes in grid.flat:
        axes.set(xticks=[], yticks=[], facecolor=MISSING, autoscale_on=False)
    for colour, width in (("black", 3), ("white", 1.4)):  # Two rings show on any background.
        grid[0, 1].scatter(pixel[1], pixel[0], 220, facecolors="none", edgecolors=colour, linewidths=width)


def _scales(before: np.ndarray, after: np.ndarray) -> tuple[float, float, float]:
    """Return the values to show as black and white, and the largest removed value to show."""
    valid = np.isfinite(before - after)
    if not valid.any():
        return 0, 1, 1
    before, after = before[valid], after[valid]
    low, high = np.percentile(after, STRETCH)
    removed = abs(before - after)
    # Where the noise is larger than the picture, a stretch for the picture alone would make "before" binary.
    margin = max(0, 2 * np.median(removed) - (high - low) / 2)
    low, high = low - margin, high + margin
    if low == high:
        low, high = before.min(), before.max()
    reach = np.percentile(removed, STRETCH[1]) or removed.max() or 1
    return low, high if high > low else low + (abs(low) or 1), reach
