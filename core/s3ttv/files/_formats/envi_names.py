"""Which header belongs to which ENVI data file."""

from __future__ import annotations

from pathlib import Path

from ..._errors import InputError
from . import ENVI, format_of
from .envi_header import is_header

_DATA_SUFFIXES = ("", *ENVI.suffixes[1:], ".bin", ".cube", ".envi", ".hyspex")
_PREVIEW_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp")  # Cameras save one under the header's name.


def header_of(path: Path) -> Path | None:
    """Return the ENVI header that `path` is or has, if any."""
    if path.suffix.lower() == ".hdr":
        return path if is_header(path) else None
    if format_of(path) not in (ENVI, None) or path.suffix.lower() in _PREVIEW_SUFFIXES:
        return None
    unzipped = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    names = [f"{stem}.hdr" for stem in (path.name, unzipped.name, unzipped.stem)]
    return next((header for header in _existing(path.parent, names) if is_header(header)), None)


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


def output_pair(path: Path) -> tuple[Path, Path]:
    """Return the data file and the header to write, given the name of either."""
    if path.suffix.lower() != ".hdr":
        return path, path.with_suffix(".hdr")
    if Path(path.stem).suffix.lower() in ENVI.suffixes[1:]:
        return path.with_suffix(""), path
    # Leaving an earlier output's data beside the new header would make it ambiguous.
    earlier = [file for file in _data_candidates(path) if file.suffix != ".gz"] if path.is_file() else []
    return (earlier[0] if len(earlier) == 1 else path.with_suffix(".img")), path


def _data_candidates(header: Path) -> list[Path]:
    names = [header.stem + suffix + zipped for suffix in _DATA_SUFFIXES for zipped in ("", ".gz")]
    # "x.raw" is not for "x.hdr" if it has an "x.raw.hdr" of its own.
    return [path for path in _existing(header.parent, names) if header.samefile(header_of(path) or path)]


def _existing(folder: Path, names: list[str]) -> list[Path]:
    """Return the files of these names, in their order. Case matters only where it tells two files apart."""
    wanted = {name.lower() for name in names}
    present = sorted(path for path in folder.iterdir() if path.name.lower() in wanted and path.is_file())
    found: list[Path] = []
    for name in names:
        alike = [path for path in present if path.name.lower() == name.lower()]
        found += [path for path in alike if path.stem == Path(name).stem] or alike
    return list(dict.fromkeys(found))
