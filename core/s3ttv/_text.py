"""Users' text on its way into a header or a table."""


def printable(text: str) -> str:
    """Return one line, with spaces for line breaks and other control characters."""
    return "".join(character if character.isprintable() else " " for character in text)
