"""Draw the figures.

Front ends call this from worker threads, so it uses neither pyplot nor matplotlib's global settings, nor its
formula parser, none of which is safe there.
"""

from __future__ import annotations

import io
import os
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps, font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from .._atomic import staged, writing
from .._grid import Window
from .._report import Report
from .._scene.source import Source
from ._preview import Preview, middle_plane, read_preview, sample

WIDTH = 12  # In inches, as are the heights.
PLOT_HEIGHT = 2.7
DPI = 120  # With it, a panel has at least one dot for each pixel of the largest preview.
STRETCH = (1, 99)  # The percentiles that are shown as black and white.
MISSING = "#f3e9c6"  # Sand, which is in neither of the colour maps.
BLUE = "#0a62ad"
STYLES: dict[str, dict[str, Any]] = {
    "Before": {"color": "#a0a0a0", "linewidth": 1},
    "After": {"color": BLUE, "linewidth": 1.5},
    "Truth": {"color": "black", "linewidth": 1, "linestyle": ":"},
}
NANOMETRES = {"nanometers": 1, "nm": 1, "micrometers": 1000, "um": 1000, "µm": 1000}
GAP_STEPS = 5  # A step between wavelengths of so many usual ones is a gap.
LINEAR_RANGE = 15  # Beyond this ratio of highest to median noise, a linear axis would flatten most bands.
FEW_BANDS = 40  # Up to this many, each band gets a dot.


@dataclass(frozen=True)
class Bands:
    """How to name the bands, and where to put them on an axis."""

    numbers: Sequence[int]
    wavelengths: Sequence[float] | None = None
    units: str | None = None

    @property
    def nanometres(self) -> np.ndarray | None:
        factor = NANOMETRES.get((self.units or "").lower())
        return None if self.wavelengths is None or factor is None else factor * np.array(self.wavelengths)

    def name(self, band: int) -> str:
        nanometres = self.nanometres
        return f"{self.numbers[band]}" + ("" if nanometres is None else f" ({nanometres[band]:.0f} nm)")

    def plot(self, axes: Axes, values: Any, **style: Any) -> None:
        places: Any = self.numbers
        if self.wavelengths is None:
            axes.set_xlabel("Band")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        else:
            nanometres = self.nanometres
            places, units = (self.wavelengths, self.units) if nanometres is None else (nanometres, "nm")
            axes.set_xlabel(_drawable(f"Wavelength ({units})" if units else "Wavelength"), parse_math=False)
        marker = "." if len(places) <= FEW_BANDS else None
        # No line crosses a gap in the spectrum, or runs back where two spectrometers overlap.
        steps = np.diff(places)
        usual = np.median(steps) if len(places) > FEW_BANDS else np.nan
        breaks = 1 + np.flatnonzero((steps * usual < 0) | (abs(steps) > GAP_STEPS * abs(usual)))
        axes.plot(
            *np.insert(np.array([places, values], float), breaks, np.nan, axis=1), marker=marker, **style
        )
        axes.grid(True, alpha=0.25)


def draw_quicklook(
    images: dict[str, Source], report: Report, bands: Bands, title: str, pixel: tuple[int, int] | None = None
) -> Figure:
    """Draw the `images`, which are "Before", "After" and perhaps "Truth"."""
    preview = read_preview(images["Before"], images["After"], report, bands.nanometres)
    pixel = pixel or preview.pixel
    height, width = preview.window.shape
    picture_height = 0.35 + np.clip(0.3 * WIDTH * height / width, 1.2, 0.33 * WIDTH)
    heights = [picture_height * (2 if preview.colour_bands else 1), PLOT_HEIGHT]
    heading = [title, report.summary() + _place(preview.window, images["Before"])]
    heading += [f"Warning: {warning}" for warning in report.warnings[:3]]
    lines = [line for text in heading for line in textwrap.wrap(_drawable(text), 135, max_lines=2)]

    figure = Figure((WIDTH, sum(heights) + 0.2 * len(lines)), DPI, layout="constrained")
    figure.suptitle("\n".join(lines), fontsize=11, parse_math=False)
    layout = figure.add_gridspec(2, 1, height_ratios=heights)
    pictures, plots = figure.add_subfigure(layout[0]), figure.add_subfigure(layout[1])
    _draw_pictures(pictures, preview, bands, pixel)
    left, right = plots.subplots(1, 2)
    _plot_noise(left, report, bands)
    _plot_pixel(right, images, preview.window, report, bands, pixel)
    return figure


def draw_noise(report: Report, bands: Bands) -> Figure:
    figure = Figure((WIDTH, PLOT_HEIGHT), DPI, layout="constrained")
    left, right = figure.subplots(1, 2)
    _plot_noise(left, report, bands)
    bands.plot(right, report.snr, color=BLUE)
    right.set(title="Signal-to-noise ratio", ylabel="dB")
    return figure


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI)
    return buffer.getvalue()


def write_png(path: str | os.PathLike[str], picture: bytes) -> None:
    with staged(path) as draft, writing(path):
        draft.write_bytes(picture)


def _draw_pictures(figure: SubFigure, preview: Preview, bands: Bands, pixel: tuple[int, int]) -> None:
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


def _plot_noise(axes: Axes, report: Report, bands: Bands) -> None:
    bands.plot(axes, report.noise, color=BLUE)
    skipped = " (skipped bands are left out)" if report.skipped_bands else ""
    axes.set(title=f"Noise per band{skipped}", ylabel="Standard deviation")
    levels = [level for level in report.noise if level] or [1]
    if max(levels) > LINEAR_RANGE * np.median(levels):
        axes.set_yscale("log")
        axes.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    else:
        axes.set_ylim(0, 1.15 * max(levels))


def _plot_pixel(
    axes: Axes, images: dict[str, Source], shown: Window, report: Report, bands: Bands, pixel: tuple[int, int]
) -> None:
    """Plot the pixel's spectrum or, where there is only one band, its row."""
    row, column = pixel
    for label, image in images.items():
        if image.shape[2] > 1:
            spectrum = sample(image, Window(row, row + 1, column, column + 1))[0, 0]
            spectrum[report.skipped_bands] = np.nan  # A bad band's wild values would flatten the rest.
            bands.plot(axes, spectrum, label=label, **STYLES[label])
            axes.set_title(f"Spectrum at the circle (row {row + 1}, column {column + 1})")
        else:
            profile = sample(image, Window(row, row + 1, shown.left, shown.right)).ravel()
            axes.plot(np.arange(shown.left, shown.right) + 1, profile, label=label, **STYLES[label])
            axes.set(title=f"Profile through the circle (row {row + 1})", xlabel="Column")
    axes.margins(y=0.15)  # Room for the legend.
    axes.legend(fontsize="small", ncols=3)


def _place(shown: Window, image: Source) -> str:
    """Say which part of the image is shown, unless it is all of it."""
    stack = zip(middle_plane(image), image.pixel_shape[:-2], strict=True)
    places = [f"{index + 1} of {size}" for index, size in stack if size > 1]
    parts = [f"plane {' and '.join(places)}"] if places else []
    for name, span, size in zip(("rows", "columns"), shown.slices, image.shape[:2], strict=True):
        if span != slice(0, size):
            parts.append(f"{name} {span.start + 1}-{span.stop} of {size}")
    return f" Shown: {', '.join(parts)}." if parts else ""


def _drawable(text: str) -> str:
    """Replace what the font cannot draw, about which matplotlib would warn or fail."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return "".join(letter if font.get_char_index(ord(letter)) else "?" for letter in " ".join(text.split()))
