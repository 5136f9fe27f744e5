"""Zeiss CZI, through the makers' library, which also puts a mosaic's tiles together."""

from __future__ import annotations

import threading
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from pylibCZIrw import czi

from .._lazy import Box, from_frames
from .._xml import Element, parse_xml
from .base import Contents
from .microscope import RGB, Channel, Image, read_one

CACHE_BYTES = 32 * 2**20  # For decoded tiles.
_TYPES = {
    "Gray8": "u1",
    "Gray16": "u2",
    "Gray32Float": "f4",
    "Bgr24": "u1",
    "Bgr48": "u2",
    "Bgr96Float": "f4",
}
_PLANE_AXES = "BVIRHTCZ"


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    cache = czi.CacheOptions(max_memory_usage=CACHE_BYTES)
    file = stack.enter_context(czi.open_czi(str(path.absolute()), cache_options=cache))
    # The indices of a part that was cut from a larger file do not start at 0, so ask the tiles for them.
    tiles = defaultdict(list)

    def note(_: int, tile: Any) -> bool:
        if (tile.logicalRect.w, tile.logicalRect.h) == (
            tile.physicalSize.w,
            tile.physicalSize.h,
        ):  # No overview.
            place = tile.coordinate.to_dict()
            tiles[place.get("S")].append((place, tile.pixelType.name, tile.logicalRect))
        return True

    file.enumerate_subblocks(note)
    about, lock = parse_xml(file.raw_metadata or "<none/>"), threading.Lock()
    images = {
        str(scene or 0): _image(file, lock, scene, tiles[scene], about)
        for scene in sorted(tiles, key=lambda each: each or 0)
    }
    return read_one(path, images, variable)


def _image(file: Any, lock: threading.Lock, scene: int | None, tiles: list[Any], about: Element) -> Image:
    indices = {letter: sorted({place.get(letter, 0) for place, _, _ in tiles}) for letter in _PLANE_AXES}
    kinds = {place.get("C", 0): kind for place, kind, _ in tiles}
    left, top = (min(getattr(area, name) for _, _, area in tiles) for name in "xy")
    width, height = (
        max(area.x + area.w for _, _, area in tiles) - left,
        max(area.y + area.h for _, _, area in tiles) - top,
    )
    samples = 3 if any(kind.startswith("Bgr") for kind in kinds.values()) else 1

    def frame(index: tuple[int, ...], box: Box) -> np.ndarray:
        plane = {letter: indices[letter][place] for letter, place in zip(_PLANE_AXES, index, strict=True)}
        rows, columns, colors = box
        area = (left + columns.start, top + rows.start, columns.stop - columns.start, rows.stop - rows.start)
        with lock:
            block = file.read(roi=area, plane=plane, scene=scene, pixel_type=kinds[plane["C"]])
        return np.broadcast_to(block[..., ::-1], (*block.shape[:2], samples))[
            ..., colors
        ]  # It is stored as BGR.

    shape = (*map(len, indices.values()), height, width, samples)
    dtype = np.result_type(*(_TYPES[kind] for kind in kinds.values()))
    area = tiles[0][2]
    sizes: dict[str, tuple[float | None, str]] = {
        each.get("Id", ""): (float(each.findtext("Value") or 0) * 1e6, "µm")
        for each in about.iterfind(".//Scaling/Items/Distance")
    }
    sizes["T"] = (
        float(about.findtext(".//Information/Image/Dimensions/T/Positions/Interval/Increment") or 0),
        "s",
    )
    channels = {"C": _channels(about, indices["C"]), "S": [Channel(color=color) for color in RGB]}
    return Image(
        from_frames(shape, dtype, (area.h, area.w, samples), frame), f"{_PLANE_AXES}YXS", channels, sizes
    )


def _channels(about: Element, indices: list[int]) -> list[Channel]:
    described = about.findall(".//Information/Image/Dimensions/Channels/Channel")
    shown = about.findall(".//DisplaySetting/Channels/Channel")
    channels = []
    for number, each in enumerate(described):
        color = (shown[number].findtext("Color") if number < len(shown) else None) or each.findtext("Color")
        # A spectral detector's channels give their range, as "410-419".
        edges = (each.findtext("DetectionWavelength/Ranges") or "").split("-")
        centre = sum(map(float, edges)) / 2 if len(edges) == 2 and "," not in "".join(edges) else None
        emission = float(each.findtext("EmissionWavelength") or 0)
        channels.append(
            Channel(each.get("Name", ""), f"#{color[-6:].lower()}" if color else "", emission or centre)
        )
    return (
        [channels[index] for index in indices]
        if len(channels) > max(max(indices), len(indices))
        else channels
    )
