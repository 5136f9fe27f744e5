"""Take stripes, dead lines and impulses out of a window."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._grid import Window
from .._kernels.outliers import MISSING, STUCK
from .._run import Run
from .impulses.screen import Screen
from .impulses.screened import Screened
from .impulses.screening import screen_samples
from .stripes.local import partial_stripes, slanted_stripes
from .stripes.whole_lines import LineStripes
from .values.units import Units


@dataclass(frozen=True)
class Direction:
    """What is wrong with a scene's columns (`down`) or its rows."""

    down: bool
    stripes: LineStripes | None = None
    dead: np.ndarray | None = None  # (lines, bands)
    partial: bool = False

    @property
    def affected(self) -> bool:
        return self.stripes is not None or self.dead is not None or self.partial

    def across(self, table: np.ndarray, window: Window) -> np.ndarray:
        """Return the part of a (lines, bands) table that broadcasts over `window`."""
        return table[None, window.slices[1]] if self.down else table[window.slices[0], None]


@dataclass(frozen=True)
class Faults:
    """How to read a scene, and how to find what is not Gaussian noise in it."""

    units: Units
    screen: Screen
    directions: tuple[Direction, ...] = ()
    angle: float | None = None

    @property
    def striped(self) -> list[int]:
        """The axes along which whole lines are corrected."""
        return [int(not each.down) for each in self.directions if each.stripes is not None]


@dataclass(frozen=True)
class Separated:
    """A window without its faults. `local` are the stripes that were found in this window alone."""

    screened: Screened
    local: np.ndarray | None


def separate(raw: np.ndarray, window: Window, faults: Faults, run: Run) -> Separated:
    """Return the live bands `raw` of a window as scaled values, with only Gaussian noise left in them."""
    values, state = faults.units.load(raw)
    for direction in faults.directions:
        if direction.stripes is not None:
            values -= direction.across(direction.stripes.offset, window)
            if direction.stripes.gain is not None:
                values /= 1 + direction.across(direction.stripes.gain, window)
        if direction.dead is not None:
            state[direction.across(direction.dead, window) & (state != MISSING)] = STUCK

    local = _local_stripes(values, state, faults, run)
    if local is not None:
        values -= local
    # What is left of unsteady stripes lies along lines, and must not acquit itself.
    erratic = any(each.stripes and each.stripes.erratic.any() for each in faults.directions)
    wary = (erratic or local is not None) and faults.screen.rate is not None
    return Separated(
        screen_samples(values, state, faults.screen.wary() if wary else faults.screen, run), local
    )


def _local_stripes(values: np.ndarray, state: np.ndarray, faults: Faults, run: Run) -> np.ndarray | None:
    partial = [direction.down for direction in faults.directions if direction.partial]
    if not partial and faults.angle is None:
        return None
    screened = screen_samples(values.copy(), state.copy(), faults.screen.wary(), run)
    if faults.angle is not None:
        return slanted_stripes(screened, faults.screen.spread, faults.angle)
    return np.sum([partial_stripes(screened, faults.screen.spread, down) for down in partial], axis=0)


def stripes_of(clean: np.ndarray, separated: Separated, window: Window, faults: Faults) -> np.ndarray | None:
    """Return the stripes, if any, that lay on the scaled image `clean`. They broadcast to its shape."""
    total = separated.local
    for direction in faults.directions:
        if direction.stripes is not None:
            stripes = direction.across(direction.stripes.offset, window)
            if direction.stripes.gain is not None:
                stripes = stripes + clean * direction.across(direction.stripes.gain, window)
            total = stripes if total is None else total + stripes
    return total
