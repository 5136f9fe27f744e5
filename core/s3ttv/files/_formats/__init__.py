"""The table of file formats.

A format is a module of this package, imported only when it is needed. It has

    read(path: Path, variable: str | None, stack: ExitStack) -> Contents

which leaves whatever must be closed on `stack`, and reads no samples. If the format can be written, it or
its writer's module also has

    create(path: Path, plan: Plan) -> ContextManager[Write]

Checks, nodata, type conversion and all-or-nothing output are common to all formats, and done elsewhere.
"""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ..._errors import InputError
from .base import Plan
from .stack_layout import stack_layout


@dataclass(frozen=True)
class Format:
    name: str
    module: str
    suffixes: tuple[str, ...] = ()
    written_as: str | None = None  # For a format that is only read: the suffix of its nearest relative.
    needs: str | None = None  # A package that may be absent.
    compressed: bool = False
    holds_mask: bool = False
    holds_metadata: bool = True
    band_chunk: int | None = None  # The side of the squares in which it compresses each band by itself.

    def load(self) -> ModuleType:
        try:
            return import_module(f".{self.module}", __name__)
        except ModuleNotFoundError as error:
            if self.needs is None or (error.name or "").partition(".")[0] != self.needs:
                raise
            extra = (
                "s3ttv itself requires it" if self.needs == "netCDF4" else "It is in s3ttv's extra 'formats'"
            )
            raise InputError(
                f"{self.name} needs the package {self.needs}. {extra}. "
                f"To install it alone: python -m pip install {self.needs}"
            ) from None


TIFF = Format("TIFF", "tiff", (".tif", ".tiff"))
ENVI = Format("ENVI", "envi", (".hdr", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip"))
ZARR = Format("Zarr", "zarr", (".zarr",), needs="zarr", compressed=True)
NETCDF = Format("netCDF", "netcdf", (".nc",), needs="netCDF4")
HDF5 = Format("HDF5", "hdf", (".h5", ".hdf5", ".he5"), written_as=".tif")
FITS = Format("FITS", "fits", (".fits", ".fit", ".fts", ".fz"), written_as=".tif", needs="astropy")
GDAL = Format(
    "GDAL", "gdal", (".vrt", ".jp2"), written_as=".tif"
)  # It is also tried on every unknown suffix.
FORMATS = (
    TIFF,
    replace(TIFF, suffixes=(".lsm", ".btf"), written_as=".tif"),
    ENVI,
    Format("NumPy", "npy", (".npy",), holds_metadata=False),
    ZARR,
    Format("MATLAB", "matlab", (".mat",), written_as=".npy"),
    NETCDF,
    replace(NETCDF, suffixes=(".nc4",), written_as=".tif"),
    HDF5,
    replace(HDF5, suffixes=(".hspy",), written_as=".ome.tif"),
    Format("CZI", "czi", (".czi",), written_as=".ome.tif", needs="pylibCZIrw"),
    Format("ND2", "nd2", (".nd2",), written_as=".ome.tif", needs="nd2"),
    Format("LIF", "lif", (".lif",), written_as=".ome.tif", needs="liffile"),
    FITS,
    GDAL,
)
# The writers that are modules of their own. A TIFF is one of the first two, depending on the image.
_GEOTIFF = Format("GeoTIFF", "geotiff", compressed=True, holds_mask=True)
_STACK = replace(TIFF, module="stack_writer")
OME_ZARR_CHUNK = 256
_OME_ZARR = replace(ZARR, module="ome_zarr", band_chunk=OME_ZARR_CHUNK)
_NETCDF_WRITER = replace(NETCDF, module="netcdf_writer")

ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")
INPUT_SUFFIXES = tuple(suffix for entry in FORMATS for suffix in entry.suffixes)
OUTPUT_SUFFIXES = tuple(suffix for entry in FORMATS if not entry.written_as for suffix in entry.suffixes)


def format_of(path: Path) -> Format | None:
    if path.suffix.lower() == ".gz" and Path(path.stem).suffix.lower() in FITS.suffixes:
        return FITS
    return next((entry for entry in FORMATS if path.suffix.lower() in entry.suffixes), None)


def output_format(path: Path, plan: Plan) -> Format:
    entry = format_of(path)
    if entry is None or entry.written_as:
        raise InputError(
            f"{path} is not in a format that can be written. End it in {', '.join(OUTPUT_SUFFIXES)}."
        )
    if entry is TIFF:
        return _STACK if stack_layout(path, plan) else _GEOTIFF
    if entry is ZARR and path.stem.lower().endswith(".ome"):
        return _OME_ZARR
    return _NETCDF_WRITER if entry is NETCDF else entry


def output_suffix(path: str | os.PathLike[str]) -> str:
    """Return the suffix that suits the result of an input: as a rule its own, if that can be written."""
    path = Path(path)
    if path.name.lower().endswith((".ome.tif", ".ome.tiff")):
        return "".join(path.suffixes[-2:])
    if format_of(path) is NETCDF:  # Scripts rely on the names that a batch gives its outputs.
        return ".tif"
    return (format_of(path) or GDAL).written_as or path.suffix
