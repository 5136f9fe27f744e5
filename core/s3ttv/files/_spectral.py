"""Wavelengths, band widths and bad-band lists, from the many ways in which files spell them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ._units import LENGTHS, find_unit, symbol

MICROMETERS_PER = {"Nanometers": 1e-3, "Micrometers": 1.0, "Millimeters": 1e3, "Meters": 1e6}
_NAMES = {"nm": "Nanometers", "µm": "Micrometers", "mm": "Millimeters", "m": "Meters"}
# Imaging spectrometers work between 0.1 and 20 micrometres, so the two usual units cannot be confused.
_PLAUSIBLE = {"Micrometers": (0.1, 20), "Nanometers": (100, 20_000)}

SPECTRAL_KEYS = ("wavelength", "wavelength units", "fwhm", "bbl")


def spectral_fields(items: Mapping[str, Any], count: int, notes: list[str]) -> dict[str, Any]:
    """Return the fields of `Metadata` that the `SPECTRAL_KEYS` among `items` give."""
    wavelengths, fwhm, good = (
        band_numbers(items, key, count, notes) for key in ("wavelength", "fwhm", "bbl")
    )
    units = wavelengths and _units(items.get("wavelength units"), wavelengths)
    own, wanted = (find_unit(text, LENGTHS) for text in (items.get("fwhm units"), units))
    if fwhm and own and wanted and own != wanted:
        fwhm = tuple(float(f"{width * own.size / wanted.size:.12g}") for width in fwhm)
    elif units == "Micrometers" and fwhm and wavelengths and min(fwhm) > max(wavelengths):
        fwhm = tuple(width / 1000 for width in fwhm)  # No band is wider than its wavelength: nanometres.
    found = {
        "wavelengths": wavelengths,
        "wavelength_units": units,
        "fwhm": fwhm,
        "bad_bands": good and tuple(band for band, flag in enumerate(good) if flag == 0),
    }
    return {name: value for name, value in found.items() if value is not None}


def band_numbers(
    items: Mapping[str, Any], key: str, count: int, notes: list[str]
) -> tuple[float, ...] | None:
    """Return a list of one number per band, which may be given as text. Note it if it is anything else."""
    values = items.get(key)
    if isinstance(values, str):
        values = re.findall(r"[^\s,;{}\[\]]+", values)
    if values is None or len(values) == 0:
        return None
    try:
        numbers = tuple(map(float, values))
    except (TypeError, ValueError):
        numbers = ()
    if len(numbers) == count and all(map(math.isfinite, numbers)):
        return numbers
    notes.append(f"The {key!r} list is ignored: it does not hold one number for each of the {count} bands.")
    return None


def plain_key(key: str) -> str:
    """Spell an item's name as ENVI does: "Wavelength_Units" is "wavelength units"."""
    return " ".join(key.lower().replace("_", " ").split())


def unit_name(text: str) -> str:
    """Return the key of `MICROMETERS_PER` that `text` spells, or else `text`."""
    return _NAMES.get(symbol(text), text)


def _units(text: str | None, wavelengths: Sequence[float]) -> str | None:
    text = (text or "").strip("{} ")
    if text:
        return unit_name(text)
    if list(wavelengths) == list(range(1, len(wavelengths) + 1)):
        return None
    fitting = (name for name, (low, high) in _PLAUSIBLE.items() if all(low <= w <= high for w in wavelengths))
    return next(fitting, None)
