"""What the names of band files say: which are bands, their order, and their wavelengths."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._products.band_files import band_number
from .joining import natural_order

_QUALITY = re.compile(
    r"b?qa|qc|quality|radsat|flags?|f?mask|msk|udm2?|scl|clouds?|cld(prb)?|snw(prb)?|aot|wvp|tci|pvi|"
    r"[sv][az]a|thumb(nail)?|preview|browse|quicklook|ql"
)
_SPECTRUM = (
    "uv", "coastal", "violet", "blue", "cyan", "green", "yellow", "orange", "red", "rededge", "nir",
    "swir",
)  # fmt: skip


def not_bands(files: list[Path]) -> list[Path]:
    """Tell them by their names. Words that all the names share do not count."""
    words = {file: set(re.split(r"[^a-z0-9]+", file.stem.lower())) for file in files}
    shared = set.intersection(*words.values()) if files else set()
    numbers = {file: band_number(file.stem) for file in files}
    numbered = len(set(numbers.values()) - {None}) > 2  # Then the files without a band's number are others.
    return [
        file
        for file in files
        if any(map(_QUALITY.fullmatch, words[file] - shared)) or (numbered and numbers[file] is None)
    ]


def named_wavelengths(files: Sequence[Path]) -> list[float] | None:
    """Return the wavelengths in names such as "leaf_450nm", if each file has its own."""
    found = [re.findall(r"(\d{3,5}(?:\.\d+)?)[ _]?nm(?![a-z])", file.stem.lower()) for file in files]
    for place in (-1, 0):
        if all(found) and len({each[place] for each in found}) == len(files):
            return [float(each[place]) for each in found]
    return None


def in_spectral_order(files: list[Path]) -> list[Path]:
    """Order by the bands' numbers, wavelengths or colours, if all the names give them."""
    numbers = [band_number(file.stem) for file in files]
    colours = [
        [
            _SPECTRUM.index(word)
            for word in re.findall("[a-z]+", file.stem.lower().replace("red_edge", "rededge"))
            if word in _SPECTRUM
        ]
        for file in files
    ]
    keys: Sequence[Any] = range(len(files))
    if None not in numbers and len(set(numbers)) == len(files):
        keys = [natural_order(number or "") for number in numbers]
    elif wavelengths := named_wavelengths(files):
        keys = wavelengths
    elif all(colours) and len({re.sub(r"\D", "", file.stem) for file in files}) < len(files):
        keys = colours
    return [files[place] for place in sorted(range(len(files)), key=keys.__getitem__)]
