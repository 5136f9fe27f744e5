"""Leica LIF, through the package liffile."""

from __future__ import annotations

import threading
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import liffile
import numpy as np

from .._lazy import Box, LazyArray, from_frames
from .._raw import RawArray, check_length
from .base import Contents
from .microscope import RGB, Channel, Image, read_one

_COLORS = {
    **dict(zip(("red", "green", "blue"), RGB, strict=True)),
    **{"cyan": "#00ffff", "magenta": "#ff00ff", "yellow": "#ffff00", "gray": "#ffffff", "grey": "#ffffff"},
}


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    file = stack.enter_context(liffile.LifFile(path))
    raw, lock = stack.enter_context(path.open("rb")), threading.Lock()
    images = {}
    for image in file.images:
        # Others are lists of photons, which cannot be decoded, or images that were never saved.
        if isinstance(image, liffile.LifImage) and _has_one_type(image) and image.memory_block.size:
            check_length(path, path.stat().st_size, image.memory_block.offset + image.memory_block.size)
            axes = ["C" if letter.startswith("C") else letter for letter in image.dims]
            images[image.path] = Image(_data(image, raw, lock), axes, _channels(image), _pixel_size(image))
    return read_one(path, images, variable)


def _has_one_type(image: Any) -> bool:
    try:
        return bool(image.dtype.itemsize)
    except ValueError:
        return False


def _data(image: Any, raw: IO[bytes], lock: threading.Lock) -> LazyArray:
    if "S" not in image.sizes and image.nbytes == image.memory_block.size:
        return RawArray(raw, image.shape, image.dtype, image.memory_block.offset).lazy()

    # Colour images have padded rows, or blue first.
    def frame(index: tuple[int, ...], box: Box) -> np.ndarray:
        with lock:
            return image.frame(**dict(zip(image.dims, index, strict=False)))[box]

    return from_frames(image.shape, image.dtype, image.frames.frame_shape, frame)


def _channels(image: Any) -> dict[str, list[Channel]]:
    described = image.xml_element.findall("./Data/Image/ImageDescription/Channels/ChannelDescription")
    described.sort(key=lambda each: int(each.get("BytesInc", 0)))
    channels = {
        "C": [
            Channel(each.get("NameOfMeasuredQuantity", ""), _COLORS.get(each.get("LUTName", "").lower(), ""))
            for each in described
        ],
        "S": [Channel(color=color) for color in RGB],
    }
    for letter in image.coords.keys() & {"λ", "Λ"}:
        channels[letter] = [
            Channel(wavelength=round(float(metres) * 1e9, 6)) for metres in image.coords[letter]
        ]
    return channels


def _pixel_size(image: Any) -> dict[str, tuple[float | None, str]]:
    steps = {
        letter: float(values[1] - values[0])
        for letter, values in image.coords.items()
        if letter in ("X", "Y", "Z", "T") and len(values) > 1  # Those of C may be names.
    }
    return {letter: (step, "s") if letter == "T" else (step * 1e6, "µm") for letter, step in steps.items()}
