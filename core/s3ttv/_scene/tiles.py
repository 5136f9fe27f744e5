"""Restore the cells of a tile, and put back the bands and samples that took no part."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .. import _fast
from .._fast import Parts
from .._grid import PlaneIndex, Slab, Window
from .._run import Run, running
from ..options import Options
from . import audit, layout
from .audit import WIDEST_GAP, Tally
from .block import Block, off_nodata
from .outputs import Buffers, dtype_of, has_bands
from .planes import PlaneModel
from .solving import solve

Tallies = dict[PlaneIndex, Tally]


@dataclass(frozen=True)
class Job:
    """The work on one tile, complete enough to be sent to another process."""

    block: Block
    tile: layout.Tile
    models: Mapping[PlaneIndex, PlaneModel]  # Those of the block's planes.
    options: Options
    dtype: np.dtype
    audited: bool

    def buffers(self, names: Collection[str]) -> Buffers:
        """Return empty (rows, columns, bands) arrays for the parts; the warning map has no bands."""
        shape = (*self.tile.area.shape, self.block.data.shape[-1])
        return {
            plane: {
                name: np.empty(shape if has_bands(name) else shape[:2], dtype_of(name, self.dtype))
                for name in names
            }
            for plane in self.tile.slab.planes
        }


def restore_tile(job: Job, buffers: Buffers, run: Run) -> Iterator[Tallies]:
    """Fill `buffers`, and yield as each cell is done."""
    cells, inner = job.tile.cells, run.serial()
    # A cell that is left over would keep one thread busy and the rest waiting, so they share its work.
    apart = len(cells) - ((len(cells) - 1) % run.threads == 0)
    yield from run.each(lambda cell: _restore_cell(job, cell, buffers, inner), cells[:apart])
    for cell in cells[apart:]:
        yield _restore_cell(job, cell, buffers, run)


def restore_elsewhere(job: Job, names: Collection[str]) -> tuple[Buffers, list[Tallies]]:
    """Restore a tile on a scheduler's worker, which runs as many of these at once as it has cores."""
    buffers = job.buffers(names)
    with running(job.options.num_threads or 1) as run:
        return buffers, list(restore_tile(job, buffers, run))


def _restore_cell(job: Job, cell: Window, buffers: Buffers, run: Run) -> Tallies:
    """Restore a cell of the tile's planes, one family of them at a time."""
    tallies: Tallies = {}
    area = cell.overlap(job.tile.area)
    reach = cell.grown(job.tile.halo, job.models[job.tile.slab.planes[0]].shape)
    out = {
        plane: {name: buffer[area.within(job.tile.area)] for name, buffer in parts.items()}
        for plane, parts in buffers.items()
    }
    for family in dict.fromkeys(job.models[plane].family for plane in out):
        members = [plane for plane, model in job.models.items() if model.family == family]
        wanted, model = [plane for plane in members if plane in out], job.models[members[0]]
        helped = model.fast is not None and any(_fast.reach(model.fast.resemblance))
        slab = Slab.around(members if helped else wanted)
        raw = job.block.part(slab).values(reach, model.live)
        numbers = [slab.planes.index(plane) for plane in wanted]
        raws = [raw.reshape(-1, *raw.shape[-3:])[number] for number in numbers] if raw.size else []
        missing = [np.isnan(each) for each in raws]
        idle = all((each if job.options.fill_missing else each[area.within(reach)]).all() for each in missing)
        for plane in wanted if idle or len(model.live) < model.shape[2] else ():
            for name, target in out[plane].items():
                target[...] = {"image": job.block.plane(plane).original(area), "warning_map": np.nan}.get(
                    name, 0
                )
        if idle:
            unfilled = area.pixels if job.options.fill_missing and model.live.size else 0
            tallies |= dict.fromkeys(wanted, Tally(unfilled=unfilled))
            continue
        split = job.audited or any(name != "image" for name in out[wanted[0]])
        place = _fast.Cell(
            (*(each.start for each in slab), reach.top, reach.left), cell.within(reach), numbers
        )
        solved = solve(raw, place, [job.models[plane] for plane in slab.planes], job.options, split, run)
        done = run.map(
            lambda each: _deliver(job, *each, out[each[0]], area, reach, split),  # noqa: B023
            zip(wanted, raws, missing, solved, strict=True),
        )
        tallies |= dict(zip(wanted, done, strict=True))
    return tallies


def _deliver(
    job: Job,
    plane: PlaneIndex,
    raw: np.ndarray,
    missing: np.ndarray,
    parts: Parts,
    out: Mapping[str, np.ndarray],
    area: Window,
    reach: Window,
    split: bool,
) -> Tally:
    """Write the `area` of a plane's parts, which cover `reach`, and audit them."""
    model, inside, gaps = job.models[plane], area.within(reach), missing if missing.any() else None
    made, tally = {"image": _finished(job, plane, parts.image[inside], gaps, area, reach)}, Tally()
    if split:
        removed = _removed(raw, parts, gaps)
        made |= {name: part[inside] for name, part in removed.items()}
        if job.audited or "warning_map" in out:
            made["warning_map"], tally = audit.examine(model, parts, removed, gaps, inside)
    for name, target in out.items():
        target[
            ..., slice(None) if len(model.live) == model.shape[2] or not has_bands(name) else model.live
        ] = made[name]
    if gaps is not None and job.options.fill_missing:
        tally = replace(tally, unfilled=int(np.count_nonzero(~_small_gaps(gaps)[inside])))
    return tally


def _finished(
    job: Job, plane: PlaneIndex, image: np.ndarray, gaps: np.ndarray | None, area: Window, reach: Window
) -> np.ndarray:
    """Return the `image` of `area` with its missing samples as they were, and no other equal to nodata."""
    image = off_nodata(image.astype(job.dtype, copy=False), job.block.nodata)
    if gaps is None:
        return image
    kept = gaps & ~_small_gaps(gaps) if job.options.fill_missing else gaps
    original = job.block.plane(plane).original(area)
    original = original if original.shape == image.shape else original.take(job.models[plane].live, axis=2)
    return np.where(kept[area.within(reach)], original.astype(job.dtype, copy=False), image)


def _removed(raw: np.ndarray, parts: Parts, gaps: np.ndarray | None) -> dict[str, np.ndarray]:
    """Return the three parts that the image lacks. They are 0 in the gaps."""
    residual = raw - parts.image
    removed = {"residual": residual}
    for name, part in (("stripes", parts.stripes), ("sparse", parts.sparse)):
        removed[name] = np.broadcast_to(raw.dtype.type(0) if part is None else part, raw.shape)
        if part is not None:
            residual -= part
            removed[name] = removed[name] if gaps is None else np.where(gaps, 0, part)
    if gaps is not None:
        np.copyto(residual, 0, where=gaps)
    return removed


def _small_gaps(missing: np.ndarray) -> np.ndarray:
    """Return the pixels that have a valid band, or lie in a narrow gap between such pixels."""
    known = ~missing.all(axis=2)
    return ndimage.grey_closing(known.view(np.uint8), WIDEST_GAP + 1).view(bool)[..., None]
