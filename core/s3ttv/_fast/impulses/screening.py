"""Put a window through a screen: replace what the rest contradicts, and give back what has company."""

from __future__ import annotations

import numpy as np

from ..._kernels.neighbours import neighbour_median
from ..._kernels.outliers import MISSING, acquit, replace_outliers
from ..._run import Run
from .screen import Screen, search_share
from .screened import Screened
from .specks import RARE, give_back_specks

STRIP_SAMPLES = 60_000  # So many are worked on at a time, to stay in the second-level cache.
TASKS = 4  # More would cost more to hand out than they save.
AFTER_ALL = 0.9  # Of the threshold. An outlier that ends up below it was only disturbed by others.


def screen_samples(values: np.ndarray, state: np.ndarray, screen: Screen, run: Run) -> Screened:
    """Replace the missing samples and impulses of a cube. It takes over `values` and `state`."""
    centre = neighbours_median(values, state) if screen.spatial else screen.model.mean
    missing, present = state == MISSING, np.ones(values.shape[:2], bool)
    if missing.any():
        np.copyto(values, centre, where=missing)
        present = ~missing.all(axis=2)
    if not screen.spatial:
        return _replace(values, state, present, centre, screen, run)

    low, high = values.min(axis=0).min(axis=0), values.max(axis=0).max(axis=0)
    screened = _replace(values, state, present, centre, screen, run)
    if (screen.rate or 0) <= RARE:
        give_back_specks(screened)
    np.clip(values, low, high, out=values)  # A prediction from few bands can be far out.
    return screened


def neighbours_median(values: np.ndarray, state: np.ndarray) -> np.ndarray:
    padded = np.full((values.shape[0] + 2, values.shape[1] + 2, values.shape[2]), np.inf, np.float32)
    np.copyto(padded[1:-1, 1:-1], values, where=state < MISSING)
    median = np.empty_like(values)
    neighbour_median(padded, median)
    return median


def _replace(
    values: np.ndarray, state: np.ndarray, present: np.ndarray, centre: np.ndarray, screen: Screen, run: Run
) -> Screened:
    rows, columns, bands = values.shape
    centre, deviation = np.broadcast_to(centre, values.shape), np.empty_like(values)
    weights, factors, (threshold, most, company) = screen.model.noise**-2, screen.factors, screen.rules
    rules = screen.precision, screen.limits, most, search_share(bands), screen.tolerance
    height = max(1, STRIP_SAMPLES // (columns * bands))

    def replace_in(start: int, stop: int) -> None:
        for top in range(start, stop, height):
            strip = slice(top, min(top + height, stop))
            # The product with the precision matrix, by way of its few factors.
            pull = np.subtract(values[strip], centre[strip], out=deviation[strip]).reshape(-1, bands)
            explained = pull @ factors @ factors.T
            pull *= weights
            pull -= explained
            replace_outliers(values[strip].reshape(-1, bands), pull, state[strip].reshape(-1, bands), *rules)

    def acquit_in(start: int, stop: int) -> None:
        acquit(values, deviation, state, screen.spread, AFTER_ALL * threshold, company, start, stop, verdict)

    run.split(replace_in, rows, TASKS)
    verdict = state.copy()
    run.split(acquit_in, rows, TASKS)
    return Screened(values, deviation, verdict, present)
