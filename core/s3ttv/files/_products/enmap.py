"""EnMAP: a raster that GDAL reads, whose bands are described in an XML file beside it."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from .._formats.base import Contents
from .._spectral import band_numbers, spectral_fields
from .._xml import Element, ParseError, parse_xml

_IMAGE = re.compile(
    r"(?P<product>ENMAP.*)-SPECTRAL_IMAGE(_(?P<detector>VNIR|SWIR))?(_COG)?\.\w+", re.IGNORECASE
)
_METADATA = "-metadata.xml"
_IMAGE_SUFFIXES = (".tif", ".tiff", ".bsq", ".bil", ".bip", ".jp2")
_TAGS = {
    "wavelength": "wavelengthCenterOfBand",
    "fwhm": "FWHMOfBand",
    "gain": "GainOfBand",
    "offset": "OffsetOfBand",
}
_NO_MEAN = -1_000_000  # In the statistics of a band that holds nothing.


def images_of(path: Path) -> list[Path]:
    """Return the cube's files, VNIR first, if `path` is one product's folder or its metadata."""
    if not (path.is_dir() or path.name.lower().endswith(_METADATA)):
        return []
    folder, product = (
        (path, "") if path.is_dir() else (path.parent, path.name.lower().removesuffix(_METADATA))
    )
    found = [
        (match, file)
        for file in folder.iterdir()
        if (match := _IMAGE.fullmatch(file.name)) and file.suffix.lower() in _IMAGE_SUFFIXES
        if product in ("", match["product"].lower())
    ]
    if len({match["product"] for match, _ in found}) != 1:
        return []
    whole = sorted(file for match, file in found if not match["detector"])
    return whole[:1] or sorted((file for _, file in found), reverse=True)


def describe(path: Path, contents: Contents) -> None:
    """Add what the metadata says to a raster that is named as a product's cube."""
    match = _IMAGE.fullmatch(path.name)
    if match is None or "s3ttv_version" in contents.metadata.tags or not contents.fixed_axes:
        return
    contents.kind = "EnMAP"
    name = match["product"].lower() + _METADATA
    xml = next((file for file in path.parent.iterdir() if file.name.lower() == name), None)
    if xml is None:
        if not contents.metadata.wavelengths:
            contents.notes.append(
                f"{match['product']}-METADATA.XML, which has the wavelengths and the scale, is not beside it."
            )
        return
    contents.files = [*contents.files, xml]
    try:
        root = parse_xml(xml.read_bytes())
    except ParseError:
        contents.notes.append(f"{xml.name} is damaged, so its wavelengths and its scale are ignored.")
        return
    count, listed = contents.data.shape[2], _bands(root, "specific", "bandCharacterisation")
    part = {"VNIR": slice(count), "SWIR": slice(-count, None)}.get(
        (match["detector"] or "").upper(), slice(None)
    )
    numbers = list(listed)[part]
    if len(numbers) != count:
        contents.notes.append(f"{xml.name} is ignored: it describes {len(listed)} bands, not {count}.")
        return
    items = {
        key: [listed[number].findtext(f"{{*}}{tag}") for number in numbers] for key, tag in _TAGS.items()
    }
    gains, offsets = (band_numbers(items, key, count, contents.notes) for key in ("gain", "offset"))
    statistics = _bands(root, "product", "bandStatistics")
    empty = [
        band for band, number in enumerate(numbers) if number in statistics and _is_empty(statistics[number])
    ]
    metadata = contents.metadata
    if metadata.nodata is None:
        level_1 = "L1" in match["product"].upper().partition("-DT")[0]
        metadata = replace(metadata, nodata=0 if level_1 else -32768 if contents.data.dtype == "i2" else None)
    contents.metadata = replace(
        metadata,
        scales=gains or metadata.scales,
        offsets=(offsets if any(offsets) else None) if offsets else metadata.offsets,
        bad_bands=tuple(sorted({*metadata.bad_bands, *empty})),
        **spectral_fields(items | {"wavelength units": "nm"}, count, contents.notes),
    )


def _bands(root: Element, *path: str) -> dict[int, Element]:
    found = root.findall("/".join(f"{{*}}{tag}" for tag in (*path, "bandID")))
    return dict(sorted({int(band.get("number", place)): band for place, band in enumerate(found, 1)}.items()))


def _is_empty(statistics: Element) -> bool:
    mean, deviation = (float(statistics.findtext(f"{{*}}{tag}") or "nan") for tag in ("mean", "stdDeviation"))
    return mean == _NO_MEAN and deviation == 0
