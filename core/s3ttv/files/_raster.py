"""An open raster, and views of parts of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._grid import band_count, pixel_axes
from ._lazy import LazyArray, selected
from ._metadata import Metadata, axis_letters
from ._swath import Swath
from ._units import symbol


@dataclass(frozen=True)
class Raster:
    """An open file. Close it, or use it in a `with` statement.

    Attributes
    ----------
    data : LazyArray
        The samples as stored, not scaled. GIS rasters are (rows, columns, bands); others keep their axes.
    channel_axis : int or None
        The axis of the bands, counted from 0.
    metadata : Metadata
    notes : tuple of str
        What was assumed or ignored in reading it, as sentences for the user.
    variable : str or None
        Which of the file's arrays this is.
    variables : tuple of str
        The arrays to choose from.
    files : tuple of Path
        The file and its side files.
    kind : str
        The format or the product that it was read as, such as "ENVI" or "PRISMA".
    """

    data: LazyArray
    channel_axis: int | None
    metadata: Metadata
    notes: tuple[str, ...]
    variable: str | None
    variables: tuple[str, ...]
    files: tuple[Path, ...]
    _resources: ExitStack = field(repr=False)
    kind: str = ""
    _swath: Swath | None = field(default=None, repr=False)

    @property
    def axes(self) -> str:
        """A letter for each axis: T (time), Z (depth), C (bands), Y, X, or Q where the file does not say.

        A `channel_axis` that the file calls time or depth keeps its T or Z.
        """
        return axis_letters(self.data.shape, self.channel_axis, self.metadata.axes)

    @property
    def pixel_size(self) -> dict[str, tuple[float, str]]:
        """From an axis's letter to its step and its unit, such as "µm", "s", "m" or "degree", or else ""."""
        metadata = self.metadata
        sizes = {letter: (step, symbol(unit)) for letter, (step, unit) in metadata.pixel_size.items()}
        if metadata.geotransform:
            from rasterio.crs import CRS

            unit = symbol(CRS.from_user_input(metadata.crs).units_factor[0]) if metadata.crs else ""
            _, x_column, x_row, _, y_column, y_row = metadata.geotransform
            sizes |= {"Y": (math.hypot(x_row, y_row), unit), "X": (math.hypot(x_column, y_column), unit)}
        return {letter: sizes[letter] for letter in self.axes if letter in sizes}

    def subset(
        self, *, window: tuple[slice, slice] | None = None, bands: Sequence[int] | None = None
    ) -> Raster:
        """Return a view of some rows and columns, and of some bands (from 0), with metadata to match."""
        shape, metadata, swath = self.data.shape, self.metadata, self._swath
        choice: dict[int, Sequence[int]] = {}
        if window is not None:
            *_, row_axis, column_axis = pixel_axes(shape, self.channel_axis)
            rows, columns = range(shape[row_axis])[window[0]], range(shape[column_axis])[window[1]]
            if not (rows and columns and rows.step == columns.step == 1):
                raise InputError(
                    f"The window must be a block within the image's {shape[row_axis]} rows and "
                    f"{shape[column_axis]} columns."
                )
            choice = {row_axis: rows, column_axis: columns}
            metadata = metadata.cropped(rows.start, columns.start)
            if swath is not None:  # The whole scene's control points could all lie outside the window.
                swath = swath.cropped(rows, columns)
                metadata = replace(metadata, gcps=swath.control_points() or metadata.gcps)
        if bands is not None:
            count = band_count(shape, self.channel_axis)
            if len(bands) == 0 or not set(bands) <= set(range(count)):
                raise InputError(f"The image has {count} bands. Choose one or more of those.")
            if self.channel_axis is not None:
                choice[self.channel_axis] = [int(band) for band in bands]
                metadata = metadata.with_bands(choice[self.channel_axis], count)
        return (
            replace(self, data=selected(self.data, choice), metadata=metadata, _swath=swath)
            if choice
            else self
        )

    def close(self) -> None:
        """Release the file."""
        self._resources.close()

    def __enter__(self) -> Raster:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def as_stored(raster: Raster) -> dict[str, Any]:
    """Return what the file says about its samples, as arguments of `denoise`."""
    metadata = raster.metadata
    return {
        "channel_axis": raster.channel_axis,
        "nodata": metadata.nodata,
        "bad_bands": metadata.skipped_bands,
    }
