"""Scale a cube and mark its stuck samples, in one pass each."""

import numpy as np

from .jit import kernel


@kernel
def scale_and_mark(
    raw: np.ndarray,
    step: int,
    centre: np.ndarray,
    factor: np.ndarray,
    wild: float,
    stuck: np.ndarray,
    values: np.ndarray,
    marks: np.ndarray,
) -> None:
    """Write ``(raw - centre) * factor`` to `values`, or NaN beyond ±`wild`.

    `raw` is flat, with a row at every `step`. The rest have their columns and bands flattened into one axis.
    Unless `marks` is empty, it has a border of one pixel, and a sample that equals one of three `stuck`
    values gets its number there, from 1.
    """
    first, second, third, limit = stuck[0], stuck[1], stuck[2], np.float32(wild)
    rows, width = values.shape
    for y in range(rows):
        row, target = raw[y * step :], values[y]
        for x in range(width):
            value = np.float32((row[x] - centre[x]) * factor[x])
            target[x] = value if abs(value) < limit else np.float32(np.nan)
        if len(marks):
            kinds = marks[y + 1, (marks.shape[1] - width) // 2 :]
            for x in range(width):
                sample = row[x]
                kinds[x] = np.uint8(
                    1 if sample == first else 2 if sample == second else 3 if sample == third else 0
                )


@kernel
def blank_lone_marks(marks: np.ndarray, cluster: int, values: np.ndarray) -> None:
    """Set `values` to NaN where fewer than `cluster` of a marked sample's eight neighbours share its mark.

    Both have their columns and bands flattened into one axis, and `marks` has a border of one pixel.
    """
    rows, width = values.shape
    step, most = np.uint64((marks.shape[1] - width) // 2), np.uint8(cluster)
    for y in range(rows):
        above, level, below, target = marks[y], marks[y + 1], marks[y + 2], values[y]
        for x in range(np.uint64(width)):
            middle, right = x + step, x + step + step
            own = level[middle]
            equal = np.uint8(
                (above[x] == own) + (above[middle] == own) + (above[right] == own) + (level[x] == own)
                + (level[right] == own) + (below[x] == own) + (below[middle] == own) + (below[right] == own)
            )  # fmt: skip
            target[x] = np.float32(np.nan) if (own != 0) & (equal < most) else target[x]
