"""XML from other people's files."""

from contextlib import suppress
from xml.etree.ElementTree import Element, ElementTree, ParseError, fromstring  # nosec B405
from xml.parsers import expat

__all__ = ["Element", "ElementTree", "ParseError", "parse_xml"]


def parse_xml(text: str | bytes) -> Element:
    """Return the root. Declaring an entity is a `ParseError`: entities can swell a few lines to gigabytes."""

    def refuse(name: str, *details: object) -> None:
        raise ParseError(f"its XML declares the entity {name}")

    # A pass of its own, because ElementTree's parser cannot be stopped before it expands them.
    check = expat.ParserCreate()
    check.EntityDeclHandler = refuse
    with suppress(expat.ExpatError):
        check.Parse(text, True)
    return fromstring(text)  # nosec B314
