"""Writing stacks as OME-TIFF, for ImageJ, or as a plain array, uncompressed so that windows can be filled."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import tifffile

from ..._errors import InputError
from .._metadata import printable
from .._raw import RawArray
from .._spectral import MICROMETERS_PER
from .base import Plan, Write, reordered
from .stack_layout import CLASSIC_TIFF_BYTES, stack_layout
from .stack_reader import METADATA_TAG, TIFF_UNITS

_HYPERSTACK = "TZCYX"
_OME_UNITS = {"um": "µm", "micron": "µm", "microns": "µm", "μm": "µm", "inch": "in", "sec": "s"}


@contextmanager
def create(path: Path, plan: Plan) -> Iterator[Write]:
    layout = stack_layout(path, plan)
    order = list(range(len(plan.shape)))
    if layout == "array":
        arguments = _array_arguments(plan)
    else:
        letters = _letters(plan)
        if layout == "imagej" or letters[-2:] != "YX":
            order.sort(key=lambda axis: _HYPERSTACK.index(letters[axis]))
        axes = "".join(letters[axis] for axis in order)
        arguments = _imagej_arguments(plan, axes) if layout == "imagej" else _ome_arguments(plan, axes)
    shape = [plan.shape[axis] for axis in order]
    stored = replace(plan.metadata, layout=layout).to_dict()
    stored["channel_axis"] = _stored_channel_axis(plan, order, squeezed=layout != "array")
    offset, _ = tifffile.imwrite(  # type: ignore[misc]
        path,
        shape=shape,
        dtype=plan.dtype,
        bigtiff=plan.nbytes > CLASSIC_TIFF_BYTES,
        extratags=[(METADATA_TAG, "s", 0, json.dumps(stored), True)],
        returnoffset=True,
        **arguments,
    )
    with path.open("rb+") as file:
        yield reordered(RawArray(file, shape, plan.dtype, offset).write, order)


def _stored_channel_axis(plan: Plan, order: list[int], *, squeezed: bool) -> int | None:
    """Return where a reader will find the channels: it drops a hyperstack's axes of length 1."""
    kept = [axis for axis in order if not squeezed or plan.shape[axis] > 1 or axis in plan.other_axes[-2:]]
    return kept.index(plan.channel_axis) if plan.channel_axis in kept else None


def _letters(plan: Plan) -> str:
    """Name the axes from TZCYX, keeping the input's T and Z."""
    *leading, rows, columns = plan.other_axes
    if len(leading) > 2:
        raise InputError(f"OME-TIFF cannot hold an image of shape {plan.shape}. Write .zarr or .npy.")
    known = plan.metadata.axes or ""
    known = known if len(known) == len(plan.shape) else "?" * len(plan.shape)
    letters = {plan.channel_axis: "C", rows: "Y", columns: "X"}
    letters |= {axis: known[axis] for axis in leading if known[axis] in "TZ"}
    free = [letter for letter in "TZ" if letter not in letters.values()]
    for axis in reversed(leading):
        letters[axis] = letters.get(axis) or free.pop()
    return "".join(letters[axis] for axis in range(len(plan.shape)))


def _array_arguments(plan: Plan) -> dict[str, Any]:
    arguments: dict[str, Any] = {"ome": False, "photometric": "minisblack"}
    axes = plan.metadata.axes or ""
    if len(axes) == len(plan.shape):
        arguments["metadata"] = {"axes": axes}
        if axes.endswith("S"):
            arguments |= {
                "planarconfig": "contig",
                "photometric": "rgb" if plan.shape[-1] == 3 else "minisblack",
            }
    for code, unit in TIFF_UNITS.items():
        if plan.metadata.pixel_size.get("X", (1, ""))[1] == unit:
            arguments |= {"resolution": _resolution(plan), "resolutionunit": code}
    return arguments


def _ome_arguments(plan: Plan, axes: str) -> dict[str, Any]:
    metadata = plan.metadata
    items: dict[str, Any] = {"axes": axes, "Channel": {}}
    for axis, (step, unit) in metadata.pixel_size.items():
        key = "TimeIncrement" if axis == "T" else f"PhysicalSize{axis}"
        items |= {key: step, f"{key}Unit": _OME_UNITS.get(unit, printable(unit) or "pixel")}
    if metadata.band_names:
        items["Channel"]["Name"] = [printable(name) for name in metadata.band_names]
    if metadata.wavelengths and (micrometers := MICROMETERS_PER.get(metadata.wavelength_units or "")):
        nanometers = [round(value * micrometers * 1000, 9) for value in metadata.wavelengths]
        items["Channel"] |= {"EmissionWavelength": nanometers, "EmissionWavelengthUnit": ["nm"] * plan.bands}
    return {"ome": True, "photometric": "minisblack", "metadata": items}


def _imagej_arguments(plan: Plan, axes: str) -> dict[str, Any]:
    sizes = plan.metadata.pixel_size
    items: dict[str, Any] = {"axes": axes, "mode": "grayscale"}
    for axis, step_key, unit_key in (
        ("X", None, "unit"),
        ("Z", "spacing", "zunit"),
        ("T", "finterval", "tunit"),
    ):
        if axis in sizes:
            step, unit = sizes[axis]
            items[unit_key] = re.sub("[µμ]", "u", printable(unit)).encode("ascii", "replace").decode()
            items |= {step_key: step} if step_key else {}
    if plan.metadata.band_names:
        planes = math.prod(plan.shape[axis] for axis in plan.other_axes[:-2])
        items["Labels"] = list(plan.metadata.band_names) * planes
    return {"imagej": True, "photometric": "minisblack", "metadata": items, "resolution": _resolution(plan)}


def _resolution(plan: Plan) -> tuple[float, ...]:
    return tuple(1 / plan.metadata.pixel_size.get(axis, (1, ""))[0] for axis in "XY")
