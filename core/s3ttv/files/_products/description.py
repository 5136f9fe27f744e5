"""The terms in which a product is described.

A *place* in a file is a variable's path, or "path@attribute". "{cube}" stands for the cube's path, and other
names in braces for the groups of the pattern that found it. "|" separates alternatives. Case does not count.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .._formats.cf_values import listed
from .._swath import ProductLayout
from .._tree import Tree, Variable, as_numbers, as_text

Grid = tuple[str | None, tuple[float, ...]]  # The CRS and the geotransform.


@dataclass(frozen=True)
class Product:
    name: str
    cube: str  # A pattern for the path of its cubes.
    axes: str  # Their order: Y for the rows, X for the columns and C for the bands.
    dimension: str = ""  # One that the cube must have, if its path alone proves little.
    detectors: bool = False  # Whether its cubes are the parts of one spectrum.
    wavelengths: str = ""  # In nm, unless the file says otherwise.
    fwhm: str = ""
    good: str = ""  # A list that is 0 at the bad bands.
    bad_ranges: tuple[str, ...] = ()  # Pairs of wavelengths.
    nodata: float | None = None  # Unless the cube's attributes give it.
    empty: float | None = None  # A pixel that has this value in every band is missing.
    scale: Callable[[Lookup], tuple[float, float] | None] | None = None  # With the offset. Default: CF's.
    grid: Callable[[Lookup, int, int], Grid | None] | None = None  # From the rows and the columns.
    latitude: str = ""  # For a swath.
    longitude: str = ""
    layout: ProductLayout | None = None  # For a swath whose netCDF output keeps the product's names.


@dataclass(frozen=True)
class Lookup:
    """Finds the places that belong to one cube."""

    tree: Tree
    path: str
    pattern: str

    def variable(self, place: str) -> Variable | None:
        return next((value for value, _ in self._found(place) if isinstance(value, Variable)), None)

    def numbers(self, place: str) -> list[float]:
        return next((_numbers(value) for value, _ in self._found(place)), [])

    def number(self, place: str) -> float | None:
        return next(iter(self.numbers(place)), None)

    def text(self, place: str) -> str:
        values = (
            value.array[...] if isinstance(value, Variable) else value for value, _ in self._found(place)
        )
        return as_text(next(values, ""))

    def band_list(self, place: str, bands: int) -> tuple[list[float], str]:
        """Return the first list that has a number for each band, and its units."""
        lists = ((_numbers(value), units) for value, units in self._found(place))
        return next(((values, units) for values, units in lists if len(values) == bands), ([], ""))

    def _found(self, place: str) -> Iterator[tuple[Any, str]]:
        names = re.fullmatch(self.pattern, self.path)
        for choice in filter(None, place.split("|")):
            path, _, key = choice.format(cube=self.path, **names.groupdict() if names else {}).partition("@")
            item = _get(self.tree.variables, path)
            attributes = item.attributes if item else _get(self.tree.groups, path) or {}
            value = _get(attributes, key) if key else item
            if value is not None:
                yield value, as_text(_get(attributes, f"{key}_units" if key else "units") or "")


def _numbers(value: Any) -> list[float]:
    return listed(value) if isinstance(value, Variable) else as_numbers(value)


def _get(items: Any, key: str) -> Any:
    return next((value for name, value in items.items() if name.lower() == key.lower()), None)
