"""Writing stacks as OME-TIFF, for ImageJ, or as a plain array, uncompressed so that windows can be filled."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import tifffile

from .._metadata import printable
from .._raw import RawArray
from .._spectral import MICROMETERS_PER
from .._units import axis_unit
from . import imagej
from .base import Plan, Write, reordered
from .ome_xml import color_number
from .stack_layout import CLASSIC_TIFF_BYTES, stack_layout
from .stack_reader import TIFF_UNITS
from .stored import METADATA_TAG, applying_scale, scaled

_HYPERSTACK = "TZCYX"


@contextmanager
def create(path: Path, plan: Plan) -> Iterator[Write]:
    layout = stack_layout(path, plan)
    physical = layout == "imagej" and plan.dtype.kind == "f" and imagej.has_calibration(plan.metadata)
    written, record = applying_scale(plan) if physical else (plan, {})
    order = list(range(len(plan.shape)))
    if layout == "array":
        arguments = _array_arguments(plan)
    else:
        letters = plan.hyperstack_letters("OME-TIFF")
        if layout == "imagej" or letters[-2:] != "YX":
            order.sort(key=lambda axis: _HYPERSTACK.index(letters[axis]))
        axes = "".join(letters[axis] for axis in order)
        arguments = imagej.arguments(written, axes) if layout == "imagej" else _ome_arguments(plan, axes)
    shape = [plan.shape[axis] for axis in order]
    stored = replace(written.metadata, layout=layout).to_dict() | record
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
        write = reordered(RawArray(file, shape, plan.dtype, offset).write, order)
        yield scaled(write, plan) if physical else write


def _stored_channel_axis(plan: Plan, order: list[int], *, squeezed: bool) -> int | None:
    """Return where a reader will find the channels: it drops a hyperstack's axes of length 1."""
    kept = [axis for axis in order if not squeezed or plan.shape[axis] > 1 or axis in plan.other_axes[-2:]]
    return kept.index(plan.channel_axis) if plan.channel_axis in kept else None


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
            arguments |= {"resolution": imagej.pixels_per_unit(plan.metadata), "resolutionunit": code}
    return arguments


def _ome_arguments(plan: Plan, axes: str) -> dict[str, Any]:
    metadata = plan.metadata
    items: dict[str, Any] = {"axes": axes, "Channel": {}}
    for axis, (step, text) in metadata.pixel_size.items():
        if axis in ("T", "Z", "Y", "X") and (
            unit := axis_unit(axis, text)
        ):  # OME has a closed list of units.
            key = "TimeIncrement" if axis == "T" else f"PhysicalSize{axis}"
            items |= {key: step, f"{key}Unit": unit.symbol}
    if metadata.channel_colors:
        items["Channel"]["Color"] = list(map(color_number, metadata.channel_colors))
    if metadata.band_names:
        items["Channel"]["Name"] = [printable(name) for name in metadata.band_names]
    if (
        metadata.wavelengths
        and min(metadata.wavelengths) > 0
        and (micrometers := MICROMETERS_PER.get(metadata.wavelength_units or ""))
    ):
        nanometers = [round(value * micrometers * 1000, 9) for value in metadata.wavelengths]
        items["Channel"] |= {"EmissionWavelength": nanometers, "EmissionWavelengthUnit": ["nm"] * plan.bands}
    return {"ome": True, "photometric": "minisblack", "metadata": items}
