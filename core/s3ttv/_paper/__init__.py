"""The paper's problem and its two solvers: `full` (ADMM) and `reference` (Algorithm 1)."""

import numpy as np

from .._parts import Parts
from .._run import Run
from ..options import Options
from .scene import Scene

__all__ = ["Scene", "bytes_per_sample", "check", "needs_estimate", "solve"]


def needs_estimate(options: Options) -> bool:
    """Return whether the run is blind, so that `Scene.noise` and `Scene.start` must be filled in."""
    given = ("alpha", "beta", "epsilon", "sigma", "impulse_rate", "stripe_rate")
    return all(getattr(options, name) is None for name in given)


def check(shape: tuple[int, ...], options: Options) -> None:
    """Raise `InputError` if `options` cannot be used on a (rows, columns, bands) cube of this shape."""


def bytes_per_sample(options: Options) -> float:
    """Return the working memory that `solve` needs for each sample of a float32 tile."""
    return 80.0


def solve(cube: np.ndarray, options: Options, scene: Scene, run: Run) -> Parts:
    """Split a (rows, columns, bands) tile, which has NaN at missing samples, into finite parts."""
    raise NotImplementedError
