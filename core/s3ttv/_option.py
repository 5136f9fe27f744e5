"""One option, and the check of a value for it. Like `options`, this runs on a bare Python 3.9."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any

from ._errors import InputError

METHODS = ("fast", "full", "reference")


@dataclass(frozen=True)
class Option:
    """What a front end needs to offer one option.

    `kind` is "choice", "bool", "int", "float" or "range" (a pair of floats). A default of None means
    that the option may be left unset. `methods` are the methods that it has an effect on.
    """

    name: str
    kind: str
    default: Any
    label: str
    help: str
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    advanced: bool = True
    methods: tuple[str, ...] = METHODS


def checked_value(option: Option, value: Any) -> Any:
    """Return `value` in the option's own type, or its default for None."""
    if value is None:
        return option.default
    if option.kind == "choice":
        if not isinstance(value, str) or value.lower() not in option.choices:
            hint = " For an angle, use stripe_angle." if option.name == "stripes" else ""
            raise InputError(
                f"{option.name} must be one of {', '.join(option.choices)}, not {value!r}.{hint}"
            )
        return value.lower()
    if option.kind == "bool":
        # NumPy's bool is no Integral, and NumPy cannot be imported here.
        if not (isinstance(value, numbers.Integral) or type(value).__name__ == "bool") or value not in (0, 1):
            raise InputError(f"{option.name} must be true or false, not {value!r}.")
        return bool(value)
    if option.kind == "range":
        try:
            pair = tuple(value)
        except TypeError:
            pair = ()
        if len(pair) != 2 or not all(map(_is_number, pair)) or pair[0] >= pair[1]:
            raise InputError(f"{option.name} must be two finite numbers, the lower one first, not {value!r}.")
        return float(pair[0]), float(pair[1])
    return _checked_number(option, value)


def _checked_number(option: Option, value: Any) -> float:
    whole = option.kind == "int"
    lowest = -math.inf if option.minimum is None else option.minimum
    highest = math.inf if option.maximum is None else option.maximum
    if not _is_number(value) or (whole and value != int(value)) or not lowest <= value <= highest:
        limits = f"of {lowest:g} or more" if option.maximum is None else f"from {lowest:g} to {highest:g}"
        raise InputError(f"{option.name} must be a {'whole ' * whole}number {limits}, not {value!r}.")
    return int(value) if whole else float(value)


def _is_number(value: Any) -> bool:
    try:
        return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:  # An integer beyond any float.
        return False
