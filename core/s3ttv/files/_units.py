"""Units of length and time, which every format spells in its own way."""

from __future__ import annotations

import re
from typing import NamedTuple


class Unit(NamedTuple):
    symbol: str  # As in OME-XML.
    name: str  # As in UDUNITS and OME-Zarr.
    size: float  # In metres or seconds.
    spellings: str


LENGTHS = (
    Unit("pm", "picometer", 1e-12, r"pm|picomet(er|re)s?"),
    Unit("Å", "angstrom", 1e-10, r"å|angstroms?"),
    Unit("nm", "nanometer", 1e-9, r"nm|nanomet(er|re)s?"),
    Unit("µm", "micrometer", 1e-6, r"[uµμ]m|micromet(er|re)s?|microns?"),
    Unit("mm", "millimeter", 1e-3, r"mm|millimet(er|re)s?"),
    Unit("cm", "centimeter", 1e-2, r"cm|centimet(er|re)s?"),
    Unit("in", "inch", 0.0254, r"in|inch(es)?"),
    Unit("ft", "foot", 0.3048, r"ft|foot|feet"),
    Unit("m", "meter", 1.0, r"m|met(er|re)s?"),
    Unit("km", "kilometer", 1e3, r"km|kilomet(er|re)s?"),
)
TIMES = (
    Unit("ns", "nanosecond", 1e-9, r"ns|nanoseconds?"),
    Unit("µs", "microsecond", 1e-6, r"[uµμ]s|microseconds?"),
    Unit("ms", "millisecond", 1e-3, r"ms|msec|milliseconds?"),
    Unit("s", "second", 1.0, r"s|secs?|seconds?"),
    Unit("min", "minute", 60.0, r"min|minutes?"),
    Unit("h", "hour", 3600.0, r"h|hr|hours?"),
    Unit("d", "day", 86400.0, r"d|days?"),
)


def find_unit(text: object, among: tuple[Unit, ...] = LENGTHS + TIMES) -> Unit | None:
    spelled = (unit for unit in among if re.fullmatch(unit.spellings, str(text).strip(), re.IGNORECASE))
    return next(spelled, None)


def axis_unit(letter: str, text: str) -> Unit | None:
    """Return the unit of a step along an axis, if it is one of time for T and of length for the others."""
    return find_unit(text, TIMES if letter == "T" else LENGTHS)


def symbol(text: object) -> str:
    """Return a unit's symbol, or else the text itself."""
    unit = find_unit(text)
    return unit.symbol if unit else str(text or "")
