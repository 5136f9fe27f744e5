"""Sharing array work among the threads of a run."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._run import Run

Result = TypeVar("Result")

# The samples in one task: enough to outweigh handing it to a thread, and few enough that even a
# decomposition of them ends soon after a cancel.
TASK_SAMPLES = 2**18


def over_ranges(run: Run, task: Callable[[int, int], Result], array: np.ndarray) -> list[Result]:
    """Call `task(start, stop)` on ranges of the array's first axis, which depend on its shape alone."""
    return run.split(task, len(array), math.ceil(array.size / TASK_SAMPLES))


def over_slabs(run: Run, task: Callable[..., Any], *arrays: np.ndarray) -> list[Any]:
    """Call `task` with matching slabs of the arrays, cut along their first axis."""
    return over_ranges(run, lambda start, stop: task(*(array[start:stop] for array in arrays)), arrays[0])


def over_samples(run: Run, task: Callable[..., Any], *arrays: np.ndarray) -> list[Any]:
    """Call `task` with matching one-dimensional pieces of contiguous arrays."""
    return over_slabs(run, task, *(array.reshape(-1) for array in arrays))
