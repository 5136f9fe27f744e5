"""Writing netCDF 4 by the CF conventions, uncompressed so that windows can be filled."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._lazy import Box, LazyArray, grid
from .._metadata import printable
from .._swath import ProductLayout
from .._units import axis_unit, find_unit
from .base import Plan, Write, reordered
from .netcdf import LOCK, dataset_at
from .stored import ATTRIBUTE, applying_scale, has_one_scale, scaled

CHUNK_SIDE = 256
_PLANE_NAMES = {"T": "t", "Z": "z"}
_LONG_NAMES = {
    "T": "time",
    "Z": "depth",
    "Y": "distance from the last row",
    "X": "distance from the first column",
}
# What CF has a place for. The rest of `Metadata` is kept as JSON.
_IN_CF = (
    "geotransform", "nodata", "band_names", "wavelengths", "wavelength_units", "fwhm", "bad_bands",
    "scales", "offsets",
)  # fmt: skip
_RESERVED = (
    r"Conventions|coordinates|[xyzt]|axis_\d+|band|band_name|wavelength|fwhm|good_wavelengths|crs|"
    r"latitude|longitude"
)


@contextmanager
def create(path: Path, plan: Plan) -> Iterator[Write]:
    written, record = (plan, {}) if has_one_scale(plan.metadata) else applying_scale(plan)
    with _as_os_error(), dataset_at(path, "w") as file:
        with LOCK:
            variable, order = _define(file, written, record)

        def write(box: Box, block: np.ndarray) -> None:
            with _as_os_error(), LOCK:
                variable[box] = block

        yield scaled(reordered(write, order), plan) if record else reordered(write, order)


@contextmanager
def _as_os_error() -> Iterator[None]:
    """The library reports a full disk as a RuntimeError."""
    try:
        yield
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(str(error)) from None


def _define(file: Any, plan: Plan, record: dict[str, Any]) -> tuple[Any, list[int]]:
    """Write everything but the samples. Return their variable, and which of the plan's axes it has where."""
    metadata, axis = plan.metadata, plan.channel_axis
    *leading, rows, columns = plan.other_axes
    layout = plan.swath.layout if plan.swath and axis is not None else None
    if layout and axis is not None:
        names = dict(zip((rows, columns, axis), layout.dimensions, strict=True))
    else:  # In the order that GDAL needs.
        names = {each: _PLANE_NAMES.get(plan.letters[each], f"axis_{each}") for each in leading}
        names |= {} if axis is None else {axis: "wavelength" if _is_ordered(metadata.wavelengths) else "band"}
        names |= {rows: "y", columns: "x"}
    for each, name in names.items():
        file.createDimension(name, plan.shape[each])
    for key, text in metadata.tags.items():
        if not re.fullmatch(_RESERVED, name := _valid_name(key)):
            file.setncattr(name, _valid_text(text))
    file.setncatts({"Conventions": "CF-1.9", **(layout.attributes if layout else {})})

    attributes: dict[str, Any] = {"long_name": _valid_text(plan.name or "image")}
    coordinates = _write_bands(file, plan, names[axis], layout) if axis is not None else []
    if layout:
        for name, table in layout.tables.items():
            _copy(file, name, table.array, table.dimensions, table.attributes)
    else:
        attributes |= _write_grid(file, plan, names)
        if plan.swath:
            for name, units in (("latitude", "degrees_north"), ("longitude", "degrees_east")):
                about = {"standard_name": name, "units": units, "_FillValue": np.nan}
                _copy(file, name, getattr(plan.swath, name), ("y", "x"), about)
                coordinates.append(name)
    if coordinates:
        attributes["coordinates"] = " ".join(coordinates)
    packed = plan.dtype.type if plan.dtype.kind == "f" else np.float64  # CF: floats pack into their own type.
    for key, values in (("scale_factor", metadata.scales), ("add_offset", metadata.offsets)):
        attributes |= {key: packed(values[0])} if values else {}
    if metadata.units and len(set(metadata.units)) == 1:
        attributes["units"] = _valid_text(metadata.units[0])
    attributes[ATTRIBUTE] = json.dumps(_remainder(plan, list(names)) | record)

    name = _valid_name(plan.name or "data")
    sides = {
        each: math.ceil(plan.shape[each] / math.ceil(plan.shape[each] / CHUNK_SIDE))
        for each in (rows, columns)
    }
    if layout and axis is not None:  # The bands are last, so whole spectra lie together.
        sides = {rows: 1, columns: sides[columns], axis: plan.bands}
    variable = file.createVariable(
        "data" if re.fullmatch(_RESERVED, name) or name in file.variables else name,
        plan.dtype,
        tuple(names.values()),
        fill_value=False if metadata.nodata is None else plan.dtype.type(metadata.nodata),
        chunksizes=[sides.get(each, 1) for each in names],
    )
    variable.setncatts(attributes)
    variable.set_auto_maskandscale(False)
    return variable, list(names)


def _remainder(plan: Plan, order: list[int]) -> dict[str, Any]:
    own = (
        _IN_CF
        if plan.channel_axis is not None
        else set(_IN_CF) - {"band_names", "wavelengths", "wavelength_units", "fwhm", "bad_bands"}
    )
    items = {key: value for key, value in plan.metadata.to_dict().items() if key not in own}
    if plan.metadata.geotransform:
        items.pop("crs", None)
    if "axes" in items:
        items["axes"] = "".join(plan.letters[axis] for axis in order)
    channel_axis = None if plan.channel_axis is None else order.index(plan.channel_axis)
    return items | {"shape": [plan.shape[axis] for axis in order], "channel_axis": channel_axis}


def _write_bands(file: Any, plan: Plan, dimension: str, layout: ProductLayout | None) -> list[str]:
    """Write the lists along the bands, and return those that label them."""
    metadata = plan.metadata
    paths = (
        layout.band_lists
        if layout
        else {"wavelength": "wavelength", "fwhm": "fwhm", "bbl": "good_wavelengths"}
    )
    unit = find_unit(metadata.wavelength_units)
    text = unit.symbol.replace("µ", "u").replace("Å", unit.name) if unit else metadata.wavelength_units
    units = {"units": _valid_text(text)} if text else {}
    labels = []
    if dimension == "band":  # Without it, GDAL cannot tell which of the lists counts the bands.
        _put(file, "band", np.arange(1, plan.bands + 1, dtype=np.int32), "band", {"long_name": "band number"})
    if metadata.wavelengths:
        about = units | (
            {"standard_name": "radiation_wavelength"} if unit else {"long_name": "band position"}
        )
        _put(file, paths["wavelength"], np.array(metadata.wavelengths, float), dimension, about)
        labels += ["wavelength"] if dimension == "band" else []
    if metadata.fwhm:
        _put(
            file,
            paths["fwhm"],
            np.array(metadata.fwhm, float),
            dimension,
            units | {"long_name": "full width at half maximum"},
        )
    if metadata.bad_bands or (layout and metadata.wavelengths):
        good = np.array([band not in metadata.bad_bands for band in range(plan.bands)], np.uint8)
        _put(file, paths["bbl"], good, dimension, {"long_name": "1 at good bands, 0 at bad ones"})
    if metadata.band_names and not layout:
        file.createVariable("band_name", str, (dimension,))[:] = np.array(
            list(map(_valid_text, metadata.band_names)), object
        )
        labels.append("band_name")
    return labels


def _write_grid(file: Any, plan: Plan, names: Mapping[int, str]) -> dict[str, Any]:
    """Write the coordinates and the grid mapping, and return the attributes that refer to them."""
    metadata = plan.metadata
    *leading, rows, columns = plan.other_axes
    geotransform = metadata.geotransform
    steps = {"Y": rows, "X": columns} if not geotransform else {}
    for letter, axis in (
        steps | {plan.letters[axis]: axis for axis in leading if plan.letters[axis] in "TZ"}
    ).items():
        step, text = metadata.pixel_size.get(letter, (1, ""))
        unit = axis_unit(letter, text)
        values = np.arange(plan.shape[axis]) * float(step)
        # GDAL turns an image upside down unless y falls.
        about = ({"units": unit.name} if unit else {}) | ({"axis": letter} if letter in "YX" else {})
        about["long_name"] = _LONG_NAMES[letter]
        _put(file, names[axis], values[::-1] if letter == "Y" else values, names[axis], about)
    if not geotransform:
        return {}
    mapping: dict[str, Any] = {}
    units: str | None = ""
    if metadata.crs:
        from .cf_projection import grid_mapping

        mapping, units = grid_mapping(metadata.crs)
    file.createVariable("crs", "i4").setncatts(
        mapping | {"GeoTransform": " ".join(repr(float(each)) for each in geotransform)}
    )
    left, width, x_per_row, top, y_per_column, height = geotransform
    if not x_per_row and not y_per_column:  # CF has no rotated grids. GDAL reads one from the attribute.
        for name, axis, edge, step, degrees in (
            ("y", rows, top, height, ("latitude", "degrees_north")),
            ("x", columns, left, width, ("longitude", "degrees_east")),
        ):
            standard_name, text = degrees if units is None else (f"projection_{name}_coordinate", units)
            about = {"axis": name.upper(), "standard_name": standard_name} | ({"units": text} if text else {})
            _put(file, name, edge + step * (np.arange(plan.shape[axis]) + 0.5), name, about)
    return {"grid_mapping": "crs"}


def _put(file: Any, path: str, values: np.ndarray, dimension: str, attributes: Mapping[str, Any]) -> None:
    variable = file.createVariable(path, values.dtype, (dimension,), fill_value=False)
    variable.setncatts(attributes)
    variable[:] = values


def _copy(
    file: Any, path: str, table: LazyArray, dimensions: Sequence[str], attributes: Mapping[str, Any]
) -> None:
    for name, size in zip(dimensions, table.shape, strict=True):
        if name not in file.dimensions:
            file.createDimension(name, size)
    variable = file.createVariable(
        path, table.dtype, dimensions, fill_value=attributes.get("_FillValue"), zlib=True, complevel=1
    )
    variable.setncatts({key: value for key, value in attributes.items() if re.fullmatch(r"[A-Za-z]\w*", key)})
    variable.set_auto_maskandscale(False)
    for box in grid(table.shape, variable.chunking()):
        variable[box] = np.ma.getdata(table[box])


def _is_ordered(values: Sequence[float] | None) -> bool:
    """Tell whether values may be a dimension's own coordinate."""
    return values is not None and abs(np.sign(np.diff(values)).sum()) == len(values) - 1


def _valid_name(text: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", text)[:200]
    return name if name[:1].isalpha() else f"x{name}_"


def _valid_text(text: str) -> str:
    return printable(text) if "\0" in text else text.encode("utf-8", "replace").decode()
