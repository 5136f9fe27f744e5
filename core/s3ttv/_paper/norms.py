"""The functions that a regularizer applies to its differences, each given by its prox.

A prox changes a (blocks, pixels, planes, bands) array in place, and returns the function's value at the
result. With a step of zero, it therefore evaluates a norm.
"""

from collections.abc import Callable

import numpy as np

from .._kernels.l1_ball import soft_threshold
from .._kernels.svt import threshold_singular_values
from .._run import Run
from .threads import over_samples, over_slabs

Prox = Callable[[np.ndarray, float, Run], float]

# A pixel is an edge if the band mean's gradient reaches this share of the noise level. The paper's fixed
# thresholds of 0.02 to 0.04 can ask for more flat pixels than its radii allow, which leaves no solution.
EDGE_THRESHOLD = 0.05


def l1(blocks: np.ndarray, step: float, run: Run) -> float:
    """The sum of all magnitudes."""
    return sum(over_samples(run, lambda values: soft_threshold(values, step), blocks))


def l12(blocks: np.ndarray, step: float, run: Run) -> float:
    """The sum of the blocks' Euclidean norms."""

    def shrink(groups: np.ndarray) -> float:
        old = np.sqrt(np.vecdot(groups, groups))
        new = (old - step).clip(0)
        groups *= np.divide(new, old, out=np.zeros_like(new), where=new > 0)[:, None]
        return float(new.sum(dtype=np.float64))

    return sum(over_slabs(run, shrink, blocks.reshape(len(blocks), -1)))


def nuclear(blocks: np.ndarray, step: float, run: Run) -> float:
    """The sum of the nuclear norms of the blocks as pixels × (planes · bands) matrices."""
    matrices = blocks.reshape(*blocks.shape[:2], -1)
    return float(sum(over_slabs(run, lambda slab: threshold_singular_values(slab, step).sum(), matrices)))


def nuclear_by_plane(blocks: np.ndarray, step: float, run: Run) -> float:
    """The sum of the nuclear norms of the blocks as planes × (pixels · bands) matrices."""

    def shrink(slab: np.ndarray) -> float:
        turned = slab.swapaxes(1, 2).copy()
        values = threshold_singular_values(turned.reshape(*turned.shape[:2], -1), step)
        slab[...] = turned.swapaxes(1, 2)
        return float(values.sum())

    return sum(over_slabs(run, shrink, blocks))


def edge_limit(cube: np.ndarray, noise: float) -> Prox:
    """The l1,0 ball: no more pixels may have a gradient than are edges in `cube`."""
    mean = cube.mean(axis=2)
    gradient = sum(abs(np.roll(mean, -1, axis) - mean) for axis in (0, 1)) / 2
    flat_pixels = np.count_nonzero(gradient < EDGE_THRESHOLD * noise)

    def project(blocks: np.ndarray, step: float, run: Run) -> float:
        groups = blocks.reshape(len(blocks), -1)
        energy = np.concatenate(over_slabs(run, lambda slab: np.vecdot(slab, slab), groups))
        groups[np.argsort(energy, kind="stable")[:flat_pixels]] = 0
        return 0.0

    return project


def same_edges(solution: np.ndarray) -> Prox:
    """The convex part of the l1,0 ball that `solution` lies in: its flat pixels stay flat."""
    flat = ~solution.any(axis=(1, 2, 3))

    def project(blocks: np.ndarray, step: float, run: Run) -> float:
        blocks[flat] = 0
        return 0.0

    return project
