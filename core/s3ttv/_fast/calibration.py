"""Try a fitted model on its own sample: what it finds there, and what it takes from the bands' means."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._grid import Window, cut
from .._kernels.outliers import GOOD, MISSING
from .._run import Run
from .filters.gaussian import remove_noise
from .impulses.screened import Screened
from .model import VISIBLE, Model
from .separation import Separated, stripes_of
from .solver import cell_side

Windows = Sequence[tuple[Window, Separated]]


def calibrated(model: Model, windows: Windows, run: Run) -> Model:
    """Return the model with the rates of its faults and, for photon noise, its drift."""
    stripe_rate, impulse_rate = _rates(model, windows)
    drift = None if model.signal.growth is None else _drift(model, windows, run)
    return replace(model, stripe_rate=stripe_rate, impulse_rate=impulse_rate, drift=drift)


def _rates(model: Model, windows: Windows) -> tuple[float, float]:
    """Return the shares of the valid samples that lay on a stripe, and that were replaced."""
    valid = striped = good = 0
    for window, part in windows:
        known = part.screened.state != MISSING
        valid += int(np.count_nonzero(known))
        good += int(np.count_nonzero(part.screened.state == GOOD))
        stripes = stripes_of(model.signal.subspace.mean, part, window, model.faults)
        if stripes is not None:
            visible = np.abs(stripes) > (VISIBLE * model.signal.noise).astype(np.float32)
            striped += int(np.count_nonzero(known & visible))
    return striped / valid, 1 - good / valid


def _drift(model: Model, windows: Windows, run: Run) -> np.ndarray:
    """Return what denoising takes from each band's mean. Photon noise is lopsided, so this is not zero."""

    def lost(item: tuple[Window, Window, Screened]) -> tuple[np.ndarray, int]:
        cell, window, part = item
        values, measured = part.values[cell.within(window)], part.measured[cell.within(window)]
        origin = cell.top, cell.left
        clean = remove_noise(values, measured, origin, model.signal, model.faults.striped, 1.0, run)
        return (values - clean)[measured].sum(axis=0, dtype=float), int(np.count_nonzero(measured))

    side = cell_side(len(model.live))
    cells = [
        (cell, window, part.screened) for window, part in windows for row in cut(window, side) for cell in row
    ]
    sums, counts = zip(*run.map(lost, cells), strict=True)
    return (np.sum(sums, axis=0) / max(sum(counts), 1)).astype(np.float32)
