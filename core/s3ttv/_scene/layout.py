"""Cut a scene into cells to compute, and group them into tiles to read, within the memory budget.

Cells depend on the scene's shape alone, unless the budget is too small for one. So a result does not
depend on how the scene was read, on the threads, or on where it was computed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from .. import _paper
from .._grid import Slab, Window, cut
from .._run import available_cores
from ..options import Options
from .block import working_dtype
from .source import Region, Source

HALO = 6  # Pixels around a cell that it is restored with: the patches of `fast` reach no farther.
PLANE_HALOS = (4, 2)  # And planes, for a stack with one axis and with two.
LARGEST_SIDE, STACK_SIDE = 256, 160  # In larger cells the cosine transforms would cost more than the halo.
SMALLEST_SIDE = 24  # Smaller cells would be mostly halo.
DEPTHS = (24, 12)  # The most planes of a cell, along one axis and along each of two.
CELL_BYTES, STACK_CELL_BYTES = 200e6, 250e6  # Larger cells leave no room for threads.
SURVEY_BYTES = 100e6

# What `fast` was measured to hold at once for a cell. For each sample, so many bytes and so many copies in
# the working type, if its plane is being worked on and if it is waiting;
BUSY, WAITING = (10, 4), (8, 2)
COMPONENT_BYTES = (130, 50)  # and for each pixel of each component,
TYPICAL_RANK = 16  # of which a scene has about so many.
# Shares of the budget. A tile needs its share twice over while it is read or written, but cells then rest.
TILE_SHARE, CELL_SHARE = 0.2, 0.8


@dataclass(frozen=True)
class CellShape:
    """The most pixels along a cell's side and the most planes along each axis, and the halos around those."""

    side: int
    halo: int
    depths: tuple[int, ...]
    plane_halos: tuple[int, ...]

    def planes(self, source: Source) -> int:
        sizes = zip(self.depths, self.plane_halos, source.slab.shape, strict=True)
        return math.prod(min(depth + 2 * halo, size) for depth, halo, size in sizes)

    def bytes(self, source: Source) -> float:
        rows, columns, bands = source.shape
        itemsize = working_dtype(source.cube.dtype).itemsize
        busy, waiting = (
            (fixed + copies * itemsize) * bands + each * min(bands, TYPICAL_RANK)
            for (fixed, copies), each in zip((BUSY, WAITING), COMPONENT_BYTES, strict=True)
        )
        side = self.side + 2 * self.halo
        return min(side, rows) * min(side, columns) * (busy + (self.planes(source) - 1) * waiting)


@dataclass(frozen=True)
class Tile:
    """Cells that are read together. They give `area` of the planes `slab`, from `reach` of `slab_reach`."""

    cells: list[Window]
    halo: int
    area: Window
    reach: Window
    slab: Slab = field(default_factory=Slab)
    slab_reach: Slab = field(default_factory=Slab)


def is_joint(source: Source, options: Options) -> bool:
    """Tell whether the planes of a stack help each other."""
    return options.method == "fast" and options.across_planes and math.prod(source.slab.shape) > 1


def cell_shape(source: Source, options: Options) -> CellShape:
    if options.method == "fast":
        return _fast_shape(source, is_joint(source, options), CELL_SHARE * _budget(options))
    halo, axes = max(options.block_height, options.block_width, HALO), len(source.slab)
    precision = working_dtype(source.cube.dtype).itemsize / np.dtype(np.float32).itemsize
    pixels = _budget(options) / (_paper.bytes_per_sample(options) * precision * source.shape[2])
    whole = options.method == "reference" or source.area.pixels <= pixels
    side = max(source.area.shape) if whole else max(int(np.sqrt(pixels)) - 2 * halo, SMALLEST_SIDE)
    return CellShape(side, halo, (1,) * axes, (0,) * axes)


def survey_cells(source: Source) -> list[list[Window]]:
    """Return the cells that the fit reads. They ignore the budget, so that the model does too."""
    return cut(source.area, _fast_shape(source, False, SURVEY_BYTES).side)


def solver_tiles(source: Source, options: Options, region: Region, pixels: float) -> list[Tile]:
    """Return the tiles that restore `region`. The paper's solvers take the whole budget for a single cell."""
    shape = cell_shape(source, options)
    pixels = pixels / shape.planes(source) if options.method == "fast" else 0
    tiles = group(source, cut(source.area, shape.side), region.area, shape.halo, pixels)
    return [
        replace(tile, slab=slab.overlap(region.slab), slab_reach=slab.grown(shape.plane_halos, source.slab))
        for slab in source.slab.cut(shape.depths)
        if all(slab.overlap(region.slab))
        for tile in tiles
    ]


def thread_count(source: Source, options: Options) -> int:
    """Return the threads to use: all cores, or as many as the budget has room for cells."""
    threads, shape = options.num_threads or available_cores(), cell_shape(source, options)
    if options.method != "fast" or max(source.area.shape) <= shape.side:
        return threads
    return int(np.clip(CELL_SHARE * _budget(options) // shape.bytes(source), 1, threads))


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
            tiles.append(Tile(cells, halo, covered.overlap(area), covered.grown(halo, source.shape)))
    return tiles


def _budget(options: Options) -> float:
    return options.max_memory * 2.0**20


def _fast_shape(source: Source, joint: bool, budget: float) -> CellShape:
    """Shrink the largest cell until it fits, each time along what its halo costs least."""
    sizes = source.slab.shape
    axes = [axis for axis, size in enumerate(sizes) if joint and size > 1][-2:]
    depths, halos = (
        tuple(each[len(axes) - 1] if axis in axes else idle for axis in range(len(sizes)))
        for each, idle in ((DEPTHS, 1), (PLANE_HALOS, 0))
    )
    shape = CellShape(STACK_SIDE if joint else LARGEST_SIDE, HALO, depths, halos)
    while shape.bytes(source) > min(budget, STACK_CELL_BYTES if joint else CELL_BYTES):
        depth = max(shape.depths, default=1)
        if depth > 2 and (shape.side <= SMALLEST_SIDE or depth / max(halos) > shape.side / HALO / 2):
            shape = replace(shape, depths=tuple(min(each, depth * 3 // 4) for each in shape.depths))
        elif shape.side > SMALLEST_SIDE:
            side = max(shape.side * 15 // 16, SMALLEST_SIDE)
            shape = replace(shape, side=side, halo=min(HALO, side // 6))
        else:
            break
    return shape
