"""Landsat and Sentinel-2, which come as a file for each band and a text that describes them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .._xml import ParseError, parse_xml

# Nominal centres in nm, by band.
_TM = {"1": 485, "2": 560, "3": 660, "4": 830, "5": 1650, "6": 11450, "7": 2215}
_LANDSAT = {
    "OLI": {
        "1": 443,
        "2": 482,
        "3": 562,
        "4": 655,
        "5": 865,
        "6": 1610,
        "7": 2200,
        "8": 590,
        "9": 1375,
        "10": 10895,
        "11": 12005,
    },
    "ETM": _TM | {"4": 835, "7": 2220, "8": 710, "6_VCID_1": 11450, "6_VCID_2": 11450},
    "TM": _TM,
    "MSS": dict(zip("1234", (550, 650, 750, 950), strict=True)),
    "MSS 1-3": dict(zip("4567", (550, 650, 750, 950), strict=True)),
}
# In the order of the metadata's band ids.
_SENTINEL_2 = {
    "1": 443, "2": 492, "3": 560, "4": 665, "5": 704, "6": 740, "7": 783, "8": 833, "8A": 865, "9": 945,
    "10": 1374, "11": 1614, "12": 2202,
}  # fmt: skip
_LANDSAT_NAME = re.compile(r"L(?P<sensor>[COTEM])0?(?P<number>\d)_?(?P<level>L[12])?", re.IGNORECASE)
_SENTINEL_2_NAME = re.compile(r"T\d\d[A-Z]{3}_\d{8}T\d{6}_B")
_SAFE_DEPTH = 4  # GRANULE/<tile>/IMG_DATA/R10m
SENTINEL_2_METADATA = "MTD_MSIL*.xml"


@dataclass
class Sensor:
    """What is known of a product's bands, by their numbers, such as "8A"."""

    name: str
    wavelengths: dict[str, float]
    scales: dict[str, tuple[float, float]] = field(default_factory=dict)  # With the offsets.
    units: dict[str, str] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    nodata: float = 0


def band_number(name: str) -> str | None:
    """Return "4" for "x_B04_10m", or None if the name has no such part."""
    found = re.findall(r"(?<![A-Z0-9])B(?:AND)?_?0*(\d{1,3}(?:A|_VCID_\d)?)(?![A-Z0-9])", name.upper())
    return found[-1] if found else None


def band_folders(folder: Path) -> list[Path]:
    """Return the folders that hold the band files. A Sentinel-2 product keeps them deep inside."""
    for pattern in ("GRANULE/*/IMG_DATA", "IMG_DATA", "."):
        for inner in sorted(folder.glob(pattern)) if pattern != "." else [folder]:
            return sorted(inner.glob("R[0-9][0-9]m")) or [inner]
    return [folder]


def sensor_of(file: Path) -> Sensor | None:
    """Return the product that a band file is part of."""
    return _landsat(file) or _sentinel_2(file)


def _landsat(file: Path) -> Sensor | None:
    texts = sorted(each for each in file.parent.iterdir() if each.name.upper().endswith("_MTL.TXT"))
    mtl = next(
        (each for each in texts if file.name.upper().startswith(each.name[: -len("MTL.txt")].upper())), None
    )
    named = _LANDSAT_NAME.match(file.name) if re.match(r"L\w{2,3}_L[12]|L\w\d{14}", file.name) else None
    if mtl is None and named is None:
        return None
    text = mtl.read_text(errors="replace") if mtl else ""
    stated = dict(re.findall(r'(\w+) *= *"?([^"\r\n]*)', text))
    number = int(stated.get("SPACECRAFT_ID", "").strip()[-1:] or (named["number"] if named else 0))
    mss = stated.get("SENSOR_ID") == "MSS" or (named is not None and named["sensor"] == "M")
    kind = (
        "MSS 1-3"
        if number <= 3
        else "MSS"
        if mss
        else "TM"
        if number <= 5
        else "ETM"
        if number == 7
        else "OLI"
    )
    sensor = Sensor(
        f"Landsat {number or ''}".strip(), dict(_LANDSAT[kind]) if number else {}, files=[mtl] if mtl else []
    )
    if "_SR_B" in file.name.upper():
        if "_SR_BAND" in file.name.upper():  # Collection 1.
            sensor.scales, sensor.nodata = dict.fromkeys("1234567", (1e-4, 0.0)), -9999
            return sensor
        # The file goes on to give the factors of level 1 under the same names.
        group = re.search(r"GROUP *= *LEVEL2_SURFACE_REFLECTANCE_PARAMETERS(.*?)END_GROUP", text, re.DOTALL)
        sensor.scales = dict.fromkeys("1234567", (2.75e-5, -0.2)) | _factors(
            group[1] if group else "", "REFLECTANCE"
        )
    elif "_ST_B" not in file.name.upper():
        radiance, reflectance = _factors(text, "RADIANCE"), _factors(text, "REFLECTANCE")
        sensor.scales = radiance | reflectance
        sensor.units = dict.fromkeys(radiance.keys() - reflectance.keys(), "W m-2 sr-1 um-1")
        if not sensor.scales:
            sensor.notes.append("The product's _MTL.txt is not beside the bands, so they have no scale.")
    return sensor


def _factors(text: str, quantity: str) -> dict[str, tuple[float, float]]:
    gains, offsets = (
        dict(re.findall(rf"{quantity}_{key}_BAND_(\w+) *= *([-+.\dEe]+)", text)) for key in ("MULT", "ADD")
    )
    return {band: (float(gain), float(offsets.get(band, 0))) for band, gain in gains.items()}


def _sentinel_2(file: Path) -> Sensor | None:
    folders: Sequence[Path] = file.resolve().parents[: _SAFE_DEPTH + 1]
    if not any(folder.name == "GRANULE" for folder in folders):
        folders = folders[:1]
    xml = next((found for folder in folders for found in sorted(folder.glob(SENTINEL_2_METADATA))), None)
    if xml is not None:
        return sentinel_2_from(xml)
    names = [file.name, *(folder.name for folder in file.resolve().parents[: _SAFE_DEPTH + 1])]
    baseline = next(
        (found for name in names if (found := re.match(r"S2[A-D]_MSIL\w+?_N(\d{4})_", name))), None
    )
    if baseline is None and not _SENTINEL_2_NAME.search(file.name):
        return None
    sensor = Sensor("Sentinel-2", dict(_SENTINEL_2))
    if baseline and file.suffix.lower() == ".jp2":  # Copies in other formats often have the offset taken off.
        sensor.scales = dict.fromkeys(_SENTINEL_2, (1e-4, -0.1 if baseline[1] >= "0400" else 0.0))
    else:
        sensor.notes.append(
            "The bands have no scale: their offset is given in the product's MTD_MSIL2A.xml or "
            "MTD_MSIL1C.xml, which is not beside them."
        )
    return sensor


def sentinel_2_from(xml: Path) -> Sensor:
    sensor = Sensor("Sentinel-2", dict(_SENTINEL_2), files=[xml])
    try:
        root = parse_xml(xml.read_bytes())
    except ParseError:
        sensor.notes.append(f"{xml.name} is damaged, so the bands have no scale.")
        return sensor
    bands = {str(number): band for number, band in enumerate(_SENTINEL_2)}
    for about in root.iterfind(".//{*}Spectral_Information"):
        band = bands[about.get("bandId", "")] = band_number(about.get("physicalBand", "")) or ""
        if centre := about.findtext(".//{*}CENTRAL"):
            sensor.wavelengths[band] = float(centre)
    quantum = float(
        root.findtext(".//{*}BOA_QUANTIFICATION_VALUE") or root.findtext(".//{*}QUANTIFICATION_VALUE") or 1e4
    )
    stated = [*root.iterfind(".//{*}BOA_ADD_OFFSET"), *root.iterfind(".//{*}RADIO_ADD_OFFSET")]
    offsets = {bands.get(each.get("band_id", "")): float(each.text or 0) for each in stated}
    usual = -1000 if (root.findtext(".//{*}PROCESSING_BASELINE") or "") >= "04.00" else 0
    usual_offset = next(iter(offsets.values()), usual)
    sensor.scales = {band: (1 / quantum, offsets.get(band, usual_offset) / quantum) for band in _SENTINEL_2}
    return sensor
