"""One layer, or several that are the channels of one image, as the array that the core takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Image

from s3ttv import InputError

from ._arrays import Joined
from ._axes import full_resolution, wavelengths

FILE_KEY = "s3ttv_file"  # Where the reader keeps, in a layer's metadata, what its file said.


@dataclass(frozen=True)
class Stack:
    """What is to be denoised. Axes are those of `data`, which has one more than an RGB or a joined layer.

    Other threads may use everything but `layers`.
    """

    layers: tuple[Image, ...]
    channel_axis: int | None
    data: Any = field(compare=False)
    missing: dict[str, Any] = field(compare=False)
    wavelengths: np.ndarray | None = field(compare=False)
    # Tells a stack from one made before a layer was given new data.
    array_ids: tuple[int, ...]

    @classmethod
    def from_layers(cls, layers: Sequence[Image], channel_axis: int | None) -> Stack:
        """Join several layers along a new first axis, or take one with its own `channel_axis`."""
        if not layers:
            raise InputError("There is no image layer. Open an image, or try File > Open Sample > s3ttv.")
        arrays = [full_resolution(layer) for layer in layers]
        data: Any = arrays[0]
        if len(layers) > 1:
            _check_joinable(layers)
            data, channel_axis = Joined(arrays), 0
        elif len(data.shape) == 2:
            channel_axis = None
        bands = 1 if channel_axis is None else data.shape[channel_axis]
        return cls(
            layers=tuple(layers),
            channel_axis=channel_axis,
            data=data,
            missing=_missing(layers[0].metadata, data.shape, channel_axis),
            wavelengths=wavelengths(layers[0], bands),
            array_ids=tuple(map(id, arrays)),
        )

    @property
    def name(self) -> str:
        return f"{len(self.layers)} layers" if self.joined else self.layers[0].name

    @property
    def joined(self) -> bool:
        return len(self.layers) > 1

    @property
    def bands(self) -> int:
        return 1 if self.channel_axis is None else self.data.shape[self.channel_axis]

    @property
    def pixel_axes(self) -> list[int]:
        """All axes but the spectral one: any of time and depth, then the rows and the columns."""
        return [axis for axis in range(len(self.data.shape)) if axis != self.channel_axis]

    @property
    def image_axes(self) -> list[int]:
        """The axes of the rows and the columns."""
        return self.pixel_axes[-2:]

    @property
    def layer_axes(self) -> list[int]:
        """The axis that each of the layers' dimensions is."""
        return [dimension + self.joined for dimension in range(self.layers[0].ndim)]

    def shape_of(self, axes: Sequence[int]) -> tuple[int, ...]:
        return tuple(self.data.shape[axis] for axis in axes)

    def locate(self, world: Sequence[float]) -> np.ndarray:
        """Return a point of the viewer's world as a position along every axis."""
        position = np.zeros(len(self.data.shape))
        position[self.layer_axes] = self.layers[0].world_to_data(world)
        return position


def _check_joinable(layers: Sequence[Image]) -> None:
    first = layers[0]
    for layer in layers:
        if layer.rgb:
            raise InputError(f"'{layer.name}' is an RGB layer, not one channel. Denoise it by itself.")
        if full_resolution(layer).shape != full_resolution(first).shape:
            raise InputError(
                f"'{first.name}' has the shape {full_resolution(first).shape} and '{layer.name}' has "
                f"{full_resolution(layer).shape}. Select layers of one shape, or a single layer."
            )


def _missing(metadata: dict[str, Any], shape: tuple[int, ...], channel_axis: int | None) -> dict[str, Any]:
    """Return the core's arguments for the samples that a layer's file marks as missing."""
    arguments: dict[str, Any] = {}
    if isinstance(nodata := metadata.get("nodata"), int | float | np.number) and np.isfinite(nodata):
        arguments["nodata"] = float(nodata)
    # The file's bad bands are not meant if the user has chosen another axis, or cut the layer since.
    source = metadata.get(FILE_KEY, {})
    as_read = source and (tuple(source["shape"]), source["channel_axis"]) == (shape, channel_axis)
    if as_read and (bad_bands := source["skipped_bands"]):
        arguments["bad_bands"] = list(bad_bands)
    return arguments
