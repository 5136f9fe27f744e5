"""The lines that stripes lie on, and the table of a scene's means along them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._grid import Window
from ..._kernels.lines import sum_by_bin
from ..arrays import median, running_median

SHORTEST_SEGMENT = 6  # In pixels.
SEGMENTS = (8, 32)  # Enough to tell a stripe from an object, and the most that still gain anything.
TABLE_VALUES = 2_000_000  # Between those, as many as keep the table to this size.
COVERED = 0.6  # A segment with a smaller share of its pixels would show the scene's slope along the line.
DEAD = 0.01  # A line that varies by less than this share of the lines around it is dead.


@dataclass(frozen=True)
class Lines:
    """Parallel lines through an image of `shape`, which run nearer to its `axis` than to the other.

    A pixel lies on the line ``floor((across + slope * along) / pitch + phase)``, counted from the lowest.
    """

    shape: tuple[int, int]
    axis: int
    slope: float = 0.0
    phase: float = 0.5
    pitch: float = 1.0

    @classmethod
    def at(cls, shape: tuple[int, int], angle: float) -> Lines:
        """Return the lines at so many degrees from vertical."""
        axis = int(abs(angle) > 45)
        return cls(shape, axis, math.tan(math.radians(math.copysign(90, angle) - angle if axis else angle)))

    @property
    def angle(self) -> float:
        tilt = math.degrees(math.atan(self.slope))
        return math.copysign(90, tilt) - tilt if self.axis else tilt

    @property
    def step(self) -> tuple[int, int]:
        """The few rows and columns by which a pixel most nearly stays on its line."""
        along = min(range(2, 8), key=lambda lag: abs(lag * self.slope - round(lag * self.slope)))
        across = -round(along * self.slope)
        return (across, along) if self.axis else (along, across)

    @property
    def length(self) -> int:
        return self.shape[self.axis]

    @property
    def count(self) -> int:
        return int(np.ptp(self._corners())) + 1

    def segments(self, bands: int) -> int:
        wanted = int(np.clip(TABLE_VALUES // (self.count * bands), *SEGMENTS))
        return min(max(self.length // SHORTEST_SEGMENT, SEGMENTS[0]), wanted, self.length)

    def through(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the line through each pixel."""
        return self._number(rows, columns) - self._corners().min()

    def over(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Return, for a window's pixels in order, the line and how far along it they are, from 0 to 1."""
        grid = np.ogrid[window.slices]
        along = np.broadcast_to((grid[self.axis] + 0.5) / self.length, window.shape)
        return self.through(*grid).ravel(), along.astype(np.float32).ravel()

    def _number(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        along, across = (columns, rows) if self.axis else (rows, columns)
        return np.floor((across + self.slope * along) / self.pitch + self.phase).astype(np.int32)

    def _corners(self) -> np.ndarray:
        return self._number(np.array([[0], [self.shape[0] - 1]]), np.array([0, self.shape[1] - 1]))


@dataclass(frozen=True)
class Sums:
    """The (segments, lines, bands) sums and counts of samples, from the `first` segment and line on."""

    sums: np.ndarray
    counts: np.ndarray
    first: tuple[int, int] = (0, 0)

    @classmethod
    def empty(cls, lines: Lines, bands: int) -> Sums:
        return cls(*np.zeros((2, lines.segments(bands), lines.count, bands), np.float32))

    @classmethod
    def of(cls, values: np.ndarray, skipped: np.ndarray, window: Window, lines: Lines) -> Sums:
        bands = values.shape[2]
        line, along = lines.over(window)
        segment = (along * lines.segments(bands)).astype(np.int32)
        sums, counts = np.zeros((2, np.ptp(segment) + 1, np.ptp(line) + 1, bands), np.float32)
        bins = (segment - segment.min()) * sums.shape[1] + line - line.min()
        flat = values.reshape(-1, bands), skipped.reshape(-1, bands), bins.astype(np.int32)
        sum_by_bin(*flat, sums.reshape(-1, bands), counts.reshape(-1, bands))
        return cls(sums, counts, (segment.min(), line.min()))

    def add(self, part: Sums) -> None:
        place = tuple(
            slice(start, start + size) for start, size in zip(part.first, part.sums.shape, strict=False)
        )
        self.sums[place] += part.sums
        self.counts[place] += part.counts

    def means(self) -> np.ndarray:
        """Return the means, with NaN for segments that are not well covered."""
        usual = np.quantile(
            self.counts[..., 0] if self.counts.shape[2] == 1 else self.counts.max(axis=2), 0.9, axis=1
        )
        covered = self.counts >= np.maximum(COVERED * usual, 1)[:, None, None].astype(np.float32)
        return self.sums / np.where(covered, self.counts, np.nan)


def dead_lines(means: np.ndarray) -> np.ndarray:
    """Return the (lines, bands) that hold one value, while those around them change all along."""
    steps = np.abs(np.diff(means, axis=0))
    most, least = np.fmax.reduce(steps, axis=0), np.fmin.reduce(steps, axis=0)
    if not (most < DEAD * median(most)).any():
        return np.zeros(most.shape, bool)
    usual = running_median(np.nan_to_num(median(steps)), 9)
    lively = running_median(np.nan_to_num(least), 9) > 0
    return (most < DEAD * usual) & lively & (np.count_nonzero(steps == steps, axis=0) >= SEGMENTS[0] // 2)


def completed(means: np.ndarray) -> np.ndarray:
    """Fill the gaps of a table so that they show no more than the rest of their lines and segments do."""
    gaps = np.isnan(means)
    if not gaps.any():
        return means
    # A line without any segment is like the one before it. Elsewhere, a step is the one that most segments
    # take.
    empty = gaps.all(axis=0)
    if empty.any():
        before = np.maximum.accumulate(np.where(empty, 0, np.arange(means.shape[1])[:, None]), axis=0)
        means = np.take_along_axis(means, before[None], axis=1)
    steps = np.diff(means, axis=1, prepend=means[:, :1])
    unknown = np.isnan(steps)
    some = unknown.any(axis=0)
    steps[:, some] = np.where(unknown[:, some], median(steps[:, some]), steps[:, some])
    table = np.cumsum(steps, axis=1, dtype=np.float32)
    return table + median((means - table)[:, :: max(1, len(empty) // 32)].swapaxes(0, 1))[:, None]
