"""Choose and read the little that a quick-look shows of two images of any size."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._grid import Window
from .._report import Report
from .._scene.source import Source

# Noise and stripes show only at full resolution, so a larger scene is cropped, not shrunk.
LARGEST_SIDE = 400
LONGEST_RATIO = 3  # A longer strip would be too thin to see.
TRUE_COLOUR = (640, 550, 460)  # In nanometres.
COLOUR_TOLERANCE = 35
NOISY_QUANTILE = 0.05  # A noisy band, but not the worst, which often holds no picture at all.
BRIGHT_QUANTILE = 0.9  # A bright pixel has a spectrum worth seeing, even in a mostly dark image.


@dataclass(frozen=True)
class Preview:
    """The place that is shown, and its values by band, with NaN where they are missing."""

    window: Window
    colour_bands: list[int]
    noisy_band: int
    before: dict[int, np.ndarray]
    after: dict[int, np.ndarray]

    def bright_pixel(self) -> tuple[int, int]:
        """Return the row and column, in the whole image, of a valid and fairly bright pixel."""
        brightness = np.nansum(list(self.after.values()), axis=0).ravel()
        valid_bands = np.isfinite(list(self.after.values())).sum(axis=0)
        candidates = np.flatnonzero(valid_bands == valid_bands.max())
        chosen = candidates[np.argsort(brightness[candidates])[int(BRIGHT_QUANTILE * len(candidates))]]
        row, column = divmod(int(chosen), valid_bands.shape[1])
        return self.window.top + row, self.window.left + column


def read_preview(before: Source, after: Source, report: Report, nanometres: np.ndarray | None) -> Preview:
    snr = np.array(report.snr, float)
    live = np.flatnonzero(np.isfinite(snr))
    if not live.size:
        live, snr = np.arange(len(snr)), np.zeros(len(snr))
    noisy_band = int(live[np.argsort(snr[live])[int(NOISY_QUANTILE * len(live))]])
    colour_bands = _colour_bands(live, snr, nanometres)
    window = _crop(before, noisy_band)
    pictures = (
        {band: sample(image, window, band) for band in {*colour_bands, noisy_band}}
        for image in (before, after)
    )
    return Preview(window, colour_bands, noisy_band, *pictures)


def middle_plane(image: Source) -> PlaneIndex:
    return tuple(size // 2 for size in image.pixel_shape[:-2])


def sample(image: Source, window: Window, band: int | None = None) -> np.ndarray:
    """Return one band of a window, or all of them, with NaN at the missing samples."""
    index = list(image.index(middle_plane(image), window.slices, with_bands=True))
    if band is not None and image.channel_axis is not None:
        index[image.channel_axis] = slice(band, band + 1)
    values = image.block(image.cube[tuple(index)], None, window).values(window).astype(np.float64)
    return values if band is None else values[..., 0]


def _colour_bands(live: np.ndarray, snr: np.ndarray, nanometres: np.ndarray | None) -> list[int]:
    """Return the bands to show as red, green and blue, or none if there is only one."""
    if len(live) == 1:
        return []
    if nanometres is not None:
        nearest = [int(live[np.argmin(abs(nanometres[live] - colour))]) for colour in TRUE_COLOUR]
        if np.all(abs(nanometres[nearest] - TRUE_COLOUR) <= COLOUR_TOLERANCE):
            return nearest
    if len(snr) <= 4 and len(live) >= 3:
        return live[:3].tolist()
    if len(live) == 2:
        return live[[0, 1, 0]].tolist()
    return [int(third[np.argmax(snr[third])]) for third in np.array_split(live[::-1], 3)]


def _crop(image: Source, band: int) -> Window:
    """Return the central window, unless one further out has much more data."""
    rows, columns, _ = image.shape
    side = min(LARGEST_SIDE, max(LONGEST_RATIO * min(rows, columns), LARGEST_SIDE // 4))

    def ranges(size: int) -> list[tuple[int, int]]:
        length = min(side, size)
        starts = dict.fromkeys(int(place * (size - length)) for place in (0.5, 0.25, 0.75, 0, 1))
        return [(start, start + length) for start in starts]

    windows = [Window(*down, *across) for down in ranges(rows) for across in ranges(columns)]
    shares = []
    for window in windows:
        shares.append(np.isfinite(sample(image, window, band)).mean())
        if shares[-1] > 0.5:
            break
    return windows[int(np.argmax(shares))]
