"""The page behind a dialog's Help button. It is made from the algorithm itself, and needs no connection."""

from __future__ import annotations

from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils

STYLE = (
    "body {font: 16px/1.5 sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em} "
    "table {border-collapse: collapse} "
    "th, td {text-align: left; vertical-align: top; padding: .4em .8em .4em 0; border-top: 1px solid #ccc}"
)


def help_url(algorithm: Any) -> str:
    path = Path(QgsProcessingUtils.tempFolder()).absolute() / f"S3TTV {algorithm.name()}.html"
    with suppress(OSError):  # QGIS asks for the address whenever it opens a dialog.
        path.write_text(_page(algorithm), encoding="utf-8")
    return path.as_uri()


def _page(algorithm: Any) -> str:
    title = escape(algorithm.displayName())
    paragraphs = "".join(f"<p>{line}</p>\n" for line in algorithm.shortHelpString().splitlines())
    parameters = [
        (parameter.description(), parameter.name(), _values(parameter), parameter.help())
        for parameter in algorithm.parameterDefinitions()
    ]
    outputs = [(output.description(), output.name()) for output in algorithm.outputDefinitions()]
    return (
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>S3TTV: {title}</title>'
        f"<style>{STYLE}</style>\n<h1>{title}</h1>\n{paragraphs}"
        f"<p>In scripts and in qgis_process it is <code>{algorithm.id()}</code>.</p>\n"
        f"<h2>Parameters</h2>\n{_table(('Label', 'Name', 'Values', 'Meaning'), parameters)}"
        f"<h2>Outputs</h2>\n{_table(('Label', 'Name'), outputs)}</html>\n"
    )


def _values(parameter: Any) -> str:
    default = parameter.defaultValue()
    if parameter.type() == "enum":
        choices = enumerate(parameter.options())
        return ", ".join(f"<b>{choice}</b>" if index == default else choice for index, choice in choices)
    return f"<b>{default}</b>" if isinstance(default, (bool, int, float)) else ""


def _table(headings: tuple[str, ...], rows: list[Any]) -> str:
    """Each row is a label, a name, and any further cells as HTML."""
    lines = ["".join(f"<th>{heading}</th>" for heading in headings)]
    for label, name, *cells in rows:
        lines.append("".join(f"<td>{cell}</td>" for cell in [escape(label), f"<code>{name}</code>", *cells]))
    return "<table>\n" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>\n"
