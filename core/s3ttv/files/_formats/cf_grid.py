"""Where a variable lies: on a grid that its coordinates give, or on a swath."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..._grid import pixel_axes
from .._lazy import LazyArray, selected
from .._swath import WGS84, Swath
from .._tree import Tree, Variable, as_numbers
from .._units import LENGTHS, axis_unit, find_unit
from .base import Contents, on_swath
from .cf_values import packing, physical

_EVEN_STEPS = 0.01  # Of a pixel, beyond what the coordinates' own precision explains.
_DEGREES = {"Y": r"latitude|degrees?_?n(orth)?", "X": r"longitude|degrees?_?e(ast)?"}
_ON_MAP = {
    "Y": rf"{_DEGREES['Y']}|lat|grid_latitude|projection_y_\w*coordinate|northing",
    "X": rf"{_DEGREES['X']}|lon|grid_longitude|projection_x_\w*coordinate|easting",
}
_LETTERS = {
    "Y": rf"{_ON_MAP['Y']}|y|ydim|rows?|(number_of_)?(lines|scans)|downtrack|along_?track",
    "X": rf"{_ON_MAP['X']}|x|xdim|col(umn)?s?|samples|pixels(_per_line)?|crosstrack|across_?track",
    "T": r"t|time",
    "Z": r"z|depth",
    "C": r"c|wl|wvl|lambda|.*(band|channel|wavelength|spectral).*",
}


def axis_letters(tree: Tree, path: str, dimensions: tuple[str, ...]) -> str:
    """Return for each dimension one of "YXTZC", or "Q" if neither its name nor its coordinate says."""
    letters = ""
    for dimension in dimensions:
        words = _words(dimension, tree.near(path, dimension))
        fitting = (letter for word in words for letter in _LETTERS if re.fullmatch(_LETTERS[letter], word))
        letter = next(fitting, "Q")
        letters += "Q" if letter in letters else letter
    return letters


def place(contents: Contents, tree: Tree, path: str, dimensions: tuple[str, ...]) -> None:
    """Give `contents` its grid, its swath or its pixel size. `dimensions` name its axes."""
    *leading, rows, columns = pixel_axes(contents.data.shape, contents.channel_axis)
    y, x = (_coordinate(tree, path, dimensions[axis], contents.data.shape[axis]) for axis in (rows, columns))
    mapping = _grid_mapping(tree, path)
    on_map = x is not None and any(
        re.fullmatch(_ON_MAP["X"], word) for word in _words(dimensions[columns], x)
    )
    if mapping is not None or on_map:
        _place_on_grid(contents, mapping, y, x, dimensions[columns])
    if contents.metadata.geotransform:
        return
    if swath := _swath(tree, path, dimensions[rows], dimensions[columns]):
        on_swath(contents, swath)
    elif y is not None and x is not None and (mapping is not None or on_map):
        contents.notes.append("The coordinates are not evenly spaced, so the image has no grid on the map.")
    else:
        letters = axis_letters(tree, path, dimensions)
        axes = {letters[axis]: axis for axis in leading if letters[axis] in "TZ"} | {"Y": rows, "X": columns}
        sizes = {}
        for letter, axis in axes.items():
            found = _coordinate(tree, path, dimensions[axis], contents.data.shape[axis])
            if found and (unit := axis_unit(letter, found.text("units"))) and (line := _line(found, None)):
                sizes[letter] = (float(f"{abs(line[1]):.12g}"), unit.symbol)
        contents.metadata = replace(contents.metadata, pixel_size=sizes)


def _place_on_grid(
    contents: Contents, mapping: Variable | None, y: Variable | None, x: Variable | None, x_name: str
) -> None:
    crs, factor, stated = None, 1.0, []
    if mapping is not None:
        from .cf_projection import read_projection

        crs, factor = read_projection(mapping, x.text("units") if x else "")
        stated = as_numbers(mapping.text("GeoTransform").split())
    elif x and any(re.fullmatch(f"{_DEGREES['X']}|lon", word) for word in _words(x_name, x)):
        crs = WGS84
        contents.notes.append("The file names no datum for its latitudes and longitudes. WGS 84 is assumed.")
    elif x and (unit := find_unit(x.text("units"), LENGTHS)):
        factor = unit.size
    if len(stated) == 6 and (y is None or x is None):  # As a rotated grid is stored.
        contents.metadata = replace(contents.metadata, crs=crs, geotransform=tuple(stated))
    if y is None or x is None:
        return
    guesses = [(stated[3], stated[5]), (stated[0], stated[1])] if len(stated) == 6 else [None, None]
    down, across = (_line(each, guess, factor) for each, guess in zip((y, x), guesses, strict=True))
    if down is None or across is None:
        return
    if down[1] > 0:  # Stored from south to north. GDAL, too, turns it north up.
        rows = pixel_axes(contents.data.shape, contents.channel_axis)[-2]
        contents.data = selected(contents.data, {rows: range(y.shape[0])[::-1]})
        down = _line(y, guesses[0], factor, backwards=True) or down
    geotransform = (across[0], across[1], 0.0, down[0], 0.0, down[1])
    contents.metadata = replace(contents.metadata, crs=crs, geotransform=geotransform)


def _line(
    coordinate: Variable, guess: tuple[float, float] | None, factor: float = 1, *, backwards: bool = False
) -> tuple[float, float] | None:
    """Return the outer edge of the first pixel and the step, if it is even. `guess` is tried first."""
    values = physical(coordinate)[...][:: -1 if backwards else 1] * factor
    centres = np.arange(len(values)) + 0.5
    if not np.isfinite(values).all():
        return None
    lines = [guess] if guess else []
    stored = coordinate.array.dtype
    if stored.kind == "f":
        precision = np.finfo(stored).eps * abs(values).max()
    else:  # Packed coordinates are rounded to their scale, unless they just count the pixels.
        scale = abs(packing(coordinate)[0] * factor)
        precision = scale if np.ptp(values) > 4 * scale * len(values) else 0
    if len(values) > 1:
        step = (values[-1] - values[0]) / (len(values) - 1)
        edge = values[0] - step / 2
        if abs(edge + step * centres - values).max() > 1e-9 * abs(step):  # Rounded, so let all of them count.
            step, edge = np.polyfit(centres, values, 1)
        lines.append((float(edge), float(step)))
    for edge, step in lines:
        if step and abs(edge + step * centres - values).max() <= _EVEN_STEPS * abs(step) + precision:
            return edge, step
    return None


def _words(dimension: str, coordinate: Variable | None) -> list[str]:
    """Return what describes a dimension, the most telling first."""
    told = [coordinate.text(key) for key in ("axis", "standard_name", "units")] if coordinate else []
    return [word.lower() for word in (*told, dimension)]


def _coordinate(tree: Tree, path: str, dimension: str, size: int) -> Variable | None:
    """Return the variable named as the dimension, or else the one list along it that has units."""
    along = [each for each in tree.variables.values() if dimension and each.dimensions == (dimension,)]
    named = (
        each
        for each in along
        if re.fullmatch("|".join(_ON_MAP.values()), each.text("standard_name") or each.text("units"))
    )
    found = tree.near(path, dimension) or next(named, None)
    return found if found and found.shape == (size,) and found.array.dtype.kind in "iuf" else None


def _grid_mapping(tree: Tree, path: str) -> Variable | None:
    variable = tree.variables[path]
    if isinstance(crs := variable.attributes.get("_CRS"), dict):  # GDAL's Zarr.
        return replace(variable, attributes={"crs_wkt": crs.get("wkt", "")})
    name = variable.text("grid_mapping").partition(":")[0].strip()  # It may go on to list the coordinates.
    found = (tree.near(path, each) for each in (name, "spatial_ref", "crs") if each)
    return next((each for each in found if each), None)


def _swath(tree: Tree, path: str, rows: str, columns: str) -> Swath | None:
    tables: dict[str, LazyArray] = {}
    for name, each in tree.variables.items():
        if rows and name != path and set(each.dimensions) == {rows, columns} and len(each.shape) == 2:
            words = _words(name.rpartition("/")[2], each)
            for letter, short in (("Y", "lat"), ("X", "lon")):
                if any(re.fullmatch(f"{_DEGREES[letter]}|{short}", word) for word in words):
                    order = [each.dimensions.index(rows), each.dimensions.index(columns)]
                    tables.setdefault(letter, physical(each).transpose(order))
    return Swath(tables["Y"], tables["X"]) if len(tables) == 2 else None
