"""Restore the cells of a tile, and put back the bands and samples that took no part."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._grid import Window
from .._run import Run, running
from ..options import Options
from . import audit, layout
from .audit import Tally
from .planes import PlaneModel, solve
from .source import Block

PARTS = ("image", "stripes", "sparse", "residual", "warning_map")
WIDEST_GAP = 4  # In pixels. `fill_missing` leaves wider holes, of whose content nothing is known.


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
            name: np.empty(shape[:2], np.float32) if name == "warning_map" else np.empty(shape, self.dtype)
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
    idle = missing[inside].all() and not (options.fill_missing and not missing.all())
    if idle or len(model.live) < model.shape[2]:
        for name, target in out.items():
            target[...] = {"image": job.block.original(wanted), "warning_map": np.nan}.get(name, 0)
    if idle:
        return None

    def put(name: str, part: np.ndarray) -> None:
        if name in out:
            out[name][..., slice(None) if len(model.live) == model.shape[2] else model.live] = part

    split = job.audited or any(name != "image" for name in out)
    parts = solve(raw, reach, model, options, split, run)
    image = parts.image[inside].astype(job.dtype, copy=False)
    if job.block.nodata is not None:
        with np.errstate(over="ignore"):
            nodata = job.dtype.type(job.block.nodata)
        image = np.where(image == nodata, np.nextafter(nodata, np.inf if nodata <= 0 else 0), image)
    if missing.any():
        kept = missing & ~_small_gaps(missing) if options.fill_missing else missing
        image = np.where(kept[inside], job.block.original(wanted)[..., model.live].astype(job.dtype), image)
    put("image", image)
    if not split:
        return None

    def valid_only(part: np.ndarray | None) -> np.ndarray:
        if part is None:
            return np.zeros_like(raw)
        return np.where(missing, 0, part) if missing.any() else np.broadcast_to(part, raw.shape)

    stripes, sparse = valid_only(parts.stripes), valid_only(parts.sparse)
    residual = valid_only(raw - parts.image - stripes - sparse)
    for name, part in (("stripes", stripes), ("sparse", sparse), ("residual", residual)):
        put(name, part[inside])

    counts = (
        raw.shape[2] - np.count_nonzero(missing, axis=2)
        if missing.any()
        else np.full(raw.shape[:2], raw.shape[2])
    )
    if model.fast is None:
        scores = np.zeros(raw.shape, np.float32)
    else:
        scores = model.fast.in_noise_levels(residual, parts.image)
    distance = audit.warning_map(scores, counts)[inside]
    if "warning_map" in out:
        out["warning_map"][...] = distance
    return Tally(
        samples=int(counts[inside].sum()),
        striped=int(
            np.count_nonzero(stripes[inside] if model.fast is None else model.fast.visible(stripes[inside]))
        ),
        impulses=int(np.count_nonzero(sparse[inside] != 0)),
        pixels=int(np.count_nonzero(counts[inside])),
        suspect=int(np.count_nonzero(distance > audit.SUSPECT)),
        power=np.einsum("ijk,ijk->k", scores[inside], scores[inside]),
        likeness=audit.likeness(scores[inside]),
        solver=parts.solver,
    )


def _small_gaps(missing: np.ndarray) -> np.ndarray:
    """Return the pixels that have a valid band, or lie in a narrow gap between such pixels."""
    known = ~missing.all(axis=2)
    return ndimage.grey_closing(known.view(np.uint8), WIDEST_GAP + 1).view(bool)[..., None]
