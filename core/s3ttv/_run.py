"""The threads, progress and cancelling of one call.

Kernels release the GIL and run on a plain thread pool. Numba's own `parallel=True` is avoided, because its
fallback threading layer aborts the process when two threads enter it, as napari's and QGIS's do.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

from . import _blas
from ._errors import Cancelled
from ._grid import even_spans

Item = TypeVar("Item")
Result = TypeVar("Result")

POLL_SECONDS = 0.1  # How often a waiting caller looks at `cancel`.
AHEAD = 4  # Tasks under way for each thread: none then idles, and few results wait in memory.

_thread = threading.local()


@dataclass(frozen=True)
class Run:
    """A stretch of work. `Run()` computes on the calling thread and reports to nobody."""

    threads: int = 1
    pool: ThreadPoolExecutor | None = None
    on_progress: Callable[[float], object] | None = None
    cancel: Callable[[], bool] | None = None
    span: tuple[float, float] = (0.0, 1.0)

    def check(self) -> None:
        """Raise `Cancelled` if the user has asked to stop."""
        if self.cancel is not None and self.cancel():
            raise Cancelled("The run was cancelled.")

    def progress(self, fraction: float) -> None:
        """Report how much of this stretch is done, and stop if asked to."""
        self.check()
        if self.on_progress is not None:
            self.on_progress(self._overall(fraction))

    def stage(self, start: float, stop: float) -> Run:
        """Return the part of this stretch between two fractions of it."""
        return replace(self, span=(self._overall(start), self._overall(stop)))

    def part(self, number: int, count: int) -> Run:
        """Return one of `count` equal parts of this stretch."""
        return self.stage(number / count, (number + 1) / count)

    def serial(self) -> Run:
        """Return a run for use inside a task of `map`: it can be cancelled, but starts no tasks."""
        return Run(cancel=self.cancel)

    def each(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield `task(item)` for every item, in order, computed on all threads."""

        def checked(item: Item) -> Result:
            self.check()
            return task(item)

        items = list(items)
        if self.pool is None or len(items) < 2 or getattr(_thread, "in_pool", False):
            return map(checked, items)
        pool = self.pool
        return self.collect((pool.submit(checked, item) for item in items), AHEAD * self.threads)

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Return the results of `each` as a list. Called within a task, it stays on that task's thread."""
        items = list(items)
        if self.pool is None or not 1 < len(items) <= self.threads or getattr(_thread, "in_pool", False):
            return list(self.each(task, items))
        # A caller that only waited would have short tasks woken on its own core, one after the other.
        self.check()
        others = [self.pool.submit(task, item) for item in items[1:]]
        _thread.in_pool = True
        try:
            first = task(items[0])
        finally:
            _thread.in_pool = False
        return [first, *self.collect(iter(others), len(others))]

    def collect(self, futures: Iterator[Future[Result]], ahead: int) -> Iterator[Result]:
        """Yield the results of `futures` in order, drawing no more than `ahead` of them at a time."""
        pending: deque[Future[Result]] = deque()
        try:
            pending.extend(islice(futures, ahead))
            while pending:
                while wait([pending[0]], POLL_SECONDS).not_done:
                    self.check()
                yield pending.popleft().result()
                pending.extend(islice(futures, 1))
        finally:
            for future in pending:
                future.cancel()

    def split(self, task: Callable[[int, int], Result], count: int, pieces: int) -> list[Result]:
        """Call `task(start, stop)` on up to so many `pieces` of `count` items.

        The ranges do not depend on the number of threads, so neither does a sum over the results.
        """
        return self.map(lambda span: task(*span), even_spans(0, count, max(1, min(pieces, count))))

    def _overall(self, fraction: float) -> float:
        return self.span[0] * (1 - fraction) + self.span[1] * fraction


@contextmanager
def running(
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Iterator[Run]:
    """Provide a `Run` on `threads` threads, or on all cores."""
    threads = threads or available_cores()
    pool = ThreadPoolExecutor(threads, "s3ttv", initializer=_enter_pool)
    steady = None if progress is None else _steady(progress)
    with _blas.single_threaded():
        try:
            yield Run(threads, pool if threads > 1 else None, steady, cancel)
        finally:
            pool.shutdown(cancel_futures=True)


def _enter_pool() -> None:
    _thread.in_pool = True
    _blas.limit_this_thread()


def _steady(progress: Callable[[float], object]) -> Callable[[float], None]:
    """Pass on only the fractions that the calling thread reports, and none that goes backwards."""
    caller, highest = threading.get_ident(), 0.0

    def report(fraction: float) -> None:
        nonlocal highest
        if threading.get_ident() == caller:
            highest = min(max(highest, float(fraction)), 1.0)
            progress(highest)

    return report


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
