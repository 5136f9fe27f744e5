"""One layer, or several that are the channels of one image, as the array that the core takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Image

from s3ttv import InputError

from ._arrays import arranged, joined
from ._axes import FILE_KEY, full_resolution, known_letters, settled_letters, wavelengths

PLANE_WORDS = {"T": "time point", "C": "channel"}


@dataclass(frozen=True)
class Stack:
    """What is to be denoised. Axes are those of `data`, which has one more than an RGB or a joined layer.

    Other threads may use everything but `layers`.
    """

    layers: tuple[Image, ...]
    channel_axis: int | None
    letters: str  # Of the axes of a layer's own array,
    order: tuple[int, ...]  # and the order in which `data` has those.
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
        arrays, several = [full_resolution(layer) for layer in layers], len(layers) > 1
        if several:
            check_joinable(layers)
        if several or len(arrays[0].shape) == 2:
            channel_axis = None
        letters = settled_letters(known_letters(layers[0]), channel_axis)
        order = _core_order(letters, channel_axis)
        views = [arranged(array, order) for array in arrays]
        data = joined(views) if several else views[0]
        axis = 0 if several else None if channel_axis is None else order.index(channel_axis)
        return cls(
            layers=tuple(layers),
            channel_axis=axis,
            letters=letters,
            order=order,
            data=data,
            missing=_missing(layers, channel_axis),
            wavelengths=_wavelengths(layers, 1 if axis is None else data.shape[axis]),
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
    def plane_axes(self) -> list[int]:
        """The axes of time and depth."""
        return self.pixel_axes[:-2]

    @property
    def image_axes(self) -> list[int]:
        """The axes of the rows and the columns."""
        return self.pixel_axes[-2:]

    @property
    def array_axes(self) -> list[int]:
        """The axis that each axis of a layer's own array is."""
        return [self.order.index(axis) + self.joined for axis in range(len(self.order))]

    @property
    def layer_axes(self) -> list[int]:
        """The axis that each of the layers' dimensions is. The colours of an RGB layer are none of those."""
        return self.array_axes[: self.layers[0].ndim]

    @property
    def layer_channel_axis(self) -> int | None:
        """The spectral axis in a layer's own array."""
        return None if self.joined or self.channel_axis is None else self.order[self.channel_axis]

    def shape_of(self, axes: Sequence[int]) -> tuple[int, ...]:
        return tuple(self.data.shape[axis] for axis in axes)

    def locate(self, world: Sequence[float]) -> np.ndarray:
        """Return a point of the viewer's world as a position along every axis."""
        position = np.zeros(len(self.data.shape))
        position[self.layer_axes] = self.layers[0].world_to_data(world)
        return position

    def in_words(self) -> str:
        """Say how the array is read, as in "24 planes of 512 × 512, 2 channels"."""
        planes = [
            _counted(
                self.data.shape[axis], PLANE_WORDS.get(self.letters[self.array_axes.index(axis)], "plane")
            )
            for axis in self.plane_axes
        ]
        image = " × ".join(map(str, self.shape_of(self.image_axes)))
        spectral = self.wavelengths is not None and self.layer_channel_axis is not None
        bands = _counted(self.bands, "band" if spectral else "channel")
        return f"{' × '.join(planes) or 'One image'} of {image}, {bands}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _core_order(letters: str, channel_axis: int | None) -> tuple[int, ...]:
    """Return the axes in an order that the core takes: but for the bands, the rows and columns are last."""
    axes = range(len(letters))
    if all(letters[axis] in "YX" for axis in [axis for axis in axes if axis != channel_axis][-2:]):
        return tuple(axes)
    return tuple(sorted(axes, key=lambda axis: letters[axis] in "YX"))


def check_joinable(layers: Sequence[Image]) -> None:
    first = layers[0]
    for layer in layers:
        if layer.rgb:
            raise InputError(f"'{layer.name}' is an RGB layer, not one channel. Select it by itself.")
        if full_resolution(layer).shape != full_resolution(first).shape:
            raise InputError(
                f"'{first.name}' has the shape {full_resolution(first).shape} and '{layer.name}' has "
                f"{full_resolution(layer).shape}. Select layers of one shape, or a single layer."
            )


def _wavelengths(layers: Sequence[Image], bands: int) -> np.ndarray | None:
    each = [found for layer in layers if (found := wavelengths(layer, 1)) is not None]
    return np.concatenate(each) if len(each) == bands else wavelengths(layers[0], bands)


def _missing(layers: Sequence[Image], channel_axis: int | None) -> dict[str, Any]:
    """Return the core's arguments for the samples that the layers' file marks as missing."""
    arguments: dict[str, Any] = {}
    nodata = layers[0].metadata.get("nodata")
    if isinstance(nodata, int | float | np.number) and np.isfinite(nodata):
        arguments["nodata"] = float(nodata)
    for place, layer in enumerate(layers):
        # The file's bad bands are not meant if the user has chosen another axis, or cut the layer since.
        source, shape = layer.metadata.get(FILE_KEY, {}), tuple(full_resolution(layer).shape)
        if source and (tuple(source["shape"]), source["channel_axis"]) == (shape, channel_axis):
            for band in source["skipped_bands"]:
                arguments.setdefault("bad_bands", []).append(place + band)
    return arguments
