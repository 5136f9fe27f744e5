"""Simulate noise, estimate it and compare images, from file to file.

QGIS builds its dialogs from the parameters here, so importing this module needs only a bare Python 3.9.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._parameters import CASES, COMPARE_OPTIONS, ESTIMATE_OPTIONS, SIMULATE_OPTIONS

if TYPE_CHECKING:
    from ._on_files import compare_files, estimate_noise_file, simulate_file

__all__ = [
    "CASES",
    "COMPARE_OPTIONS",
    "ESTIMATE_OPTIONS",
    "SIMULATE_OPTIONS",
    "compare_files",
    "estimate_noise_file",
    "simulate_file",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("._on_files", __name__), name)
