"""Open a file as layers that remember its axes, scale, channels, wavelengths and georeferencing."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from posixpath import dirname
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.notifications import show_error, show_info, show_warning
from npe2 import read as read_with_plugin

from s3ttv import InputError, files

from ._arrays import MEGABYTE, arranged, channel_of, joined
from ._axes import FEW_CHANNELS, FILE_KEY, looks_bands_last
from ._display import stored_display

LayerData = tuple[Any, dict[str, Any], str]

LARGEST_LOADED = 256 * MEGABYTE  # A larger image stays in its file, at the price of a slower band slider.
CONTRAST_SIDE = 128  # The contrast is set from a few windows of this side, as a large file is slow to read.
CONTRAST_PERCENTILES = (0.1, 99.9)  # A few hot pixels must not turn the rest black.
CONTRAST_PLACES = (0.25, 0.5, 0.75)  # Along the diagonal, since the corners are often blank.
CONTRAST_BANDS = 16  # Enough to span the spectrum.
CUBE_LABELS = {"C": "band", "Y": "row", "X": "column"}
COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")  # For channels that have none.
AXIS_NOTE = "'channel axis'"  # The core's note on a channel axis that it had to guess names this option.


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[Any]]:
    """Accept every file. napari offers a reader by the file's suffix, so a refusal would be a dead end."""
    return read_image


def read_image(path: str | Sequence[str]) -> list[Any]:
    """Open a file, or several as one stack. What s3ttv cannot read is passed on to napari's own reader."""
    paths = [os.fspath(path)] if isinstance(path, str | os.PathLike) else list(map(os.fspath, path))
    try:
        return _stacked([read_layers(each) for each in paths])
    except InputError as error:
        with suppress(Exception):  # Its decoders raise errors of every class.
            layers = read_with_plugin(paths, stack=len(paths) > 1, plugin_name="napari")
            show_warning(f"Opened with napari's own reader, because s3ttv says: {error}")
            return layers
        # Of an exception, napari would show a traceback and "failed", but not the cause.
        show_error(str(error))
        return [(None,)]  # napari's way to say "no layers".


def read_layers(path: str, variable: str | None = None) -> list[LayerData]:
    """Return the layers of one image of a file: by default, the one that the core takes."""
    raster = files.open_raster(path, variable=variable)
    display = stored_display(raster)
    letters, described = (raster.axes, raster.metadata) if display else _as_stated(raster)
    bands = raster.data.shape[letters.index("C")] if "C" in letters else 1
    rgb = _is_picture(raster) and letters.endswith("C")
    if display:
        wanted, split = display.axes, "C" not in display.axes
    else:
        microscopy = described.layout in ("ome", "imagej") and not described.georeferenced
        split = bands == 1 or (microscopy and bands <= FEW_CHANNELS and not rgb)
        # napari shows the last two axes.
        wanted = letters.replace("C", "") if split else letters if rgb else _image_last(letters)

    levels: list[Any] = [raster.data.with_nan()]
    if levels[0].size * levels[0].dtype.itemsize <= LARGEST_LOADED:
        with raster:
            levels = [np.asarray(levels[0])]
    else:
        # Without the rest of its pyramid, napari would read whole planes.
        names = [name for name in _coarser_levels(raster) if dirname(name) == dirname(raster.variable or "")]
        levels += [files.open_raster(path, variable=name).data.with_nan() for name in names]
    for note in raster.notes:
        if AXIS_NOTE not in note and not note.startswith("The axes are"):  # The dock says how it reads those.
            show_info(note.replace("The option 'variable' chooses", "The s3ttv dock can open"))

    shared = {"rgb": rgb, **_axes_settings(raster, wanted[:-1] if rgb else wanted)}
    layers = []
    for channel in range(bands if split else 1):
        arrays, own, has = levels, described, letters
        if split and "C" in letters:
            arrays = [channel_of(level, letters.index("C"), channel) for level in levels]
            own, has = described.with_bands([channel], bands), letters.replace("C", "")
        arrays = [arranged(array, _places(wanted, has)) for array in arrays]
        settings: dict[str, Any] = {"metadata": _metadata(path, raster, own, wanted, arrays[0].shape)}
        if variable is not None:
            settings["name"] = variable
        if split:
            settings |= _channel_settings(path, own, channel, bands)
        if display:
            settings |= display.layers[channel]
        else:
            settings |= shared | (
                {} if rgb else {"contrast_limits": _contrast_limits(arrays[-1], own.nodata)}
            )
        layers.append((arrays if len(arrays) > 1 else arrays[0], settings, "image"))
    return layers


def _as_stated(raster: files.Raster) -> tuple[str, files.Metadata]:
    """Return the axes' letters and the metadata. The pages of a bare stack are not taken for its bands."""
    described, shape = raster.metadata, raster.data.shape
    guessed = raster.kind == "NumPy" or any(AXIS_NOTE in note for note in raster.notes)
    if not guessed or described.wavelengths or described.georeferenced:
        return raster.axes, described
    if len(shape) == 3 and raster.channel_axis == 2 and looks_bands_last(shape):
        return raster.axes, described
    # ImageJ calls the pages of any stack slices, and they most often are.
    return raster.axes if "Z" in raster.axes else "Q" * len(shape), described.with_bands([], 0)


def _is_picture(raster: files.Raster) -> bool:
    described = raster.metadata
    coloured = described.colors == ("red", "green", "blue") or (described.axes or "").endswith("S")
    return coloured and raster.data.shape[-1] in (3, 4) and raster.data.with_nan().dtype == np.uint8


def _image_last(letters: str) -> str:
    return "".join(sorted(letters, key=lambda letter: letter in "YX"))


def _places(wanted: str, letters: str) -> list[int | None]:
    """Return where each wanted letter is. Equal letters keep their order, and one that is absent is None."""
    left = list(enumerate(letters))
    places: list[int | None] = []
    for letter in wanted:
        found = next((pair for pair in left if pair[1] == letter), None)
        places.append(None if found is None else left.pop(left.index(found))[0])
    return places


def _coarser_levels(raster: files.Raster) -> list[str]:
    """Return the variables of an OME-Zarr that are no image's finest level."""
    names = raster.variables if raster.kind == "OME-Zarr" else ()
    return [name for before, name in pairwise(names) if dirname(before) == dirname(name)]


def _axes_settings(raster: files.Raster, letters: str) -> dict[str, Any]:
    labels = CUBE_LABELS if raster.metadata.axes is None else {}
    sizes = [raster.pixel_size.get(letter, (1, "")) for letter in letters]
    return {
        "axis_labels": [
            str(axis) if letter == "Q" else labels.get(letter, letter)
            for axis, letter in enumerate(letters, -len(letters))
        ],
        "scale": [step for step, _ in sizes],
        "units": [unit if _is_unit(unit) else "pixel" for _, unit in sizes],
    }


def _is_unit(text: str) -> bool:
    """Tell whether napari takes a unit."""
    try:
        Image(np.zeros((1, 1)), units=text, visible=False)
    except Exception:  # Pint raises errors of many classes for text that it cannot parse.
        return False
    return bool(text)


def _channel_settings(path: str, described: files.Metadata, channel: int, count: int) -> dict[str, Any]:
    (name,), (colour,) = described.band_names or ("",), described.channel_colors or ("",)
    settings = {"colormap": "gray" if colour == "#ffffff" else colour} if colour else {}
    if count == 1:
        return settings
    return {
        "name": name or f"{Path(path).name.partition('.')[0]} [{channel}]",
        "colormap": COLOURS[channel % len(COLOURS)],
        "blending": "additive" if channel else "translucent_no_depth",
    } | settings


def _metadata(
    path: str, raster: files.Raster, described: files.Metadata, axes: str, shape: tuple[int, ...]
) -> dict[str, Any]:
    metadata: dict[str, Any] = {
        FILE_KEY: {
            "files": [str(file.resolve()) for file in raster.files],
            "image": (os.path.abspath(path), raster.variable),
            "other_images": [
                name for name in raster.variables if name not in (raster.variable, *_coarser_levels(raster))
            ],
            "shape": shape,
            "axes": axes,
            "channel_axis": axes.index("C") if "C" in axes else None,
            "skipped_bands": described.skipped_bands,
            "metadata": replace(described, pixel_size=raster.pixel_size).to_dict(),
        }
    }
    if described.wavelengths:
        metadata["wavelengths"] = np.array(described.wavelengths)
        metadata["wavelength_units"] = described.wavelength_units
    if described.nodata is not None:
        metadata["nodata"] = described.nodata
    return metadata


def _stacked(opened: list[list[LayerData]]) -> list[LayerData]:
    """Join the layers of several files along a new first axis, as File > Open Files as Stack asks."""
    if len(opened) == 1:
        return opened[0]
    arrays = [[data[0] if isinstance(data, list) else data for data, _, _ in layers] for layers in opened]
    if len({tuple(array.shape for array in each) for each in arrays}) > 1:
        raise InputError("These files differ in their shapes or channels. Open them one by one.")
    layers = []
    for channel, (_, settings, kind) in enumerate(opened[0]):
        record = settings["metadata"][FILE_KEY]
        record["files"] = [
            file for each in opened for file in each[channel][1]["metadata"][FILE_KEY]["files"]
        ]
        record["shape"], record["axes"] = (len(opened), *record["shape"]), "Q" + record["axes"]
        record["channel_axis"] = record["axes"].index("C") if "C" in record["axes"] else None
        first = {"axis_labels": str(-1 - len(settings["scale"])), "scale": 1, "units": "pixel"}
        settings |= {name: [value, *settings[name]] for name, value in first.items()}
        for name in ("translate", "rotate", "shear", "affine"):
            settings.pop(name, None)
        layers.append((joined([each[channel] for each in arrays]), settings, kind))
    return layers


def _contrast_limits(data: Any, nodata: float | None) -> tuple[float, float]:
    """Leave nodata out of the limits, which napari would not."""
    *leading, rows, columns = data.shape
    bands = tuple(slice(None, None, 1 + size // CONTRAST_BANDS) for size in leading)
    windows = []
    for share in CONTRAST_PLACES:
        corner = (int(share * max(size - CONTRAST_SIDE, 0)) for size in (rows, columns))
        windows.append(data[(*bands, *(slice(start, start + CONTRAST_SIDE) for start in corner))])
    samples = np.array(windows)
    samples = samples[np.isfinite(samples) & (samples != nodata)]
    low, high = map(float, np.percentile(samples, CONTRAST_PERCENTILES)) if samples.size else (0, 1)
    return low, high if high > low else low + 1
