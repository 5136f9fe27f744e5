"""HyperSpy's .hspy: HDF5 with a group that describes each axis."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._lazy import lazy
from .._metadata import Metadata
from .._spectral import spectral_fields
from .._tree import Tree, as_number, as_numbers, as_text
from .._units import TIMES, find_unit, symbol
from .base import Contents
from .variables import choose


def read(path: Path, tree: Tree, variable: str | None) -> Contents:
    signals = {
        match[1]: item
        for name, item in tree.variables.items()
        if (match := re.fullmatch("Experiments/([^/]+)/data", name))
    }
    wanted = variable and re.sub("^/?Experiments/|/data$", "", variable)
    title, notes = choose(path, {name: item.shape for name, item in signals.items()}, wanted)
    data = lazy(signals[title].array)
    axes = [tree.groups.get(f"Experiments/{title}/axis-{axis}", {}) for axis in range(data.ndim)]
    letters, guessed = _letters(axes)
    rows, columns = letters.find("Y"), letters.find("X")
    if [as_text(axes[axis].get("name", "")).lower() for axis in (rows, columns)] == ["x", "y"]:
        data = data.transpose([{rows: columns, columns: rows}.get(axis, axis) for axis in range(data.ndim)])
        axes[rows], axes[columns] = axes[columns], axes[rows]
    found: dict[str, Any] = {}
    if "C" in letters:
        axis = letters.index("C")
        table = tree.variables.get(f"Experiments/{title}/axis-{axis}/axis")
        values = as_numbers(table.array[...]) if table else _values(axes[axis], data.shape[axis])
        if _units(axes[axis]):
            items = {"wavelength": values, "wavelength units": _units(axes[axis])}
            found = spectral_fields(items, data.shape[axis], notes)
        if quantity := as_text(
            tree.groups.get(f"Experiments/{title}/metadata/Signal", {}).get("quantity", "")
        ):
            found["units"] = (quantity,) * data.shape[axis]
    sizes = {
        letter: (abs(step), symbol(_units(axis)))
        for letter, axis in zip(letters, axes, strict=True)
        if letter in "TZYX" and _units(axis) and (step := as_number(axis.get("scale")))
    }
    return Contents(
        data,
        letters.index("C") if "C" in letters else None,
        Metadata(axes=letters, pixel_size=sizes, layout="ome", **found),
        notes=notes,
        guessed_axis=guessed,
        variable=title,
        variables=list(signals),
        kind="HyperSpy",
    )


def _letters(axes: list[Mapping[str, Any]]) -> tuple[str, bool]:
    """Name the axes. A map of spectra navigates over its pixels, and a stack of images over its bands."""
    signal = [number for number, axis in enumerate(axes) if not axis.get("navigate", False)]
    others = [number for number in range(len(axes)) if number not in signal]
    letters = dict.fromkeys(range(len(axes)), "Q")
    spectra = len(signal) == 1 and len(others) >= 2
    pixels = others[-2:] if spectra else signal[-2:] if len(signal) >= 2 else list(letters)[-2:]
    letters |= dict(zip(pixels, "YX", strict=False)) | ({signal[0]: "C"} if spectra else {})
    for number in (number for number in others if number not in pixels):
        name = as_text(axes[number].get("name", "")).lower()
        if name in ("t", "time") or find_unit(_units(axes[number]), TIMES):
            letters[number] = "T"
        elif name in ("z", "depth"):
            letters[number] = "Z"
    unnamed = [number for number, letter in letters.items() if letter == "Q"]
    if not spectra and len(unnamed) == 1:
        letters[unnamed[0]] = "C"
    return "".join(letters.values()), not spectra and len(axes) > 2 and not (
        unnamed and _units(axes[unnamed[0]])
    )


def _units(axis: Mapping[str, Any]) -> str:
    text = as_text(axis.get("units", ""))
    return "" if text in ("_None_", "<undefined>") else text


def _values(axis: Mapping[str, Any], size: int) -> list[float]:
    if "axis" in axis:  # Unevenly spaced.
        return as_numbers(axis["axis"])
    offset, scale = as_number(axis.get("offset")), as_number(axis.get("scale"))
    return [] if offset is None or scale is None else (offset + scale * np.arange(size)).tolist()
