"""The image in a tree of arrays with named dimensions: netCDF, HDF5 or Zarr, by the CF conventions."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._grid import band_count, pixel_axes
from .._metadata import Metadata
from .._products import cubes as products
from .._spectral import plain_key, spectral_fields
from .._tree import Tree, Variable, as_numbers, as_text
from .._units import LENGTHS, find_unit
from . import cf_grid
from .base import Contents, last_axis, looks_bands_first
from .cf_values import listed, packing, samples
from .joining import joined, natural_order
from .variables import SPECTRAL_NAMES, base_name, choose, images, is_auxiliary, spectral_names

JOINED = "Bands"
# A cube is preferred to a single image, such as a panchromatic one, of up to this many times its size.
CUBE_WEIGHT = 64


def read(path: Path, tree: Tree, variable: str | None) -> Contents:
    """Return one of the variables, with what the others say about its bands and its grid."""
    shapes = {name: item.shape for name, item in tree.variables.items() if item.array.dtype.kind in "biufc"}
    product, cubes = products.recognise(tree)
    sets = _band_sets(tree)
    offered = {
        name: shape for name, shape in shapes.items() if not any(name in each for each in sets.values())
    }
    offered |= {name: (*shapes[members[0]], len(members)) for name, members in sets.items()}
    if product and product.detectors and (shape := products.joined_shape(product, tree, cubes)):
        sets[JOINED], offered[JOINED] = cubes, shape

    def rank(name: str) -> tuple[Any, ...]:
        members = sets.get(name, [name])
        return members[0] in cubes, *_rank(tree, members[0], offered[name], shapes)

    name, notes = choose(path, offered if variable is None else shapes | offered, variable, rank)
    members = sets.get(name, [name])
    if product and members[0] in cubes:
        contents = products.read(product, tree, members)
        notes = notes if len(members) < len(cubes) else []  # Its other variables are no cubes.
    else:
        contents = _read(tree, members)
    contents.notes[:0] = notes
    return replace(contents, variable=name, variables=list(images(offered)))


def _rank(tree: Tree, name: str, shape: tuple[int, ...], shapes: dict[str, Any]) -> tuple[Any, ...]:
    """Return how likely a variable is to be the image."""
    item = tree.variables[name]
    auxiliary = is_auxiliary(name) or any(key.startswith("flag_") for key in item.attributes)
    cube = sum(size > 1 for size in shape) > 2
    size = np.prod(shape, dtype=float) * (CUBE_WEIGHT if cube else 1)
    return not auxiliary, cube and bool(spectral_names(shapes, shape)), size, item.array.dtype.itemsize


def _band_sets(tree: Tree) -> dict[str, list[str]]:
    """Find the images that differ only by a number in their names: Band1, Band2... or Rrs_412, Rrs_443..."""
    families = defaultdict(list)
    for name, item in tree.variables.items():
        flat = len(item.shape) == 2 or re.fullmatch(r"Band\d+", name)
        if flat and item.array.dtype.kind in "iuf" and (found := re.fullmatch(r"(.*?)\d+A?([^\d/]*)", name)):
            families[f"{found[1]}*{found[2]}", item.shape, item.dimensions].append(name)
    sets: dict[str, list[str]] = {}
    for (pattern, _, dimensions), names in sorted(families.items(), key=lambda family: -len(family[1])):
        if pattern == "Band*" and len(names) > 1:  # That is how GDAL writes a cube.
            sets.setdefault(JOINED, sorted(names, key=natural_order))
        elif len(names) > 2 and all(dimensions):
            sets.setdefault(pattern, sorted(names, key=natural_order))
    return sets


def _read(tree: Tree, names: list[str]) -> Contents:
    first = tree.variables[names[0]]
    if len(names) == 1:
        contents, dimensions = _read_cube(tree, names[0]), first.dimensions
    else:
        contents = joined([_with_values(tree.variables[name], None, {}) for name in names])
        dimensions = (*first.dimensions, "band")
        if not re.fullmatch(r"Band\d+", names[0]):
            contents.metadata = replace(contents.metadata, band_names=tuple(map(base_name, names)))
    if contents.data.ndim < 2:
        return contents
    letters = cf_grid.axis_letters(tree, names[0], dimensions)
    order = _rows_and_columns_last(letters, contents.channel_axis)
    if order != sorted(order):
        contents.data = contents.data.transpose(order)
        stored, turned = ", ".join(dimensions), ", ".join(dimensions[axis] for axis in order)
        contents.notes.append(f"The axes ({stored}) are read in the order ({turned}).")
    if len(pixel_axes(contents.data.shape, contents.channel_axis)) > 2:
        contents.metadata = replace(contents.metadata, axes="".join(letters[axis] for axis in order))
    cf_grid.place(contents, tree, names[0], tuple(dimensions[axis] for axis in order))
    return contents


def _read_cube(tree: Tree, name: str) -> Contents:
    item = tree.variables[name]
    letters = cf_grid.axis_letters(tree, name, item.dimensions)
    # A list along a named dimension that is not one of the bands' belongs to something else.
    usable = [item.dimensions[axis] for axis, letter in enumerate(letters) if letter in "CQ"]
    group = name.rpartition("/")[0]
    lists = {
        key: other.shape
        for key, other in sorted(tree.variables.items(), key=lambda pair: pair[0].rpartition("/")[0] != group)
        if not (all(other.dimensions) and all(item.dimensions)) or set(other.dimensions) & set(usable)
    }
    lengths = [item.shape[letters.index("C")]] if "C" in letters else item.shape
    tables = {key: tree.variables[other] for key, other in spectral_names(lists, lengths).items()}
    coordinate = tree.near(name, item.dimensions[letters.index("C")]) if "C" in letters else None
    if coordinate and find_unit(coordinate.text("units"), LENGTHS):
        tables["wavelength"] = coordinate
    items: dict[str, Any] = {key: listed(table) for key, table in tables.items()}
    for key in tables.keys() - {"bbl"}:
        items[f"{key} units"] = tables[key].text("units") or tables[key].text("Units")

    count = len((_spectral_attributes(item) | items).get("wavelength", ()))
    along = tables["wavelength"].dimensions if "wavelength" in tables else ()
    named = next((item.dimensions.index(each) for each in along if each and each in item.dimensions), None)
    channel_axis, guessed = (
        _channel_axis(letters, item, count) if named is None or len(letters) < 3 else (named, False)
    )
    contents = replace(_with_values(item, channel_axis, items), guessed_axis=guessed)
    if channel_axis is not None:
        contents.metadata = replace(contents.metadata, band_names=_band_names(tree, name, channel_axis))
    return contents


def _with_values(item: Variable, channel_axis: int | None, items: dict[str, Any]) -> Contents:
    (data, nodata), (scale, offset) = samples(item), packing(item)
    bands, notes = band_count(item.shape, channel_axis), list[str]()
    items = _spectral_attributes(item) | items
    metadata = Metadata(
        nodata=nodata,
        scales=None if scale == 1 else (scale,) * bands,
        offsets=(offset,) * bands if offset else None,
        units=(item.text("units"),) * bands if item.text("units") else None,
        **spectral_fields(items, bands, [] if channel_axis is None else notes),
    )
    return Contents(data, channel_axis, metadata, notes=notes)


def _spectral_attributes(item: Variable) -> dict[str, Any]:
    items: dict[str, Any] = {}
    for name, value in item.attributes.items():
        stem = re.sub(r"[ _]units?$", "", name)
        for key, pattern in SPECTRAL_NAMES.items():
            if re.fullmatch(pattern, plain_key(stem).replace(" ", "_")):
                is_text = stem != name or isinstance(value, str)
                items[key if stem == name else f"{key} units"] = (
                    as_text(value) if is_text else as_numbers(value) or value
                )
    return items


def _band_names(tree: Tree, name: str, channel_axis: int) -> tuple[str, ...] | None:
    dimension = tree.variables[name].dimensions[channel_axis]
    for each in tree.variables.values():
        if dimension and each.dimensions == (dimension,) and each.array.dtype.kind in "OUT":
            return tuple(map(as_text, each.array[...]))
    return None


def _channel_axis(letters: str, item: Variable, bands: int) -> tuple[int | None, bool]:
    """Return the channel axis, and whether it is a guess."""
    shape = item.shape
    if len(shape) < 3:
        return None, False
    if "C" in letters:
        return letters.index("C"), False
    free = [axis for axis, letter in enumerate(letters) if letter == "Q"]
    if len(fitting := [axis for axis in free if shape[axis] == bands]) == 1:
        return fitting[0], False
    if not free:
        return None, True
    if "Y" in letters and "X" in letters:
        return free[-1], True
    if all(item.dimensions) or looks_bands_first(shape):
        return (free[0] if len(shape) - 3 not in free else len(shape) - 3), True
    return last_axis(shape), True


def _rows_and_columns_last(letters: str, channel_axis: int | None) -> list[int]:
    """Return the order of the axes in which time and depth come first, and y before x. The bands stay."""
    others = [axis for axis in range(len(letters)) if axis != channel_axis]
    if {"Y", "X"} <= {letters[axis] for axis in others}:
        others.sort(key=lambda axis: "YX".find(letters[axis]))
    if channel_axis is not None:
        others.insert(channel_axis, channel_axis)
    return others
