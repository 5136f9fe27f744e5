"""Cut a plane into cells to compute, and group them into tiles to read, within the memory budget.

Cells depend on the scene's shape alone, unless the budget is too small for one. So a result does not
depend on how the scene was read, on the threads, or on where it was computed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np

from .. import _fast, _paper
from .._grid import Window, cut
from .._run import available_cores
from ..options import Options
from .block import working_dtype
from .source import Source

# What `fast` was measured to hold at once for a cell: for each sample, so many bytes and so many copies
# in the working type; and for each pixel of each component, of which a scene has about a dozen.
SAMPLE_BYTES, SAMPLE_COPIES = 4, 7
COMPONENT_BYTES, TYPICAL_RANK = 110, 12
SMALLEST_SIDE = 24  # Smaller cells would be mostly halo.
# Shares of the budget. A tile needs its share twice over while it is read or written, but cells then rest.
TILE_SHARE, CELL_SHARE = 0.2, 0.8


@dataclass(frozen=True)
class Tile:
    """Cells that are read together. `area` is what they give, and `reach` what they need."""

    cells: list[Window]
    area: Window
    reach: Window


def survey_cells(source: Source) -> list[list[Window]]:
    """Return the cells that the fit reads. They ignore the budget, so that the model does too."""
    return cut(source.area, _fast.cell_side(source.shape[2]))


def fast_cells(source: Source, options: Options) -> list[list[Window]]:
    return cut(source.area, _fast_side(source, options))


def solver_cells(source: Source, options: Options) -> list[list[Window]]:
    if options.method == "fast":
        return fast_cells(source, options)
    precision = working_dtype(source.cube.dtype).itemsize / np.dtype(np.float32).itemsize
    pixels = _budget(options) / (_paper.bytes_per_sample(options) * precision * source.shape[2])
    if options.method == "reference" or source.area.pixels <= pixels:
        return [[source.area]]
    return cut(source.area, max(int(np.sqrt(pixels)) - 2 * halo(options), SMALLEST_SIDE))


def solver_tiles(source: Source, options: Options, area: Window, pixels: float) -> list[Tile]:
    """Return the tiles that restore `area`. The paper's solvers take the whole budget for a single cell."""
    pixels = pixels if options.method == "fast" else 0
    return group(source, solver_cells(source, options), area, halo(options), pixels)


def halo(options: Options) -> int:
    return (
        _fast.HALO if options.method == "fast" else max(options.block_height, options.block_width, _fast.HALO)
    )


def thread_count(source: Source, options: Options) -> int:
    """Return the threads to use: all cores, or as many as the budget has room for cells."""
    threads = options.num_threads or available_cores()
    side = _fast_side(source, options)
    if options.method != "fast" or max(source.area.shape) <= side:
        return threads
    return int(np.clip(_cell_pixels(source, options) // (side + 2 * _fast.HALO) ** 2, 1, threads))


def tile_pixels(source: Source, options: Options, outputs: int) -> float:
    """Return the pixels of a tile for which `outputs` results are buffered."""
    per_sample = np.dtype(source.cube.dtype).itemsize + outputs * source.result_dtype.itemsize
    return TILE_SHARE * _budget(options) / (per_sample * source.shape[2])


def group(source: Source, grid: list[list[Window]], area: Window, halo: int, pixels: float) -> list[Tile]:
    """Group the cells that touch `area` into tiles of at most `pixels`, shaped to suit the storage."""
    touched = ([cell for cell in row if cell.overlap(area).pixels] for row in grid)
    grid = [row for row in touched if row]
    fitting = pixels / grid[0][0].grown(halo, source.shape).pixels
    count = int(np.clip(fitting, 1, len(grid) * len(grid[0])))
    in_strips = source.chunk_shape[1] >= source.shape[1]
    wide = min(len(grid[0]), count if in_strips else max(int(np.sqrt(count)), count // len(grid)))
    high = count // wide
    tiles = []
    for top in range(0, len(grid), high):
        for left in range(0, len(grid[0]), wide):
            cells = [cell for row in grid[top : top + high] for cell in row[left : left + wide]]
            covered = reduce(Window.union, cells)
            tiles.append(Tile(cells, covered.overlap(area), covered.grown(halo, source.shape)))
    return tiles


def _budget(options: Options) -> float:
    return options.max_memory * 2.0**20


def _cell_pixels(source: Source, options: Options) -> float:
    """Return the pixels, halos included, that `fast` may work on at once."""
    bands = source.shape[2]
    per_sample = SAMPLE_BYTES + SAMPLE_COPIES * working_dtype(source.cube.dtype).itemsize
    return CELL_SHARE * _budget(options) / (per_sample * bands + COMPONENT_BYTES * min(bands, TYPICAL_RANK))


def _fast_side(source: Source, options: Options) -> int:
    affordable = int(np.sqrt(_cell_pixels(source, options))) - 2 * _fast.HALO
    return min(_fast.cell_side(source.shape[2]), max(affordable, SMALLEST_SIDE))
