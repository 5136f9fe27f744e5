"""Save a layer with the wavelengths and georeferencing that it came with."""

from __future__ import annotations

from typing import Any

from napari.layers import Image

from s3ttv import InputError, files

from ._axes import full_resolution, guess_spectral_axis, wavelengths
from ._results import KEY
from ._stack import FILE_KEY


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
