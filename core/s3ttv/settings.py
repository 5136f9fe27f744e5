"""Save and load options, in the file that the napari widget and the command line share.

The file is JSON, and holds the options that differ from their defaults::

    {"format": 1, "version": "0.1.0", "options": {"strength": 1.5, "stripes": "vertical"}}
"""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ._atomic import write_text
from ._errors import InputError
from ._report import Report
from ._version import __version__
from .options import OPTIONS, check_options

__all__ = ["load_settings", "save_settings"]

FORMAT = 1
LARGEST_FILE = 2**26  # In bytes. A larger one is an image, chosen by mistake, and must not fill the memory.


def save_settings(path: str | os.PathLike[str], options: Mapping[str, Any]) -> None:
    """Check `options` and write them to `path`, whole or not at all."""
    settings = {"format": FORMAT, "version": __version__, "options": _changed(options)}
    write_text(path, json.dumps(settings, indent=2) + "\n")


def load_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the options in a settings file, or in a run's report, that differ from their defaults.

    Raises
    ------
    InputError
        If the file cannot be read, or an option in it is wrong.
    """
    settings = _read_json(path)
    if not (
        isinstance(settings, dict)
        and isinstance(settings.get("format"), int | float)
        and isinstance(settings.get("options"), dict)
    ):
        raise InputError(
            f"{path} is not a settings file of s3ttv. One looks like this: "
            '{"format": 1, "options": {"strength": 1.5}}'
        )
    if settings["format"] > FORMAT:
        raise InputError(f"{path} was written by a later release of s3ttv. Upgrade to read it.")
    if stray := [name for name in settings if name in OPTIONS and name not in Report.__annotations__]:
        raise InputError(f'{path} has {stray[0]} outside "options", where it has no effect. Move it inside.')
    try:
        return _changed(settings["options"])
    except InputError as error:
        raise InputError(f"In {path}: {error}") from None


def _changed(options: Mapping[str, Any]) -> dict[str, Any]:
    checked = asdict(check_options(**options))
    return {name: value for name, value in checked.items() if value != OPTIONS[name].default}


def _read_json(path: str | os.PathLike[str]) -> Any:
    try:
        with open(path, "rb") as file:
            # From bytes, json finds the UTF-16 and the byte-order marks that Windows editors write.
            return json.loads(file.read(LARGEST_FILE), object_pairs_hook=_without_repeats)
    except OSError as error:
        raise InputError(f"The settings file {path} cannot be read: {error.strerror}.") from None
    except (UnicodeError, RecursionError):
        raise InputError(f"{path} is not a settings file of s3ttv, which is JSON text in UTF-8.") from None
    except ValueError as error:
        raise InputError(f"The settings file {path} is not valid JSON: {error}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in pairs:
        if values.setdefault(name, value) is not value and values[name] != value:
            raise ValueError(f"{name!r} is given twice, with different values")
    return values
