"""The reader and the writer, which carry a file's wavelengths and georeferencing through a layer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.notifications import show_error, show_info

from s3ttv import InputError, files

from ._arrays import MEGABYTE
from ._axes import full_resolution, guess_spectral_axis, wavelengths
from ._results import KEY
from ._stack import FILE_KEY

LARGEST_LOADED = 256 * MEGABYTE  # A larger image stays in its file, at the price of a slower band slider.
CONTRAST_SIDE = 128  # The contrast is set from a few windows of this side, as a large file is slow to read.
CONTRAST_PERCENTILES = (0.1, 99.9)  # A few hot pixels must not turn the rest black.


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
    bands = tuple(slice(None, None, 1 + size // 16) for size in leading)
    windows = []
    for share in (0.25, 0.5, 0.75):
        corner = (int(share * max(size - CONTRAST_SIDE, 0)) for size in (rows, columns))
        windows.append(data[(*bands, *(slice(start, start + CONTRAST_SIDE) for start in corner))])
    samples = np.array(windows)
    samples = samples[np.isfinite(samples) & (samples != nodata)]
    low, high = map(float, np.percentile(samples, CONTRAST_PERCENTILES)) if samples.size else (0, 1)
    return low, high if high > low else low + 1


def write_image(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    """Write a layer with the metadata of the file that it, or its source, was read from."""
    layer = Image(data, **settings | {"visible": False})
    data = full_resolution(layer)
    source, record = layer.metadata.get(FILE_KEY, {}), layer.metadata.get(KEY, {})
    channel_axis, metadata = _described(layer, source, record)
    if record:
        metadata = metadata.with_options(record["options"])
        if record["part"] not in ("image", "preview"):
            metadata = metadata.for_part(record["part"])
        if record["part"] == "warning_map" and channel_axis is not None:
            data, channel_axis = data[(slice(None),) * channel_axis + (0,)], None
    written = files.write_raster(
        path,
        data,
        metadata=metadata,
        channel_axis=channel_axis,
        overwrite=True,  # napari's dialog has asked.
        inputs=source.get("files", ()),
    )
    return list(map(str, written))


def _described(
    layer: Image, source: dict[str, Any], record: dict[str, Any]
) -> tuple[int | None, files.Metadata]:
    """Return a layer's spectral axis and metadata."""
    shape = full_resolution(layer).shape
    if not source:
        axis = record["channel_axis"] if record else guess_spectral_axis(layer)
        if axis == len(shape):  # The warning map of an RGB layer has no colour axis.
            axis = None
        found = None if axis is None else wavelengths(layer, shape[axis])
        if found is None:
            return axis, files.Metadata()
        units = layer.metadata.get("wavelength_units")
        return axis, files.Metadata(wavelengths=tuple(found.tolist()), wavelength_units=units)

    axis, metadata = source["channel_axis"], files.Metadata.from_dict(source["metadata"])
    if shape == tuple(source["shape"]):
        return axis, metadata
    if record.get("part") == "preview":
        return axis, metadata.cropped(*record["origin"][-2:])
    if shape == tuple(source["shape"][-2:]):  # One band of it, or a projection.
        return None, metadata.with_bands([], 0)
    raise InputError(
        f"'{layer.name}' no longer has the shape of its file, {tuple(source['shape'])}, so the file's "
        "georeferencing would be wrong. Save it with napari's own writer."
    )
