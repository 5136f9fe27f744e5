"""Reading a product in netCDF or HDF5 by its description in `sensors.py`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._formats.base import Contents, on_swath
from .._formats.cf_values import packing, physical, samples
from .._formats.joining import by_wavelength, joined
from .._lazy import lazy
from .._metadata import Metadata
from .._missing import mask_empty_pixels
from .._spectral import spectral_fields
from .._swath import Swath
from .._tree import Tree, as_number
from .description import Lookup, Product
from .sensors import PRODUCTS


def recognise(tree: Tree) -> tuple[Product | None, list[str]]:
    """Return the product that a file is, and the paths of its cubes."""
    for product in PRODUCTS:
        cubes = [
            path
            for path, item in tree.variables.items()
            if len(item.shape) == 3
            and re.fullmatch(product.cube, path)
            and product.dimension in ("", *item.dimensions)
        ]
        if cubes:
            return product, cubes
    return None, []


def joined_shape(product: Product, tree: Tree, cubes: Sequence[str]) -> tuple[int, ...] | None:
    """Return the shape of the detectors' cubes together, if they have the same pixels."""
    order = [product.axes.index(letter) for letter in "YXC"]
    shapes = [[tree.variables[path].shape[axis] for axis in order] for path in cubes]
    if len(shapes) < 2 or any(shape[:2] != shapes[0][:2] for shape in shapes):
        return None
    return *shapes[0][:2], sum(shape[2] for shape in shapes)


def read(product: Product, tree: Tree, cubes: Sequence[str]) -> Contents:
    """Return some of a product's cubes as one, of (rows, columns, bands)."""
    lookups = [Lookup(tree, path, product.cube) for path in cubes]
    contents = joined([_read_cube(product, lookup) for lookup in lookups])
    if product.detectors:
        contents = by_wavelength(contents)
    if product.empty is not None:
        contents.data = mask_empty_pixels(contents.data, product.empty)
    if not contents.metadata.wavelengths:
        contents.notes.append(f"This {product.name} file lacks its wavelengths.")
    _place(contents, product, lookups[0])
    contents.kind = product.name
    return contents


def _read_cube(product: Product, find: Lookup) -> Contents:
    item = find.tree.variables[find.path]
    data, nodata = samples(item)
    data = data.transpose([product.axes.index(letter) for letter in "YXC"])
    bands, notes = data.shape[2], list[str]()
    items: dict[str, Any] = {"wavelength units": "nm"}
    for key, place in (("wavelength", product.wavelengths), ("fwhm", product.fwhm), ("bbl", product.good)):
        items[key], units = find.band_list(place, bands)
        items |= {f"{key} units": units} if units else {}
    found = spectral_fields(items, bands, notes)
    windows = [window for place in product.bad_ranges if len(window := find.numbers(place)) == 2]
    inside = [
        band
        for band, value in enumerate(found.get("wavelengths", ()))
        for low, high in windows
        if low <= value <= high
    ]
    found["bad_bands"] = tuple(sorted({*found.get("bad_bands", ()), *inside}))
    stated = product.scale(find) if product.scale else packing(item)
    if stated is None:
        notes.append(f"This {product.name} file lacks its scale, so the values are left as they are stored.")
    scale, offset = stated or (1, 0)
    units = item.text("units") or item.text("Unit")
    metadata = Metadata(
        nodata=as_number(product.nodata) if nodata is None else nodata,
        scales=None if scale == 1 else (scale,) * bands,
        offsets=(offset,) * bands if offset else None,
        units=(units,) * bands if units else None,
        **found,
    )
    return Contents(data, 2, metadata, notes=notes, fixed_axes=True)


def _place(contents: Contents, product: Product, find: Lookup) -> None:
    size = contents.data.shape[:2]
    if grid := product.grid and product.grid(find, *size):
        contents.metadata = replace(contents.metadata, crs=grid[0], geotransform=grid[1])
        return
    latitude, longitude = find.variable(product.latitude), find.variable(product.longitude)
    if not (latitude and longitude and latitude.shape == longitude.shape == size):
        contents.notes.append(
            f"This {product.name} file lacks its geolocation, so it has no place on the map."
        )
        return
    layout = product.layout
    if layout is not None:
        group = layout.lookup[0].rpartition("/")[0]
        tables = {
            path: replace(item, array=lazy(item.array))
            for path, item in find.tree.variables.items()
            if path.startswith(f"{group}/") and item.shape and item.array.dtype.kind in "iuf"
        }
        attributes = {
            key: value for key, value in find.tree.groups[""].items() if not key.startswith(("_", "s3ttv"))
        }
        layout = replace(layout, tables=tables, attributes=attributes)
    on_swath(contents, Swath(physical(latitude), physical(longitude), layout))
