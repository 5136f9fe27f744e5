"""What the microscopes' own formats share: several images in a file, and more axes than T, Z, C, Y and X."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from .._lazy import LazyArray, concatenated, indexed
from .._metadata import Metadata
from .._spectral import spectral_fields
from .base import Contents
from .variables import choose

RGB = ("#ff0000", "#00ff00", "#0000ff")
_CHANNEL_AXES = ("C", "S", "Λ", "λ")  # Channels, colour samples, excitation and emission wavelengths.


@dataclass(frozen=True)
class Channel:
    name: str = ""
    color: str = ""
    wavelength: float | None = None  # In nm.


@dataclass(frozen=True)
class Image:
    data: LazyArray
    axes: Sequence[str]
    channels: Mapping[str, Sequence[Channel]] = field(default_factory=dict)  # Along each axis that has some.
    pixel_size: Mapping[str, tuple[float | None, str]] = field(default_factory=dict)


def read_one(path: Path, images: Mapping[str, Image], variable: str | None) -> Contents:
    """Return one image. Each stage position, view or phase counts as an image of its own, as "name/P=2"."""
    choices = {
        "/".join(
            [
                name,
                *(
                    f"{image.axes[axis]}={index}"
                    for axis, index in fixed.items()
                    if image.data.shape[axis] > 1
                ),
            ]
        ): (image, fixed)
        for name, image in images.items()
        for fixed in _positions(image)
    }
    shapes = {
        name: [size for axis, size in enumerate(image.data.shape) if axis not in fixed]
        for name, (image, fixed) in choices.items()
    }
    name, notes = choose(path, shapes, variable)
    image, fixed = choices[name]
    data = indexed(image.data, fixed)
    axes = [letter for axis, letter in enumerate(image.axes) if axis not in fixed]
    data, axes, channels = _one_channel_axis(data, axes, image.channels)
    if not channels:
        channels = list(image.channels.get("C", ()))[:1]
    names, colors = tuple(each.name for each in channels), tuple(each.color for each in channels)
    wavelengths = [each.wavelength for each in channels]
    items = {"wavelength": wavelengths if all(wavelengths) else None, "wavelength units": "nm"}
    metadata = Metadata(
        band_names=names if any(names) else None,
        channel_colors=colors if any(colors) else None,
        axes="".join(axes),
        pixel_size={
            letter: (float(f"{abs(step):.12g}"), unit)
            for letter, (step, unit) in image.pixel_size.items()
            if letter in axes and step and math.isfinite(step)
        },
        layout="ome",
        **spectral_fields(items, len(channels), notes),
    )
    several = len(choices) > 1
    return Contents(
        data,
        axes.index("C") if "C" in axes else None,
        metadata,
        notes=notes + ([] if "C" in axes else without_channels("".join(axes))),
        variable=name if several else None,
        variables=list(choices) if several else (),
    )


def without_channels(axes: str) -> list[str]:
    return [f"The axes are {axes}, with no channels, so the image has one band."] if len(axes) > 2 else []


def hex_color(rgb: Iterable[int]) -> str:
    return "#" + bytes(list(map(int, rgb))[:3]).hex()


def _positions(image: Image) -> list[dict[int, int]]:
    """Return the indices to fix: of the axes that are no part of one image, and of those of length 1."""
    shape = image.data.shape
    axes = [
        axis
        for axis, letter in enumerate(image.axes)
        if letter not in ("Y", "X") and (shape[axis] == 1 or letter not in ("T", "Z", *_CHANNEL_AXES))
    ]
    return [
        dict(zip(axes, indices, strict=True)) for indices in product(*(range(shape[axis]) for axis in axes))
    ]


def _one_channel_axis(
    data: LazyArray, axes: list[str], labels: Mapping[str, Sequence[Channel]]
) -> tuple[LazyArray, list[str], list[Channel]]:
    """Fold the axes of channels, colours and wavelengths into one."""
    found = [axis for axis, letter in enumerate(axes) if letter in _CHANNEL_AXES]
    if not found:
        return data, axes, []
    lists = [
        labels[axes[axis]]
        if len(labels.get(axes[axis], ())) == data.shape[axis]
        else [Channel()] * data.shape[axis]
        for axis in found
    ]
    channels = [
        Channel(
            " ".join(each.name for each in parts if each.name),
            next((each.color for each in reversed(parts) if each.color), ""),
            next((each.wavelength for each in reversed(parts) if each.wavelength), None),
        )
        for parts in product(*lists)
    ]
    *outer, inner = found
    if outer:
        indices = product(*(range(data.shape[axis]) for axis in outer))
        pieces = [indexed(data, dict(zip(outer, each, strict=True))) for each in indices]
        data = concatenated(pieces, inner - len(outer))
    return (
        data,
        ["C" if axis == inner else letter for axis, letter in enumerate(axes) if axis not in outer],
        channels,
    )
