"""Outputs that appear whole or not at all.

QGIS imports this module into its own Python, so it uses only the standard library and runs on 3.9.
"""

from __future__ import annotations

import os
import shutil
import socket
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ._errors import InputError

# A draft's folder is named "<prefix><process id>-<random>". The prefix stands for this computer, so that
# on a shared drive nobody mistakes another computer's running process for a dead one.
DRAFT_PREFIX = f".s3ttv-partial-{zlib.crc32(os.fsencode(socket.gethostname())):08x}-"


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write a UTF-8 text file, replacing any earlier one."""
    with staged(path) as draft, writing(path):
        draft.write_bytes(text.encode("utf-8", "replace"))


@contextmanager
def staged(path: str | os.PathLike[str], *, obsolete: Iterable[Path] = ()) -> Iterator[Path]:
    """Provide a path of the same name in a hidden folder, and publish what is written there on success.

    Side files written beside the draft are published with it, and the `obsolete` files of an earlier
    output are removed. After an exception, nothing has changed.
    """
    path = Path(path).absolute()
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a device or a pipe. Name an ordinary file.")
    with writing(path):
        folder = Path(tempfile.mkdtemp(prefix=f"{DRAFT_PREFIX}{os.getpid()}-", dir=path.parent))
    try:
        with writing(path):
            (folder / "new").mkdir()
        yield folder / "new" / path.name
        with writing(path):
            _publish(folder, path.parent, obsolete)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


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


def _publish(folder: Path, destination: Path, obsolete: Iterable[Path]) -> None:
    drafts = sorted((folder / "new").iterdir())
    for draft in drafts:
        if draft.is_file():
            if (destination / draft.name).is_dir():
                raise InputError(f"{destination / draft.name} is a folder. Name a file.")
            with draft.open("rb+") as file:
                os.fsync(file.fileno())

    # One file replaces another in a single step. A folder or a set of files cannot, so the earlier ones
    # step aside first: old data is then never seen with a new header, and a failure can be undone.
    single = len(drafts) == 1 and drafts[0].is_file()
    earlier = [*obsolete, *(destination / draft.name for draft in drafts if not single)]
    moves = [(old, folder / f"old-{index}") for index, old in enumerate(earlier)]
    moves += [(draft, destination / draft.name) for draft in drafts]
    done = []
    try:
        for source, target in moves:
            if os.path.lexists(source):
                os.replace(source, target)
                done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.replace(target, source)
        raise
