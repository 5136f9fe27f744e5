"""Named arrays and attributes in groups, as netCDF, HDF5 and Zarr hold them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Variable:
    array: Any  # The samples as stored. It is a masked `LazyArray` if its library finds the missing ones.
    dimensions: tuple[str, ...]  # An unnamed one is "".
    attributes: Mapping[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape)

    def text(self, key: str) -> str:
        return as_text(self.attributes.get(key, ""))


@dataclass(frozen=True)
class Tree:
    """Variables by their paths, and the groups' attributes. The top group is ""."""

    variables: dict[str, Variable]
    groups: dict[str, Mapping[str, Any]] = field(default_factory=dict)

    def near(self, path: str, name: str) -> Variable | None:
        """Return the variable `name` from the group of `path`, or from the nearest group above it."""
        while path and not name.startswith("/"):
            path = path.rpartition("/")[0]
            if found := self.variables.get(f"{path}/{name}"):
                return found
        return self.variables.get(name.lstrip("/"))


def as_text(value: Any) -> str:
    """Return an attribute as text. HDF5 may hold one as bytes, or as an array of one item."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def as_numbers(value: Any) -> list[float]:
    """Return an attribute's numbers, or none. A float32 gives the decimal that it was made from."""
    items = np.ravel(np.ma.getdata(value))
    try:
        return [float(str(item) if items.dtype == np.float32 else item) for item in items]
    except (TypeError, ValueError):
        return []


def as_number(value: Any) -> float | None:
    numbers = as_numbers(value)
    return numbers[0] if len(numbers) == 1 else None
