"""The connection to a `dask.distributed` cluster."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from typing import Any

from .._errors import InputError
from .._version import __version__

CONNECT_SECONDS = 10  # A scheduler that is up answers at once; dask's own 30 s make a typo look like a hang.
WORKER_SECONDS = 60  # Workers that were started together with this command may need a while.


@contextmanager
def cluster_executor(address: str | None) -> Iterator[Executor | None]:
    """Provide an executor on the cluster whose scheduler is at `address`, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs dask. Install it: pip install 'dask[distributed]'") from None
    # The client logs tracebacks when it loses its scheduler, which is said in one line below.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address!r} ({error}). "
            "Start one with 'dask scheduler', and give the address that it prints."
        ) from None
    with client:
        _check_workers(client, address)
        try:
            yield client.get_executor(pure=False)  # No tile comes twice, so dask need not hash them.
        except KilledWorker:
            raise InputError(
                "One tile made worker after worker die. Give the workers more memory, or lower --max-memory."
            ) from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise InputError(f"The connection to the cluster at {address} was lost. Run again.") from None


def _check_workers(client: Any, address: str) -> None:
    def version() -> str:  # A local function travels by value, so it also runs where s3ttv is missing.
        import s3ttv

        return s3ttv.__version__

    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"The cluster has no workers. Start some with 'dask worker {address}'.") from None
    for worker, found in client.run(version, on_error="return").items():
        if isinstance(found, ImportError) or (isinstance(found, str) and found != __version__):
            raise InputError(
                f"The worker {worker} does not have s3ttv {__version__}. Install that release there."
            )
