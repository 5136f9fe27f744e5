"""What the formats' modules give and are given."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._grid import band_count, pixel_axes
from .._lazy import Box, LazyArray
from .._metadata import Metadata, axis_letters
from .._swath import WGS84, Swath

Write = Callable[[Box, np.ndarray], None]

# The threads on which files opened from here on are compressed and decoded. None means all cores.
CODEC_THREADS: ContextVar[int | None] = ContextVar("CODEC_THREADS", default=None)
# The bytes that a library may spend on its caches for files opened from here on.
CACHE_BYTES: ContextVar[int] = ContextVar("CACHE_BYTES", default=128 * 2**20)


@dataclass
class Contents:
    """A file as its format's module found it."""

    data: LazyArray
    channel_axis: int | None
    metadata: Metadata = field(default_factory=Metadata)
    files: Sequence[Path] = ()  # Side files.
    notes: list[str] = field(default_factory=list)
    fixed_axes: bool = False  # The format leaves no doubt about which axis holds the bands.
    guessed_axis: bool = False
    band_nodata: Sequence[float | None] = ()  # It counts only if it differs from band to band.
    variable: str | None = None
    variables: Sequence[str] = ()
    kind: str = ""  # The product or the variety, where that says more than the format's name.
    swath: Swath | None = None


@dataclass(frozen=True)
class Plan:
    """A file to be written. If `metadata.mask_band` is set, the blocks are masked arrays."""

    shape: tuple[int, ...]
    dtype: np.dtype
    channel_axis: int | None
    metadata: Metadata
    name: str | None = None  # Of the input's array.
    swath: Swath | None = None

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def bands(self) -> int:
        return band_count(self.shape, self.channel_axis)

    @property
    def other_axes(self) -> list[int]:
        return pixel_axes(self.shape, self.channel_axis)

    @property
    def letters(self) -> str:
        """The axes' names. An axis along which the bands have names or wavelengths is C, if none other is."""
        letters, axis = axis_letters(self.shape, self.channel_axis, self.metadata.axes), self.channel_axis
        labelled = (
            self.metadata.wavelengths
            or self.metadata.channel_colors
            or (self.metadata.band_names and self.metadata.layout != "imagej")
        )
        if axis is not None and labelled and letters[axis] != "C":
            return letters[:axis].replace("C", "Q") + "C" + letters[axis + 1 :].replace("C", "Q")
        return letters

    def hyperstack_letters(self, format_name: str) -> str:
        """Name the axes for a format that knows only T, Z, C, Y and X. Unnamed ones become Z, then T."""
        free = [letter for letter in "TZ" if letter not in self.letters]
        if self.letters.count("Q") > len(free):
            raise InputError(
                f"{format_name} cannot hold an image of shape {self.shape}. Write .zarr or .npy."
            )
        return "".join(free.pop() if letter == "Q" else letter for letter in self.letters[::-1])[::-1]

    def cube_shape(self, format_name: str) -> tuple[int, int, int]:
        """Return (bands, rows, columns), for a format that holds nothing else."""
        if len(self.other_axes) > 2:
            raise InputError(
                f"{format_name} holds only rows, columns and bands, not an image of shape {self.shape}. "
                "Write .ome.tif, .zarr or .npy."
            )
        rows, columns = self.other_axes
        return self.bands, self.shape[rows], self.shape[columns]

    def from_cube(self, write: Write) -> Write:
        """Adapt a writer of (bands, rows, columns) to this plan's axes."""
        if self.channel_axis is None:
            return lambda box, block: write((slice(0, 1), *box), block[np.newaxis])
        return reordered(write, [self.channel_axis, *self.other_axes])


def on_swath(contents: Contents, swath: Swath) -> None:
    """Tie an image to the map by control points, which most formats can hold."""
    if points := swath.control_points():
        contents.metadata = replace(contents.metadata, crs=WGS84, gcps=points)
    contents.swath = swath


def reordered(write: Write, order: Sequence[int]) -> Write:
    """Adapt a writer whose axis `i` is the caller's axis `order[i]`."""
    return lambda box, block: write(tuple(box[axis] for axis in order), block.transpose(order))


def checked_axis(axis: int | None, shape: tuple[int, ...]) -> int | None:
    """Return the user's channel axis counted from 0. A 2-D image has none."""
    if axis is not None and axis not in range(-len(shape), len(shape)):
        raise InputError(f"The channel axis cannot be {axis!r} in an image of shape {shape}.")
    return None if axis is None or len(shape) == 2 else int(axis) % len(shape)


def last_axis(shape: Sequence[int]) -> int | None:
    """Return the channel axis of an array that does not name its axes, by this package's convention."""
    return len(shape) - 1 if len(shape) > 2 else None


def looks_bands_first(shape: Sequence[int]) -> bool:
    """Tell whether a cube seems to be a pile of square images."""
    return len(shape) == 3 and shape[0] != shape[1] == shape[2]
