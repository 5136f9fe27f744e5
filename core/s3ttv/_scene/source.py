"""Check the user's array, and read it as (rows, columns, bands) blocks."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .._grid import Window

PlaneIndex = tuple[int, ...]


@dataclass(frozen=True)
class Block:
    """A window of one plane as the user gave it. `excluded` marks samples to leave out, and broadcasts."""

    data: np.ndarray
    excluded: np.ndarray | None
    nodata: float | None
    window: Window

    def original(self, window: Window) -> np.ndarray:
        return self.data[window.within(self.window)]

    def values(self, window: Window, bands: np.ndarray | None = None) -> np.ndarray:
        """Return floats that are NaN where missing. They may be a view of the user's array."""
        place = window.within(self.window)
        data = self.data[place]
        excluded = None if self.excluded is None else self.excluded[place]
        if bands is not None and len(bands) < data.shape[2]:
            data = data.take(bands, axis=2)
            excluded = (
                excluded if excluded is None or excluded.shape[2] == 1 else excluded.take(bands, axis=2)
            )
        wide = data.dtype.itemsize > (4 if data.dtype.kind == "f" else 2)
        with np.errstate(over="ignore"):
            values = np.asarray(data, np.float64 if wide else np.float32, order=_order(data))
            if self.nodata is not None:
                blank = data == self.nodata
                excluded = blank if excluded is None else blank | excluded
        if data.dtype.kind == "f" and np.isinf(values).any():
            excluded = np.isinf(values) if excluded is None else np.isinf(values) | excluded
        return values if excluded is None or not excluded.any() else np.where(excluded, np.nan, values)


def _order(data: np.ndarray) -> Any:
    """Only an array whose spectra are already adjacent in memory is used without a copy."""
    return None if data.strides[0] > data.strides[1] == data.shape[2] * data.itemsize else "C"


@dataclass(frozen=True)
class Source:
    """The user's array, with what is known about its axes and its missing samples."""

    cube: Any
    channel_axis: int | None
    mask: Any
    nodata: float | None
    bad_bands: tuple[int, ...]

    @classmethod
    def of(
        cls, cube: Any, channel_axis: int | None, mask: Any, nodata: Any, bad_bands: Sequence[int]
    ) -> Source:
        cube = _checked_cube(cube)
        channel_axis = _checked_axis(channel_axis, tuple(cube.shape))
        if nodata is not None and not isinstance(nodata, numbers.Real):
            raise InputError(f"nodata must be one number, not {nodata!r}. For more, use mask.")
        bands = 1 if channel_axis is None else cube.shape[channel_axis]
        source = cls(
            cube,
            channel_axis,
            None if mask is None else _as_array(mask, "mask"),
            None if nodata is None or nodata != nodata else float(nodata),
            _checked_bands(bad_bands, bands),
        )
        if mask is not None:
            source._check_mask()
        return source

    @property
    def pixel_shape(self) -> tuple[int, ...]:
        """The array's shape without its channel axis."""
        return tuple(size for axis, size in enumerate(self.cube.shape) if axis != self.channel_axis)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The rows, columns and bands of a plane."""
        bands = 1 if self.channel_axis is None else self.cube.shape[self.channel_axis]
        return self.pixel_shape[-2], self.pixel_shape[-1], bands

    @property
    def layout(self) -> tuple[int, ...]:
        return (*self.pixel_shape, self.shape[2])

    @property
    def area(self) -> Window:
        return Window.whole(self.shape)

    @property
    def planes(self) -> list[PlaneIndex]:
        return list(np.ndindex(self.pixel_shape[:-2]))

    @property
    def result_dtype(self) -> np.dtype:
        dtype = np.dtype(self.cube.dtype)
        return np.dtype(np.float64 if dtype.kind == "f" and dtype.itemsize > 4 else np.float32)

    @property
    def chunk_shape(self) -> tuple[int, int]:
        """The rows and columns that the array is stored in; a row if it does not say."""
        chunks = getattr(self.cube, "chunks", None)
        if not isinstance(chunks, tuple) or len(chunks) != len(self.cube.shape):
            return 1, self.shape[1]
        sizes = [int(np.max(size)) for axis, size in enumerate(chunks) if axis != self.channel_axis]
        return sizes[-2], sizes[-1]

    def shape_of(self, area: Window, with_bands: bool) -> tuple[int, ...]:
        """Return the shape, in the user's axes, of a result that covers `area`."""
        shape = [*self.pixel_shape[:-2], *area.shape]
        if with_bands and self.channel_axis is not None:
            shape.insert(self.channel_axis, self.shape[2])
        return tuple(shape)

    def index(self, plane: tuple[Any, ...], slices: tuple[slice, slice], with_bands: bool) -> tuple[Any, ...]:
        """Return the index of a plane's rows and columns in the user's axes."""
        index: list[Any] = [*plane, *slices]
        if with_bands and self.channel_axis is not None:
            index.insert(self.channel_axis, slice(0, self.shape[2]))
        return tuple(index)

    def bands_last(self, piece: Any) -> Any:
        """Return what `index` selects as a (rows, columns, bands) view."""
        return piece[..., None] if piece.ndim == 2 else np.moveaxis(piece, self._band_position, 2)

    def in_user_order(self, piece: Any) -> Any:
        """Undo `bands_last`. A piece without bands is returned as it is."""
        if piece.ndim == 2:
            return piece
        return piece[..., 0] if self.channel_axis is None else np.moveaxis(piece, 2, self._band_position)

    def pieces(self, plane: PlaneIndex, window: Window) -> tuple[Any, Any]:
        """Return a window of the array and of the mask, which are still lazy if those are."""
        data = self.cube[self.index(plane, window.slices, True)]
        if self.mask is None:
            return data, None
        with_bands = tuple(self.mask.shape) == tuple(self.cube.shape)
        return data, self.mask[
            self.index(plane if len(self.mask.shape) > 2 else (), window.slices, with_bands)
        ]

    def block(self, data: Any, mask: Any, window: Window) -> Block:
        """Return the block for what `pieces` gave."""
        data = self.bands_last(_loaded(data))
        excluded = None if mask is None else self.bands_last(np.asarray(_loaded(mask)) != 0)
        if np.ma.is_masked(data):
            excluded = data.mask if excluded is None else data.mask | excluded
        return Block(np.asarray(data), excluded, self.nodata, window)

    def read(self, plane: PlaneIndex, window: Window) -> Block:
        return self.block(*self.pieces(plane, window), window)

    def select(self, window: tuple[slice, slice] | None) -> Window:
        """Return the area that the user's `window` names."""
        if window is None:
            return self.area
        try:
            rows, columns = (part.indices(size) for part, size in zip(window, self.shape[:2], strict=True))
        except (TypeError, ValueError, AttributeError):
            raise InputError(f"window must be two slices, of rows and of columns, not {window!r}.") from None
        area = Window(*rows[:2], *columns[:2])
        if rows[2] != 1 or columns[2] != 1 or not area.pixels:
            size = f"{self.shape[0]} x {self.shape[1]}"
            raise InputError(f"window must cover some of the {size} pixels, with no step, not {window!r}.")
        return area

    @property
    def _band_position(self) -> int:
        return max((self.channel_axis or 0) - len(self.pixel_shape[:-2]), 0)

    def _check_mask(self) -> None:
        allowed = dict.fromkeys([tuple(self.cube.shape), self.pixel_shape, self.shape[:2]])
        if tuple(self.mask.shape) not in allowed:
            shapes = " or ".join(map(str, allowed))
            raise InputError(f"mask has the shape {tuple(self.mask.shape)}, but must have {shapes}.")


def _loaded(piece: Any) -> np.ndarray:
    # Unlike a conversion, computing a dask array keeps the mask of masked chunks.
    return np.asanyarray(piece.compute() if hasattr(piece, "compute") else piece)


def _as_array(array: Any, name: str) -> Any:
    array = array.data if hasattr(array, "dims") else array
    try:
        if isinstance(array, np.matrix) or not all(hasattr(array, each) for each in ("shape", "dtype")):
            array = np.asarray(array)
        kind = np.dtype(array.dtype).kind
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} is not a NumPy-like array of numbers: {error}") from None
    if kind == "c":
        raise InputError(
            f"The {name} is complex. Take its magnitude, or its real and imaginary parts in turn."
        )
    if kind not in "biuf":
        raise InputError(f"The {name} must be an array of numbers, not of {array.dtype}.")
    return array


def _checked_cube(cube: Any) -> Any:
    if isinstance(cube, str) or hasattr(cube, "__fspath__"):
        raise InputError("The image must be an array, not a path. For files, use s3ttv.files.denoise_file.")
    cube = _as_array(cube, "image")
    shape = tuple(cube.shape)
    if len(shape) < 2:
        raise InputError(f"The image has the shape {shape}, but needs at least rows and columns.")
    if any(size != size for size in shape):
        raise InputError("The image's shape is not known yet. Call its compute_chunk_sizes() first.")
    if 0 in shape:
        raise InputError(f"The image is empty: its shape is {shape}. Check how it was read or cropped.")
    return cube


def _checked_axis(axis: Any, shape: tuple[int, ...]) -> int | None:
    count = len(shape)
    if axis is None or (count == 2 and axis == -1):
        return None
    if count == 2:
        raise InputError(
            f"An image of shape {shape} has only rows and columns. Leave channel_axis out, or reshape "
            "a table of spectra to (rows, columns, bands)."
        )
    if not isinstance(axis, numbers.Integral) or isinstance(axis, bool) or not -count <= int(axis) < count:
        raise InputError(
            f"channel_axis must be None or from {-count} to {count - 1} for shape {shape}, not {axis!r}."
        )
    return int(axis) % count


def _checked_bands(bad_bands: Any, bands: int) -> tuple[int, ...]:
    chosen = np.atleast_1d(
        () if bad_bands is None else list(bad_bands) if np.iterable(bad_bands) else bad_bands
    )
    if chosen.size and (chosen.dtype.kind not in "iu" or chosen.min() < 0 or chosen.max() >= bands):
        raise InputError(f"bad_bands must be band numbers from 0 to {bands - 1}, not {bad_bands!r}.")
    return tuple(int(band) for band in np.unique(chosen))
