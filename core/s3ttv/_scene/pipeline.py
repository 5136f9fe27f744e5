"""The one path from an array to its restored parts: plane by plane, fit and then tile by tile."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import numpy as np

from .. import _paper
from .._errors import InputError
from .._grid import Window
from .._report import Report
from .._run import Run, running
from ..options import Options
from . import audit, layout
from .planes import Plane, PlaneModel, fit_plane
from .source import PlaneIndex, Source
from .tiles import PARTS, Job, restore_elsewhere, restore_tile

FIT_SHARE = {"fast": 0.35, "full": 0.03, "reference": 0.01}  # Of the time, for the progress reported.
TILES_UNDER_WAY = 8  # With an executor, the budget for tiles is shared among so many.


@contextmanager
def session(
    source: Source,
    options: Options,
    progress: Callable[[float], object] | None,
    cancel: Callable[[], bool] | None,
) -> Iterator[Run]:
    """Check what can be checked before any work, and provide the run for it."""
    for name, callback in (("progress", progress), ("cancel", cancel)):
        if callback is not None and not callable(callback):
            raise InputError(f"{name} must be a function, not {callback!r}.")
    if options.method != "fast":
        _paper.check(source.shape, options)
    with running(layout.thread_count(source.shape, options), progress, cancel) as run:
        run.progress(0)
        yield run
        if progress is not None:
            progress(1.0)


def allocate(source: Source, area: Window, names: Collection[str]) -> dict[str, Any]:
    try:
        return {
            name: np.empty(
                _shape(source, area, name), np.float32 if name == "warning_map" else source.result_dtype
            )
            for name in names
        }
    except MemoryError:
        raise InputError(
            "The result does not fit in memory. Use s3ttv.files.denoise_file, a dask array, or restore's `out`."
        ) from None


def targets(source: Source, area: Window, out: Mapping[str, Any]) -> dict[str, Any]:
    """Return the user's `out`, checked."""
    if not isinstance(out, Mapping) or not set(out) <= set(PARTS):
        raise InputError(f"out must be a dict from some of {', '.join(PARTS)} to arrays.")
    for name, target in out.items():
        shape = _shape(source, area, name)
        if tuple(getattr(target, "shape", shape)) != shape:
            raise InputError(f"out[{name!r}] has the shape {tuple(target.shape)}, but must have {shape}.")
        arrays = isinstance(target, np.ndarray) and isinstance(source.cube, np.ndarray)
        if target is source.cube or (arrays and np.may_share_memory(target, source.cube)):
            raise InputError(
                f"out[{name!r}] is the input, which is still read while it is written. Give another."
            )
        if isinstance(target, np.ndarray) and (target.dtype.kind != "f" or not target.flags.writeable):
            raise InputError(f"out[{name!r}] must be a writable array of floats.")
    return dict(out)


def fit_planes(source: Source, options: Options, run: Run) -> list[PlaneModel]:
    return [fit_plane(Plane(source, index, options), part) for index, part in _stages(source, run)]


def restore_planes(
    source: Source,
    models: list[PlaneModel] | None,
    options: Options,
    area: Window,
    out: Mapping[str, Any],
    run: Run,
    *,
    audited: bool = True,
    executor: Executor | None = None,
) -> list[Report]:
    """Write the parts of `area` into `out`, fitting each plane first unless `models` are given."""
    direct = executor is None and all(isinstance(target, np.ndarray) for target in out.values())
    pixels = layout.tile_pixels(source, options, 0 if direct else len(out))
    if options.method != "fast":
        pixels = 0  # One cell at a time, since its solver takes the whole budget and all threads.
    elif executor is not None:
        pixels /= TILES_UNDER_WAY
    elif (
        direct
        and isinstance(source.cube, np.ndarray)
        and not np.ma.isMaskedArray(source.cube)
        and source.mask is None
    ):
        pixels = source.area.pixels * 100.0  # Nothing is copied.
    tiles = layout.group(
        source, layout.solver_cells(source.shape, options), area, layout.halo(options), pixels
    )

    reports = []
    for number, (index, stage) in enumerate(_stages(source, run)):
        if models is None:
            model = fit_plane(Plane(source, index, options), stage.stage(0, FIT_SHARE[options.method]))
            stage = stage.stage(FIT_SHARE[options.method], 1)
        else:
            model = models[number]
        jobs = (
            Job(source.read(index, t.reach), t, model, options, source.result_dtype, audited) for t in tiles
        )
        writer = _Writer(source, index, area, out)
        if executor is None:
            tallies = _restore_here(jobs, len(tiles), writer, direct, stage)
        else:
            tallies = _restore_on(executor, jobs, tiles, writer, stage)
        reports.append(audit.conclude(model, [tally for tally in tallies if tally is not None]))
    return reports


class _Writer:
    """Where the tiles of one plane go."""

    def __init__(self, source: Source, plane: PlaneIndex, area: Window, out: Mapping[str, Any]) -> None:
        self.source, self.plane, self.area, self.out = source, plane, area, out

    def views(self, tile: layout.Tile) -> dict[str, np.ndarray]:
        views = {name: target[self._index(name, tile)] for name, target in self.out.items()}
        return {
            name: view if name == "warning_map" else self.source.bands_last(view)
            for name, view in views.items()
        }

    def write(self, tile: layout.Tile, buffers: Mapping[str, np.ndarray]) -> None:
        for name, buffer in buffers.items():
            self.out[name][self._index(name, tile)] = self.source.in_user_order(buffer)

    def _index(self, name: str, tile: layout.Tile) -> tuple[Any, ...]:
        return self.source.index(self.plane, tile.area.within(self.area), name != "warning_map")


def _restore_here(
    jobs: Iterator[Job], count: int, writer: _Writer, direct: bool, run: Run
) -> Iterator[audit.Tally | None]:
    for number in range(count):
        job, stage = next(jobs), run.stage(number / count, (number + 1) / count)
        buffers = writer.views(job.tile) if direct else job.buffers(writer.out)
        for done, tally in enumerate(restore_tile(job, buffers, stage), 1):
            stage.progress(done / len(job.tile.cells))
            yield tally
        if not direct:
            writer.write(job.tile, buffers)
        del job, buffers  # Before the next tile is read.


def _restore_on(
    executor: Executor, jobs: Iterator[Job], tiles: list[layout.Tile], writer: _Writer, run: Run
) -> Iterator[audit.Tally | None]:
    futures = (executor.submit(restore_elsewhere, job, tuple(writer.out)) for job in jobs)
    for number, (buffers, tallies) in enumerate(run.collect(futures, TILES_UNDER_WAY)):
        writer.write(tiles[number], buffers)
        run.progress((number + 1) / len(tiles))
        yield from tallies


def _stages(source: Source, run: Run) -> list[tuple[PlaneIndex, Run]]:
    count = len(source.planes)
    return [
        (index, run.stage(number / count, (number + 1) / count)) for number, index in enumerate(source.planes)
    ]


def _shape(source: Source, area: Window, name: str) -> tuple[int, ...]:
    return source.shape_of(area, with_bands=name != "warning_map")
