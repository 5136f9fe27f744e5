"""Compare each sample of a (rows, columns, bands) cube with the eight around it in its band."""

import numpy as np

from .jit import kernel

_INFINITY = np.float32(np.inf)


@kernel
def _ordered(a: np.float32, b: np.float32) -> tuple[np.float32, np.float32]:
    return (a if a < b else b), (b if a < b else a)


@kernel
def _known(value: np.float32) -> np.float32:
    return value if value == value else _INFINITY


@kernel
def despike(values: np.ndarray, margins: np.ndarray, out: np.ndarray, replaced: np.ndarray) -> None:
    """Copy `values` to `out`, with the neighbours' median for NaN and spikes, which are marked `replaced`.

    A spike lies beyond all but one of its neighbours, so no line is one. Its squared distance from them
    exceeds ``max(margins[0] + margins[1] * level, margins[2])``, at the level midway. A negative margin takes
    any sample. NaN is nobody's neighbour, and beside it a spike lies beyond all. The median of none is 0.

    Each array's last two axes are flattened into one, and `margins` has a value for each place along it.
    `values` has a border of one pixel.
    """
    rows, width = out.shape
    step = np.uint64((values.shape[1] - width) // 2)
    base, slope, least = margins[0], margins[1], margins[2]
    for y in range(rows):
        above, level, below, target, marks = values[y], values[y + 1], values[y + 2], out[y], replaced[y]
        for x in range(np.uint64(width)):
            own, right = level[x + step], x + step + step
            # Batcher's odd-even merge sort.
            a, b = _ordered(_known(above[x]), _known(above[x + step]))
            c, d = _ordered(_known(above[right]), _known(level[x]))
            e, f = _ordered(_known(level[right]), _known(below[x]))
            g, h = _ordered(_known(below[x + step]), _known(below[right]))
            (a, c), (b, d), (e, g), (f, h) = _ordered(a, c), _ordered(b, d), _ordered(e, g), _ordered(f, h)
            (b, c), (f, g) = _ordered(b, c), _ordered(f, g)
            (a, e), (b, f), (c, g), (d, h) = _ordered(a, e), _ordered(b, f), _ordered(c, g), _ordered(d, h)
            (c, e), (d, f) = _ordered(c, e), _ordered(d, f)
            (b, c), (d, e), (f, g) = _ordered(b, c), _ordered(d, e), _ordered(f, g)

            lower = a if a < _INFINITY else np.float32(0)
            upper = b if b < _INFINITY else lower
            lower, high = (b, c) if c < _INFINITY else (lower, upper)
            upper, high = (c, d) if d < _INFINITY else (upper, high)
            lower, high = (c, e) if e < _INFINITY else (lower, high)
            upper, high = (d, f) if f < _INFINITY else (upper, high)
            lower, high = (d, g) if g < _INFINITY else (lower, high)
            upper, low = (e, b) if h < _INFINITY else (upper, a)

            gap = own - (high if own > high else low if own < low else own)
            margin = base[x] + slope[x] * (own - np.float32(0.5) * gap)
            kept = (gap * gap <= (margin if margin > least[x] else least[x])) | (
                (own == own) & (c == _INFINITY) & (least[x] >= 0)
            )
            target[x] = own if kept else np.float32(0.5) * (lower + upper)
            marks[x] = not kept
