"""Filter patches by the spectrum of a first estimate, which undoes that estimate's loss of contrast."""

from __future__ import annotations

import numpy as np

from .._kernels.cosine_patches import LANES, PATCH, add_filtered
from .._run import Run
from .arrays import cosines
from .correlation import Correlation

# Of the patches' grid. Each set is the same after transposing. The first two serve where there is no pilot.
SHIFTS = ((0, 0), (4, 4), (2, 6), (6, 2))


def wiener_estimate(
    images: np.ndarray,
    pilot: np.ndarray,
    guided: slice,
    variance: np.ndarray | None,
    correlation: Correlation,
    corner: tuple[int, ...],
    run: Run,
) -> np.ndarray:
    """Filter (rows, columns, components) `images` of noise `variance`. The `guided` ones have a `pilot`."""
    rows, columns, count = images.shape
    noisy, first, local = (
        np.zeros((0, 0), np.float32) if each is None else np.ascontiguousarray(each).reshape(rows, -1)
        for each in (images, pilot, variance)
    )
    total, weights = np.zeros_like(noisy), np.zeros_like(noisy)
    transform, colour = (
        np.array([cosines(PATCH), cosines(PATCH).T], order="C"),
        correlation.spectrum(PATCH, PATCH).ravel(),
    )

    def filter_some(task: tuple[np.ndarray, np.ndarray, tuple[tuple[int, int], ...]]) -> None:
        components, guide, shifts = task
        for down, across in shifts if components.size else ():
            read_rows, own_rows = _tiling(rows, corner[0] + down)
            read, own = (_lanes(each, components, count) for each in _tiling(columns, corner[1] + across))
            places = read_rows, np.maximum(read, 0), own_rows, own
            add_filtered(noisy, guide, local, places, transform, colour, total, weights)

    numbers = np.arange(count)
    run.map(
        filter_some, [(numbers[guided], first, SHIFTS), (np.delete(numbers, guided), first[:0], SHIFTS[:2])]
    )
    total /= weights
    return total.reshape(images.shape)


def _tiling(size: int, start: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the (patches, PATCH) places along an axis: mirrored at its ends, and with -1 beyond them."""
    border = start % PATCH, -(size + start) % PATCH
    places = np.arange(size, dtype=np.int32)
    mirrored, own = np.pad(places, border, "symmetric"), np.pad(places, border, constant_values=-1)
    return mirrored.reshape(-1, PATCH), own.reshape(-1, PATCH)


def _lanes(columns: np.ndarray, components: np.ndarray, count: int) -> np.ndarray:
    """Return the (groups, PATCH, LANES) places in a row of some of `count` components, or below 0."""
    places = (columns.T[..., None] * count + components).reshape(PATCH, -1)
    places = np.pad(places, ((0, 0), (0, -places.shape[1] % LANES)), constant_values=-1)
    return np.ascontiguousarray(places.reshape(PATCH, -1, LANES).swapaxes(0, 1), np.int32)
