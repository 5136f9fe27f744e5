"""The parts that a run can make, and the arrays that they are written to."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .._grid import Window
from .source import PlaneIndex, Source

SIDE_PARTS = ("stripes", "sparse", "residual", "warning_map")
PARTS = ("image", *SIDE_PARTS)


def has_bands(name: str) -> bool:
    return name != "warning_map"


def dtype_of(name: str, result_dtype: np.dtype) -> np.dtype:
    return result_dtype if has_bands(name) else np.dtype(np.float32)


def allocate(source: Source, area: Window, names: Collection[str]) -> dict[str, Any]:
    try:
        return {
            name: np.empty(source.shape_of(area, has_bands(name)), dtype_of(name, source.result_dtype))
            for name in names
        }
    except MemoryError:
        raise InputError(
            "The result does not fit in memory. Use s3ttv.files.denoise_file, a dask array, "
            "or restore's `out`."
        ) from None


def checked(source: Source, area: Window, out: Mapping[str, Any]) -> dict[str, Any]:
    """Return the user's `out`, if it can take the parts of `area`."""
    if not isinstance(out, Mapping) or not set(out) <= set(PARTS):
        raise InputError(f"out must be a dict from some of {', '.join(PARTS)} to arrays.")
    for name, target in out.items():
        shape = source.shape_of(area, has_bands(name))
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
    """Where the tiles of one plane go. The arrays of `out` cover `area`."""

    source: Source
    plane: PlaneIndex
    area: Window
    out: Mapping[str, Any]

    def views(self, window: Window) -> dict[str, np.ndarray]:
        """Return a window of each NumPy target, with the bands last, to be filled in place."""
        views = {name: target[self._index(name, window)] for name, target in self.out.items()}
        return {
            name: self.source.bands_last(view) if has_bands(name) else view for name, view in views.items()
        }

    def write(self, window: Window, buffers: Mapping[str, np.ndarray]) -> None:
        for name, buffer in buffers.items():
            self.out[name][self._index(name, window)] = self.source.in_user_order(buffer)

    def _index(self, name: str, window: Window) -> tuple[Any, ...]:
        return self.source.index(self.plane, window.within(self.area), has_bands(name))
