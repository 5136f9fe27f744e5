"""The parts of the core that need only the standard library, and so can be imported into QGIS.

They load as a sub-package of the plugin, so that no other copy of s3ttv can take their place.
"""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from s3ttv import InputError, Report
    from s3ttv.experiments import CASES, COMPARE_OPTIONS, ESTIMATE_OPTIONS, SIMULATE_OPTIONS
    from s3ttv.options import OPTIONS, Option, check_options
else:
    from .core.s3ttv import InputError, Report
    from .core.s3ttv.experiments import CASES, COMPARE_OPTIONS, ESTIMATE_OPTIONS, SIMULATE_OPTIONS
    from .core.s3ttv.options import OPTIONS, Option, check_options

__all__ = [
    "CASES",
    "COMPARE_OPTIONS",
    "ESTIMATE_OPTIONS",
    "OPTIONS",
    "SIMULATE_OPTIONS",
    "InputError",
    "Option",
    "Report",
    "check_options",
    "forget",
]


def forget() -> None:
    """Drop the core's modules. QGIS misses some when it unloads a plugin, and an upgrade would reuse them."""
    for name in list(sys.modules):
        if name.startswith(f"{__package__}.core"):
            del sys.modules[name]
