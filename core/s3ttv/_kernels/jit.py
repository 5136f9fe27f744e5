"""How every kernel is compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

TINY = 1e-30  # Keeps a divisor above zero, and is still a normal float32.

_SETTINGS: dict[str, Any] = {
    "nogil": True,
    # Python's check for a division by zero keeps loops from vectorising.
    "error_model": "numpy",
    # All of fastmath but its assumption that there is no NaN or infinity: NaN marks missing samples.
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    # Without this, a kernel that calls another rounds differently when just compiled and when cached.
    "forceinline": True,
    # The wrapper that makes a kernel a first-class function is never used, and costs compile time.
    "no_cfunc_wrapper": True,
}


class _Announcer(event.Listener):
    """Says once that kernels are being compiled, since the wait would look like a hang."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.said = True
            logging.getLogger("s3ttv").warning(
                "Compiling for this computer. That happens once, and takes about 20 seconds."
            )

    def on_end(self, ended: event.Event) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)  # A kernel that is loaded from the cache raises no event.


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk if any folder can take it."""
    try:
        return cast(Function, njit(cache=True, **_SETTINGS)(function))
    except RuntimeError:  # Neither the install folder nor the user's cache folder is writable.
        return cast(Function, njit(**_SETTINGS)(function))
