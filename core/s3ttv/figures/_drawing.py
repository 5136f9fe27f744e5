"""Lay out the figures.

Front ends call this from worker threads, so the package uses neither pyplot nor matplotlib's global
settings, nor its formula parser, none of which is safe there.
"""

from __future__ import annotations

import io
import textwrap

import numpy as np
from matplotlib.figure import Figure

from .._grid import Window
from .._report import Report
from .._scene.source import Source
from ._pictures import draw_pictures
from ._plots import BLUE, Bands, drawable, plot_noise, plot_pixel
from ._preview import middle_plane, read_preview

WIDTH = 12  # In inches, as are the heights.
PLOT_HEIGHT = 2.7
DPI = 120  # With it, a panel has at least one dot for each pixel of the largest preview.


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
    lines = [line for text in heading for line in textwrap.wrap(drawable(text), 135, max_lines=2)]

    figure = Figure((WIDTH, sum(heights) + 0.2 * len(lines)), DPI, layout="constrained")
    figure.suptitle("\n".join(lines), fontsize=11, parse_math=False)
    layout = figure.add_gridspec(2, 1, height_ratios=heights)
    pictures, plots = figure.add_subfigure(layout[0]), figure.add_subfigure(layout[1])
    draw_pictures(pictures, preview, bands, pixel)
    left, right = plots.subplots(1, 2)
    plot_noise(left, report, bands)
    plot_pixel(right, images, preview.window, report, bands, pixel)
    return figure


def draw_noise(report: Report, bands: Bands) -> Figure:
    figure = Figure((WIDTH, PLOT_HEIGHT), DPI, layout="constrained")
    left, right = figure.subplots(1, 2)
    plot_noise(left, report, bands)
    bands.plot(right, report.snr, color=BLUE)
    right.set(title="Signal-to-noise ratio", ylabel="dB")
    return figure


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI)
    return buffer.getvalue()


def _place(shown: Window, image: Source) -> str:
    """Say which part of the image is shown, unless it is all of it."""
    stack = zip(middle_plane(image), image.pixel_shape[:-2], strict=True)
    places = [f"{index + 1} of {size}" for index, size in stack if size > 1]
    parts = [f"plane {' and '.join(places)}"] if places else []
    for name, span, size in zip(("rows", "columns"), shown.slices, image.shape[:2], strict=True):
        if span != slice(0, size):
            parts.append(f"{name} {span.start + 1}-{span.stop} of {size}")
    return f" Shown: {', '.join(parts)}." if parts else ""
