"""Which kind of TIFF an image is written as."""

from pathlib import Path

from .base import Plan

_IMAGEJ_TYPES = ("uint8", "uint16", "float32")
CLASSIC_TIFF_BYTES = 2**32 - 2**25  # What 32-bit offsets reach, less room for the pages' tags.


def stack_layout(path: Path, plan: Plan) -> str | None:
    """Return the kind of stack to write, or None for a GeoTIFF."""
    if path.stem.lower().endswith(".ome"):
        return "ome"
    metadata = plan.metadata
    layout = None if metadata.georeferenced else metadata.layout
    if layout == "imagej" and (plan.dtype.name not in _IMAGEJ_TYPES or plan.nbytes > CLASSIC_TIFF_BYTES):
        layout = "ome"
    if len(plan.other_axes) > len("TZYX"):
        return "array"
    if layout in ("ome", "imagej", "array"):
        return layout
    return "ome" if len(plan.other_axes) > 2 else None
