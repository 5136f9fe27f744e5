"""The core's CSV tables as features, so that they can be saved in any format that QGIS writes."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

from qgis.core import QgsFeature, QgsVectorLayer

COLUMN_TYPES: dict[str, type] = {"band": int, "name": str, "wavelength_units": str}  # The rest are floats.
FIELD_TYPES = {int: "integer", str: "string", float: "double"}


def read_table(path: Path) -> tuple[Any, list[Any]]:
    """Return a table's fields and rows."""
    with path.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    types = [COLUMN_TYPES.get(column, float) for column in header]
    # A memory layer's address is the one way to define fields that Qt 5 and Qt 6 share.
    columns = "&".join(f"field={column}:{FIELD_TYPES[kind]}" for column, kind in zip(header, types))
    fields = QgsVectorLayer(f"None?{columns}", "", "memory").fields()
    features = [QgsFeature(fields) for _ in rows]
    for feature, row in zip(features, rows):
        feature.setAttributes([kind(cell) if cell else None for kind, cell in zip(types, row)])
    return fields, features
