"""The S3TTV plugin for QGIS.

The core's NumPy and Numba would break QGIS's own, so they never enter its process:

algorithms
    The Processing algorithms. Each turns its parameters into a job.
gui
    The preview dock, and the offer to run the set-up.
layers
    Turns layers, extents and masks into files and pixel windows, and styles the results.
runtime
    Sets up the private Python environment, and runs a job in it as a child process.
worker
    That child. It imports the core from `core/`, where `build.py` puts its source, and never QGIS.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """Return the plugin. QGIS calls this, with None for `iface` where it has no window."""
    from .plugin import Plugin

    return Plugin(iface)
