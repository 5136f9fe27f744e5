"""Means along the lines that stripes could follow, gathered window by window."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._grid import Window
from ..._kernels.lines import add_line_sums
from ..impulses.screened import Screened

SEGMENT_SAMPLES = 256  # The segments of a line, times its bands,
SEGMENTS = (8, 64)  # within these bounds: enough for a vote, and few enough to keep the profile small.
SHORTEST_SEGMENT = 4  # In pixels. A shorter one is mostly noise.
PAIR_STEP = 4  # One pair of samples in so many is enough to see a line repeat itself.


def segment_count(length: int, bands: int) -> int:
    """Lines are cut into segments, since a stripe shows in all of them and an object in few.

    With few bands the scene is not predicted away, and more segments are needed to outvote it.
    """
    return max(1, min(int(np.clip(SEGMENT_SAMPLES // bands, *SEGMENTS)), length // SHORTEST_SEGMENT))


@dataclass
class Profile:
    """Sums of (segments, lines, bands) and the pixels in each; and how often each line repeats a value."""

    sums: np.ndarray
    counts: np.ndarray
    repeats: np.ndarray  # (3, lines, bands): of pairs of samples, the valid, the equal, and those at zero.

    @classmethod
    def empty(cls, segments: int, lines: int, bands: int) -> Profile:
        return cls(
            np.zeros((segments, lines, bands), np.float32),
            np.zeros((segments, lines), np.int64),
            np.zeros((3, lines, bands), np.int32),
        )

    def add(self, part: Profile, first_line: int) -> None:
        lines = slice(first_line, first_line + part.sums.shape[1])
        self.sums[:, lines] += part.sums
        self.counts[:, lines] += part.counts
        self.repeats[:, lines] += part.repeats


def straight_profile(
    raw: np.ndarray, screened: Screened, window: Window, shape: tuple[int, ...], down: bool
) -> Profile:
    """Return a window's part of the profile of a scene's columns (`down`) or rows."""
    rows, columns = np.ogrid[window.slices]
    along, line = (rows, columns - window.left) if down else (columns, rows - window.top)
    length, bands = shape[not down], raw.shape[2]
    segments = segment_count(length, bands)
    bins = np.where(screened.present, along * segments // length * line.size + line, -1)
    bins = bins.astype(np.int64, order="C")
    sums = np.zeros((segments, line.size, bands), np.float32)
    add_line_sums(screened.values, screened.deviation, screened.state, bins, down, sums.reshape(-1, bands))
    counts = np.bincount(bins[bins >= 0], minlength=segments * line.size).reshape(segments, -1)
    return Profile(sums, counts, _repeats(raw if down else raw.swapaxes(0, 1)))


def _repeats(columns: np.ndarray) -> np.ndarray:
    first, second = columns[:-1:PAIR_STEP], columns[1::PAIR_STEP]
    equal = first == second
    repeats = np.empty((3, *columns.shape[1:]), np.int32)
    repeats[0] = len(first)
    if np.isnan(columns.min()):
        repeats[0] -= (np.isnan(first) | np.isnan(second)).sum(axis=0, dtype=np.int32)
    # Bytes add up several times quicker, and a cell has under 256 pairs along a line.
    repeats[1] = equal.sum(axis=0, dtype=np.uint8)
    repeats[2] = (equal & (first == 0)).sum(axis=0, dtype=np.uint8)
    return repeats
