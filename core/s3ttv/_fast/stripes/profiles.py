"""Means along the lines that stripes could follow, gathered window by window."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._grid import Window
from ..._kernels.lines import add_line_sums
from ..impulses import Screened

DEAD_SHARE = 0.75  # A dead line repeats its value this often, impulses on top of it aside.
SHORTEST_DEAD_LINE = 16  # In pixels. A shorter line can repeat a value by chance.


def segment_count(length: int, bands: int) -> int:
    """Lines are cut into segments, since a stripe shows in all of them and an object in few.

    With few bands the scene is not predicted away, and more segments are needed to outvote it.
    """
    return max(1, min(max(8, 256 // bands), 64, length // 4))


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


def binned(screened: Screened, segment: np.ndarray, line: np.ndarray, segments: int, down: bool) -> Profile:
    """Sum a window's pixels by their `segment` and `line`, which broadcast to its rows and columns."""
    lines, bands = int(line.max()) + 1, screened.values.shape[2]
    profile = Profile.empty(segments, lines, bands)
    bins = np.where(screened.present, segment * lines + line, -1).astype(np.int64, order="C")
    add_line_sums(
        screened.values, screened.deviation, screened.state, bins, down, profile.sums.reshape(-1, bands)
    )
    profile.counts += np.bincount(bins[bins >= 0], minlength=segments * lines).reshape(segments, lines)
    return profile


def straight_profile(
    raw: np.ndarray, screened: Screened, window: Window, shape: tuple[int, ...], down: bool
) -> Profile:
    """Return a window's part of the profile of a scene's columns (`down`) or rows."""
    rows, columns = np.ogrid[window.slices]
    along, line, length = (
        (rows, columns - window.left, shape[0]) if down else (columns, rows - window.top, shape[1])
    )
    segments = segment_count(length, raw.shape[2])
    profile = binned(screened, along * segments // length, line, segments, down)
    lines = raw if down else raw.swapaxes(0, 1)
    first, second = lines[:-1:4], lines[1::4]
    equal = first == second
    profile.repeats[0] = len(first)
    if np.isnan(lines.min()):
        profile.repeats[0] -= (np.isnan(first) | np.isnan(second)).sum(axis=0, dtype=np.int32)
    profile.repeats[1] = equal.sum(axis=0, dtype=np.uint8)
    profile.repeats[2] = (equal & (first == 0)).sum(axis=0, dtype=np.uint8)
    return profile


def dead_lines(profile: Profile) -> np.ndarray:
    """Return the (lines, bands) that hold one value throughout while the lines beside them vary."""
    pairs, equal, zero = profile.repeats
    judged = 4 * pairs >= SHORTEST_DEAD_LINE
    constant = judged & (equal >= DEAD_SHARE * pairs)
    if not constant.any():
        return constant
    # The chance that a line repeats itself so often, if it is like the liveliest lines on its calmer side.
    share = np.pad(np.where(judged, (equal + 0.5) / (pairs + 1), 0), ((3, 3), (0, 0)))
    before = np.minimum.reduce([share[step : step + len(pairs)] for step in (0, 1, 2)])
    after = np.minimum.reduce([share[step : step + len(pairs)] for step in (4, 5, 6)])
    typical = equal.sum(axis=0) / np.maximum(pairs.sum(axis=0), 1)
    usual = np.maximum(np.maximum(before, after), typical)
    dead = constant & (usual < 0.3) & (usual**equal < 1e-5)
    # A line that is constant in most bands was dropped if it is zero; otherwise it may be a uniform road.
    whole = dead.mean(axis=1, keepdims=True) > 0.5
    return dead & (~whole | (zero >= DEAD_SHARE * pairs))
