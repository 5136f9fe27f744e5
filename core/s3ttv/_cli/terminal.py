"""What the commands show. Results go to standard output; progress, warnings and errors to standard error."""

from __future__ import annotations

import logging
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from .._errors import InputError
from .._report import Report
from ..experiments._parameters import COMPARE_OPTIONS, SIMULATE_OPTIONS
from ..options import OPTIONS

LONGEST_LABEL = 36  # This leaves room for the bar in 80 columns.


@contextmanager
def feedback(label: str, quiet: bool) -> Iterator[dict[str, Any]]:
    """Provide the callbacks `progress` and `on_note`. There is a bar only on a terminal."""
    if quiet or not sys.stderr.isatty():
        with _notices(None if quiet else warn):
            yield {"progress": None, "on_note": None if quiet else lambda note: warn(f"{label}: {note}")}
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed} gone, {remaining} left"
    short = label if len(label) <= LONGEST_LABEL else f"...{label[3 - LONGEST_LABEL :]}"
    with (
        tqdm(total=1, desc=short, bar_format=layout, leave=False, miniters=0, smoothing=0) as bar,
        _notices(lambda notice: bar.write(notice, sys.stderr)),
    ):
        yield {
            "progress": lambda fraction: bar.update(fraction - bar.n),
            "on_note": lambda note: bar.write(f"{label}: {note}", sys.stderr),
        }


@contextmanager
def _notices(show: Callable[[str], object] | None) -> Iterator[None]:
    """Pass what the core logs, such as that it is compiling, to `show`."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if show is not None:
                show(record.getMessage())

    logger, handler = logging.getLogger("s3ttv"), Handler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def without_decoding_tracebacks() -> Iterator[None]:
    """When GDAL quotes a damaged file in a warning, rasterio fails to decode it, prints that, and goes on."""
    uncaught, unraisable = sys.excepthook, sys.unraisablehook
    sys.excepthook = lambda kind, *rest: kind is UnicodeDecodeError or uncaught(kind, *rest)
    sys.unraisablehook = lambda event: event.exc_type is UnicodeDecodeError or unraisable(event)
    try:
        yield
    finally:
        sys.excepthook, sys.unraisablehook = uncaught, unraisable


def warn(message: str) -> None:
    print(message, file=sys.stderr)


def warn_of(report: Report, name: str) -> None:
    for warning in report.warnings:
        warn(f"Warning for {name}: {warning}")


def describe(error: BaseException) -> str:
    """Return an error as a message for the user."""
    if isinstance(error, InputError):
        return _in_flags(str(error))
    if isinstance(error, MemoryError):
        return "There is not enough memory. Close other programs, or lower --max-memory."
    return f"{type(error).__name__}: {error}"


def _in_flags(message: str) -> str:
    """Spell what a message asks for as it is typed here. Other front ends share the messages."""
    names = "|".join(name for name in (*OPTIONS, *SIMULATE_OPTIONS, *COMPARE_OPTIONS) if "_" in name)
    as_word = rf"(?<!\S)({names})(?=[.,]?(\s|$))"  # Not as a part of a file's name.
    message = re.sub(as_word, lambda match: "--" + match[1].replace("_", "-"), message)
    return message.replace("ask to overwrite it", "add --overwrite")


def print_table(columns: Mapping[str, Sequence[Any]]) -> None:
    from .._tables import cell_text  # It brings NumPy, which `--help` does without.

    cells = [[name, *(cell_text(value) or "-" for value in values)] for name, values in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
