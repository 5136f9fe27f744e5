"""Hold BLAS to one thread. Its own threads would compete with ours, and would change the rounding.

Depending on the library, a limit holds for the whole process or only for the thread that sets it. So one
is set for as long as any run lasts, and each working thread sets one too.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_runs = 0
_shared_limit = ExitStack()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limit the process and this thread. Runs may end in any order: the last restores the user's setting."""
    global _runs
    with _lock:
        if not _runs:
            _shared_limit.enter_context(_limit_from_another_thread())
        _runs += 1
    try:
        with limit_this_thread():
            yield
    finally:
        with _lock:
            _runs -= 1
            if not _runs:
                _shared_limit.close()


def limit_this_thread() -> AbstractContextManager[Any]:
    """Set the limit at once. A thread that ends within `single_threaded` need not undo it."""
    return _controller().limit(limits=1, user_api="blas")


@contextmanager
def _limit_from_another_thread() -> Iterator[None]:
    # threadpoolctl 3.8 lets only the thread that set OpenBLAS's limit undo it, and the first run's thread
    # may be gone when the last run ends.
    with ThreadPoolExecutor(1, "s3ttv-blas") as holder:
        limit = ExitStack()
        holder.submit(lambda: limit.enter_context(limit_this_thread())).result()
        try:
            yield
        finally:
            holder.submit(limit.close).result()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be loaded to be found.)

    return ThreadpoolController()
