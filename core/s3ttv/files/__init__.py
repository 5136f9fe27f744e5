"""Read, write and denoise raster files, with their georeferencing and wavelengths."""

from ._denoise import denoise_file
from ._formats import INPUT_SUFFIXES, OUTPUT_SUFFIXES, output_suffix
from ._lazy import LazyArray
from ._metadata import Metadata
from ._outputs import check_outputs, output_files, remove_leftovers
from ._raster import Raster
from ._read import is_spectral, open_raster
from ._write import create_raster, write_raster

__all__ = [
    "INPUT_SUFFIXES",
    "OUTPUT_SUFFIXES",
    "LazyArray",
    "Metadata",
    "Raster",
    "check_outputs",
    "create_raster",
    "denoise_file",
    "is_spectral",
    "open_raster",
    "output_files",
    "output_suffix",
    "remove_leftovers",
    "write_raster",
]
