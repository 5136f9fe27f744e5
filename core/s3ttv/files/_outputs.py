"""Making sure, before any work is done, that outputs can be written and will destroy nothing."""

from __future__ import annotations

import os
import shutil
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from .._atomic import DRAFT_PREFIX, check_unlocked, draft_folder, settle, writing
from .._errors import InputError
from ._formats import ENVI, ZARR_MARKERS, format_of
from ._formats.envi_names import check_spares_neighbours, output_pair

PathLike = str | os.PathLike[str]

_GDAL_SIDE_SUFFIXES = (".aux.xml", ".ovr", ".msk")


def output_files(path: PathLike) -> list[Path]:
    """Return the files that make up an output: for ENVI its data and its header, or else just itself."""
    path = Path(path)
    return list(output_pair(path)) if format_of(path) is ENVI else [path]


def check_outputs(
    paths: Iterable[PathLike], *, overwrite: bool = False, inputs: Iterable[PathLike] = ()
) -> None:
    """Raise `InputError` unless all these rasters or other files can be written.

    That includes that they change no other file's header, and that no program holds them locked.
    It calls `remove_leftovers` on their folders first.

    Parameters
    ----------
    overwrite : bool
        Whether they may exist.
    inputs : paths
        Files that are never to be replaced, such as a `Raster`'s `files`.
    """
    sources = [Path(source) for source in inputs]
    seen = set()
    for path in map(Path, paths):
        with writing(path):
            remove_leftovers(path.parent)
            files = output_files(path)
            for file in (*files, *side_files(path)):
                _check_spares_inputs(file, sources)
            if format_of(path) is ENVI:
                check_spares_neighbours(path)
            for file in files:
                _check_replaceable(file, overwrite)
                # Ignoring case refuses a few pairs that Linux could hold, and all that macOS could not.
                if (key := str(file.resolve()).lower()) in seen:
                    raise InputError(f"Two outputs would both write {file}. Give each a name of its own.")
                seen.add(key)
            trial = draft_folder(path)
            trial.mkdir()
            trial.rmdir()
            for file in filter(os.path.lexists, (*files, *side_files(path))):
                check_unlocked(file)


def remove_leftovers(folder: PathLike) -> None:
    """Delete the hidden, unfinished outputs that killed processes left in a folder.

    An ENVI pair or a Zarr folder that was just being replaced is put back in place, wholly old or wholly new.
    """
    for draft in Path(folder).glob(f"{DRAFT_PREFIX}*"):
        import psutil

        process = draft.name.removeprefix(DRAFT_PREFIX).partition("-")[0]
        if process.isdecimal() and not psutil.pid_exists(int(process)):
            with suppress(OSError):  # It may be another user's.
                settle(draft)


def side_files(path: Path) -> list[Path]:
    """Return the statistics, overviews and other side files that would misdescribe a new raster at `path`."""
    if format_of(path) is None:
        return []
    files = output_files(path)
    stale = [Path(f"{files[0]}{suffix}") for suffix in _GDAL_SIDE_SUFFIXES]
    if format_of(path) is ENVI:
        stale += [Path(f"{files[0]}.hdr"), files[1].with_suffix(".sta")]
    return [file for file in stale if file not in files and file.is_file()]


def check_room(needs: Mapping[Path, int]) -> None:
    """Raise `InputError` if a disk lacks the bytes that the outputs on it need together."""
    totals: Counter[int] = Counter()
    for path, size in needs.items():
        disk = path.parent.stat().st_dev
        totals[disk] += size
        free = shutil.disk_usage(path.parent).free
        if totals[disk] > free:
            raise InputError(
                f"There is not enough disk space for {path}: at least {totals[disk] / 1e6:,.0f} MB are "
                f"needed, and {free / 1e6:,.0f} MB are free. Make room, or write somewhere else."
            )


def _check_spares_inputs(file: Path, sources: list[Path]) -> None:
    for source in filter(Path.exists, sources):
        # Comparing files, not names, sees through links and through letter case.
        same = file.exists() and file.samefile(source)
        if same or _is_inside(file, source) or _is_inside(source, file):
            raise InputError(f"Writing {file} would overwrite the input {source}. Choose another name.")


def _is_inside(path: Path, folder: Path) -> bool:
    return folder.is_dir() and any(
        parent.exists() and parent.samefile(folder) for parent in path.resolve().parents
    )


def _check_replaceable(file: Path, overwrite: bool) -> None:
    is_store = file.suffix.lower() == ".zarr" and any((file / name).exists() for name in ZARR_MARKERS)
    if file.exists() and not file.is_file() and not is_store:
        raise InputError(f"{file} is a {'folder' if file.is_dir() else 'device or a pipe'}. Name a file.")
    if os.path.lexists(file) and not overwrite:
        raise InputError(f"{file} already exists. Choose another name, or ask to overwrite it.")
