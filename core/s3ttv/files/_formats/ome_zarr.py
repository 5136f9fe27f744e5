"""OME-Zarr. It is read in versions 0.1 to 0.5, and written in 0.4, which the most programs open."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from .._lazy import Box, lazy
from .._metadata import Metadata
from .._units import axis_unit, symbol
from . import OME_ZARR_CHUNK, ome_xml
from .base import Contents, Plan, Write, reordered
from .microscope import without_channels
from .stored import ATTRIBUTE
from .variables import choose

VERSION = "0.4"
SMALLEST_LEVEL = 1024  # The pyramid ends where a plane's longer side is at most this.
_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}


def is_ome(root: Any) -> bool:
    return bool(_ome(root).keys() & {"multiscales", "bioformats2raw.layout", "plate", "well"})


def read(path: Path, root: Any, variable: str | None) -> Contents | None:
    """Return one level of one image, or None if `variable` is some other array of the store."""
    images = dict(_images(root))
    levels = {
        name: [f"{name}/{each['path']}".strip("/") for each in _levels(group)]
        for name, group in images.items()
    }
    owners = {level: name for name in levels for level in levels[name]}
    wanted = variable and variable.strip("/")
    if wanted is not None and wanted not in owners | levels and wanted in root:
        return None
    offered = owners if wanted else [each[0] for each in levels.values()]
    chosen, notes = choose(
        path,
        {level: root[level].shape for level in offered},
        levels[wanted][0] if wanted in levels else wanted,
    )
    name = owners[chosen]
    group, data = images[name], lazy(root[chosen])
    multiscale = _ome(group)["multiscales"][0]
    axes = [each if isinstance(each, dict) else {"name": each} for each in multiscale.get("axes", "tczyx")][
        -data.ndim :
    ]
    letters = _letters(axes)
    channel_axis = letters.index("C") if "C" in letters else None
    bands = 1 if channel_axis is None else data.shape[channel_axis]

    xml, metadata = path / "OME" / "METADATA.ome.xml", Metadata()
    if xml.is_file():
        series = _ome(root["OME"]).get("series") if "OME" in root else None
        number = series.index(name) if series and name in series else int(name) if name.isdecimal() else None
        metadata = metadata if number is None else ome_xml.read_image(xml.read_bytes(), number, bands, notes)
    level = levels[name].index(chosen)
    stored: Any = group.attrs.get(ATTRIBUTE)
    if stored and stored.get("shape") == list(data.shape):
        metadata, channel_axis = Metadata.from_dict(stored), stored["channel_axis"]
    else:
        steps = _scale(multiscale) * _scale(_levels(group)[level]) * np.ones(data.ndim)
        sizes = {
            letter: (float(step), symbol(axis.get("unit")))
            for letter, axis, step in zip(letters, axes, steps, strict=True)
            if letter in "TZYX" and step > 0 and (axis.get("unit") or step != 1)
        }
        sizes = sizes or ({} if level else metadata.pixel_size)
        metadata = replace(metadata, pixel_size=sizes, layout="ome", **_channels(group, bands))
        notes += without_channels(letters) if channel_axis is None else []
    return Contents(
        data,
        channel_axis,
        replace(metadata, axes=letters),
        notes=notes,
        variable=chosen,
        variables=list(owners),
        kind="OME-Zarr",
    )


@contextmanager
def create(path: Path, plan: Plan) -> Iterator[Write]:
    letters = plan.hyperstack_letters("OME-Zarr")
    order = sorted(range(len(letters)), key=lambda axis: "TCZYX".index(letters[axis]))
    axes = "".join(letters[axis] for axis in order)
    *planes, rows, columns = (plan.shape[axis] for axis in order)
    group = zarr.open_group(str(path), mode="w", zarr_format=2)
    levels = []
    for level in range(1 + max(0, math.ceil(math.log2(max(rows, columns) / SMALLEST_LEVEL)))):
        shape = (*planes, math.ceil(rows / 2**level), math.ceil(columns / 2**level))
        chunks = (*[1] * len(planes), *(min(size, OME_ZARR_CHUNK) for size in shape[-2:]))
        keys: Any = {"name": "v2", "separator": "/"}
        levels.append(
            group.create_array(
                str(level),
                shape=shape,
                dtype=plan.dtype,
                chunks=chunks,
                chunk_key_encoding=keys,
                fill_value=0,
            )
        )
    ranges = np.full((plan.shape[letters.index("C")] if "C" in axes else 1, 2), np.nan)

    def write(box: Box, block: np.ndarray) -> None:
        block = np.ascontiguousarray(block)
        # The coarser levels take every second pixel: a mean would mix in the missing samples.
        for level, array in enumerate(levels):
            step = 2**level
            coarse = [slice(-(-part.start // step), -(-part.stop // step)) for part in box[-2:]]
            piece = block[..., -box[-2].start % step :: step, -box[-1].start % step :: step]
            if piece.size:
                array[(*box[:-2], *coarse)] = piece
        first = box[axes.index("C")].start if "C" in axes else 0
        for channel, values in enumerate(
            np.moveaxis(block, axes.index("C"), 0) if "C" in axes else [block], first
        ):
            valid = values[np.isfinite(values) & (values != plan.metadata.nodata)]
            if valid.size:
                ranges[channel] = (
                    np.fmin(ranges[channel, 0], valid.min()),
                    np.fmax(ranges[channel, 1], valid.max()),
                )

    yield reordered(write, order)
    stored = replace(plan.metadata, layout="ome", axes=None).to_dict() | {
        "shape": [*planes, rows, columns],
        "channel_axis": None if plan.channel_axis is None else order.index(plan.channel_axis),
    }
    group.attrs.update(
        {
            "multiscales": [_multiscale(axes, plan.metadata, len(levels))],
            "omero": _omero(plan.metadata, np.nan_to_num(ranges)),
            ATTRIBUTE: stored,
        }
    )


def _ome(node: Any) -> Mapping[str, Any]:
    """Version 0.5 moved the attributes under one key."""
    return dict(node.attrs.get("ome", node.attrs))


def _images(group: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the images of a store: itself, the series of bioformats2raw, or the fields of a plate."""
    if _ome(group).get("multiscales"):
        yield name, group
        return
    for key, child in sorted(group.groups(), key=lambda pair: (len(pair[0]), pair[0])):
        yield from _images(child, f"{name}/{key}".strip("/"))


def _levels(group: Any) -> list[Any]:
    """Return an image's levels, the finest first."""
    return _ome(group)["multiscales"][0].get("datasets") or [
        {"path": key} for key in sorted(group.array_keys())
    ]


def _letters(axes: list[Any]) -> str:
    letters = ""
    for axis in axes:
        name = str(axis.get("name", "")).upper()
        letter = {"channel": "C", "time": "T"}.get(axis.get("type"), name if name in _TYPES else "Q")
        letters += "Q" if letter in letters else letter
    return letters


def _scale(owner: Mapping[str, Any]) -> np.ndarray:
    steps = (each["scale"] for each in owner.get("coordinateTransformations") or () if "scale" in each)
    return np.asarray(next(steps, 1), float)


def _channels(group: Any, bands: int) -> dict[str, Any]:
    channels = (_ome(group).get("omero") or {}).get("channels") or []
    names = tuple(str(each.get("label") or "") for each in channels)
    colors = tuple(
        f"#{found[1].lower()}"
        if (found := re.fullmatch("#?([0-9a-fA-F]{6})", str(each.get("color"))))
        else ""
        for each in channels
    )
    # A colour is obligatory, so white for all means none.
    lists = {"band_names": names, "channel_colors": () if set(colors) == {"#ffffff"} else colors}
    return {key: values for key, values in lists.items() if any(values) and len(values) == bands}


def _multiscale(axes: str, metadata: Metadata, levels: int) -> dict[str, Any]:
    described, steps = [], []
    for letter in axes:
        step, text = metadata.pixel_size.get(letter, (1.0, ""))
        unit = axis_unit(letter, text)
        described.append(
            {"name": letter.lower(), "type": _TYPES[letter]} | ({"unit": unit.name} if unit else {})
        )
        steps.append(float(step))
    datasets = [
        {
            "path": str(level),
            "coordinateTransformations": [
                {"type": "scale", "scale": [*steps[:-2], *(step * 2**level for step in steps[-2:])]}
            ],
        }
        for level in range(levels)
    ]
    return {"version": VERSION, "name": "image", "type": "nearest", "axes": described, "datasets": datasets}


def _omero(metadata: Metadata, ranges: np.ndarray) -> dict[str, Any]:
    channels = []
    for number, (low, high) in enumerate(ranges.tolist()):
        window = {"min": low, "max": high, "start": low, "end": high}
        color, name = (
            values[number] if values and len(values) == len(ranges) else ""
            for values in (metadata.channel_colors, metadata.band_names)
        )
        channels.append(
            {"color": color[1:].upper() or "FFFFFF", "window": window, "active": True}
            | ({"label": name} if name else {})
        )
    return {"version": VERSION, "channels": channels}
