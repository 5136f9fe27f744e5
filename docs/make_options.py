"""Write options.md from the options' definition: python docs/make_options.py"""

from pathlib import Path

from s3ttv.options import OPTIONS, Option

PAGE = Path(__file__).with_name("options.md")
HEAD = """\
<!-- Written by make_options.py from core/s3ttv/options.py. Edit those, not this. -->
# Options

Every front end has the same options. Most images need none, and `strength` is the one to try first.

| Front end | Spelling |
|---|---|
| Python | `s3ttv.denoise(cube, max_memory=500)` |
| Command line | `--max-memory 500`; a switch is `--impulses` or `--no-impulses` |
| QGIS | `MAX_MEMORY=500`, or the label in the dialog |
| napari | the label in the dock |

Python and the command line refuse an option that the chosen method does not use.
[The method](method.md) explains the radii and the regularizers.
"""
COLUMNS = "\n| Option | Label | Values | Default | Meaning |\n|---|---|---|---|---|\n"


def page() -> str:
    sections: dict[str, list[str]] = {}
    for option in OPTIONS.values():
        sections.setdefault(_heading(option), []).append(_row(option))
    return HEAD + "".join(f"\n## {heading}\n{COLUMNS}{''.join(rows)}" for heading, rows in sections.items())


def _heading(option: Option) -> str:
    if not option.advanced:
        return "Basic"
    if option.methods == OPTIONS["method"].choices:
        return "For every method"
    return "For " + " and ".join(f"`{method}`" for method in option.methods)


def _row(option: Option) -> str:
    default = "unset" if option.default is None else f"`{option.default}`"
    return f"| `{option.name}` | {option.label} | {_values(option)} | {default} | {option.help} |\n"


def _values(option: Option) -> str:
    if option.kind == "choice":
        return ", ".join(f"`{choice}`" for choice in option.choices)
    if option.minimum is None:
        return {"bool": "`True`, `False`", "range": "two numbers"}[option.kind]
    limits = "or more" if option.maximum is None else f"to {option.maximum:g}"
    return f"{option.minimum:g} {limits}" + (", whole" if option.kind == "int" else "")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
