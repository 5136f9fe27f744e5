"""Nikon ND2, through the package nd2."""

from __future__ import annotations

import mmap
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from .._lazy import Box, from_frames
from .base import Contents
from .microscope import RGB, Channel, Image, hex_color, read_one


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    file = stack.enter_context(nd2.ND2File(path.absolute()))
    loops = {letter: size for letter, size in file.sizes.items() if letter not in "CYXS"}
    about, lock = file.attributes, threading.Lock()
    count = about.channelCount or 1
    frame_shape = (count, about.heightPx, about.widthPx or 0, about.componentCount // count)

    def frame(index: tuple[int, ...], box: Box) -> np.ndarray:
        with lock:
            whole = file.read_frame(np.ravel_multi_index(index, tuple(loops.values())) if loops else 0)
            # It comes without its axes of length 1.
            block = np.array(
                np.expand_dims(whole, [axis for axis, size in enumerate(frame_shape) if size == 1])[box]
            )
            _release_pages(whole)
        return block

    data = from_frames((*loops.values(), *frame_shape), file.dtype, frame_shape, frame)
    image = Image(data, [*loops, *"CYXS"], _channels(file), _pixel_size(file))
    return read_one(path, {"0": image}, variable)


def _release_pages(frame: Any) -> None:
    """A frame is a view of the mapped file, whose pages would count as our memory once they were touched."""
    while isinstance(frame, np.ndarray):
        frame = frame.base
    if isinstance(frame, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        frame.madvise(mmap.MADV_DONTNEED)


def _channels(file: Any) -> dict[str, list[Channel]]:
    described = [each.channel for each in getattr(file.metadata, "channels", None) or ()]
    if file.is_rgb:  # The samples are stored blue first.
        colors = [Channel(name, color) for name, color in zip(("red", "green", "blue"), RGB, strict=True)]
        return {"C": [Channel(each.name) for each in described], "S": colors[::-1]}
    return {"C": [Channel(each.name, hex_color(each.color[:3]), each.emissionLambdaNm) for each in described]}


def _pixel_size(file: Any) -> dict[str, tuple[float | None, str]]:
    sizes: dict[str, tuple[float | None, str]] = {}
    for channel in (getattr(file.metadata, "channels", None) or ())[:1]:
        steps = zip("XYZ", channel.volume.axesCalibration, channel.volume.axesCalibrated, strict=True)
        sizes |= {letter: (step, "µm") for letter, step, known in steps if known}
    for loop in file.experiment:
        if loop.type == "ZStackLoop":
            sizes.setdefault("Z", (loop.parameters.stepUm, "µm"))
        elif loop.type in ("TimeLoop", "NETimeLoop"):
            periods = {
                each.periodMs or each.periodDiff.avg
                for each in getattr(loop.parameters, "periods", [loop.parameters])
            }
            sizes["T"] = (periods.pop() / 1000 if len(periods) == 1 else None, "s")
    return sizes
