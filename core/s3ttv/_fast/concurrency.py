"""Overlap two steps that are too small to split."""

from collections.abc import Callable
from typing import Any, TypeVar

from .._run import Run

First = TypeVar("First")
Second = TypeVar("Second")


def both(run: Run, first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
    """Return the results of two functions, computed at once if `run` has threads to spare."""
    steps: list[Callable[[], Any]] = [first, second]
    one, other = run.map(lambda step: step(), steps)
    return one, other
