"""Flags: those made from definitions of options, and the values that need parsing."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterable
from typing import Any

from ..options import OPTIONS, Option, check_options

MOST_BANDS = 10**6  # A mistyped range must not fill the memory.


def add_flags(group: argparse._ActionsContainer, options: Iterable[Option]) -> None:
    """Add a flag for each option. One that is not given stays out of the namespace."""
    for option in options:
        kinds: dict[str, dict[str, Any]] = {
            "choice": {"type": str.lower, "choices": option.choices},
            "bool": {"action": argparse.BooleanOptionalAction},
            "int": {"type": int, "metavar": "N"},
            "float": {"type": float, "metavar": "X"},
            "range": {"type": float, "nargs": 2, "metavar": ("LOW", "HIGH")},
        }
        default = ("on" if option.default else "off") if option.kind == "bool" else option.default
        text = option.help if default is None else f"{option.help} Default: {default}."
        flag = "--" + option.name.replace("_", "-")
        group.add_argument(
            flag, default=argparse.SUPPRESS, help=text.replace("%", "%%"), **kinds[option.kind]
        )


def add_denoising_flags(parser: argparse.ArgumentParser) -> None:
    """Add every option of `denoise`: first the basic ones, then the others by the methods that they serve."""
    basic = parser.add_argument_group("denoising")
    add_flags(basic, (option for option in OPTIONS.values() if not option.advanced))
    basic.add_argument(
        "--settings",
        metavar="FILE",
        help="Take the options from a settings file, as napari saves, or a report. Flags override them.",
    )
    advanced = [option for option in OPTIONS.values() if option.advanced]
    for methods in dict.fromkeys(option.methods for option in advanced):
        everywhere = methods == OPTIONS["method"].choices
        group = parser.add_argument_group(
            "advanced" if everywhere else f"advanced, for {' and '.join(methods)}"
        )
        add_flags(group, (option for option in advanced if option.methods == methods))


def given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return the values of those of `names` that were on the command line."""
    return {name: getattr(args, name) for name in names if hasattr(args, name)}


def denoising_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the checked options from the settings file and the flags."""
    from ..settings import load_settings

    saved = {} if args.settings is None else load_settings(args.settings)
    flags = given(args, OPTIONS)
    # A flag also overrides the saved options that it would contradict.
    if "method" in flags:
        saved = {name: value for name, value in saved.items() if flags["method"] in OPTIONS[name].methods}
    if flags.keys() & {"stripes", "stripe_angle"}:
        saved = {name: value for name, value in saved.items() if name not in ("stripes", "stripe_angle")}
    check_options(**saved | flags)
    return saved | flags


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return what the flags say about how to read an input."""
    return given(args, ("variable", "channel_axis", "nodata"))


def number_range(text: str) -> slice:
    """Parse "5" or "5-9", counted from 1 and inclusive, into a slice."""
    if match := re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", text):
        first, last = int(match[1]), int(match[2] or match[1])
        if 1 <= first <= last:
            return slice(first - 1, last)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a number or a rising range from 1 on, such as 5 or 5-9"
    )


def band_list(text: str) -> list[int]:
    """Parse "1-3,7", counted from 1, into indices from 0."""
    ranges = [number_range(item) for item in text.split(",")]
    if max(item.stop for item in ranges) > MOST_BANDS:
        raise argparse.ArgumentTypeError(f"{text!r} goes beyond the last band")
    return list(dict.fromkeys(band for item in ranges for band in range(item.start, item.stop)))


def axis(text: str) -> int | str | None:
    words = {"auto": "auto", "none": None}
    return words[text.lower()] if text.lower() in words else int(text)
