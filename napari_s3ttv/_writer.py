"""Save layers as one image, with their axes, scale and channels, and what their file said about them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from s3ttv import Cancelled, InputError, files

from ._arrays import Box, arranged, channel_of, computed, joined
from ._axes import (
    FILE_KEY,
    RUN_KEY,
    full_resolution,
    guess_spectral_axis,
    known_letters,
    settled_letters,
    wavelengths,
)
from ._display import TAG, Display, colour_of
from ._jobs import wait_for
from ._results import EXTRAS
from ._stack import check_joinable
from ._tasks import Cancel, Progress

LayerData = tuple[Any, dict[str, Any], str]

ORDER = "QTZCYX"  # ImageJ's. Formats that have an order of their own rearrange it.
PER_BAND = ("wavelengths", "fwhm", "scales", "offsets", "units")
RGB = ("#ff0000", "#00ff00", "#0000ff", "")
IMAGES = ("image", "preview")  # The parts that are in the source's units.


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Write one layer, or several as the channels of one image."""
    return _write(Path(path), layers, source_type=False)


def write_in_source_type(path: str, layers: list[LayerData]) -> list[str]:
    """Write as `write_layers` does, but round and clip a result to the data type of its source."""
    return _write(Path(path), layers, source_type=True)


def _write(path: Path, given: list[LayerData], source_type: bool) -> list[str]:
    layers = [Image(data, **settings | {"visible": False}) for data, settings, _ in given]
    if len(layers) > 1:
        check_joinable(layers)
    arrays, letters = [full_resolution(layer) for layer in layers], _letters(layers)
    records = [layer.metadata.get(RUN_KEY, {}) for layer in layers]
    parts = {record.get("part", "image") for record in records}
    metadata = _described(layers, letters)
    if "options" in records[0]:
        metadata = metadata.with_options(records[0]["options"])
    if parts <= {*EXTRAS, "removed"}:
        part = min(parts)
        metadata = metadata.for_part(part if part in EXTRAS else "residual")
        metadata = replace(metadata, tags=metadata.tags | {"s3ttv_part": part})
    if parts == {"warning_map"} and "C" in letters:  # It is the same in every band.
        arrays, letters = [channel_of(arrays[0], letters.index("C"), 0)], letters.replace("C", "")
    else:
        display = Display.of(layers, letters, arrays[0].shape, metadata.tags.get("s3ttv_part"))
        metadata = replace(metadata, tags=metadata.tags | display.tags())

    data, letters = (joined(arrays), "C" + letters) if len(arrays) > 1 else (arrays[0], letters)
    order = sorted(range(len(letters)), key=lambda axis: ORDER.index(letters[axis]))
    letters = "".join(letters[axis] for axis in order)
    # napari's dialog has asked about the name that it gave, but not about one that is completed here.
    named = bool(path.suffix) and " " not in path.suffix
    if not named:
        path = path.with_name(path.name + (".tif" if metadata.georeferenced else ".ome.tif"))
    if path.suffix.lower() in (".tif", ".tiff") and not metadata.georeferenced:
        metadata = replace(metadata, layout="imagej")
    sources = [record.get("source", {}) for record in records]
    types = [source.get("dtype", array.dtype) for source, array in zip(sources, arrays, strict=False)]
    inputs = [file for layer in layers for file in layer.metadata.get(FILE_KEY, {}).get("files", ())]
    write = partial(
        files.write_raster,
        path,
        metadata=replace(metadata, axes=letters),
        channel_axis=letters.index("C") if "C" in letters else None,
        dtype=np.result_type(*types) if source_type and parts <= set(IMAGES) else None,
        overwrite=named,
        inputs=inputs + [source["path"] for source in sources if source.get("path")],
    )
    try:
        written = wait_for(partial(_watched, write, arranged(data, order)), f"Saving {path.name}…")
    except Cancelled:
        raise InputError(f"Saving was cancelled, and {path.name} was not written.") from None
    return list(map(str, written))


def _watched(write: Any, data: Any, progress: Progress, cancel: Cancel) -> list[Path]:
    """Call `write` with an array that reports how much of it has been read."""
    done = 0

    def read(box: Box) -> np.ndarray:
        nonlocal done
        if cancel():
            raise Cancelled
        progress(done / math.prod(data.shape))
        block = np.asarray(data[box])
        done += block.size
        return block

    return write(computed(data, read))


def _letters(layers: Sequence[Image]) -> str:
    """Name the axes of the layers' arrays. Planes of no known kind become depth, then time."""
    known = known_letters(layers[0])
    letters = settled_letters(known, guess_spectral_axis(layers[0]) if len(layers) == 1 else None)
    if len(layers) > 1 and "C" in letters:
        raise InputError(f"'{layers[0].name}' has channels of its own. Save each such layer by itself.")
    free = [letter for letter in "TZ" if letter not in letters]
    if letters.count("I") > len(free):
        return letters.replace("I", "Q")
    return "".join(free.pop() if letter == "I" else letter for letter in letters[::-1])[::-1]


def _described(layers: Sequence[Image], letters: str) -> files.Metadata:
    """Return the metadata of the image that the layers make together."""
    first, each = layers[0], [_of_layer(layer, letters) for layer in layers]
    metadata = replace(each[0], pixel_size=_pixel_size(first, letters, each[0]))
    if len(layers) > 1:
        lists = {name: [getattr(own, name) for own in each] for name in PER_BAND}
        known: dict[str, Any] = {name: sum(values, ()) for name, values in lists.items() if all(values)}
        metadata = replace(
            metadata.with_bands([], 0),
            **known,
            band_names=tuple(map(_channel_name, layers)),
            bad_bands=tuple(band for band, own in enumerate(each) if own.bad_bands),
        )
    if "C" not in letters:
        return replace(metadata, channel_colors=tuple(map(colour_of, layers)))
    return (
        replace(metadata, channel_colors=RGB[: full_resolution(first).shape[-1]]) if first.rgb else metadata
    )


def _of_layer(layer: Image, letters: str) -> files.Metadata:
    """Return what the layer's file said, as far as it still holds for the layer."""
    sizes = dict(zip(letters, full_resolution(layer).shape, strict=True))
    bands, source, record = sizes.get("C", 1), layer.metadata.get(FILE_KEY), layer.metadata.get(RUN_KEY, {})
    if not source:
        if (found := wavelengths(layer, bands)) is None:
            return files.Metadata()
        return files.Metadata(
            wavelengths=tuple(found.tolist()), wavelength_units=layer.metadata.get("wavelength_units")
        )

    metadata, stored = (
        files.Metadata.from_dict(source["metadata"]),
        dict(zip(source["axes"], source["shape"], strict=True)),
    )
    metadata = replace(metadata, tags={key: text for key, text in metadata.tags.items() if key != TAG})
    if bands != stored.get("C", 1):  # Some of its bands, or a projection. A scale that all share still holds.
        shared: dict[str, Any] = {
            name: values[:1] * bands
            for name in ("scales", "offsets", "units")
            if len(set(values := getattr(metadata, name) or ())) == 1
        }
        metadata = replace(metadata.with_bands([], 0), **shared)
    if record.get("part") == "preview":
        return metadata.cropped(*(record["origin"][record["axes"].index(letter)] for letter in "YX"))
    if metadata.georeferenced and (sizes["Y"], sizes["X"]) != (stored["Y"], stored["X"]):
        raise InputError(
            f"'{layer.name}' no longer has the {stored['Y']} × {stored['X']} pixels of its file, so the "
            "file's georeferencing would be wrong. Save it with napari's own writer."
        )
    return metadata


def _pixel_size(layer: Image, letters: str, of_file: files.Metadata) -> dict[str, tuple[float, str]]:
    sizes = {}
    for letter, step, unit in zip(letters, np.abs(layer.scale).tolist(), layer.units, strict=False):
        stored_step, stored_unit = of_file.pixel_size.get(letter, (None, ""))
        # napari drops the units when it splits a stack, and it does not know every unit.
        text = f"{unit:~}" if str(unit) != "pixel" else stored_unit if step == stored_step else ""
        if letter in "TZYX" and (text or step != 1):
            sizes[letter] = (step, text)
    return sizes


def _channel_name(layer: Image) -> str:
    """Return a layer's name, or its source's if it still has the one that it was given."""
    source = layer.metadata.get(RUN_KEY, {}).get("source", {}).get("name")
    return source if source and layer.name.startswith(f"{source} denoised") else layer.name
