"""The one path from an array to its restored parts: plane by plane, fit and then tile by tile."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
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
from . import audit, layout, reporting
from .outputs import Writer
from .planes import Plane, PlaneModel, fit_plane
from .source import PlaneIndex, Source
from .tiles import Job, restore_elsewhere, restore_tile

FIT_SHARE = {"fast": 0.35, "full": 0.03, "reference": 0.01}  # Of the time, for the progress reported.
TILES_UNDER_WAY = 8  # With an executor, the budget for tiles is shared among so many.


def check(source: Source, options: Options, **callbacks: object) -> None:
    """Refuse what can be refused before any work."""
    for name, callback in callbacks.items():
        if callback is not None and not callable(callback):
            raise InputError(f"{name} must be a function, not {callback!r}.")
    if options.method != "fast":
        _paper.check(source.shape, options)


@contextmanager
def session(
    source: Source,
    options: Options,
    progress: Callable[[float], object] | None,
    cancel: Callable[[], bool] | None,
) -> Iterator[Run]:
    """Provide the run for one call, whose progress starts at 0 and ends at 1."""
    check(source, options, progress=progress, cancel=cancel)
    with running(layout.thread_count(source, options), progress, cancel) as run:
        run.progress(0)
        yield run
        if progress is not None:
            progress(1.0)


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
    if executor is not None:
        pixels /= TILES_UNDER_WAY
    elif direct and type(source.cube) is np.ndarray and source.mask is None:
        pixels = math.inf  # Nothing is copied, so one tile costs no more than many.
    tiles = layout.solver_tiles(source, options, area, pixels)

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
        writer = Writer(source, index, area, out)
        if executor is None:
            tallies = _restore_here(jobs, len(tiles), writer, direct, stage)
        else:
            tallies = _restore_on(executor, jobs, tiles, writer, stage)
        reports.append(reporting.conclude(model, options, [tally for tally in tallies if tally is not None]))
    return reports


def _restore_here(
    jobs: Iterator[Job], count: int, writer: Writer, direct: bool, run: Run
) -> Iterator[audit.Tally | None]:
    for number in range(count):
        job, stage = next(jobs), run.stage(number / count, (number + 1) / count)
        buffers = writer.views(job.tile.area) if direct else job.buffers(writer.out)
        for done, tally in enumerate(restore_tile(job, buffers, stage), 1):
            stage.progress(done / len(job.tile.cells))
            yield tally
        if not direct:
            writer.write(job.tile.area, buffers)
        del job, buffers  # Before the next tile is read.


def _restore_on(
    executor: Executor, jobs: Iterator[Job], tiles: list[layout.Tile], writer: Writer, run: Run
) -> Iterator[audit.Tally | None]:
    futures = (executor.submit(restore_elsewhere, job, tuple(writer.out)) for job in jobs)
    for number, (buffers, tallies) in enumerate(run.collect(futures, TILES_UNDER_WAY)):
        writer.write(tiles[number].area, buffers)
        run.progress((number + 1) / len(tiles))
        yield from tallies


def _stages(source: Source, run: Run) -> list[tuple[PlaneIndex, Run]]:
    count = len(source.planes)
    return [
        (index, run.stage(number / count, (number + 1) / count)) for number, index in enumerate(source.planes)
    ]
