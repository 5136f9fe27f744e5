"""Tables with one row for each band, as mappings from a heading to a column."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .files._metadata import printable

if TYPE_CHECKING:
    from ._report import Report
    from .files import Metadata

Table = Mapping[str, Sequence[Any]]


def noise_table(report: Report, metadata: Metadata, numbers: Sequence[int] | None = None) -> Table:
    numbers = numbers or range(1, len(report.noise) + 1)
    return {**band_columns(numbers, metadata), "noise": report.noise, "snr_db": report.snr}


def cell_text(value: Any) -> str:
    """Return a value as a line of text, which is empty if there is no value."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.6g}"
    return printable(str(value))


def csv_text(table: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(table)
    writer.writerows(map(_csv_cell, row) for row in zip(*table.values(), strict=True))
    return text.getvalue()


def _csv_cell(value: Any) -> str:
    text = cell_text(value)
    # A spreadsheet would run a band's name as a formula if it starts like one.
    return f"'{text}" if isinstance(value, str) and text.lstrip().startswith(("=", "+", "-", "@")) else text


def band_columns(numbers: Sequence[int], metadata: Metadata) -> Table:
    units = metadata.wavelength_units
    columns = {
        "band": numbers,
        "name": metadata.band_names,
        "wavelength": metadata.wavelengths,
        "wavelength_units": [units] * len(numbers) if units and metadata.wavelengths else None,
    }
    return {heading: column for heading, column in columns.items() if column}
