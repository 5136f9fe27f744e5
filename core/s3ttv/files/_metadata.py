"""What a raster says about itself, in terms that do not depend on its format."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from .._errors import InputError
from .._grid import pixel_axes
from .._scene.outputs import SIDE_PARTS
from .._version import __version__
from ..options import OPTIONS

PER_BAND = (
    "band_names",
    "wavelengths",
    "fwhm",
    "scales",
    "offsets",
    "units",
    "colors",
    "band_tags",
    "channel_colors",
)


@dataclass(frozen=True)
class Metadata:
    """Everything but the samples, as plain values. None or empty means that the file does not say.

    Attributes
    ----------
    crs : str
        The coordinate system of `geotransform` or of `gcps`, as WKT.
    geotransform : six floats
        In GDAL's order: x, x per column, x per row, y, y per column, y per row.
    gcps : tuple of (row, column, x, y, z)
        Ground control points.
    rpcs : dict
        Rational polynomial coefficients, as GDAL's RPC items.
    nodata : float
    band_names, wavelengths, fwhm, scales, offsets, units, colors, band_tags : tuple
        One item per band. A sample stands for ``sample * scale + offset``. `colors` are GDAL's colour
        interpretations, such as "red" and "alpha".
    wavelength_units : str
        "Nanometers", "Micrometers", or whatever else the file says.
    bad_bands : tuple of int
        Counted from 0.
    mask_band : bool
        Whether a mask or alpha band marks the missing pixels.
    axes : str
        For a stack, one letter per axis, such as "TCYX".
    pixel_size : dict
        For a stack, from an axis's letter to its step and unit.
    layout : str
        The variety of its format that the file was: "bsq", "bil", "bip", "cog", "ome", "imagej" or "array".
    tags : dict
        Any other items, as text.
    channel_colors : tuple of str
        The colour in which each band is shown, as "#rrggbb", or "" for a band that has none.
    map_info : dict
        An ENVI header's own fields for its projection. An ENVI output repeats them, if they fit `crs`.
    """

    crs: str | None = None
    geotransform: tuple[float, ...] | None = None
    gcps: tuple[tuple[float, ...], ...] = ()
    rpcs: dict[str, str] = field(default_factory=dict)
    nodata: float | None = None
    band_names: tuple[str, ...] | None = None
    wavelengths: tuple[float, ...] | None = None
    wavelength_units: str | None = None
    fwhm: tuple[float, ...] | None = None
    bad_bands: tuple[int, ...] = ()
    scales: tuple[float, ...] | None = None
    offsets: tuple[float, ...] | None = None
    units: tuple[str, ...] | None = None
    colors: tuple[str, ...] | None = None
    band_tags: tuple[dict[str, str], ...] | None = None
    mask_band: bool = False
    axes: str | None = None
    pixel_size: dict[str, tuple[float, str]] = field(default_factory=dict)
    layout: str | None = None
    tags: dict[str, str] = field(default_factory=dict)
    channel_colors: tuple[str, ...] | None = None
    map_info: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def georeferenced(self) -> bool:
        """Whether anything ties the image to a map."""
        return bool(self.crs or self.geotransform or self.gcps or self.rpcs)

    @property
    def alpha_bands(self) -> tuple[int, ...]:
        """The bands, counted from 0, that hold transparency rather than measurements."""
        return tuple(band for band, color in enumerate(self.colors or ()) if color == "alpha")

    @property
    def skipped_bands(self) -> tuple[int, ...]:
        """The bad and the alpha bands: what to give `s3ttv.denoise` as `bad_bands`."""
        return tuple(sorted({*self.bad_bands, *self.alpha_bands}))

    def cropped(self, row: int, column: int) -> Metadata:
        """Return the metadata of a window whose top left pixel is at `row` and `column`."""
        geotransform = self.geotransform
        if geotransform:
            x, x_column, x_row, y, y_column, y_row = geotransform
            x, y = x + column * x_column + row * x_row, y + column * y_column + row * y_row
            geotransform = (x, x_column, x_row, y, y_column, y_row)
        return replace(
            self,
            geotransform=geotransform,
            gcps=tuple((point[0] - row, point[1] - column, *point[2:]) for point in self.gcps),
            rpcs=_shifted(self.rpcs, {"LINE_OFF": -row, "SAMP_OFF": -column}),
            tags=_shifted(self.tags, {"y start": row, "x start": column, "CRPIX2": -row, "CRPIX1": -column}),
        )

    def with_bands(self, indices: Sequence[int], count: int) -> Metadata:
        """Return the metadata of some of the `count` bands."""
        chosen: dict[str, Any] = {
            name: tuple(values[index] for index in indices) or None
            for name in PER_BAND
            if (values := getattr(self, name))
        }
        tags = {key: text for key, text in self.tags.items() if key != "default bands"}
        for key, text in tags.items():  # ENVI headers hold further per-band lists.
            items = text[1:-1].split(",")
            if text[:1] + text[-1:] == "{}" and len(items) == count and not key.startswith("s3ttv"):
                tags[key] = "{" + ", ".join(items[index].strip() for index in indices) + "}"
        bad_bands = tuple(place for place, index in enumerate(indices) if index in self.bad_bands)
        return replace(self, **chosen, bad_bands=bad_bands, tags=tags)

    def for_part(self, part: str) -> Metadata:
        """Return the metadata of this image's "stripes", "sparse", "residual" or "warning_map".

        The first three are differences: they keep the scale, but have no offset, and 0 is a real value.
        """
        if part not in SIDE_PARTS:
            raise InputError(f"There is no part {part!r}. The parts are: {', '.join(SIDE_PARTS)}.")
        tags = self.tags | {"s3ttv_part": part}
        if part != "warning_map":
            return replace(self, nodata=None, offsets=None, colors=None, mask_band=False, tags=tags)
        return Metadata(
            crs=self.crs,
            geotransform=self.geotransform,
            gcps=self.gcps,
            rpcs=self.rpcs,
            map_info=self.map_info,
            nodata=float("nan"),
            axes=self.axes and self.axes.replace("C", "").replace("S", ""),
            pixel_size=self.pixel_size,
            layout=self.layout,
            tags={key: text for key, text in tags.items() if key.startswith("s3ttv")},
        )

    def with_options(self, options: Mapping[str, Any]) -> Metadata:
        """Record this release and the options of a run, such as a report's, in the tags."""
        method = options.get("method", OPTIONS["method"].default)
        used = {
            name: value
            for name, value in options.items()
            if value is not None and name in OPTIONS and method in OPTIONS[name].methods
        }
        record = {"s3ttv_version": __version__, "s3ttv_options": json.dumps(used)}
        return replace(self, tags=self.tags | record)

    def to_dict(self) -> dict[str, Any]:
        """Return what is set, as values that JSON can hold."""
        values = {name: value for name, value in asdict(self).items() if value}
        return values if self.nodata is None else values | {"nodata": repr(float(self.nodata))}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Metadata:
        """Rebuild the metadata from `to_dict`'s values."""
        known = {item.name: _frozen(values[item.name]) for item in fields(cls) if item.name in values}
        if "nodata" in known:
            known["nodata"] = float(known["nodata"])
        return cls(**known)


def band_counts(metadata: Metadata) -> set[int]:
    """Return the lengths of the per-band lists."""
    return {len(values) for name in PER_BAND if (values := getattr(metadata, name))}


def axis_letters(shape: Sequence[int], channel_axis: int | None, known: str | None) -> str:
    """Name an image's axes from "TZCYX", and "Q" where `known`, its file's letters, do not say."""
    known = known if known and len(known) == len(shape) else "Q" * len(shape)
    *leading, rows, columns = pixel_axes(shape, channel_axis)
    letters = {rows: "Y", columns: "X"}
    if channel_axis is not None:  # Time or depth stay what they are, even when they are taken for the bands.
        letters[channel_axis] = known[channel_axis] if known[channel_axis] in "TZ" else "C"
    for axis in leading:
        letters[axis] = known[axis] if known[axis] in set("TZC") - set(letters.values()) else "Q"
    return "".join(letters[axis] for axis in range(len(shape)))


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _shifted(items: dict[str, str], shifts: dict[str, int]) -> dict[str, str]:
    moved = dict(items)
    for key in shifts.keys() & items.keys():
        try:
            moved[key] = f"{float(items[key].split()[0]) + shifts[key]:.15g}"
        except (ValueError, IndexError):
            del moved[key]
    return moved


def printable(text: str) -> str:
    """Return one line, with spaces for line breaks and other control characters."""
    return "".join(character if character.isprintable() else " " for character in text)
