"""A folder with a file for each band, as Landsat, Sentinel-2 and filter wheels give them."""

from __future__ import annotations

import math
import re
import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ..._grid import band_count, pixel_axes
from .._lazy import PIECE_BYTES, LazyArray, deferred, grid, indexed, selected
from .._products.band_files import Sensor, band_folders, band_number, sensor_of, sentinel_2_from
from .._raw import RawArray, scratch_file, unpacking
from .base import Contents
from .envi_names import header_of
from .folder_names import in_spectral_order, named_wavelengths, not_bands
from .joining import joined, natural_order
from .variables import choose

Opener = Callable[[Path, ExitStack], Contents]

BAND_SUFFIXES = (
    ".tif", ".tiff", ".jp2", ".png", ".bmp", ".jpg", ".jpeg", ".pgm", ".fits", ".fit", ".fts", ".img",
    ".dat", ".raw", ".bsq", ".bil", ".bip",
)  # fmt: skip
MOST_OPEN = 48  # Files. macOS allows a process 256, and some formats take two each.
COARSEST = 16  # A grid with fewer pixels than the finest by more than this is chosen only on request.


class NoBands(InputError):
    """The folder is no set of bands."""


def read(
    folder: Path, variable: str | None, stack: ExitStack, open_file: Opener, prefix: str = ""
) -> Contents:
    """Join the bands in a folder, or those of its files whose names begin with `prefix`."""
    files = [
        file
        for inner in band_folders(folder)
        for file in sorted(inner.iterdir(), key=lambda file: natural_order(file.stem))
        if file.suffix.lower() in BAND_SUFFIXES
        and file.name.startswith(prefix)
        and not file.name.startswith(".")
        and file.is_file()
        if file.suffix.lower() not in (".dat", ".raw") or header_of(file)
    ]
    left_out = dict.fromkeys(not_bands(files), "quality layers or other images")
    bands = {}
    for file in (file for file in files if file not in left_out):
        with ExitStack() as opened:
            contents = open_file(file, opened)
        if (
            band_count(contents.data.shape, contents.channel_axis) > 1
            or "s3ttv_part" in contents.metadata.tags
        ):
            left_out[file] = "not single bands"
        else:
            bands[file] = contents
    groups = _groups(bands)
    if not any(len(group) > 1 for group in groups.values()):
        raise NoBands(
            f"{folder} is a folder, without two or more single-band images of one size. Name an image in it."
        )

    shapes = {name: (*_pixels(bands[group[0]]), len(group)) for name, group in groups.items()}
    finest = max(math.prod(shape[:-1]) for shape in shapes.values() if shape[-1] > 1)

    def rank(name: str) -> tuple[Any, ...]:
        pixels = math.prod(shapes[name][:-1])
        return pixels * COARSEST >= finest, shapes[name][-1], pixels

    name, notes = choose(folder, shapes, variable, rank)
    chosen = in_spectral_order(groups[name])
    left_out |= {file: "on another grid or of another set" for file in bands if file not in chosen}
    for reason in dict.fromkeys(left_out.values()):
        notes.append(
            f"Left out as {reason}: {', '.join(file.name for file in left_out if left_out[file] == reason)}."
        )
    if len(chosen) <= MOST_OPEN:
        parts = [open_file(file, stack) for file in chosen]
    else:
        parts = _copied({file: bands[file] for file in chosen}, open_file, stack)
    contents = _labelled(joined(list(map(_as_band, parts))), chosen)
    contents.files = [*files, *contents.files]
    contents.notes[:0] = notes
    return replace(contents, variable=name, variables=list(groups))


def sentinel_2_bands(contents: Contents, xml: Path) -> Contents:
    """Describe the bands of a sub-dataset that GDAL found in the metadata, and drop its other layers."""
    names = [tags.get("BANDNAME", "") for tags in contents.metadata.band_tags or ()]
    bands = [band for band, name in enumerate(names) if band_number(name)]
    if not bands:
        return contents
    if others := [name for name in names if not band_number(name)]:
        contents.notes.append(f"Left out as quality layers: {', '.join(others)}.")
    data, metadata = selected(contents.data, {2: bands}), contents.metadata.with_bands(bands, len(names))
    contents = replace(contents, data=data, metadata=metadata, band_nodata=())
    return _with_sensor(contents, sentinel_2_from(xml), [band_number(names[band]) for band in bands])


def _with_sensor(contents: Contents, sensor: Sensor, numbers: Sequence[str | None]) -> Contents:
    """Add what a product says about the bands of these numbers, where their files do not say."""
    metadata, found = contents.metadata, dict[str, Any]()
    known = [number or "" for number in numbers]
    if not metadata.wavelengths and set(known) <= set(sensor.wavelengths):
        found |= {
            "wavelengths": tuple(float(sensor.wavelengths[each]) for each in known),
            "wavelength_units": "Nanometers",
        }
    if contents.data.dtype.kind in "iu":  # Floats have been converted already.
        if not (metadata.scales or metadata.offsets) and set(known) <= set(sensor.scales):
            scales, offsets = zip(*(sensor.scales[each] for each in known), strict=True)
            units = tuple(sensor.units.get(each, "") for each in known)
            found |= {
                "scales": scales,
                "offsets": offsets if any(offsets) else None,
                "units": units if any(units) else None,
            }
        if metadata.nodata is None and not any(nodata is not None for nodata in contents.band_nodata):
            found["nodata"] = sensor.nodata
    return replace(
        contents,
        metadata=replace(metadata, **found),
        files=[*contents.files, *sensor.files],
        notes=contents.notes + ([] if metadata.scales else sensor.notes),
        kind=sensor.name,
    )


def _groups(bands: dict[Path, Contents]) -> dict[str, list[Path]]:
    """Sort the files by their grids, and by their scenes where a grid has several."""
    grids = defaultdict(list)
    for file, contents in bands.items():
        metadata = contents.metadata
        step = abs(metadata.geotransform[1]) or 1 if metadata.geotransform else 1
        place = metadata.geotransform and tuple(round(each / step, 3) for each in metadata.geotransform)
        grids[_pixels(contents), place, _crs_key(metadata.crs)].append(file)
    groups: dict[str, list[Path]] = {}
    for files in grids.values():
        numbers = [band_number(file.stem) for file in files]
        repeated = 1 < len(set(numbers)) < len(numbers) and None not in numbers
        scenes = defaultdict(list)
        for file in files:
            # Landsat's surface temperature is no band of its surface reflectance.
            apart = repeated or re.search("_S[RT]_B", file.stem)
            scenes[re.sub(r"(?i)_?B(AND)?_?\d+A?(_\d+m)?$", "", file.stem) if apart else ""].append(file)
        for scene in scenes.values():
            contents = bands[scene[0]]
            geotransform, size = contents.metadata.geotransform, "x".join(map(str, _pixels(contents)))
            name = f"{abs(geotransform[1]):g}m" if geotransform and abs(geotransform[1]) >= 1 else size
            groups[scene[0].stem if name in groups else name] = scene
    return groups


def _crs_key(crs: str | None) -> str | None:
    """One CRS has many spellings, but they end in the same code."""
    code = crs and re.search(r'(\d+)"?\]\]$', crs)
    return code[1] if code else crs


def _pixels(contents: Contents) -> tuple[int, ...]:
    return tuple(contents.data.shape[axis] for axis in pixel_axes(contents.data.shape, contents.channel_axis))


def _as_band(contents: Contents) -> Contents:
    if contents.channel_axis is None:
        return contents
    return replace(contents, data=indexed(contents.data, {contents.channel_axis: 0}), channel_axis=None)


def _copied(bands: dict[Path, Contents], open_file: Opener, stack: ExitStack) -> list[Contents]:
    """Return bands that are copied into one scratch file when each is first read."""
    scratch, lock = scratch_file(stack), threading.Lock()
    sizes = [each.data.size * each.data.dtype.itemsize for each in bands.values()]

    def copy(file: Path, offset: int) -> LazyArray:
        with ExitStack() as opened:
            data = open_file(file, opened).data
            stored = RawArray(scratch, data.shape, data.dtype, offset)
            stored.lock = lock
            step = max(1, PIECE_BYTES * len(data) // (data.size * data.dtype.itemsize))
            for box in grid(data.shape, (step, *data.shape[1:])):
                block = data[box]
                with unpacking():
                    stored.write(box, block)
        return stored.lazy()

    copies = []
    for (file, contents), offset in zip(bands.items(), accumulate(sizes, initial=0), strict=False):
        data = contents.data
        later = deferred(data.shape, data.dtype, partial(copy, file, offset))
        copies.append(open_file(file, stack) if data.masked else replace(contents, data=later))
    return copies


def _labelled(contents: Contents, files: list[Path]) -> Contents:
    numbers = [band_number(file.stem) for file in files]
    sensor = sensor_of(files[0]) if None not in numbers else None
    metadata = contents.metadata
    names = [f"B{number}" for number in numbers] if sensor else [file.stem for file in files]
    if not metadata.band_names or len(set(metadata.band_names)) < len(files):
        metadata = replace(metadata, band_names=tuple(names))
    if not metadata.wavelengths and (wavelengths := named_wavelengths(files)):
        metadata = replace(metadata, wavelengths=tuple(wavelengths), wavelength_units="Nanometers")
    axes = metadata.axes and metadata.axes.replace("C", "") + "C"
    layout = "ome" if metadata.layout == "array" else metadata.layout
    contents = replace(
        contents,
        metadata=replace(metadata, axes=axes, layout=layout),
        fixed_axes=contents.data.ndim == 3,
        guessed_axis=False,
        kind="band files",
    )
    return _with_sensor(contents, sensor, numbers) if sensor else contents
