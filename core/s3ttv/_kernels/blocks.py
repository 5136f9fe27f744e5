"""Cutting an image into blocks that may overlap, and the adjoint, which sums them back.

Both directions are one kernel, `collect`, with two tables. Each output line has a single writer, so
threads need no locks and the order of every sum is fixed.
"""

import math
from dataclasses import dataclass

import numpy as np

from .jit import kernel

PADDING = -1


@dataclass(frozen=True)
class Blocks:
    """Where the blocks lie. Every pixel is in the same number of them.

    Attributes
    ----------
    count, size : int
        The number of blocks, and of places in each. Smaller blocks are padded with zeros.
    gather : (count * size, 1) array
        The pixel at each place, or `PADDING`.
    scatter : (pixels, cover) array
        The places of each pixel.
    """

    count: int
    size: int
    gather: np.ndarray
    scatter: np.ndarray


def lay_blocks(shape: tuple[int, ...], block: tuple[int, int], stride: int, periodic: bool) -> Blocks:
    """Lay blocks over an image. At its edges they wrap if `periodic`, and are cut off if not."""
    rows = block_spans(shape[0], block[0], stride, periodic)[:, None, :, None]
    columns = block_spans(shape[1], block[1], stride, periodic)[None, :, None, :]
    pixels = np.where((rows == PADDING) | (columns == PADDING), PADDING, rows * shape[1] + columns)
    places = np.argsort(pixels, axis=None, kind="stable")[np.count_nonzero(pixels == PADDING) :]
    count, size = math.prod(pixels.shape[:2]), math.prod(pixels.shape[2:])
    return Blocks(count, size, pixels.reshape(-1, 1), places.reshape(shape[0] * shape[1], -1))


def block_spans(length: int, side: int, stride: int, periodic: bool) -> np.ndarray:
    """Return the indices that each block covers along one axis, one block to a row.

    The axis is cut evenly into cells of at most `stride`, and a block is a run of consecutive cells. So
    the cover is uniform, and no sliver is left over where `side` does not divide `length`.
    """
    cover = math.ceil(side / stride)
    cells = math.ceil(length * cover / side)
    first = np.arange(0 if periodic else 1 - cover, cells)
    starts, stops = first * length // cells, (first + cover) * length // cells
    if not periodic:
        starts, stops = starts.clip(0, length), stops.clip(0, length)
    indices = starts[:, None] + np.arange((stops - starts).max())
    return np.where(indices < stops[:, None], indices % length, PADDING)


@kernel
def collect(source: np.ndarray, table: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    """Set each line of `out` from `start` to `stop` to the sum of the lines of `source` in its table row."""
    for index in range(start, stop):
        line = out[index]
        for channel in range(line.size):
            line[channel] = 0
        for entry in table[index]:
            if entry != PADDING:
                addend = source[entry]
                for channel in range(line.size):
                    line[channel] += addend[channel]
