"""Hand a cell to the solver that the options name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import _fast, _paper
from .._fast import Parts
from .._run import Run
from ..options import Options
from .planes import PlaneModel


def solve(
    raw: np.ndarray, cell: _fast.Cell, models: Sequence[PlaneModel], options: Options, split: bool, run: Run
) -> list[Parts]:
    """Restore the planes that `cell` wants of the (..., rows, columns, live bands) `raw`.

    Stripes and impulses may be left out unless `split`.
    """
    model = models[cell.wanted[0]]
    if model.paper is not None:
        return [
            _solve_paper(
                raw.reshape(raw.shape[-3:]), cell._replace(corner=cell.corner[-2:]), model, options, run
            )
        ]
    assert model.fast is not None  # nosec B101 # For the type checker.
    # A plane of another family that lies among them is read as theirs.
    other = replace(model.fast, stripes=_fast.Stripes())
    fast = [each.fast if each.fast and each.family == model.family else other for each in models]
    return _fast.solve(raw, cell, fast, options.strength, split, run)


def _solve_paper(raw: np.ndarray, cell: _fast.Cell, model: PlaneModel, options: Options, run: Run) -> Parts:
    assert model.paper is not None  # nosec B101 # For the type checker.
    scene = replace(model.paper, share=np.count_nonzero(~np.isnan(raw)) / model.valid_samples)
    if not scene.share:
        return Parts(np.zeros_like(raw))
    if _paper.needs_estimate(options):
        assert model.fast is not None  # nosec B101 # For the type checker.
        # The start's detail sets the prior's weight, so it must keep none of the noise.
        (start,) = _fast.solve(raw, cell, [replace(model.fast, truncated=True)], 1.0, True, run)
        scene = replace(scene, noise=model.fast.levels, start=start)
    if modelled_direction(model, options) != "horizontal":
        return _paper.solve(np.ascontiguousarray(raw), options, scene, run)
    options = replace(options, block_height=options.block_width, block_width=options.block_height)
    scene = replace(scene, start=scene.start and _turned(scene.start))
    return _turned(_paper.solve(np.ascontiguousarray(raw.swapaxes(0, 1)), options, scene, run))


def modelled_direction(model: PlaneModel, options: Options) -> str | None:
    """Return the one direction that stripes have in the paper's problem, if that is what is solved."""
    if options.method == "fast" or (options.method == "full" and _paper.needs_estimate(options)):
        return None
    return "horizontal" if "horizontal" in (options.stripes, model.report.stripe_direction) else "vertical"


def _turned(parts: Parts) -> Parts:
    stripes, sparse = (
        part if part is None else part.swapaxes(0, 1) for part in (parts.stripes, parts.sparse)
    )
    return Parts(parts.image.swapaxes(0, 1), stripes, sparse, parts.solver)
