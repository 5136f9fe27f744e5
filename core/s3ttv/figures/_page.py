"""The HTML report: one file with its pictures inside, and no scripts."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from .._report import Report
from .._tables import cell_text

STYLE = """
body { font-family: sans-serif; max-width: 1200px; margin: 2em auto; padding: 0 1em }
html { color: #222; background: #fff }
h1 { overflow-wrap: anywhere }
img { max-width: 100% }
table { border-collapse: collapse }
th, td { padding: 0.15em 0.8em; border-bottom: 1px solid #ddd; text-align: left }
.warning { padding: 0.5em 1em; border-left: 4px solid #e69500; background: #fff6e0 }
"""


def html_page(
    title: str, report: Report, pictures: Mapping[str, bytes], bands: Mapping[str, Sequence[Any]]
) -> str:
    """Return the page, with PNG `pictures` by their headings, and the columns of a table of the `bands`."""
    body = [_element("h1", title), _element("p", report.summary())]
    body += [_element("p", warning, ' class="warning"') for warning in report.warnings]
    for heading, picture in pictures.items():
        source = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
        body += [_element("h2", heading), f'<img alt="{escape(heading)}" src="{source}">']
    options = [(name, value) for name, value in report.options.items() if value is not None]
    body += [_element("h2", "Options"), _table(("option", "value"), options)]
    body += [_element("h2", "Bands"), _table(bands, zip(*bands.values(), strict=True))]
    body.append(_element("p", f"Made by s3ttv {report.version}. Denoising took {report.seconds:.1f} s."))
    head = ['<meta charset="utf-8">', _element("title", title), f"<style>{STYLE}</style>"]
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        "<head>",
        *head,
        "</head>",
        "<body>",
        *body,
        "</body>",
        "</html>",
    ]
    return "\n".join(lines) + "\n"


def _table(headings: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    lines = ["".join(_element("th", heading) for heading in headings)]
    lines += ["".join(_element("td", cell_text(value)) for value in row) for row in rows]
    return "<table>\n" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def _element(tag: str, text: str, attributes: str = "") -> str:
    """All text reaches the page through here, so none of it can become markup."""
    return f"<{tag}{attributes}>{escape(text)}</{tag}>"
