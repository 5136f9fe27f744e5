"""Sums and runs along the lines of a (rows, columns, bands) cube."""

import numpy as np

from .jit import kernel
from .outliers import GOOD, OUTLIER

RUN_DRIFT = 0.5  # In noise levels: half of the weakest offset that a run is sought for.
RUN_CLIP = 2.5  # No single sample counts for more than this, so impulses make no run.
RUN_EVIDENCE = 15.0  # A log-likelihood ratio that noise reaches about once in ten million samples.
FIT_ROUNDS = 3  # A run's offset and its ends hardly change after that.
FIT_CLIP = 3.0  # In noise levels: how far from the offset a sample then counts,
FIT_CLIP_SHARE = 0.6  # or this share of it: over half, so that a strong run's samples can still end it.


@kernel
def add_line_sums(
    values: np.ndarray,
    deviation: np.ndarray,
    state: np.ndarray,
    bins: np.ndarray,
    down: bool,
    sums: np.ndarray,
) -> None:
    """Add each pixel to the row of `sums` that `bins` names for it, unless that is negative.

    A replaced sample gets back the median of its own deviation and its two neighbours' along the line,
    which runs `down` or across: so a stripe counts in full, and an impulse does not.
    """
    rows, columns, bands = values.shape
    dy, dx = (1, 0) if down else (0, 1)
    zero = np.float32(0)
    for y in range(rows):
        y0 = y - dy if y >= dy else min(2, rows - 1)
        y1 = y + dy if y + dy < rows else max(rows - 3, 0)
        for x in range(columns):
            x0 = x - dx if x >= dx else min(2, columns - 1)
            x1 = x + dx if x + dx < columns else max(columns - 3, 0)
            row = bins[y, x]
            if row < 0:
                continue
            for band in range(bands):
                a, b, c = deviation[y0, x0, band], deviation[y, x, band], deviation[y1, x1, band]
                a = a if state[y0, x0, band] <= OUTLIER else zero
                b = b if state[y, x, band] <= OUTLIER else zero
                c = c if state[y1, x1, band] <= OUTLIER else zero
                median = max(min(a, b), min(max(a, b), c))
                sums[row, band] += values[y, x, band] + (median if state[y, x, band] != GOOD else zero)


@kernel
def find_runs(lines: np.ndarray, out: np.ndarray) -> None:
    """Write into `out` the offset of each stretch of a line that stands above unit noise.

    `lines` is (lines, length), with NaN at samples that do not count. A cumulative sum finds each stretch
    roughly; its ends are then placed where they are most likely for the offset that it turns out to have.
    """
    length = lines.shape[1]
    for line in range(lines.shape[0]):
        total, peak, start, stop = 0.0, 0.0, 0, 0
        for at in range(length + 1):
            if at < length and lines[line, at] == lines[line, at]:
                total += min(max(lines[line, at], -RUN_CLIP), RUN_CLIP) - RUN_DRIFT
                if total > peak:
                    peak, stop = total, at + 1
            if at == length or total <= max(0.0, peak - RUN_EVIDENCE):
                if peak > RUN_EVIDENCE:
                    _fit_run(lines[line], start, stop, out[line])
                total, peak, start = 0.0, 0.0, at + 1


@kernel
def _fit_run(line: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    offset, reach = 0.0, np.inf
    first, last = start, stop
    for _ in range(FIT_ROUNDS):
        total, count = 0.0, 0
        for at in range(first, last):
            if line[at] == line[at]:
                total += min(max(line[at] - offset, -reach), reach)
                count += 1
        offset += total / max(count, 1)
        reach = max(FIT_CLIP, FIT_CLIP_SHARE * abs(offset))
        total, best, begin = 0.0, 0.0, start
        for at in range(start, stop):
            if line[at] == line[at]:
                total += min(max(line[at] - 0.5 * offset, -reach), reach)
            if total < 0:
                total, begin = 0.0, at + 1
            elif total > best:
                best, first, last = total, begin, at + 1
    for at in range(first, last):
        out[at] = offset
