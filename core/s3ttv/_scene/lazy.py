"""The same planes and tiles as a dask graph."""

from __future__ import annotations

import sys
from collections.abc import Collection
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from .. import _paper
from .._run import running
from ..options import Options
from . import layout
from .planes import Plane, PlaneModel, fit_plane
from .source import PlaneIndex, Source
from .tiles import Job, restore_elsewhere

TILES_IN_BUDGET = 4  # A scheduler holds several tiles at once.


def is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def restore_planes(
    source: Source, models: list[PlaneModel] | None, options: Options, names: Collection[str]
) -> dict[str, Any]:
    """Return the parts as dask arrays. Nothing is read yet, not even to fit the `models` if there are none."""
    import dask
    import dask.array as da

    if options.method != "fast":
        _paper.check(source.shape, options)
    pixels = (
        layout.tile_pixels(source, options, len(names)) / TILES_IN_BUDGET if options.method == "fast" else 0
    )
    tiles = layout.group(
        source, layout.solver_cells(source.shape, options), source.area, layout.halo(options), pixels
    )
    # The tasks need the axes, and must not carry the data.
    axes = replace(source, cube=_Outline(tuple(source.cube.shape), source.cube.dtype), mask=None)

    planes: dict[str, list[Any]] = {name: [] for name in names}
    for number, index in enumerate(source.planes):
        model = dask.delayed(
            partial(_fit, source, index, options) if models is None else partial(_same, models[number])
        )()
        results = [
            dask.delayed(partial(_restore, axes, tile, options, tuple(names)))(
                model, *source.pieces(index, tile.reach)
            )
            for tile in tiles
        ]
        for name in names:
            bands, dtype = (
                ((), np.dtype(np.float32))
                if name == "warning_map"
                else (source.shape[2:], source.result_dtype)
            )
            rows = groupby(zip(tiles, results, strict=True), lambda pair: pair[0].area.top)
            strips = [
                da.concatenate(
                    [da.from_delayed(result[name], tile.area.shape + bands, dtype) for tile, result in row], 1
                )
                for _, row in rows
            ]
            planes[name].append(da.concatenate(strips))
    return {name: _stacked(source, pieces) for name, pieces in planes.items()}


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
    with _seceded(), running(layout.thread_count(source.shape, options)) as run:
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
