"""Open a file as a layer that remembers its wavelengths and georeferencing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_error, show_info

from s3ttv import InputError, files

from ._arrays import MEGABYTE
from ._axes import FILE_KEY

LARGEST_LOADED = 256 * MEGABYTE  # A larger image stays in its file, at the price of a slower band slider.
CONTRAST_SIDE = 128  # The contrast is set from a few windows of this side, as a large file is slow to read.
CONTRAST_PERCENTILES = (0.1, 99.9)  # A few hot pixels must not turn the rest black.
CONTRAST_PLACES = (0.25, 0.5, 0.75)  # Along the diagonal, since the corners are often blank.
CONTRAST_BANDS = 16  # Enough to span the spectrum.


def get_reader(path: str | Sequence[str]) -> Callable[[str], list[Any]] | None:
    """Accept one ENVI file or hyperspectral GeoTIFF, and leave all else to other readers."""
    return read_image if isinstance(path, str | Path) and files.is_spectral(path) else None


def read_image(path: str) -> list[Any]:
    try:
        return [_layer_data(path)]
    except InputError as error:
        # Of an exception, napari would show a traceback and "failed", but not the cause.
        show_error(str(error))
        return [(None,)]  # napari's way to say "no layers".


def _layer_data(path: str) -> tuple[Any, dict[str, Any], str]:
    raster = files.open_raster(path)
    data: Any = raster.data.with_nan()
    described, channel_axis = raster.metadata, raster.channel_axis
    names = list(described.axes or ["row", "column", "band"][: data.ndim])
    if described.axes is None and channel_axis == 2 == data.ndim - 1:
        # napari shows the last two axes.
        data, names, channel_axis = data.transpose((2, 0, 1)), ["band", "row", "column"], 0
    if data.size * data.dtype.itemsize <= LARGEST_LOADED:
        with raster:
            data = np.asarray(data)

    metadata: dict[str, Any] = {
        FILE_KEY: {
            "files": [str(file.resolve()) for file in raster.files],
            "shape": data.shape,
            "channel_axis": channel_axis,
            "skipped_bands": described.skipped_bands,
            "metadata": described.to_dict(),
        }
    }
    if described.wavelengths:
        metadata |= {
            "wavelengths": np.array(described.wavelengths),
            "wavelength_units": described.wavelength_units,
        }
    if described.nodata is not None:
        metadata["nodata"] = described.nodata
    settings = {
        "metadata": metadata,
        "rgb": False,
        "contrast_limits": _contrast_limits(data, described.nodata),
    }
    if len(names) == data.ndim:
        settings["axis_labels"] = names
        settings["scale"] = [described.pixel_size.get(name, (1,))[0] for name in names]
    for note in raster.notes:
        show_info(note)
    return data, settings, "image"


def _contrast_limits(data: Any, nodata: float | None) -> tuple[float, float]:
    """Leave nodata out of the limits, which napari would not."""
    *leading, rows, columns = data.shape
    bands = tuple(slice(None, None, 1 + size // CONTRAST_BANDS) for size in leading)
    windows = []
    for share in CONTRAST_PLACES:
        corner = (int(share * max(size - CONTRAST_SIDE, 0)) for size in (rows, columns))
        windows.append(data[(*bands, *(slice(start, start + CONTRAST_SIDE) for start in corner))])
    samples = np.array(windows)
    samples = samples[np.isfinite(samples) & (samples != nodata)]
    low, high = map(float, np.percentile(samples, CONTRAST_PERCENTILES)) if samples.size else (0, 1)
    return low, high if high > low else low + 1
