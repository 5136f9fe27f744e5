"""Arrays with named dimensions and attributes, as netCDF, HDF5 and Zarr hold them (the CF conventions)."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._grid import band_count, pixel_axes
from .._lazy import lazy, selected, stacked
from .._metadata import Metadata
from .._spectral import SPECTRAL_KEYS, plain_key, spectral_fields
from .base import Contents, last_axis, looks_bands_first
from .variables import choose, images, spectral_names

_BAND_DIMENSION = r"c|wl|wvl|lambda|.*(band|channel|wavelength|spectral).*"
_PLANE_DIMENSION = r"t|z|time|depth"
_EVEN_STEPS = 0.01  # Of a pixel: coordinates are often stored as float32.


@dataclass(frozen=True)
class Variable:
    array: Any
    dimensions: tuple[str, ...]  # An unnamed one is "".
    attributes: Mapping[str, Any]


def read(path: Path, variables: Mapping[str, Variable], variable: str | None) -> Contents:
    """Return one of the variables, with what the others say about its bands and its grid."""
    if variable not in variables:
        variables = _with_joined_bands(variables)
    shapes = {name: item.array.shape for name, item in variables.items()}
    name, notes = choose(path, shapes, variable)
    chosen = variables[name]
    data = lazy(chosen.array)

    items = {
        plain_key(key): value for key, value in chosen.attributes.items() if plain_key(key) in SPECTRAL_KEYS
    }
    for key, other in spectral_names(shapes, data.shape).items():
        items[key] = np.ravel(variables[other].array[...])
        if key == "wavelength":
            items["wavelength units"] = variables[other].attributes.get("units")
    channel_axis, guessed = _channel_axis(chosen.dimensions, data.shape, np.size(items.get("wavelength", ())))
    bands = band_count(data.shape, channel_axis)

    scale, offset = _number(chosen, "scale_factor"), _number(chosen, "add_offset")
    metadata = Metadata(
        nodata=_number(chosen, "_FillValue", "missing_value", "Data_Ignore_Value", "nodata"),
        scales=None if scale in (None, 1) else (scale,) * bands,
        offsets=(offset,) * bands if offset else None,
        units=(str(chosen.attributes["units"]),) * bands if "units" in chosen.attributes else None,
        **spectral_fields(items, bands, notes) if channel_axis is not None else {},
    )
    *_, rows, columns = pixel_axes(data.shape, channel_axis)
    y, x = (_coordinates(variables, name, axis) for axis in (rows, columns))
    crs = _crs(variables, name)
    if x and y and (crs or _is_on_map(variables, name, columns)):
        if y[1] > 0:  # Stored from south to north. GDAL, too, turns it north up.
            data = selected(data, {rows: range(data.shape[rows])[::-1]})
            y = (y[0] + y[1] * (data.shape[rows] - 1), -y[1])
        metadata = replace(
            metadata, crs=crs, geotransform=(x[0] - x[1] / 2, x[1], 0, y[0] - y[1] / 2, 0, y[1])
        )
    return Contents(
        data,
        channel_axis,
        metadata,
        notes=notes,
        guessed_axis=guessed,
        variable=name,
        variables=list(images(shapes)),
    )


def _with_joined_bands(variables: Mapping[str, Variable]) -> Mapping[str, Variable]:
    """Offer Band1, Band2... as one cube, for that is how GDAL writes a cube to netCDF and Zarr."""
    bands: list[Variable] = []
    while (band := variables.get(f"Band{len(bands) + 1}")) and band.array.shape == variables[
        "Band1"
    ].array.shape:
        bands.append(band)
    if len(bands) < 2:
        return variables
    attributes = dict(bands[0].attributes)
    for key in ("wavelength", "fwhm", "bbl"):
        if key in attributes:
            attributes[key] = [band.attributes.get(key) for band in bands]
    cube = Variable(stacked([lazy(band.array) for band in bands]), (*bands[0].dimensions, "band"), attributes)
    joined = {f"Band{number + 1}" for number in range(len(bands))}
    return {name: item for name, item in variables.items() if name not in joined} | {"Bands": cube}


def _channel_axis(dimensions: tuple[str, ...], shape: tuple[int, ...], bands: int) -> tuple[int | None, bool]:
    """Return the channel axis, and whether it is a guess."""
    if len(shape) < 3:
        return None, False
    for axis, name in enumerate(dimensions):
        if re.fullmatch(_BAND_DIMENSION, name, re.IGNORECASE):
            return axis, False
    if shape.count(bands) == 1:
        return shape.index(bands), False
    if all(re.fullmatch(_PLANE_DIMENSION, name, re.IGNORECASE) for name in dimensions[:-2]):
        return None, True
    if all(dimensions) or looks_bands_first(shape):
        return len(shape) - 3, True
    return last_axis(shape), True


def _number(variable: Variable, *keys: str) -> Any:
    for key in keys:
        try:
            return float(np.asarray(variable.attributes[key]).item())
        except (KeyError, TypeError, ValueError):
            continue
    return None


def _neighbour(variables: Mapping[str, Variable], name: str, other: str) -> Variable | None:
    """Return the variable `other` from the group of `name`, or else from the top of the file."""
    return variables.get(f"{name.rpartition('/')[0]}/{other}") or variables.get(other)


def _coordinates(variables: Mapping[str, Variable], name: str, axis: int) -> tuple[float, float] | None:
    """Return the first coordinate along an axis and the step, if the steps are even."""
    found = _neighbour(variables, name, variables[name].dimensions[axis])
    size = variables[name].array.shape[axis]
    if found is None or found.array.shape != (size,) or size < 2:
        return None
    values = np.asarray(found.array[...], float)
    step = (values[-1] - values[0]) / (size - 1)
    even = np.abs(values - np.linspace(values[0], values[-1], size)).max() < _EVEN_STEPS * abs(step)
    return (float(values[0]), float(step)) if even else None


def _is_on_map(variables: Mapping[str, Variable], name: str, axis: int) -> bool:
    dimension = variables[name].dimensions[axis]
    x = _neighbour(variables, name, dimension)
    standard_name = x and x.attributes.get("standard_name")
    return dimension.lower() in ("lon", "longitude") or standard_name in (
        "longitude",
        "projection_x_coordinate",
    )


def _crs(variables: Mapping[str, Variable], name: str) -> str | None:
    attributes = variables[name].attributes
    if isinstance(attributes.get("_CRS"), Mapping):  # GDAL's Zarr.
        return attributes["_CRS"].get("wkt")
    mapping = _neighbour(variables, name, str(attributes.get("grid_mapping", "spatial_ref")))
    return mapping.attributes.get("crs_wkt", mapping.attributes.get("spatial_ref")) if mapping else None
