"""The text of an ENVI header.

GDAL's parser is not used for this: it misreads or refuses headers that editors and cameras save.
"""

from __future__ import annotations

import codecs
import re
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..._errors import InputError
from .._metadata import printable
from .._spectral import SPECTRAL_KEYS, plain_key

MAX_BYTES = 16 * 2**20  # A header of 100,000 bands is smaller; more is some other file.
LINE_WIDTH = 2000  # GDAL stops reading at a line of 10,000 bytes, and a character takes up to four.
KEY_LENGTH = 200

GEO_KEYS = ("map info", "projection info", "coordinate system string", "geo points", "rpc info")
# The fields that describe one file's bytes, or that `Metadata` has a place for.
_OWN_KEYS = {
    *("samples", "lines", "bands", "data type", "interleave", "byte order", "header offset", "file type"),
    *("file compression", "major frame offsets", "minor frame offsets", "read procedures", "data file"),
    *("band names", "data ignore value", "data gain values", "data offset values", "area or point"),
    *GEO_KEYS,
    *SPECTRAL_KEYS,
}
_TEXT_KEYS = ("description", "coordinate system string")
_AS_TEXT = str.maketrans("{}", "()")


def is_header(path: Path) -> bool:
    with path.open("rb") as file:
        return _lines_after_signature(file.read(4096)) is not None


def read_header(path: Path) -> dict[str, str]:
    """Return a header's fields. Keys are in lower case, and values keep their braces."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    found = _lines_after_signature(content)
    if found is None or len(content) > MAX_BYTES:
        raise InputError(f"{path} is not an ENVI header, which starts with the word ENVI.")
    fields: dict[str, str] = {}
    lines = iter(found)
    key = ""
    for line in lines:
        if line.startswith("{") and fields.get(key) == "":
            value = line  # The list starts on the line after its key.
        elif "=" in line and not line.startswith((";", "#")):
            name, _, value = line.partition("=")
            key = " ".join(name.lower().split())
            key = plain_key(key) if plain_key(key) in _OWN_KEYS else key
        else:
            continue
        value = value.strip()
        if value.startswith("{"):
            value = _braced(path, key, value, lines)
        elif key in _OWN_KEYS:
            value = value.partition(";")[0].strip().strip("\"'")
        fields[key] = value
    return fields


def items(value: str) -> list[str]:
    """Split a list."""
    return [item.strip() for item in value.removeprefix("{").removesuffix("}").split(",")]


def other_fields(fields: Mapping[str, str]) -> dict[str, str]:
    """Return the fields that are only passed on."""
    return {
        key: value.strip("{} ") if key == "description" else value
        for key, value in fields.items()
        if key and value and plain_key(key) not in _OWN_KEYS
    }


def format_list(values: Iterable[object]) -> str:
    """Spell a list. The format has no escapes, so commas and braces in an item are replaced."""
    # A line that starts with a semicolon would be a comment.
    texts = [as_text(str(value)).replace(",", ";").lstrip("; ")[:LINE_WIDTH] for value in values]
    return "{\n " + ",\n ".join(texts) + "}"


def format_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """Spell other people's items so that each stays one field, and none can stand for one of ours."""
    fields = {}
    for key, value in other_fields(
        {re.sub(r"[^\w ()./-]", "_", k)[:KEY_LENGTH].strip(): v for k, v in tags.items()}
    ).items():
        is_list = re.fullmatch(r"\{[^{}]*\}", value)
        text = as_text(value[1:-1] if is_list else value)
        if len(text) > LINE_WIDTH:
            lines = textwrap.wrap(re.sub(", ?", ", ", text), LINE_WIDTH, break_on_hyphens=False)
            text = "\n ".join(line.lstrip("; ") for line in lines)
        fields[key] = "{" + text + "}" if is_list or key == "description" or "\n" in text else text
    return fields


def write_header(path: Path, fields: Mapping[str, object]) -> None:
    text = "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in fields.items())
    path.write_bytes(text.encode("utf-8", "replace"))


def as_text(text: str) -> str:
    return printable(text).translate(_AS_TEXT).strip()


def _lines_after_signature(content: bytes) -> list[str] | None:
    text = _decode(content).replace("\xa0", " ")
    lines = [line.strip(" \t\0\x1a\ufeff") for line in re.split(r"\r\n?|\n", text)]
    for number, line in enumerate(lines):
        if line and not line.startswith((";", "#")):
            return lines[number + 1 :] if line.upper().startswith("ENVI") else None
    return None


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    # Bytes that are not UTF-8 are taken for Windows' Western code page, which includes Latin-1.
    return re.sub(
        "[\udc80-\udcff]",
        lambda match: match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
        content.decode("utf-8", "surrogateescape"),
    )


def _braced(path: Path, key: str, first: str, lines: Iterable[str]) -> str:
    """Join the lines of a value up to its closing brace."""
    parts = [first]
    depth = first.count("{") - first.count("}")
    rest = (line for line in lines if not line.startswith(";") or (key in _TEXT_KEYS and "}" in line))
    while depth > 0:
        line = next(rest, None)
        if line is None:
            raise InputError(f"In {path}, the value of {key!r} has no closing brace. Correct the header.")
        parts.append(line)
        depth += line.count("{") - line.count("}")
    text = " ".join(parts)
    return "{" + text[1 : text.rindex("}")].strip() + "}"
