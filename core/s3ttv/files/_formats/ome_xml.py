"""The channels and the pixel size in OME-XML, as OME-TIFF and bioformats2raw's Zarr hold it."""

from __future__ import annotations

from .._metadata import Metadata
from .._spectral import spectral_fields
from .._xml import parse_xml
from .microscope import hex_color

_STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}


def read_image(xml: str | bytes, image: int, bands: int, notes: list[str]) -> Metadata:
    images = parse_xml(xml).findall("{*}Image/{*}Pixels")
    if image >= len(images):  # The description is in a companion file.
        return Metadata(layout="ome")
    pixels = images[image]
    channels = pixels.findall("{*}Channel")
    channels = channels if len(channels) == bands else []
    names = tuple(channel.get("Name", "") for channel in channels)
    # A colour is a signed number, whose bytes are red, green, blue and alpha.
    colors = tuple(
        hex_color((int(text) % 2**32).to_bytes(4)) if (text := channel.get("Color")) else ""
        for channel in channels
    )
    wavelengths = [channel.get("EmissionWavelength") for channel in channels]
    items = {
        "wavelength": wavelengths if all(wavelengths) else None,
        "wavelength units": channels[0].get("EmissionWavelengthUnit", "nm") if channels else None,
    }
    return Metadata(
        layout="ome",
        band_names=names if any(names) else None,
        channel_colors=colors if any(colors) else None,
        pixel_size={
            axis: (float(pixels.attrib[key]), pixels.get(f"{key}Unit", "s" if axis == "T" else "µm"))
            for axis, key in _STEPS.items()
            if float(pixels.get(key, 0)) > 0
        },
        **spectral_fields(items, bands, notes),
    )


def color_number(color: str) -> int:
    """Return OME's number for "#rrggbb". No colour is white."""
    return int.from_bytes(bytes.fromhex(f"{color[1:] or 'ffffff'}ff"), signed=True)
