"""ImageJ's description of a TIFF: pixel size, labels, lookup tables and the calibration of its values."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from tifffile import TiffFile

from .._metadata import Metadata, printable
from .base import Plan
from .microscope import hex_color
from .stored import has_one_scale

_LINE = 0  # The calibration function c0 + c1 * sample.
_CURVE_TAG = "imagej_calibration"  # It passes any other function on, as "cf c0 c1...".


def read_metadata(tiff: TiffFile, bands: int, notes: list[str]) -> Metadata:
    info = tiff.imagej_metadata or {}
    unit = _text(info.get("unit", ""))
    sizes = resolution(tiff, unit)
    if "yunit" in info and "Y" in sizes:
        sizes["Y"] = (sizes["Y"][0], _text(info["yunit"]))
    if info.get("spacing") or (
        unit and info.get("slices", 1) > 1 and info.get("hyperstack") and info.get("channels", 1) > 1
    ):
        sizes["Z"] = (
            abs(float(info.get("spacing") or 1)),
            _text(info.get("zunit", unit)),
        )  # It leaves out a 1.
    if info.get("finterval"):
        sizes["T"] = (float(info["finterval"]), _text(info.get("tunit", "s")))
    labels, tables = (_as_list(info.get(key)) for key in ("Labels", "LUTs"))
    repeats = len(labels) >= bands and labels == labels[:bands] * (len(labels) // bands)
    found: dict[str, Any] = {}
    coefficients = [float(info[key]) for key in map("c{}".format, range(6)) if key in info]
    if info.get("cf") == _LINE and len(coefficients) > 1 and coefficients[1]:
        if tiff.pages.first.bitspersample <= 16:  # ImageJ itself heeds no other.
            found["offsets"] = (coefficients[0],) * bands if coefficients[0] else None
            found["scales"] = (coefficients[1],) * bands if coefficients[1] != 1 else None
    elif "cf" in info and coefficients:
        found["tags"] = {_CURVE_TAG: " ".join(map(str, [info["cf"], *coefficients]))}
        notes.append("Its calibration is a curve. ImageJ applies that only to an output of the input's type.")
    return Metadata(
        layout="imagej",
        band_names=tuple(labels[:bands]) if repeats else None,
        channel_colors=tuple(hex_color(table[:, -1]) for table in tables) if len(tables) == bands else None,
        units=(_text(info["vunit"]),) * bands if "vunit" in info else None,
        pixel_size=sizes,
        **found,
    )


def has_calibration(metadata: Metadata) -> bool:
    """Tell whether there is a scale or an offset, and one for all bands, as ImageJ can hold."""
    return bool(metadata.scales or metadata.offsets) and has_one_scale(metadata)


def arguments(plan: Plan, axes: str) -> dict[str, Any]:
    """Return what tifffile needs to write a hyperstack of these axes."""
    metadata, sizes = plan.metadata, plan.metadata.pixel_size
    items: dict[str, Any] = {"axes": axes, "mode": "grayscale"}
    for axis, step_key, unit_key in (
        ("X", None, "unit"),
        ("Y", None, "yunit"),
        ("Z", "spacing", "zunit"),
        ("T", "finterval", "tunit"),
    ):
        if axis in sizes and (axis != "Y" or sizes["Y"][1] != sizes.get("X", sizes["Y"])[1]):
            items[unit_key] = _ascii(sizes[axis][1])
            items |= {step_key: sizes[axis][0]} if step_key else {}
    if metadata.band_names:
        planes = math.prod(plan.shape[axis] for axis in plan.other_axes[:-2])
        items["Labels"] = list(metadata.band_names) * planes
    if metadata.channel_colors and (plan.bands == 1 or "C" in axes):
        ends = [list(bytes.fromhex(color[1:] or "ffffff")) for color in metadata.channel_colors]
        items["LUTs"] = [np.linspace(0, end, 256, axis=1).round().astype(np.uint8) for end in ends]
        items["mode"] = "composite"
    if has_calibration(metadata):
        items |= {"cf": _LINE, "c0": (metadata.offsets or [0])[0], "c1": (metadata.scales or [1])[0]}
    elif re.fullmatch(r"\d+( [-+.\de]+)+", curve := metadata.tags.get(_CURVE_TAG, "")):
        function, *coefficients = curve.split()
        items |= {"cf": function} | {f"c{number}": text for number, text in enumerate(coefficients)}
    if metadata.units and len(set(metadata.units)) == 1:
        items["vunit"] = _ascii(metadata.units[0])
    return {
        "imagej": True,
        "photometric": "minisblack",
        "metadata": items,
        "resolution": pixels_per_unit(metadata),
    }


def resolution(tiff: TiffFile, unit: str | None) -> dict[str, tuple[float, str]]:
    if not unit or "XResolution" not in tiff.pages.first.tags:
        return {}
    return {
        axis: (1 / pixels, unit)
        for axis, pixels in zip("XY", tiff.pages.first.resolution, strict=True)
        if pixels
    }


def pixels_per_unit(metadata: Metadata) -> tuple[float, ...]:
    return tuple(1 / metadata.pixel_size.get(axis, (1, ""))[0] for axis in "XY")


def _as_list(value: Any) -> list[Any]:
    """tifffile gives a list of one item as the item."""
    return [] if value is None else value if isinstance(value, list) else [value]


def _text(value: object) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), str(value))


def _ascii(text: str) -> str:
    text = re.sub("[µμ]", "u", printable(text))
    return "".join(each if each.isascii() else f"\\u{ord(each):04X}" for each in text)
