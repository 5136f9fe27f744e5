"""Read the user's array as (rows, columns, bands) blocks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .._grid import Window
from . import checks, containers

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
        with np.errstate(over="ignore"):
            values = np.asarray(data, working_dtype(data.dtype), order=_order(data))
            if self.nodata is not None:
                blank = data == self.nodata
                excluded = blank if excluded is None else blank | excluded
        if data.dtype.kind == "f" and np.isinf(values).any():
            excluded = np.isinf(values) if excluded is None else np.isinf(values) | excluded
        return values if excluded is None or not excluded.any() else np.where(excluded, np.nan, values)


def working_dtype(dtype: np.dtype) -> np.dtype:
    """Return float32 if it holds every value of `dtype`, or else float64."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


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
        """Check the arguments of `denoise` that describe the image."""
        nodata = checks.checked_nodata(containers.declared_nodata(cube) if nodata is None else nodata)
        mask = None if mask is None else checks.as_array(containers.aligned(mask, cube), "mask")
        cube = checks.checked_cube(cube)
        channel_axis = checks.checked_axis(channel_axis, tuple(cube.shape))
        bands = 1 if channel_axis is None else cube.shape[channel_axis]
        source = cls(cube, channel_axis, mask, nodata, checks.checked_bands(bad_bands, bands))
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
        """The array's shape with its bands last."""
        return (*self.pixel_shape, self.shape[2])

    @property
    def signature(self) -> tuple[Any, ...]:
        """What must be the same for one model to serve two sources."""
        return self.layout, self.bad_bands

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
        index = self.index(plane if len(self.mask.shape) > 2 else (), window.slices, with_bands)
        return data, self.mask[index]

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
