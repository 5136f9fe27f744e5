"""Read the user's array as (rows, columns, bands) blocks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._grid import PlaneIndex, Slab, Window, band_count, pixel_axes
from . import checks, containers
from .block import Block


class Region(NamedTuple):
    """Some planes, and a window of each."""

    slab: Slab
    area: Window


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
        bands = band_count(cube.shape, channel_axis)
        source = cls(cube, channel_axis, mask, nodata, checks.checked_bands(bad_bands, bands))
        if mask is not None:
            source._check_mask()
        return source

    @property
    def pixel_shape(self) -> tuple[int, ...]:
        """The array's shape without its channel axis."""
        return tuple(self.cube.shape[axis] for axis in pixel_axes(self.cube.shape, self.channel_axis))

    @property
    def shape(self) -> tuple[int, int, int]:
        """The rows, columns and bands of a plane."""
        return self.pixel_shape[-2], self.pixel_shape[-1], band_count(self.cube.shape, self.channel_axis)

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
    def slab(self) -> Slab:
        return Slab(map(range, self.pixel_shape[:-2]))

    @property
    def planes(self) -> list[PlaneIndex]:
        return self.slab.planes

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
        *_, rows, columns = pixel_axes(self.cube.shape, self.channel_axis)
        return int(np.max(chunks[rows])), int(np.max(chunks[columns]))

    def shape_of(self, region: Region, with_bands: bool) -> tuple[int, ...]:
        """Return the shape, in the user's axes, of a result that covers `region`."""
        shape = [*region.slab.shape, *region.area.shape]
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

    def pieces(self, slab: Slab, window: Window) -> tuple[Any, Any]:
        """Return a window of the array and of the mask, which are still lazy if those are."""
        data = self.cube[self.index(slab.slices, window.slices, True)]
        if self.mask is None:
            return data, None
        with_bands = tuple(self.mask.shape) == tuple(self.cube.shape)
        return data, self.mask[
            self.index(slab.slices if len(self.mask.shape) > 2 else (), window.slices, with_bands)
        ]

    def block(self, data: Any, mask: Any, slab: Slab, window: Window) -> Block:
        """Return the block for what `pieces` gave."""

        def bands_last(piece: np.ndarray) -> np.ndarray:
            with_bands = self.channel_axis is not None and piece.ndim == len(self.cube.shape)
            return np.moveaxis(piece, self.channel_axis or 0, -1) if with_bands else piece[..., None]

        data, excluded = bands_last(_loaded(data)), None
        if mask is not None:
            excluded = bands_last(np.asarray(_loaded(mask)) != 0)
            excluded = np.broadcast_to(excluded, data.shape[:-1] + excluded.shape[-1:])
        if np.ma.is_masked(data):
            excluded = np.ma.getmaskarray(data) | (False if excluded is None else excluded)
        return Block(np.asarray(data), excluded, self.nodata, window, slab)

    def read_slab(self, slab: Slab, window: Window) -> Block:
        return self.block(*self.pieces(slab, window), slab, window)

    def read(self, plane: PlaneIndex, window: Window) -> Block:
        return self.read_slab(Slab.around([plane]), window).plane(plane)

    def select(self, window: tuple[slice, ...] | None) -> Region:
        """Return the region that the user's `window` names."""
        if window is None:
            return Region(self.slab, self.area)
        try:
            slices = (slice(None),) * len(self.slab) + tuple(window) if len(window) == 2 else window
            *planes, rows, columns = ranges = [
                range(*part.indices(size)) for part, size in zip(slices, self.pixel_shape, strict=True)
            ]
        except (TypeError, ValueError, AttributeError):
            more = ", which may follow one for each of the stack's other axes" if self.slab else ""
            raise InputError(
                f"window must be two slices, of rows and of columns{more}, not {window!r}."
            ) from None
        if not all(each and each.step == 1 for each in ranges):
            size = " x ".join(map(str, self.pixel_shape[-len(window) :]))
            raise InputError(f"window must cover some of the {size} pixels, with no step, not {window!r}.")
        return Region(Slab(planes), Window(rows.start, rows.stop, columns.start, columns.stop))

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
