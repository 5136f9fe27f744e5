"""The scene's own spectra, which stripes are judged against."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._run import Run
from ..impulses.screen import Screen
from ..impulses.screened import Screened, measured_moments
from ..moments import Moments
from ..subspace import Subspace, fit_subspace


def stripe_free_subspace(
    screened: Sequence[Screened], screen: Screen, moments: Moments | None, run: Run
) -> Subspace:
    """Return the windows' components without the means of rows and columns, and so without stripes.

    `moments` are those of their spectra, if already known.
    """
    pixels = sum(np.count_nonzero(part.present) for part in screened)
    lines = sum(np.count_nonzero(part.present.any(axis=axis)) for part in screened for axis in (0, 1))
    if pixels < 2 * lines:  # Too little would be left.
        return screen.model
    if moments is not None and screen.coarse and len(screened) == 1 and screened[0].present.all():
        # Here the lines' means are uncorrelated with the rest. Subtracting their covariance spares a pass.
        of_lines = sum(np.cov(screened[0].values.mean(axis=axis).T, bias=True) for axis in (0, 1))
        moments = replace(moments, covariance=moments.covariance - of_lines)
    else:
        moments = measured_moments(run.map(_without_line_means, screened), screened, screen, run)
    moments = replace(moments, count=moments.count - lines)
    return fit_subspace(moments, moments.regression.errors)


def _without_line_means(part: Screened) -> np.ndarray:
    present = part.present[..., None]
    values = part.values * present
    for axis in (0, 1) if present.all() else (0, 1, 0, 1):  # With holes, each axis disturbs the other.
        count = np.maximum(present.sum(axis=axis, keepdims=True), 1).astype(np.float32)
        values -= values.sum(axis=axis, keepdims=True) / count * present
    return values
