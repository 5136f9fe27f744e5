"""The one path from an array to its restored parts: fit, and then tile by tile."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import numpy as np

from .. import _paper
from .._errors import InputError
from .._grid import PlaneIndex
from .._report import Report
from .._run import Run, running
from ..options import Options
from . import layout, reporting
from .audit import Tally
from .outputs import Writer
from .planes import PlaneModel, fit_planes
from .source import Region, Source
from .tiles import Job, Tallies, restore_elsewhere, restore_tile

FIT_SHARE = {"fast": 0.35, "full": 0.03, "reference": 0.01}  # Of the time, for the progress reported.
MOST_BANDS = 16_384  # With more, the smallest cell and the smallest sample take over half a gigabyte.
TILES_UNDER_WAY = 8  # With an executor, the budget for tiles is shared among so many.


def check(source: Source, options: Options, **callbacks: object) -> None:
    """Refuse what can be refused before any work."""
    for name, callback in callbacks.items():
        if callback is not None and not callable(callback):
            raise InputError(f"{name} must be a function, not {callback!r}.")
    if source.shape[2] > MOST_BANDS:
        raise InputError(
            f"The image has {source.shape[2]:,} bands, and at most {MOST_BANDS:,} can be denoised together. "
            "Check channel_axis, or denoise the spectrum in parts."
        )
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


def restore_planes(
    source: Source,
    models: Mapping[PlaneIndex, PlaneModel] | None,
    options: Options,
    region: Region,
    out: Mapping[str, Any],
    run: Run,
    *,
    audited: bool = True,
    executor: Executor | None = None,
) -> list[Report]:
    """Write the parts of `region` into `out`, and return its planes' reports. Without `models`, fit first."""
    if models is None:
        share = FIT_SHARE[options.method]
        models, run = fit_planes(source, options, region.slab, run.stage(0, share)), run.stage(share, 1)
    direct = executor is None and all(isinstance(target, np.ndarray) for target in out.values())
    pixels = layout.tile_pixels(source, options, 0 if direct else len(out))
    if executor is not None:
        pixels /= TILES_UNDER_WAY
    elif direct and type(source.cube) is np.ndarray and source.mask is None:
        pixels = math.inf  # Nothing is copied, so one tile costs no more than many.
    tiles = layout.solver_tiles(source, options, region, pixels)

    def job(tile: layout.Tile) -> Job:
        block, own = (
            source.read_slab(tile.slab_reach, tile.reach),
            {plane: models[plane] for plane in tile.slab_reach.planes},
        )
        return Job(block, tile, own, options, source.result_dtype, audited)

    writer = Writer(source, region, out)
    totals: dict[PlaneIndex, list[Tally]] = {plane: [] for plane in region.slab.planes}
    if executor is None:
        cells = _restore_here(map(job, tiles), len(tiles), writer, direct, run)
    else:
        cells = _restore_on(executor, map(job, tiles), tiles, writer, run)
    for tallies in cells:
        for plane, tally in tallies.items():
            totals[plane].append(tally)
    return [reporting.conclude(models[plane], options, tallies) for plane, tallies in totals.items()]


def _restore_here(
    jobs: Iterator[Job], count: int, writer: Writer, direct: bool, run: Run
) -> Iterator[Tallies]:
    for number in range(count):
        job, stage = next(jobs), run.part(number, count)
        buffers = writer.views(job.tile.slab, job.tile.area) if direct else job.buffers(writer.out)
        for done, tallies in enumerate(restore_tile(job, buffers, stage), 1):
            stage.progress(done / len(job.tile.cells))
            yield tallies
        if not direct:
            writer.write(job.tile.area, buffers)
        del job, buffers  # Before the next tile is read.


def _restore_on(
    executor: Executor, jobs: Iterator[Job], tiles: list[layout.Tile], writer: Writer, run: Run
) -> Iterator[Tallies]:
    futures = (executor.submit(restore_elsewhere, job, tuple(writer.out)) for job in jobs)
    for number, (buffers, tallies) in enumerate(run.collect(futures, TILES_UNDER_WAY)):
        writer.write(tiles[number].area, buffers)
        run.progress((number + 1) / len(tiles))
        yield from tallies
