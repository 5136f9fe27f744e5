"""Curves over the bands: the noise, and one pixel's spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from .._grid import Window
from .._report import Report
from .._scene.source import Source
from ..files._spectral import MICROMETERS_PER, unit_name
from ._preview import sample

BLUE = "#0a62ad"
STYLES: dict[str, dict[str, Any]] = {
    "Before": {"color": "#a0a0a0", "linewidth": 1},
    "After": {"color": BLUE, "linewidth": 1.5},
    "Truth": {"color": "black", "linewidth": 1, "linestyle": ":"},
}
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
        factor = MICROMETERS_PER.get(unit_name(self.units or ""))
        if self.wavelengths is None or factor is None:
            return None
        return factor / MICROMETERS_PER["Nanometers"] * np.array(self.wavelengths)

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
            axes.set_xlabel(drawable(f"Wavelength ({units})" if units else "Wavelength"), parse_math=False)
        marker = "." if len(places) <= FEW_BANDS else None
        # No line crosses a gap in the spectrum, or runs back where two spectrometers overlap.
        steps = np.diff(places)
        usual = np.median(steps) if len(places) > FEW_BANDS else np.nan
        breaks = 1 + np.flatnonzero((steps * usual < 0) | (abs(steps) > GAP_STEPS * abs(usual)))
        axes.plot(
            *np.insert(np.array([places, values], float), breaks, np.nan, axis=1), marker=marker, **style
        )
        axes.grid(True, alpha=0.25)


def plot_noise(axes: Axes, report: Report, bands: Bands) -> None:
    bands.plot(axes, report.noise, color=BLUE)
    skipped = " (skipped bands are left out)" if report.skipped_bands else ""
    axes.set(title=f"Noise per band{skipped}", ylabel="Standard deviation")
    levels = [level for level in report.noise if level] or [1]
    if max(levels) > LINEAR_RANGE * np.median(levels):
        axes.set_yscale("log")
        axes.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    else:
        axes.set_ylim(0, 1.15 * max(levels))


def plot_pixel(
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


def drawable(text: str) -> str:
    """Replace what the font cannot draw, about which matplotlib would warn or fail."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return "".join(letter if font.get_char_index(ord(letter)) else "?" for letter in " ".join(text.split()))
