"""The paper's problem and its two solvers: `full` (ADMM) and `reference` (Algorithm 1)."""

from .memory import bytes_per_sample
from .problem import check, solve
from .radii import needs_estimate
from .scene import Scene

__all__ = ["Scene", "bytes_per_sample", "check", "needs_estimate", "solve"]
