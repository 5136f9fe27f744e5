"""Calls to QGIS's GDAL that fail in one way, whether or not another plugin has switched on its exceptions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from osgeo import gdal

from ..bundled import InputError
from ..runtime.process import Stopped


def checked(failure: str, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Return the result of a GDAL function, or raise an `InputError` that starts with `failure`."""
    try:
        result = function(*arguments, **keywords)
        if result is not None:
            return result
        reason = gdal.GetLastErrorMsg()
    except RuntimeError as error:
        reason = str(error)
    raise InputError(f"{failure}: {reason}")


def cancellable(
    failure: str,
    cancelled: Callable[[], bool],
    function: Callable[..., Any],
    *arguments: Any,
    **keywords: Any,
) -> Any:
    """Do as `checked` does, for a long call, which raises `Stopped` when the user cancels."""
    try:
        return checked(failure, function, *arguments, callback=lambda *_: int(not cancelled()), **keywords)
    finally:
        if cancelled():
            raise Stopped
