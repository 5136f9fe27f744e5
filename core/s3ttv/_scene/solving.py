"""Hand a cell to the solver that the options name."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import _fast, _paper
from .._fast import Parts
from .._grid import Window
from .._run import Run
from ..options import Options
from .planes import PlaneModel


def solve(
    raw: np.ndarray, window: Window, model: PlaneModel, options: Options, split: bool, run: Run
) -> Parts:
    """Restore the live bands `raw` of a window. Stripes and impulses may be left out unless `split`."""
    if model.paper is None:
        assert model.fast is not None
        return _fast.solve(raw, window, model.fast, options.strength, split, run)

    scene = replace(model.paper, share=np.count_nonzero(~np.isnan(raw)) / model.valid_samples)
    if not scene.share:
        return Parts(np.zeros_like(raw))
    if _paper.needs_estimate(options):
        assert model.fast is not None
        start = _fast.solve(raw, window, model.fast, 1.0, True, run)
        scene = replace(scene, noise=model.fast.noise, start=start)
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
