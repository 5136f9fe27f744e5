"""Choose the windows that a model is fitted on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from .._grid import Window, cut
from .._run import Run

Result = TypeVar("Result")

SAMPLE_VALUES = 4_500_000  # Some 20,000 pixels of 200 bands: more hardly improve the components.
MOST_PIXELS = 140_000  # Enough calm blocks for the noise of few bands.
FEWEST_PIXELS = 400  # With fewer, a window would hold no whole block.
TAKEN_WHOLE = 1.4  # Times the pixels wanted. Windows of a smaller plane would save little.
ENOUGH = 0.8  # Of the pixels wanted, since the windows come out smaller than was asked.
WINDOWS = 4  # Few and large, since slanted stripes show only over some length.
LEAST_WINDOW = 2500  # In pixels. A smaller sample is taken in one piece.
MOST_WINDOWS = 16  # This bounds the memory where each holds only a few valid pixels.
PROBED_BANDS = 8  # Enough to tell a blank pixel.
TIE_BREAK = 1e-3  # In pixels: too little to decide anything but a tie.


class Plane(Protocol):
    """A (rows, columns, bands) image, read as floats that are NaN where it is missing."""

    @property
    def shape(self) -> tuple[int, int, int]: ...

    def read(self, window: Window) -> np.ndarray: ...

    def scan(
        self, task: Callable[[np.ndarray, Window, Run], Result], bands: np.ndarray, run: Run
    ) -> Iterator[tuple[Window, Result]]:
        """Yield each cell of the image with what `task` makes of its `bands`."""


@dataclass(frozen=True)
class Piece:
    """A window of a plane, as scaled `values` that are NaN where missing.

    `cube` is the best version so far without gaps and impulses. It equals `values` where `measured`.
    """

    plane: Plane
    window: Window
    values: np.ndarray
    cube: np.ndarray
    measured: np.ndarray

    @cached_property
    def present(self) -> np.ndarray:
        return np.asarray(self.measured.any(axis=2))


Sample = list[Piece]


def draw_windows(plane: Plane, share: float, run: Run) -> list[tuple[Window, np.ndarray]]:
    """Read windows spread over the plane, until they hold its `share` of a sample in pixels that vary."""
    rows, columns, bands = plane.shape
    wanted = max(int(share * min(SAMPLE_VALUES / bands, MOST_PIXELS)), FEWEST_PIXELS)
    area = Window.whole(plane.shape)
    if area.pixels <= TAKEN_WHOLE * wanted:
        return [(area, plane.read(area))]
    pixels = wanted // WINDOWS if wanted > WINDOWS * LEAST_WINDOW else wanted
    side = max(int(np.sqrt(pixels)), pixels // min(rows, columns))
    sample = []
    pixels = 0
    for window in _spread_out(area, side):
        run.check()
        raw = plane.read(window)
        # A blank collar, declared or not, says nothing about the noise.
        some = raw[..., :: max(1, bands // PROBED_BANDS)]
        if varied := np.count_nonzero((some > np.fmin.reduce(some, axis=(0, 1))).any(axis=2)):
            sample.append((window, raw))
            pixels += int(varied)
        if pixels >= ENOUGH * wanted or len(sample) >= MOST_WINDOWS:
            break
    return sample


def _spread_out(area: Window, side: int) -> Iterator[Window]:
    """Yield the windows of `area`, each the farthest from those before it and from the edge."""
    windows = [window for row in cut(area, side) for window in row]
    centres = np.array([(window.top + window.bottom, window.left + window.right) for window in windows]) / 2
    distance = 2 * np.minimum(centres, area.shape - centres).min(axis=1)
    # Ties go by the longer axis, so that the transposed scene gives the same sample.
    order = (1, TIE_BREAK) if area.shape[0] >= area.shape[1] else (TIE_BREAK, 1)
    tie = TIE_BREAK * (centres @ order) / area.pixels
    for _ in windows:
        index = np.argmax(distance - tie)
        yield windows[index]
        distance = np.minimum(distance, np.hypot(*(centres - centres[index]).T))
        distance[index] = -1
