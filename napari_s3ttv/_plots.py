"""The spectrum under the cursor, and the noise in each band."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from napari import Viewer
from napari.utils.theme import get_theme
from qtpy.QtGui import QShowEvent

from ._jobs import Jobs
from ._stack import Stack
from ._tasks import Outcome, spectra

HEIGHT = 210  # In pixels: what a laptop's screen has left below the controls.
FONT_SIZE = 8
BEFORE, AFTER, NOISE = "#9097a1", "#2f9ee8", "#e8912f"  # Legible in napari's dark and light themes.
MARKED_BANDS = 12  # So few bands are drawn as points too: they are channels more than a curve.
SYMBOLS = {"nanometers": "nm", "micrometers": "µm"}


class Plots(FigureCanvasQTAgg):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__(Figure(figsize=(3, 2)))
        self.setFixedHeight(HEIGHT)
        self._viewer = viewer
        self._stack: Stack | None = None
        self._outcome: Outcome | None = None
        self._pixel: np.ndarray | None = None
        # A lazy layer may take seconds to yield a spectrum.
        self._reads = Jobs(self)
        self._wanted = False
        self._reads.changed.connect(self._read_if_wanted)

        margins = {"left": 0.15, "right": 0.97, "top": 0.92, "bottom": 0.15, "hspace": 0.4}
        self.spectrum, self.levels = self.figure.subplots(
            2, sharex=True, height_ratios=(3, 2), gridspec_kw=margins
        )
        (self.before,) = self.spectrum.plot([], color=BEFORE, linewidth=0.8, label="before")
        (self.after,) = self.spectrum.plot([], color=AFTER, linewidth=1.3, label="after")
        (self.noise,) = self.levels.plot([], color=NOISE, linewidth=1.3)
        self.spectrum.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0, borderaxespad=0.3, handlelength=1,
            columnspacing=0.8, frameon=False, fontsize=FONT_SIZE, labelcolor="linecolor",
        )  # fmt: skip
        self.spectrum.set_title("Spectrum", fontsize=FONT_SIZE, pad=3, loc="center")
        self._apply_theme()
        self.subscriptions = [
            (viewer.events.theme, self._apply_theme),
            (viewer.cursor.events.position, self._follow_cursor),
        ]

    def set_subject(self, stack: Stack | None, outcome: Outcome | None) -> None:
        """Plot this stack from now on, with its latest result or preview if it has one."""
        if (stack, outcome) == (self._stack, self._outcome) and stack is not None:
            return
        if stack != self._stack:
            self._pixel = None
        self._stack, self._outcome = stack, outcome
        self._reads.cancel()
        self.setVisible(stack is not None and stack.bands > 1)
        for line in (self.before, self.after, self.noise):
            line.set_data([], [])
        if stack is None:
            return
        for line in (self.before, self.after, self.noise):
            line.set(marker="o" if stack.bands <= MARKED_BANDS else "", markersize=3)
        levels = [] if outcome is None else outcome.report.noise
        if levels:
            self.noise.set_data(_band_positions(stack), np.array(levels, float))
        self.levels.set_xlabel(_band_caption(stack), fontsize=FONT_SIZE, labelpad=2, parse_math=False)
        self.levels.xaxis.set_major_locator(MaxNLocator(5, integer=stack.wavelengths is None))
        _rescale(self.levels)
        self.levels.set_ylim(0, 1.1 * max(filter(None, levels), default=1))
        if self._pixel is None or (outcome is not None and not _covers(outcome, self._pixel)):
            self._pixel = _middle(stack, outcome)
        self._want_spectrum()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._read_if_wanted()

    def _follow_cursor(self, _: object = None) -> None:
        stack = self._stack
        if stack is None or not self.isVisible():
            return
        pixel = stack.locate(self._viewer.cursor.position).round().astype(int)
        if all(0 <= pixel[axis] < stack.data.shape[axis] for axis in stack.pixel_axes):
            self._pixel = pixel
            self._want_spectrum()

    def _want_spectrum(self) -> None:
        self._wanted = True
        self._read_if_wanted()

    def _read_if_wanted(self) -> None:
        stack, outcome, pixel = self._stack, self._outcome, self._pixel
        if self._wanted and self.isVisible() and not self._reads.running and stack and pixel is not None:
            self._wanted = False
            self._reads.start(
                lambda *_: spectra(stack, outcome, pixel),
                lambda found: self._draw_spectra(stack, pixel, found),
            )

    def _draw_spectra(self, stack: Stack, pixel: np.ndarray, found: list[np.ndarray]) -> None:
        self.after.set_data([], [])
        for line, values in zip((self.before, self.after), found, strict=False):
            line.set_data(_band_positions(stack), values)
        self.spectrum.title.set_text(f"Spectrum at {', '.join(map(str, pixel[stack.image_axes]))}")
        _rescale(self.spectrum)
        self.draw_idle()

    def _apply_theme(self, _: object = None) -> None:
        theme = get_theme(self._viewer.theme)
        text, background = theme.text.as_hex(), theme.background.as_hex()
        self.figure.set_facecolor(background)
        for axes, title in ((self.spectrum, self.spectrum.get_title()), (self.levels, "Noise per band")):
            axes.set_facecolor(background)
            axes.set_title(title, color=text, fontsize=FONT_SIZE, pad=3, x=0, horizontalalignment="left")
            axes.tick_params(colors=text, labelsize=FONT_SIZE, length=2, pad=2)
            axes.yaxis.set_major_locator(MaxNLocator(3))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.spines[["top", "right"]].set_visible(False)
            axes.spines[["left", "bottom"]].set_color(text)
        self.levels.xaxis.label.set_color(text)
        self.draw_idle()


def _band_positions(stack: Stack) -> np.ndarray:
    return np.arange(stack.bands) if stack.wavelengths is None else stack.wavelengths


def _band_caption(stack: Stack) -> str:
    if stack.wavelengths is None:
        return "Band"
    units = str(stack.layers[0].metadata.get("wavelength_units") or "")
    return f"Wavelength ({SYMBOLS.get(units.lower(), units)})" if units else "Wavelength"


def _covers(outcome: Outcome, pixel: np.ndarray) -> bool:
    inside = (pixel >= outcome.origin) & (pixel - outcome.origin < outcome.parts["image"].shape)
    return bool(inside[outcome.request.stack.pixel_axes].all())


def _middle(stack: Stack, outcome: Outcome | None) -> np.ndarray:
    if outcome is None:
        return np.array(stack.data.shape) // 2
    return outcome.origin + np.array(outcome.parts["image"].shape) // 2


def _rescale(axes: Axes) -> None:
    axes.relim()
    axes.autoscale()
