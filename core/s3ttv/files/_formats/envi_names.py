"""Which header belongs to which ENVI data file."""

from __future__ import annotations

import os
from pathlib import Path

from ..._errors import InputError
from . import ENVI, TIFF, format_of
from .envi_header import is_header

_DATA_SUFFIXES = ("", *ENVI.suffixes[1:], ".bin", ".cube", ".envi", ".hyspex")
_PREVIEW_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp")  # Cameras save one under the header's name.
# Files that are never raw samples, whatever their name shares with a header.
_DOCUMENT_SUFFIXES = (
    *(".hdr", ".sta", ".stx", ".prj", ".tfw", ".wld", ".ovr", ".msk", ".aux", ".enp", ".qml", ".qgz", ".xml"),
    *(".json", ".html", ".htm", ".csv", ".txt", ".log", ".md", ".pdf", ".zip", ".py", *_PREVIEW_SUFFIXES),
)
# The beginnings of formats that describe themselves, and that are also found under ENVI's suffixes.
_SIGNATURES = (b"EHFA_HEADER_TAG", b"II*\0", b"MM\0*", b"II+\0", b"\x89HDF\r\n", b"PCIDSK  ", b"NITF0")


def header_of(path: Path) -> Path | None:
    """Return the ENVI header that `path` is or has, if any."""
    if path.suffix.lower() == ".hdr":
        return path if is_header(path) else None
    if format_of(path) not in (ENVI, None) or path.suffix.lower() in _PREVIEW_SUFFIXES:
        return None
    header = next(
        (header for header in _existing(path.parent, _header_names(path)) if is_header(header)), None
    )
    return None if header and _describes_itself(path) else header


def data_of(header: Path, size: int) -> Path:
    """Return the data file of a header that describes `size` bytes."""
    found = _data_candidates(header)
    if not found:  # Cameras invent suffixes of their own.
        others = (
            path for path in header.parent.iterdir() if path.stem == header.stem and not format_of(path)
        )
        found = [path for path in others if path.is_file() and path.stat().st_size == size]
    if not found:
        raise InputError(
            f"{header} has no data file. Put it beside the header, named {header.stem} with or without "
            f"one of {', '.join(ENVI.suffixes[1:])}."
        )
    found = [path for path in found if path.stat().st_size == size] or found
    if len(found) > 1:
        names = " or ".join(path.name for path in found)
        raise InputError(f"{header} may describe {names}. Name the data file instead of the header.")
    return found[0]


def header_beside(tiff: Path) -> Path | None:
    """Return the ENVI header that describes a TIFF's bands. One that has a data file of its own does not."""
    headers = (header for header in _existing(tiff.parent, _header_names(tiff)) if is_header(header))
    return next((header for header in headers if not _data_candidates(header)), None)


def tiff_of(header: Path) -> Path | None:
    """Return the TIFF that a header describes, if any."""
    found = _existing(header.parent, [header.stem + suffix for suffix in ("", *TIFF.suffixes)])
    return next((path for path in found if format_of(path) is TIFF and header_beside(path)), None)


def output_pair(path: Path) -> tuple[Path, Path]:
    """Return the data file and the header to write, given the name of either."""
    if path.suffix.lower() != ".hdr":
        return path, _header_for(path)
    if Path(path.stem).suffix.lower() in ENVI.suffixes[1:]:
        return path.with_suffix(""), path
    # Leaving an earlier output's data beside the new header would make it ambiguous.
    earlier = [file for file in _data_candidates(path) if file.suffix != ".gz"] if path.is_file() else []
    return (earlier[0] if len(earlier) == 1 else path.with_suffix(".img")), path


def check_spares_neighbours(path: Path) -> None:
    """Refuse an output whose header would replace another file's, or would be taken for another file's."""
    data, header = output_pair(path)
    for each in dict.fromkeys([header, *_existing(data.parent, [f"{data.name}.hdr"])]):
        if others := _other_readers(each, data):
            raise InputError(
                f"Writing {path} would change how {others[0]} opens: {each.name} would be the header of "
                "both. Give the output a name that differs before its extension."
            )
    if path == header and data.is_file() and data.stat().st_size and not _is_pair(data, header):
        raise InputError(f"Writing {path} would replace {data}, which is another image. Choose another name.")


def _is_pair(data: Path, header: Path) -> bool:
    found = header_of(data)
    return not _describes_itself(data) if found is None else found.name.lower() == header.name.lower()


def _header_for(data: Path) -> Path:
    """Return "x.hdr", or "x.img.hdr" if other files named x would take the former for theirs."""
    short, long = data.with_suffix(".hdr"), Path(f"{data}.hdr")
    found_short, found_long = (_existing(data.parent, [header.name]) for header in (short, long))
    # An "x.hdr" of another file is no case for "x.img.hdr": some programs would pair it with the new x.img.
    if _other_readers(short, data) and (found_long or not found_short):
        return next(iter(found_long), long)
    return next((header for header in found_short if header.stem == short.stem), short)


def _other_readers(header: Path, data: Path) -> list[Path]:
    """Return the files beside `data` that are read with `header`, or would be if it were there."""
    name, exists = header.name.lower(), bool(_existing(header.parent, [header.name]))
    readers = []
    for path in sorted(header.parent.iterdir()) if header.parent.is_dir() else ():
        names = [each.lower() for each in _header_names(path)]
        if name not in names or not path.is_file() or (data.exists() and path.samefile(data)):
            continue
        if _existing(path.parent, names[: names.index(name)]) or path.suffix.lower() in _DOCUMENT_SUFFIXES:
            continue
        if format_of(path) is TIFF:  # It uses a header only if that has no data file.
            reads = exists and not any(_data_candidates(each) for each in _existing(path.parent, [name]))
        elif format_of(path) is None:  # Of a pair that is there already, such a file is no part.
            reads = not (exists and data.exists()) or path.suffix.lower() in (*_DATA_SUFFIXES, ".gz")
        else:
            reads = format_of(path) is ENVI
        if reads:
            readers.append(path)
    return readers


def _header_names(data: Path) -> list[str]:
    """Return the names that a data file's header may have, the preferred one first."""
    unzipped = data.with_suffix("") if data.suffix.lower() == ".gz" else data
    return [f"{stem}.hdr" for stem in (data.name, unzipped.name, unzipped.stem)]


def _describes_itself(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16).startswith(_SIGNATURES)


def _data_candidates(header: Path) -> list[Path]:
    names = [header.stem + suffix + zipped for suffix in _DATA_SUFFIXES for zipped in ("", ".gz")]
    # "x.raw" is not for "x.hdr" if it has an "x.raw.hdr" of its own.
    return [path for path in _existing(header.parent, names) if header.samefile(header_of(path) or path)]


def _existing(folder: Path, names: list[str]) -> list[Path]:
    """Return the files of these names, in their order. Case matters only where it tells two files apart."""
    wanted = {name.lower() for name in names}
    listed = (
        os.listdir(folder) if folder.is_dir() else ()
    )  # Names, as paths are slow to make by the thousand.
    present = sorted(path for name in listed if name.lower() in wanted and (path := folder / name).is_file())
    found: list[Path] = []
    for name in names:
        alike = [path for path in present if path.name.lower() == name.lower()]
        found += [path for path in alike if path.stem == Path(name).stem] or alike
    return list(dict.fromkeys(found))
