"""`s3ttv info`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any

from ..._grid import band_count
from ...files import Metadata, Raster
from ...files._metadata import printable
from ...files._read import open_unread
from ..flags import reading_options
from ..terminal import print_table

_AXES = {"T": "time", "Z": "depth", "C": "channels", "Y": "rows", "X": "columns", "Q": "planes"}
_SHOWN = 8  # Items of a list.


def run(args: Namespace, cancel: Callable[[], bool]) -> None:
    with open_unread(args.input, **reading_options(args)) as raster:
        lines = [("file", args.input), *_describe(raster), *(("note", note) for note in raster.notes)]
    for label, text in lines:
        print(f"{label:<12} {printable(text)}")
    if args.per_band:
        print()
        print_table(_band_table(raster))


def _describe(raster: Raster) -> Iterator[tuple[str, str]]:
    metadata, shape = raster.metadata, raster.data.shape
    yield "format", raster.kind + (", cloud-optimised" if metadata.layout == "cog" else "")
    array = f"{' x '.join(map(str, shape))}, {raster.data.dtype}"
    yield "array", f"{raster.variable}: {array}" if raster.variable else array
    if others := [name for name in raster.variables if name != raster.variable]:
        yield "other arrays", _some(others)
    names = [
        "bands" if axis == raster.channel_axis else _AXES[letter] for axis, letter in enumerate(raster.axes)
    ]
    yield "axes", ", ".join(f"{size} {name}" for size, name in zip(shape, names, strict=True))
    count = band_count(shape, raster.channel_axis)
    yield "bands", f"{count}: {_some(metadata.band_names)}" if metadata.band_names else str(count)
    unit = metadata.wavelength_units or "(no unit)"
    yield "wavelengths", f"{_span(metadata.wavelengths)} {unit}" if metadata.wavelengths else "none"
    if metadata.fwhm:
        yield "fwhm", f"{_span(metadata.fwhm)} {unit}"
    yield "bad bands", _ranges(metadata.bad_bands) or "none"
    marks = [] if metadata.nodata is None else [f"{metadata.nodata:.9g}"]
    yield "nodata", ", and ".join(marks + ["a mask"] * raster.data.masked) or "none"
    scale = f"{_span(metadata.scales or [1])}, offset {_span(metadata.offsets or [0])}"
    yield "scale", scale if metadata.scales or metadata.offsets else "none"
    if metadata.units and any(metadata.units):
        yield "units", _some(list(dict.fromkeys(filter(None, metadata.units))))
    yield "grid", _grid(metadata)
    if raster.pixel_size:
        steps = (f"{letter} {step:.9g} {unit}".strip() for letter, (step, unit) in raster.pixel_size.items())
        yield "pixel size", ", ".join(steps)


def _grid(metadata: Metadata) -> str:
    crs = "no CRS"
    if metadata.crs:
        from rasterio.crs import CRS

        found = CRS.from_user_input(metadata.crs)
        crs = ":".join(found.to_authority() or ()) or found.to_proj4() or found.to_wkt().split('"')[1]
    if metadata.geotransform:
        x, _, x_per_row, y, y_per_column, _ = metadata.geotransform
        return f"{crs}, from the corner {x:.12g}, {y:.12g}" + (
            ", rotated" if x_per_row or y_per_column else ""
        )
    if metadata.gcps:
        return f"{len(metadata.gcps)} control points in {crs}"
    return "rational polynomial coefficients" if metadata.rpcs else "none"


def _band_table(raster: Raster) -> dict[str, Sequence[Any]]:
    metadata, bands = raster.metadata, range(band_count(raster.data.shape, raster.channel_axis))
    columns = {
        "name": metadata.band_names and [printable(name) for name in metadata.band_names],
        "wavelength": metadata.wavelengths,
        "fwhm": metadata.fwhm,
        "scale": metadata.scales,
        "offset": metadata.offsets,
        "colour": metadata.channel_colors,
        "bad": metadata.bad_bands and ["yes" if band in metadata.bad_bands else "no" for band in bands],
    }
    return {"band": [band + 1 for band in bands]} | {
        name: values for name, values in columns.items() if values
    }


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_SHOWN]) + (f" and {len(names) - _SHOWN} more" if names[_SHOWN:] else "")


def _span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:.7g}" for value in (min(values), max(values))))


def _ranges(bands: Sequence[int]) -> str:
    """Spell bands as `--bad-bands` takes them."""
    runs = (
        [band + 1 for _, band in run] for _, run in groupby(enumerate(bands), lambda pair: pair[1] - pair[0])
    )
    return ",".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
