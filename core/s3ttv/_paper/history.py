"""A solver's record of its iterations."""

import math
from dataclasses import dataclass, field
from typing import Any

from .._run import Run
from ..options import Options

MAX_ITERATIONS = {"full": 500, "reference": 20_000}


@dataclass
class History:
    """One entry for each iteration, and the stopping rule that reads them.

    `gaps` has, by the constraint's name, the Euclidean distance by which the iterate misses it.
    """

    tolerance: float
    max_iterations: int
    converged: bool = False
    objective: list[float] = field(default_factory=list)
    relative_change: list[float] = field(default_factory=list)
    gaps: dict[str, list[float]] = field(default_factory=dict)
    _done: float = 0.0

    @classmethod
    def for_options(cls, options: Options, default_tolerance: float) -> "History":
        tolerance = default_tolerance if options.tolerance is None else options.tolerance
        return cls(tolerance, options.max_iterations or MAX_ITERATIONS[options.method])

    @property
    def iterations(self) -> int:
        return len(self.objective)

    @property
    def finished(self) -> bool:
        return self.converged or self.iterations >= self.max_iterations

    def record(self, objective: float, change: float, settled: bool, run: Run, **gaps: float) -> None:
        """Add an iteration and report progress. A small change ends the run only if it is `settled`."""
        self.objective.append(objective)
        self.relative_change.append(change)
        for name, gap in gaps.items():
            self.gaps.setdefault(name, []).append(gap)
        self.converged = settled and change < self.tolerance
        self._done = max(self._done, self.iterations / self.max_iterations)
        if settled and 0 < self.tolerance < change < 1:
            # The change falls quickly at first and then slowly, so its logarithm alone runs far ahead.
            self._done = max(self._done, (math.log(change) / math.log(self.tolerance)) ** 4)
        run.progress(1.0 if self.finished else self._done)

    def to_dict(self, scale: float) -> dict[str, Any]:
        """Return the entries for the report, with `scale` taking them to the data's units."""
        return {
            "converged": self.converged,
            "iterations": self.iterations,
            "tolerance": self.tolerance,
            "objective": [scale * value for value in self.objective],
            "relative_change": self.relative_change,
            **{f"{name}_gap": [scale * gap for gap in gaps] for name, gaps in self.gaps.items()},
        }
