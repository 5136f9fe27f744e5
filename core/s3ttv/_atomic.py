"""Outputs that appear whole or not at all.

QGIS imports this module into its own Python, so it uses only the standard library and runs on 3.9.
"""

from __future__ import annotations

import filecmp
import os
import shutil
import socket
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ._errors import InputError

# A draft's folder is named "<prefix><process id>-<random>". The prefix stands for this computer, so that
# on a shared drive nobody mistakes another computer's running process for a dead one.
DRAFT_PREFIX = f".s3ttv-partial-{zlib.crc32(os.fsencode(socket.gethostname())):08x}-"
_LOCKED = (
    "{} cannot be replaced: it is open in a program, or is protected. Close it there, or choose another name."
)


class Move(NamedTuple):
    source: Path
    target: Path
    output: Path  # The file that the user knows.


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write a UTF-8 text file, replacing any earlier one."""
    write_bytes(path, text.encode("utf-8", "replace"))


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    with staged(path) as draft, writing(path):
        draft.write_bytes(content)


@contextmanager
def staged(path: str | os.PathLike[str], *, obsolete: Iterable[Path] = ()) -> Iterator[Path]:
    """Provide a path of the same name in a hidden folder, and publish what is written there on success.

    Side files written beside the draft are published with it, and the `obsolete` files of an earlier
    output are removed. After an exception, nothing has changed.
    """
    with staged_together({Path(path): obsolete}) as (draft,):
        yield draft


@contextmanager
def staged_together(outputs: Mapping[Path, Iterable[Path]]) -> Iterator[list[Path]]:
    """Stage several outputs, each given with its obsolete files. All are published, in order, or none."""
    folders = {path: draft_folder(path.absolute()) for path in outputs}
    try:
        for path, folder in folders.items():
            if path.exists() and not (path.is_file() or path.is_dir()):
                raise InputError(f"{path} is a device or a pipe. Name an ordinary file.")
            with writing(path):
                folder.mkdir()
                (folder / "new").mkdir()
        yield [folder / "new" / path.name for path, folder in folders.items()]
        moves = []
        for path, folder in folders.items():
            with writing(path):
                moves += _moves(folder, path.name, outputs[path], last=path == list(folders)[-1])
        _move_all(moves)
    finally:
        for folder in folders.values():
            with suppress(OSError):
                settle(folder)


def check_unlocked(path: Path) -> None:
    """Refuse a file that Windows holds locked. Renaming it to its own name asks, and changes nothing."""
    try:
        os.rename(path, path)
    except PermissionError:
        raise InputError(_LOCKED.format(path)) from None


def draft_folder(path: Path) -> Path:
    """Return an unused name beside `path`."""
    # Not `mkdtemp`: on Windows, what is made in its folders stays unreadable to other users.
    return path.parent / f"{DRAFT_PREFIX}{os.getpid()}-{os.urandom(4).hex()}"


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the system's refusal to write `path` into a message for the user."""
    try:
        yield
    except OSError as error:
        if not Path(path).parent.is_dir():
            raise InputError(f"The folder {Path(path).parent} does not exist. Create it first.") from None
        raise InputError(
            f"{path} cannot be written: {error.strerror or error.__cause__ or error}. "
            "Choose a folder that you may write to and that has room."
        ) from None


def settle(folder: Path) -> None:
    """Remove a draft's folder. If it stopped halfway through publishing, first finish or undo that."""
    for file in list((folder / ("ready" if (folder / "ready").is_dir() else "old")).glob("*")):
        if not os.path.lexists(folder.parent / file.name):
            os.replace(file, folder.parent / file.name)
    shutil.rmtree(folder / "old", ignore_errors=True)  # While "ready" still shows that it is not needed.
    shutil.rmtree(folder, ignore_errors=True)


def _moves(folder: Path, name: str, obsolete: Iterable[Path], *, last: bool) -> list[Move]:
    """Return the renames that publish a draft."""
    destination = folder.parent
    names, unchanged = [], []
    for draft in sorted((folder / "new").iterdir()):
        target = destination / draft.name
        if draft.is_file():
            if target.is_dir():
                raise InputError(f"{target} is a folder. Name a file.")
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        # A side file that would not change is left alone, which often leaves only one file to replace.
        if draft.name != name and target.is_file() and filecmp.cmp(draft, target, shallow=False):
            unchanged.append(draft.name)
        else:
            names.append(draft.name)

    # One file replaces another in a single step, but that cannot be undone, so only the very last may.
    # Otherwise the earlier files step aside first: old data is then never seen with a new header.
    single = last and len(names) == 1 and (folder / "new" / names[0]).is_file()
    earlier = [old.name for old in obsolete if old.name not in unchanged] + ([] if single else names)
    (folder / "old").mkdir()
    moves = [
        Move(destination / each, folder / "old" / each, destination / each)
        for each in dict.fromkeys(earlier)
        if os.path.lexists(destination / each)
    ]
    moves.append(Move(folder / "new", folder / "ready", destination / name))
    return moves + [Move(folder / "ready" / each, destination / each, destination / each) for each in names]


def _move_all(moves: Iterable[Move]) -> None:
    done: list[Move] = []
    try:
        for move in moves:
            with writing(move.output):
                try:
                    os.replace(move.source, move.target)
                except PermissionError:
                    raise InputError(_LOCKED.format(move.output)) from None
            done.append(move)
    except BaseException:
        for move in reversed(done):
            os.replace(move.target, move.source)
        raise
