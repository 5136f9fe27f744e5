"""Restore the cells of a tile, and put back the bands and samples that took no part."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._fast import Parts
from .._grid import Window
from .._run import Run, running
from ..options import Options
from . import audit, layout
from .audit import WIDEST_GAP, Tally
from .block import Block, off_nodata
from .outputs import dtype_of, has_bands
from .planes import PlaneModel
from .solving import solve


@dataclass(frozen=True)
class Job:
    """The work on one tile, complete enough to be sent to another process."""

    block: Block
    tile: layout.Tile
    model: PlaneModel
    options: Options
    dtype: np.dtype
    audited: bool

    def buffers(self, names: Collection[str]) -> dict[str, np.ndarray]:
        """Return empty (rows, columns, bands) arrays for the parts; the warning map has no bands."""
        shape = (*self.tile.area.shape, self.model.shape[2])
        return {
            name: np.empty(shape if has_bands(name) else shape[:2], dtype_of(name, self.dtype))
            for name in names
        }


def restore_tile(job: Job, buffers: Mapping[str, np.ndarray], run: Run) -> Iterator[Tally | None]:
    """Fill `buffers`, and yield as each cell is done."""
    alone = len(job.tile.cells) == 1
    inner = run if alone else run.serial()
    return run.each(lambda cell: _restore_cell(job, cell, buffers, inner), job.tile.cells)


def restore_elsewhere(job: Job, names: Collection[str]) -> tuple[dict[str, np.ndarray], list[Tally | None]]:
    """Restore a tile on a scheduler's worker, which runs as many of these at once as it has cores."""
    buffers = job.buffers(names)
    with running(job.options.num_threads or 1) as run:
        return buffers, list(restore_tile(job, buffers, run))


def _restore_cell(job: Job, cell: Window, buffers: Mapping[str, np.ndarray], run: Run) -> Tally | None:
    model, options = job.model, job.options
    wanted, reach = cell.overlap(job.tile.area), cell.grown(layout.halo(options), model.shape)
    inside = wanted.within(reach)
    out = {name: buffer[wanted.within(job.tile.area)] for name, buffer in buffers.items()}
    raw = job.block.values(reach, model.live)
    missing = np.isnan(raw)
    idle = (missing if options.fill_missing else missing[inside]).all()
    all_live = len(model.live) == model.shape[2]
    if idle or not all_live:
        for name, target in out.items():
            target[...] = {"image": job.block.original(wanted), "warning_map": np.nan}.get(name, 0)
    if idle:
        return Tally(unfilled=wanted.pixels) if options.fill_missing and model.live.size else None

    split = job.audited or any(name != "image" for name in out)
    gaps = missing if missing.any() else None
    parts = solve(raw, reach, model, options, split, run)
    made, tally = {"image": _finished(job, parts.image[inside], gaps, wanted, reach)}, None
    if split:
        removed = _removed(raw, parts, gaps)
        made |= {name: part[inside] for name, part in removed.items()}
        if job.audited or "warning_map" in out:
            made["warning_map"], tally = audit.examine(model, parts, removed, gaps, inside)
    for name, target in out.items():
        target[..., slice(None) if all_live or not has_bands(name) else model.live] = made[name]
    if tally is not None and gaps is not None and options.fill_missing:
        tally = replace(tally, unfilled=int(np.count_nonzero(~_small_gaps(gaps)[inside])))
    return tally


def _finished(
    job: Job, image: np.ndarray, gaps: np.ndarray | None, area: Window, reach: Window
) -> np.ndarray:
    """Return the `image` of `area` with its missing samples as they were, and no other equal to nodata."""
    image = off_nodata(image.astype(job.dtype, copy=False), job.block.nodata)
    if gaps is None:
        return image
    kept = gaps & ~_small_gaps(gaps) if job.options.fill_missing else gaps
    original = job.block.original(area)
    original = original if original.shape == image.shape else original.take(job.model.live, axis=2)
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
