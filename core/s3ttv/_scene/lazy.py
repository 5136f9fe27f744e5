"""The same planes and tiles as a dask graph."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from .._grid import Slab
from .._run import running
from ..options import Options
from . import layout
from .outputs import dtype_of, has_bands
from .planes import Models, fit_planes
from .source import Region, Source
from .tiles import Job, restore_elsewhere

TILES_IN_BUDGET = 4  # A scheduler holds several tiles at once.


def restore_planes(
    source: Source, models: Models | None, options: Options, names: tuple[str, ...]
) -> dict[str, Any]:
    """Return the parts as dask arrays. Nothing is read yet, not even to fit missing `models`."""
    from dask.delayed import delayed

    pixels = layout.tile_pixels(source, options, len(names)) / TILES_IN_BUDGET
    tiles = layout.solver_tiles(source, options, Region(source.slab, source.area), pixels)
    # The tasks need the axes, and must not carry the data.
    axes = replace(source, cube=_Outline(tuple(source.cube.shape), source.cube.dtype), mask=None)

    # Arguments bound by `partial` are hidden from dask, which would compute or take apart the others.
    @cache
    def fitted(slab: Slab) -> Any:
        if models is not None:
            return delayed(partial(_some, slab, models={plane: models[plane] for plane in slab.planes}))()
        if slab == source.slab or not layout.is_joint(source, options):
            return delayed(partial(_fit, source, slab, options))()
        return delayed(partial(_some, slab))(fitted(source.slab))

    results = [
        delayed(partial(_restore, axes, tile, options, names))(
            fitted(tile.slab_reach), *source.pieces(tile.slab_reach, tile.reach)
        )
        for tile in tiles
    ]
    return {name: _mosaic(source, name, tiles, results) for name in names}


def _mosaic(source: Source, name: str, tiles: list[layout.Tile], results: list[Any]) -> Any:
    import dask.array as da

    bands = source.shape[2:] if has_bands(name) else ()
    dtype = dtype_of(name, source.result_dtype)
    pieces = {
        (*(each.start for each in tile.slab), tile.area.top, tile.area.left): da.from_delayed(
            result[name], tile.slab.shape + tile.area.shape + bands, dtype
        )
        for tile, result in zip(tiles, results, strict=True)
    }

    def joined(corners: list[tuple[int, ...]], axis: int) -> Any:
        if axis == len(corners[0]):
            return pieces[corners[0]]
        return da.concatenate(
            [joined(list(same), axis + 1) for _, same in groupby(corners, itemgetter(axis))], axis
        )

    whole = joined(sorted(pieces), 0)
    if not bands:
        return whole
    return whole[..., 0] if source.channel_axis is None else np.moveaxis(whole, -1, source.channel_axis)


@dataclass(frozen=True)
class _Outline:
    shape: tuple[int, ...]
    dtype: np.dtype


def _some(slab: Slab, models: Models) -> Models:
    return {plane: models[plane] for plane in slab.planes}


def _fit(source: Source, slab: Slab, options: Options) -> Models:
    with _seceded(), running(layout.thread_count(source, options)) as run:
        return fit_planes(source, options, slab, run)


def _seceded() -> AbstractContextManager[Any]:
    """The fit computes windows of the array. On a cluster it gives up its slot, or those could never run."""
    distributed = sys.modules.get("distributed")
    try:
        return distributed.worker_client() if distributed and distributed.get_worker() else nullcontext()
    except ValueError:  # Not on a worker.
        return nullcontext()


def _restore(
    axes: Source,
    tile: layout.Tile,
    options: Options,
    names: tuple[str, ...],
    models: Models,
    data: Any,
    mask: Any,
) -> dict[str, np.ndarray]:
    block = axes.block(data, mask, tile.slab_reach, tile.reach)
    planes = restore_elsewhere(Job(block, tile, models, options, axes.result_dtype, audited=False), names)[
        0
    ].values()
    stacks = {name: np.stack([parts[name] for parts in planes]) for name in names}
    return {name: stack.reshape(tile.slab.shape + stack.shape[1:]) for name, stack in stacks.items()}
