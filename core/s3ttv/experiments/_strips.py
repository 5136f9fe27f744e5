"""Go through an image of any size a few whole rows at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._errors import InputError
from .._grid import PlaneIndex, Window
from .._run import Run
from .._scene.source import Block, Source

STRIP_SAMPLES = 2**23  # 32 MB as float32: a few copies of a strip fit in any machine's memory.


def strips(source: Source, run: Run) -> Iterator[tuple[PlaneIndex, Window]]:
    """Yield the plane and the window of each strip, from the top, and report the progress."""
    rows, columns, bands = source.shape
    height = max(1, STRIP_SAMPLES // (columns * bands))
    planes = source.planes
    for done, plane in enumerate(planes):
        for top in range(0, rows, height):
            run.progress((done + top / rows) / len(planes))
            yield plane, Window(top, min(top + height, rows), 0, columns)
    run.progress(1)


def values_of(source: Source, block: Block) -> np.ndarray:
    """Return a copy of a block, with NaN at the missing samples and in the bad bands."""
    values = np.array(block.values(block.window), order="C")
    values[..., list(source.bad_bands)] = np.nan
    return values


def extremes(source: Source, run: Run) -> tuple[float, float]:
    """Return the lowest and the highest valid value."""
    low, high = math.inf, -math.inf
    for plane, window in strips(source, run):
        values = values_of(source, source.read(plane, window))
        low = float(np.fmin.reduce(values, axis=None, initial=low))
        high = float(np.fmax.reduce(values, axis=None, initial=high))
    if low > high:
        raise InputError("Every sample of the image is missing. Check its nodata value and the mask.")
    return low, high
