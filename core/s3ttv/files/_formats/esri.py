"""ESRI's .bil, .bip and .bsq, whose .hdr is not ENVI's. GDAL reads them, once the data file is found."""

from __future__ import annotations

from pathlib import Path

from ..._errors import InputError
from .._raw import check_length

_DATA_SUFFIXES = (".bil", ".bip", ".bsq", ".flt", ".dem", ".img", ".dat", ".raw", ".bin", "")
_HEADER_BYTES = 2**16


def read_header(path: Path) -> dict[str, str]:
    """Return the fields of an ESRI header, or nothing if the file is none."""
    with path.open("rb") as file:
        lines = file.read(_HEADER_BYTES).decode("latin-1").lower().splitlines()
    fields = {words[0]: words[1] for words in map(str.split, lines) if len(words) > 1}
    return fields if {"nrows", "ncols"} <= fields.keys() else {}


def data_of(header: Path, fields: dict[str, str]) -> Path:
    found = [
        path
        for path in sorted(header.parent.iterdir())
        if path.stem == header.stem and path.suffix.lower() in _DATA_SUFFIXES and path.is_file()
    ]
    found = [path for path in found if path.suffix.lower() == f".{fields.get('layout')}"] or found
    if len(found) != 1:
        raise InputError(
            f"{header} is an ESRI header. Put its one .bil, .bip or .bsq beside it, or name that file."
        )
    return found[0]


def check(data: Path, fields: dict[str, str], sample_bytes: int) -> None:
    """Refuse what GDAL would misread: padding between rows or bands, and a short file."""
    rows, columns, bands = (int(fields.get(key, 1)) for key in ("nrows", "ncols", "nbands"))
    row = columns * sample_bytes
    if int(fields.get("nbits", 8)) < 8:
        return
    unpadded = {
        "bandrowbytes": [row],
        "totalrowbytes": [row * bands, *[row] * (fields.get("layout") == "bsq")],
        "bandgapbytes": [],
    }
    if fields.get("layout") == "bip":
        del unpadded["bandrowbytes"]  # It has no meaning there.
    for key, sizes in unpadded.items():
        if int(fields.get(key, 0)) not in (0, *sizes):
            raise InputError(
                f"{data} has padding between its rows or bands ({key.upper()}), which cannot be read. "
                "Export it as GeoTIFF."
            )
    check_length(data, data.stat().st_size, int(fields.get("skipbytes", 0)) + rows * bands * row)
