"""Choose and read the little that a quick-look shows of two images of any size."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._grid import PlaneIndex, Slab, Window
from .._report import Report
from .._scene.source import Source

# Noise and stripes show only at full resolution, so a larger scene is cropped, not shrunk.
LARGEST_SIDE = 400
LONGEST_RATIO = 3  # A longer strip would be too thin to see.
TRUE_COLOUR = (640, 550, 460)  # In nanometres.
COLOUR_TOLERANCE = 35
NOISY_QUANTILE = 0.97  # A band that changed much, but not the worst, which often holds no picture at all.
PATCH_RADIUS = 32  # The bands' changes are measured on so small a patch, because all of them must be read.
BRIGHT_QUANTILE = 0.9  # A bright pixel has a spectrum worth seeing, even in a mostly dark image.


@dataclass(frozen=True)
class Preview:
    """The place that is shown, and its values by band, with NaN where they are missing."""

    window: Window
    pixel: tuple[int, int]
    colour_bands: list[int]
    noisy_band: int
    before: dict[int, np.ndarray]
    after: dict[int, np.ndarray]


def read_preview(before: Source, after: Source, report: Report, nanometres: np.ndarray | None) -> Preview:
    snr = np.array(report.snr, float)
    live = np.flatnonzero(np.isfinite(snr))
    if not live.size:
        live, snr = np.arange(len(snr)), np.zeros(len(snr))
    colour_bands = _colour_bands(live, snr, nanometres)
    first = colour_bands or [int(live[0])]
    window = _crop(before, first[0])
    pictures = [{band: sample(image, window, band) for band in first} for image in (before, after)]

    row, column = _bright_pixel(sum(pictures[1].values(), np.zeros(window.shape)))
    row, column = window.top + row, window.left + column
    patch = Window(row, row + 1, column, column + 1).grown(PATCH_RADIUS, before.shape)
    change = _change(*(sample(image, patch)[..., live] for image in (before, after)))
    noisy_band = int(live[np.argsort(change)[int(NOISY_QUANTILE * len(live))]])
    for picture, image in zip(pictures, (before, after), strict=True):
        picture[noisy_band] = sample(image, window, noisy_band)
    return Preview(window, (row, column), colour_bands, noisy_band, *pictures)


def middle_plane(image: Source) -> PlaneIndex:
    return tuple(size // 2 for size in image.pixel_shape[:-2])


def sample(image: Source, window: Window, band: int | None = None) -> np.ndarray:
    """Return one band of a window, or all of them, with NaN at the missing samples."""
    plane = middle_plane(image)
    slab = Slab.around([plane])
    index = list(image.index(slab.slices, window.slices, with_bands=True))
    if band is not None and image.channel_axis is not None:
        index[image.channel_axis] = slice(band, band + 1)
    values = (
        image.block(image.cube[tuple(index)], None, slab, window)
        .plane(plane)
        .values(window)
        .astype(np.float64)
    )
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
    # The best band near the middle of each third: at their ends, two could be neighbours and look alike.
    middles = (
        third[len(third) // 4 : len(third) - len(third) // 4] for third in np.array_split(live[::-1], 3)
    )
    return [int(middle[np.argmax(snr[middle])]) for middle in middles]


def _bright_pixel(picture: np.ndarray) -> tuple[int, int]:
    """Return a valid and fairly bright pixel, away from the edges if there is one."""
    valid = np.isfinite(picture)
    inner = np.zeros_like(valid)
    inner[tuple(slice(size // 8, size - size // 8) for size in valid.shape)] = True
    rows, columns = np.nonzero(next(places for places in (valid & inner, valid, inner) if places.any()))
    chosen = np.argsort(picture[rows, columns])[int(BRIGHT_QUANTILE * len(rows))]
    return int(rows[chosen]), int(columns[chosen])


def _change(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return for each band how much was removed, as a share of its contrast."""
    removed, contrast = (np.ma.masked_invalid(values).std(axis=(0, 1)) for values in (before - after, before))
    return np.ma.filled(removed / contrast, 0)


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
