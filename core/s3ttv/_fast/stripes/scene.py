"""The scene's own spectra, which stripes are judged against."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._run import Run
from ..impulses.screen import Screen
from ..impulses.screened import Screened, measured_moments
from ..subspace import Subspace, fit_subspace


def stripe_free_subspace(screened: Sequence[Screened], screen: Screen, run: Run) -> Subspace:
    """Return the windows' components without the means of rows and columns, and so without stripes."""
    pixels = sum(np.count_nonzero(part.present) for part in screened)
    lines = sum(np.count_nonzero(part.present.any(axis=axis)) for part in screened for axis in (0, 1))
    if pixels < 2 * lines:  # Too little would be left.
        return screen.model
    moments = measured_moments(run.map(_without_line_means, screened), screened, screen, run)
    moments = replace(moments, count=moments.count - lines)
    return fit_subspace(moments, moments.regression.errors)


def _without_line_means(part: Screened) -> np.ndarray:
    if part.present.all():
        values = part.values - part.values.mean(axis=0)
        values -= values.mean(axis=1, keepdims=True)
        return values
    present = part.present[..., None]
    values = part.values * present
    for axis in (0, 1, 0, 1):  # With holes, taking out the rows' means disturbs the columns'.
        count = np.maximum(present.sum(axis=axis, keepdims=True), 1).astype(np.float32)
        values -= values.sum(axis=axis, keepdims=True) / count * present
    return values
