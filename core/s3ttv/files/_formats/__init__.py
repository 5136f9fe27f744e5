"""The table of file formats.

A format is a module of this package, imported only when it is needed. It has

    read(path: Path, variable: str | None, stack: ExitStack) -> Contents

which leaves whatever must be closed on `stack`. If the format can be written, it also has

    create(path: Path, plan: Plan) -> ContextManager[Write]

Checks, nodata, type conversion and all-or-nothing output are common to all formats, and done elsewhere.
"""

from __future__ import annotations

import os
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ..._errors import InputError
from .base import Plan
from .stack_layout import stack_layout


@dataclass(frozen=True)
class Format:
    module: str
    suffixes: tuple[str, ...] = ()
    written_as: str | None = None  # For a format that is only read: the suffix of its nearest relative.
    compressed: bool = False
    holds_mask: bool = False
    holds_metadata: bool = True

    def load(self) -> ModuleType:
        return import_module(f".{self.module}", __name__)


TIFF = Format("tiff", (".tif", ".tiff"))
ENVI = Format("envi", (".hdr", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip"))
GDAL = Format("gdal", (".vrt", ".jp2"), written_as=".tif")  # It is also tried on every unknown suffix.
FORMATS = (
    TIFF,
    Format("tiff", (".lsm", ".btf"), written_as=".tif"),
    ENVI,
    Format("npy", (".npy",), holds_metadata=False),
    Format("zarr", (".zarr",), compressed=True),
    Format("matlab", (".mat",), written_as=".npy"),
    Format("hdf", (".nc", ".nc4", ".h5", ".hdf5", ".he5"), written_as=".tif"),
    GDAL,
)
# A TIFF is written as one of these, depending on the image.
_GEOTIFF = Format("geotiff", compressed=True, holds_mask=True)
_STACK = Format("stack_writer")

INPUT_SUFFIXES = tuple(suffix for entry in FORMATS for suffix in entry.suffixes)
OUTPUT_SUFFIXES = tuple(suffix for entry in FORMATS if not entry.written_as for suffix in entry.suffixes)


def format_of(path: Path) -> Format | None:
    return next((entry for entry in FORMATS if path.suffix.lower() in entry.suffixes), None)


def output_format(path: Path, plan: Plan) -> Format:
    entry = format_of(path)
    if entry is None or entry.written_as:
        raise InputError(
            f"{path} is not in a format that can be written. End it in {', '.join(OUTPUT_SUFFIXES)}."
        )
    if entry is TIFF:
        return _STACK if stack_layout(path, plan) else _GEOTIFF
    return entry


def output_suffix(path: str | os.PathLike[str]) -> str:
    """Return the suffix that suits the result of an input: its own, if that format can be written."""
    path = Path(path)
    if path.name.lower().endswith((".ome.tif", ".ome.tiff")):
        return "".join(path.suffixes[-2:])
    return (format_of(path) or GDAL).written_as or path.suffix
