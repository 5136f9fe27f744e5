"""The parts that a run can make, and the arrays that they are written to."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .._grid import PlaneIndex, Slab, Window
from .source import Region, Source

SIDE_PARTS = ("stripes", "sparse", "residual", "warning_map")
PARTS = ("image", *SIDE_PARTS)

Buffers = dict[PlaneIndex, dict[str, np.ndarray]]  # For each plane, its parts with the bands last.


def has_bands(name: str) -> bool:
    return name != "warning_map"


def dtype_of(name: str, result_dtype: np.dtype) -> np.dtype:
    return result_dtype if has_bands(name) else np.dtype(np.float32)


def allocate(source: Source, region: Region, names: Collection[str]) -> dict[str, Any]:
    try:
        return {
            name: np.empty(source.shape_of(region, has_bands(name)), dtype_of(name, source.result_dtype))
            for name in names
        }
    except MemoryError:
        raise InputError(
            "The result does not fit in memory. Use s3ttv.files.denoise_file, a dask array, "
            "or restore's `out`."
        ) from None


def checked(source: Source, region: Region, out: Mapping[str, Any]) -> dict[str, Any]:
    """Return the user's `out`, if it can take the parts of `region`."""
    if not isinstance(out, Mapping) or not set(out) <= set(PARTS):
        raise InputError(f"out must be a dict from some of {', '.join(PARTS)} to arrays.")
    for name, target in out.items():
        shape = source.shape_of(region, has_bands(name))
        if isinstance(target, np.ndarray):
            usable = target.dtype.kind == "f" and target.flags.writeable
        else:
            usable = hasattr(target, "__setitem__") and not isinstance(target, list)
        if not usable:
            raise InputError(f"out[{name!r}] must be a writable array of floats.")
        if tuple(getattr(target, "shape", shape)) != shape:
            raise InputError(f"out[{name!r}] has the shape {tuple(target.shape)}, but must have {shape}.")
        arrays = isinstance(target, np.ndarray) and isinstance(source.cube, np.ndarray)
        if target is source.cube or (arrays and np.may_share_memory(target, source.cube)):
            raise InputError(f"out[{name!r}] is the input, which is read until the end. Give another array.")
    return dict(out)


@dataclass(frozen=True)
class Writer:
    """Where the tiles go. The arrays of `out` cover `region`."""

    source: Source
    region: Region
    out: Mapping[str, Any]

    def views(self, slab: Slab, window: Window) -> Buffers:
        """Return a window of each NumPy target, with the bands last, to be filled in place."""

        def view(name: str, plane: PlaneIndex) -> np.ndarray:
            piece = self.out[name][self._index(name, plane, window)]
            return self.source.bands_last(piece) if has_bands(name) else piece

        return {plane: {name: view(name, plane) for name in self.out} for plane in slab.planes}

    def write(self, window: Window, buffers: Buffers) -> None:
        for plane, parts in buffers.items():
            for name, buffer in parts.items():
                self.out[name][self._index(name, plane, window)] = self.source.in_user_order(buffer)

    def _index(self, name: str, plane: PlaneIndex, window: Window) -> tuple[Any, ...]:
        place = Slab.around([plane]).within(self.region.slab).planes[0]
        return self.source.index(place, window.within(self.region.area), has_bands(name))
