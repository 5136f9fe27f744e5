"""Read a plane, and choose the windows that its model is fitted on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import numpy as np

from .._grid import Window, cut
from .._run import Run

Result = TypeVar("Result")
Sample = list[tuple[Window, np.ndarray]]

SAMPLE_VALUES = 4_500_000  # Some 20,000 pixels of 200 bands: more hardly improve the components.
SAMPLE_PIXELS = (16_000, 140_000)  # With many bands for the covariance, with few for calm blocks.
WINDOWS = 4  # Few and large, since slanted stripes show only over some length.


class Plane(Protocol):
    """A (rows, columns, bands) image, read as floats that are NaN where it is missing."""

    @property
    def shape(self) -> tuple[int, int, int]: ...

    def read(self, window: Window) -> np.ndarray: ...

    def scan(
        self, task: Callable[[np.ndarray, Window, Run], Result], bands: np.ndarray, run: Run
    ) -> Iterator[tuple[Window, Result]]:
        """Yield each cell of the image with what `task` makes of its `bands`."""


def draw_sample(plane: Plane, run: Run) -> Sample:
    """Read windows spread over the plane, until they hold enough pixels that vary."""
    rows, columns, bands = plane.shape
    wanted = int(np.clip(SAMPLE_VALUES / bands, *SAMPLE_PIXELS))
    area = Window.whole(plane.shape)
    if area.pixels <= 1.4 * wanted:
        return [(area, plane.read(area))]
    side = max(int(np.sqrt(wanted / WINDOWS)), wanted // WINDOWS // min(rows, columns))
    windows = [window for row in cut(area, side) for window in row]
    centres = np.array([(window.top + window.bottom, window.left + window.right) for window in windows]) / 2
    # Each window is the farthest from those before it and from the edge. Ties go by the longer axis, so
    # that the transposed scene gives the same sample.
    distance = 2 * np.minimum(centres, (rows, columns) - centres).min(axis=1)
    tie = centres @ ((1, 0.001) if rows >= columns else (0.001, 1)) / (1000 * area.pixels)
    sample: Sample = []
    pixels = 0
    for _ in windows:
        run.check()
        index = np.argmax(distance - tie)
        raw = plane.read(windows[index])
        distance = np.minimum(distance, np.hypot(*(centres - centres[index]).T))
        distance[index] = -1
        # A blank collar, declared or not, says nothing about the noise.
        some = raw[..., :: max(1, bands // 8)]
        varied = int((some > np.fmin.reduce(some, axis=(0, 1))).any(axis=2).sum())
        if varied:
            sample.append((windows[index], raw))
            pixels += varied
        if pixels >= 0.8 * wanted or len(sample) >= 4 * WINDOWS:
            break
    return sample


def lattice(cube: np.ndarray, count: float) -> np.ndarray:
    """Return about `count` or more pixels, on diagonals so that they meet every row and column."""
    rows, columns = cube.shape[:2]
    step = max(1, int(rows * columns / count))
    return cube[np.add.outer(np.arange(rows), np.arange(columns)) % step == 0]


def middle(cube: np.ndarray, pixels: int) -> np.ndarray:
    """Return a central window of about so many `pixels`; or all of `cube` if that window has holes."""
    share = np.sqrt(pixels / (cube.shape[0] * cube.shape[1]))
    top, left = (int(side * max(1 - share, 0) / 2) for side in cube.shape[:2])
    window = cube[top : cube.shape[0] - top, left : cube.shape[1] - left]
    return cube if window.dtype.kind == "f" and np.isnan(window).any() else window
