"""Build the ZIP that QGIS installs: the plugin, the core's source and the list of its dependencies."""

import argparse
import configparser
import io
import json
import re
import runpy
import tomllib
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parents[1]
PLUGIN = PROJECT / "qgis_plugin" / "s3ttv_qgis"
CORE = PROJECT / "core" / "s3ttv"

# The plugin repository refuses compiled files, so only known kinds of source go in.
SOURCE_SUFFIXES = {".py", ".css", ".html", ".json", ".model3", ".svg"}
UNUSED_PACKAGES = {"tqdm"}  # The command line's progress bar.
LAB_PACKAGES = {"imagecodecs"}  # Installed only on request: GDAL decodes the TIFFs of a GIS.
SPEED_PACKAGES = {"isal"}  # Always installed, but an environment that lacks them still serves.
PUBLISHER_FIELDS = {
    "author": "the publisher's name",
    "email": "the publisher's e-mail address",
    "homepage": "the address of the documentation",
    "repository": "the address of the source code",
    "tracker": "the address of the issue tracker",
}


def build(output: Path, publisher: dict[str, str]) -> None:
    """Write the ZIP, with the `publisher`'s fields added to its metadata."""
    output.parent.mkdir(parents=True, exist_ok=True)
    partial = output.with_name(output.name + ".partial")
    try:
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in _contents(publisher):
                entry = zipfile.ZipInfo(f"{PLUGIN.name}/{name}")
                entry.external_attr = 0o100644 << 16  # A plain file that everybody may read.
                archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
        partial.replace(output)
    finally:
        partial.unlink(missing_ok=True)


def _contents(publisher: dict[str, str]) -> Iterator[tuple[str, str | bytes]]:
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    yield "metadata.txt", _metadata(publisher)
    yield "requirements.json", json.dumps(_requirements(project), indent=2) + "\n"
    yield "LICENSE", (PROJECT / "LICENSE").read_bytes()
    for folder, prefix in [(PLUGIN, ""), (CORE, "core/s3ttv/")]:
        for path in sorted(folder.rglob("*")):
            if path.suffix in SOURCE_SUFFIXES and not path.name.startswith("."):
                yield prefix + path.relative_to(folder).as_posix(), path.read_bytes()


def _requirements(project: dict[str, Any]) -> dict[str, Any]:
    named = {re.split(r"[^\w.-]", requirement)[0]: requirement for requirement in project["dependencies"]}
    return {
        "python": project["requires-python"],
        "packages": [
            named[name] for name in named if name not in UNUSED_PACKAGES | LAB_PACKAGES | SPEED_PACKAGES
        ],
        "speed": [named[name] for name in SPEED_PACKAGES],
        "lab": [named[name] for name in LAB_PACKAGES] + project["optional-dependencies"]["formats"],
    }


def _metadata(publisher: dict[str, str]) -> str:
    metadata = configparser.ConfigParser()
    metadata.optionxform = str  # type: ignore[assignment, method-assign]
    metadata.read(PLUGIN / "metadata.txt", encoding="utf-8")
    metadata["general"]["version"] = runpy.run_path(str(CORE / "_version.py"))["__version__"]
    for name, value in publisher.items():
        metadata["general"][name] = value.replace("%", "%%")  # QGIS reads the file with interpolation.
    text = io.StringIO()
    metadata.write(text, space_around_delimiters=False)
    return text.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = PROJECT / "dist" / f"{PLUGIN.name}.zip"
    parser.add_argument("--output", type=Path, default=default, help="default: dist/s3ttv_qgis.zip")
    for name, meaning in PUBLISHER_FIELDS.items():
        parser.add_argument(f"--{name}", help=meaning)
    arguments = vars(parser.parse_args())
    output = arguments.pop("output")
    try:
        build(output, {name: value for name, value in arguments.items() if value})
    except OSError as error:
        parser.exit(1, f"Cannot build {output}: {error}\n")
    print(f"Wrote {output}. In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP.")
    if missing := [f"--{name}" for name, value in arguments.items() if not value]:
        print(f"To publish it in the QGIS plugin repository, build it with {', '.join(missing)}.")


if __name__ == "__main__":
    main()
