"""The same planes and tiles as a dask graph."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._run import running
from ..options import Options
from . import layout
from .outputs import dtype_of, has_bands
from .planes import Plane, PlaneModel, fit_plane
from .source import PlaneIndex, Source
from .tiles import Job, restore_elsewhere

TILES_IN_BUDGET = 4  # A scheduler holds several tiles at once.


def restore_planes(
    source: Source, models: list[PlaneModel] | None, options: Options, names: tuple[str, ...]
) -> dict[str, Any]:
    """Return the parts as dask arrays. Nothing is read yet, not even to fit missing `models`."""
    from dask.delayed import delayed

    pixels = layout.tile_pixels(source, options, len(names)) / TILES_IN_BUDGET
    tiles = layout.solver_tiles(source, options, source.area, pixels)
    # The tasks need the axes, and must not carry the data.
    axes = replace(source, cube=_Outline(tuple(source.cube.shape), source.cube.dtype), mask=None)

    planes: dict[str, list[Any]] = {name: [] for name in names}
    for number, index in enumerate(source.planes):
        # Arguments bound by `partial` are hidden from dask, which would compute or take apart the others.
        fitting = partial(_fit, source, index, options) if models is None else partial(_same, models[number])
        model = delayed(fitting)()
        results = [
            delayed(partial(_restore, axes, tile, options, names))(model, *source.pieces(index, tile.reach))
            for tile in tiles
        ]
        for name in names:
            planes[name].append(_mosaic(source, name, tiles, results))
    return {name: _stacked(source, pieces) for name, pieces in planes.items()}


def _mosaic(source: Source, name: str, tiles: list[layout.Tile], results: list[Any]) -> Any:
    import dask.array as da

    bands = source.shape[2:] if has_bands(name) else ()
    dtype = dtype_of(name, source.result_dtype)
    rows: dict[int, list[Any]] = {}
    for tile, result in zip(tiles, results, strict=True):
        rows.setdefault(tile.area.top, []).append(
            da.from_delayed(result[name], tile.area.shape + bands, dtype)
        )
    return da.concatenate([da.concatenate(row, axis=1) for row in rows.values()])


@dataclass(frozen=True)
class _Outline:
    shape: tuple[int, ...]
    dtype: np.dtype


def _stacked(source: Source, planes: list[Any]) -> Any:
    stack = np.stack(planes).reshape(source.pixel_shape[:-2] + planes[0].shape)
    if planes[0].ndim == 2:
        return stack
    return stack[..., 0] if source.channel_axis is None else np.moveaxis(stack, -1, source.channel_axis)


def _same(model: PlaneModel) -> PlaneModel:
    return model


def _fit(source: Source, index: PlaneIndex, options: Options) -> PlaneModel:
    with _seceded(), running(layout.thread_count(source, options)) as run:
        return fit_plane(Plane(source, index, options), run)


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
    model: PlaneModel,
    data: Any,
    mask: Any,
) -> dict[str, np.ndarray]:
    job = Job(axes.block(data, mask, tile.reach), tile, model, options, axes.result_dtype, audited=False)
    return restore_elsewhere(job, names)[0]
