"""Remove Gaussian noise, impulses and stripes from hyperspectral and multichannel images."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import Cancelled, InputError
from ._report import Report
from ._version import __version__

if TYPE_CHECKING:
    from ._api import NoiseModel, Restoration, denoise, fit, restore
    from .experiments._compare import compare
    from .experiments._scene import demo_scene
    from .experiments._simulate import simulate

# These load on first use, so that `s3ttv --help` and napari's start need neither NumPy nor numba.
_LAZY = {
    "NoiseModel": "._api",
    "Restoration": "._api",
    "denoise": "._api",
    "fit": "._api",
    "restore": "._api",
    "compare": ".experiments._compare",
    "demo_scene": ".experiments._scene",
    "simulate": ".experiments._simulate",
}
_MODULES = ("experiments", "figures", "files", "options", "settings")

__all__ = [
    "Cancelled",
    "InputError",
    "NoiseModel",
    "Report",
    "Restoration",
    "__version__",
    "compare",
    "demo_scene",
    "denoise",
    "fit",
    "restore",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name not in _LAZY:
        raise AttributeError(f"module 's3ttv' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES]
