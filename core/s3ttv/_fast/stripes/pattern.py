"""The stripes that were found in a plane: how to remove them, and what to say of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._grid import Window
from ..._kernels.jit import TINY
from ..._kernels.lines import correct_lines
from ..arrays import neighbours_median, spread
from ..noise import NEGLIGIBLE
from .lines import Lines

VISIBLE = 0.25  # In noise levels: weaker stripes do not count towards the rate that is reported.
STRAY = 4.5  # In standard deviations: a pixel that the next line's stripe suits so much better lies on it.


@dataclass(frozen=True)
class Pattern:
    """Stripes along some `lines`: ``(values - offsets) * factors`` has none, and is NaN on dead lines."""

    lines: Lines
    offsets: np.ndarray  # (segments, lines, bands), with one segment if no stripe changes along its line.
    factors: np.ndarray  # (lines, bands)
    period: float | None = None  # In lines.
    evident: bool = True  # If not, they are removed only because the user named their direction.

    def correct(self, values: np.ndarray, window: Window, factors: np.ndarray | None = None) -> None:
        line, along = self.lines.over(window)
        places = along * len(self.offsets) - np.float32(0.5)
        correct_lines(
            values.reshape(len(line), -1),
            line,
            places,
            self.offsets,
            self.factors if factors is None else factors,
        )

    def strays(self, corrected: np.ndarray, window: Window) -> np.ndarray:
        """Return what `corrected` pixels still have of the stripe on a line beside theirs.

        Slanted lines come of resampling, which leaves them uneven. The neighbours tell where a pixel belongs.
        """
        line, offsets = self.lines.over(window)[0], self.offsets.mean(axis=0)
        detail = np.nan_to_num(corrected - neighbours_median(corrected)).reshape(len(line), -1)
        weights = 1 / np.square(np.maximum(spread(detail[::7], 0.75), NEGLIGIBLE))
        found, best = np.zeros_like(detail), np.full(len(line), STRAY**2, np.float32)
        for side in (-1, 1):
            steps = offsets[np.clip(np.arange(len(offsets)) + side, 0, len(offsets) - 1)] - offsets
            power, along = (np.square(steps) @ weights)[line], (detail * steps[line]) @ weights
            share = np.clip(along / (power + TINY), 0, 1)
            explained = share * (2 * along - share * power)
            # The step must account for most of the detail, or the pixel is an object of the scene.
            chosen = (explained > best) & (2 * explained > np.square(detail) @ weights - len(weights))
            found[chosen], best[chosen] = share[chosen, None] * steps[line[chosen]], explained[chosen]
        return found.reshape(corrected.shape)


@dataclass(frozen=True)
class Stripes:
    """The `patterns` to remove, and the directions in which lines were seen and left."""

    patterns: tuple[Pattern, ...] = ()
    doubted: tuple[Lines, ...] = ()
    limits: np.ndarray | None = None  # The scaled values at which each band is clipped, if any is.

    def remove(self, values: np.ndarray, window: Window) -> np.ndarray | float:
        """Take the stripes from `values`. Return the part of them that `on` cannot tell afterwards."""
        flat = saturated(values, self.limits) if self.patterns else None
        kept = None if flat is None else values[flat]
        strays: np.ndarray | float = 0.0
        for pattern in self.patterns:
            pattern.correct(values, window)
            if pattern.lines.slope:
                strays = pattern.strays(values, window) * (1 if flat is None else ~flat)
                values -= strays
        if flat is not None:
            values[flat] = kept
        return strays

    def on(self, corrected: np.ndarray, window: Window, strays: np.ndarray | float) -> np.ndarray:
        """Return the stripes that `remove` took from `corrected` values. They are NaN on dead lines."""
        striped = corrected + strays
        for pattern in reversed(self.patterns):
            line = pattern.lines.over(window)[0]
            if (pattern.factors != 1).any():
                striped /= pattern.factors[line].reshape(striped.shape)
            np.negative(striped, out=striped)
            pattern.correct(striped, window, np.full_like(pattern.factors, -1))
        striped -= corrected
        if (flat := saturated(corrected, self.limits)) is not None:
            striped[flat] = 0
        return striped

    @property
    def direction(self) -> str:
        names = {_name(pattern.lines) for pattern in self.patterns}
        return "slanted" if "slanted" in names else "both" if len(names) > 1 else min(names, default="none")

    @property
    def angle(self) -> float | None:
        return next((round(each.lines.angle, 3) for each in self.patterns if each.lines.slope), None)

    @property
    def period(self) -> float | None:
        """In pixels, at right angles to the lines."""
        periods = (
            each.period * each.lines.pitch / np.hypot(1, each.lines.slope)
            for each in self.patterns
            if each.period
        )
        return next((round(float(period), 2) for period in periods), None)

    @property
    def evident(self) -> bool:
        return all(pattern.evident for pattern in self.patterns)

    def strength(self, bands: int) -> np.ndarray:
        """Return each band's root-mean-square offset."""
        return np.sqrt(
            sum((np.square(each.offsets).mean(axis=(0, 1)) for each in self.patterns), np.zeros(bands))
        )

    def rate(self, levels: np.ndarray) -> float:
        """Return the share of the samples that lie on a stripe which shows beside noise of these `levels`."""
        shares = (
            np.mean((np.abs(each.offsets) > VISIBLE * levels) | np.isnan(each.factors))
            for each in self.patterns
        )
        return float(1 - np.prod([1 - share for share in shares]))

    @property
    def warnings(self) -> list[str]:
        found = []
        for lines in self.doubted:
            name = _name(lines)
            option = f"stripe_angle={lines.angle:.1f}" if lines.slope else f"stripes={name!r}"
            found.append(
                f"Some {name} lines were left in, because they may belong to the scene. "
                f"If they are stripes, set {option}."
            )
        if not self.evident:
            found.append(
                "Stripes were removed as asked, though they could not be told from the scene. "
                "Look at them: a line of the scene in that direction has gone with them."
            )
        return found


def saturated(values: np.ndarray, limits: np.ndarray | None) -> np.ndarray | None:
    """Return the samples in areas that are clipped at their bands' `limits`, where no stripe can show."""
    if limits is None:
        return None
    clipped = (values == limits[0]) | (values == limits[1])
    squares = clipped[1:, 1:] & clipped[:-1, 1:] & clipped[1:, :-1] & clipped[:-1, :-1]
    squares = np.pad(squares, ((1, 1), (1, 1), (0, 0)))
    return squares[1:, 1:] | squares[:-1, 1:] | squares[1:, :-1] | squares[:-1, :-1]


def _name(lines: Lines) -> str:
    return "slanted" if lines.slope else ("vertical", "horizontal")[lines.axis]
