"""Work out from the arguments of `denoise` which files to read and which to write."""

from __future__ import annotations

import glob
import os
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

from .._errors import InputError
from ..files import INPUT_SUFFIXES, OUTPUT_SUFFIXES, output_files, output_suffix
from ..files._formats.envi_names import header_beside
from .parser import SIDE_OUTPUTS

NAME = "{name}"
SUFFIXES = {"quicklook": (".png",), "html": (".html", ".htm")}
SIDE_FILES = (".hdr", ".aux.xml", ".ovr", ".msk", ".sta", ".tfw", ".prj")


@dataclass(frozen=True)
class Job:
    """One input, and its outputs by their names: "image" and any of `SIDE_OUTPUTS`."""

    input: str  # Not a Path, which would spoil a GDAL name such as /vsizip//data/a.zip/b.tif.
    outputs: dict[str, Path]

    def files(self) -> list[Path]:
        return [file for path in self.outputs.values() for file in output_files(path)]


def output_folder(args: Namespace) -> Path | None:
    """Return the folder for the outputs, or None if the last argument names a file."""
    path = Path(args.output)
    is_store = path.suffix.lower() == ".zarr"
    if not is_store and (path.is_dir() or args.output.endswith(("/", os.sep))):
        folder = True
    elif len(_expanded(args.inputs)) > 1:
        folder = not path.exists() and path.suffix.lower() not in INPUT_SUFFIXES
        if not folder:
            raise InputError(
                f"With several inputs, the last argument must be a folder, but it is {path}. "
                "To join band files into one image, name their folder."
            )
    else:
        folder = False
    if args.format is not None and not folder:
        raise InputError(f"--format is for outputs in a folder. The extension of {path} sets its format.")
    return path if folder else None


def plan_jobs(args: Namespace, folder: Path | None) -> list[Job]:
    """Return a job for each input, or raise `InputError` if one would write a file of another."""
    suffix = args.format and f".{args.format.lstrip('.')}"
    if suffix and Path(f"x{suffix}").suffix.lower() not in OUTPUT_SUFFIXES:
        raise InputError(f"--format must be one of {', '.join(OUTPUT_SUFFIXES)}, not {args.format!r}.")
    inputs = _expanded(args.inputs)
    patterns = {name: path for name in SIDE_OUTPUTS if (path := getattr(args, f"{name}_path")) is not None}
    for name, pattern in patterns.items():
        check_suffix(name, pattern)
        if len(inputs) > 1 and NAME not in pattern:
            example = Path(folder or "", f"{NAME}_{Path(pattern).name}")
            raise InputError(
                f"With several inputs, {SIDE_OUTPUTS[name][0]} needs {NAME} in it, as in '{example}'."
            )

    jobs = []
    writers: dict[str, str] = {}
    for input in inputs:
        stem = _stem(input)
        ending = suffix or output_suffix(input)
        base = stem.removesuffix(".ome") if ending.startswith(".ome.") else stem
        image = Path(args.output) if folder is None else folder / f"{base}{ending}"
        sides = {name: Path(pattern.replace(NAME, stem)) for name, pattern in patterns.items()}
        jobs.append(Job(input, {"image": image, **sides}))
        for file in jobs[-1].files():
            if (other := writers.setdefault(os.path.abspath(file).lower(), input)) != input:
                raise InputError(f"{other} and {input} would both be written to {file}. Run them separately.")
    _spare_inputs(jobs, args)
    return jobs


def check_suffix(name: str, path: str) -> None:
    """Refuse a picture or report whose name promises another format."""
    suffix = Path(path).suffix.lower()
    if name == "report" and suffix in SUFFIXES["html"]:
        raise InputError(f"--report writes JSON, not {path}. For a web page, use --html.")
    if name in SUFFIXES and suffix not in SUFFIXES[name]:
        raise InputError(f"The name after --{name} must end in {SUFFIXES[name][0]}, but it is {path}.")


def _spare_inputs(jobs: list[Job], args: Namespace) -> None:
    """Refuse to write any file that this command reads, even if another job reads it."""
    sources = [name for name in (args.settings, args.mask) if name is not None]
    sources += [job.input for job in jobs]
    protected = {_identity(file): name for name in sources for file in _with_header(name)}
    for job in jobs:
        for file in job.files():
            if file.exists() and (name := protected.get(_identity(file))):
                raise InputError(
                    f"Writing {file} would overwrite the input {name}. Choose another name or folder."
                )


def _with_header(name: str) -> list[Path]:
    return [file for file in (Path(name), *output_files(name)) if os.path.exists(file)]


def _identity(path: Path) -> tuple[int, int | str]:
    """Return what is equal for two names of one file, whatever their links and letter case."""
    status = os.stat(path)
    return status.st_dev, status.st_ino or os.path.realpath(path)  # Some network drives have no inodes.


def _expanded(names: list[str]) -> list[str]:
    """Expand wildcards, which Windows leaves to us, and drop the side files that they match as well."""
    found = [match for name in names for match in _matches(name)]
    covered = {side.lower() for name in found for side in _side_files(name)}
    return [name for name in dict.fromkeys(found) if name.lower() not in covered]


def _side_files(name: str) -> list[str]:
    """Return the names that an image's side files may have."""
    if name.lower().endswith(SIDE_FILES):
        return []
    stem, extension = os.path.splitext(name)
    names = [base + suffix for base in (name, stem) for suffix in SIDE_FILES]
    described = extension.lower() in (".tif", ".tiff") and header_beside(Path(name))
    if extension.lower() in INPUT_SUFFIXES and len(output_files(name)) == 1 and not described:
        names.remove(f"{stem}.hdr")  # Beside x.tif, x.hdr names an ENVI image of its own.
    return names


def _matches(name: str) -> list[str]:
    return [name] if os.path.exists(name) else sorted(glob.glob(name)) or [name]


def _stem(input: str) -> str:
    path = Path(os.path.abspath(input) if os.path.isdir(input) else input)  # "." has no name.
    name = path.name if path.suffix.lower() != ".hdr" else path.stem  # "x.raw.hdr" is the header of "x.raw".
    for suffix in (".ome.tif", ".ome.tiff", ".fits.gz", ".fits.fz", *INPUT_SUFFIXES):
        if name.lower().endswith(suffix):
            return name[: -len(suffix)]
    return path.stem
