"""The temporary files of one run, and the moving of its outputs into place.

A killed worker cannot tidy up after itself. So it writes only into folders that the plugin made, and the
plugin moves the outputs out of them once the whole job has succeeded.
"""

from __future__ import annotations

import os
import secrets
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from ..bundled import InputError


class Workspace:
    """A context manager that removes its folders however the run ends.

    `replaced` are the files of earlier outputs, side files included. The worker says which they are.
    """

    def __init__(self, temporary_folder: str) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="s3ttv-", dir=temporary_folder))
        self.outputs: list[Path] = []
        self.replaced: list[Path] = []
        self._stages: list[Path] = []

    def __enter__(self) -> Workspace:
        return self

    def __exit__(self, *exception: object) -> None:
        for folder in self.folders():
            shutil.rmtree(folder, ignore_errors=True)

    def folders(self) -> list[str]:
        return [str(folder) for folder in (self.scratch, *self._stages)]

    def drafts(self) -> list[tuple[str, str]]:
        """Return where each output is written, and where it is meant to go."""
        return [(str(stage / output.name), str(output)) for stage, output in zip(self._stages, self.outputs)]

    def stage(self, destination: str) -> str:
        """Return where to write the output that is meant for `destination`."""
        if destination.startswith("/vsi"):
            raise InputError(f"{destination} is not on a disk. Save the output to a folder.")
        output = Path(destination).resolve()
        # Beside the destination, so that the move is a rename and never a copy. Not from mkdtemp:
        # on Windows, files keep the private permissions of the folder that they were made in.
        stage = output.parent / f".s3ttv-{secrets.token_hex(4)}"
        try:
            stage.mkdir(parents=True)
        except OSError as error:
            raise InputError(f"Cannot write into {output.parent}: {error.strerror}.") from None
        self.outputs.append(output)
        self._stages.append(stage)
        return str(stage / output.name)

    def with_final_names(self, message: str) -> str:
        """Return a message of the worker's with the paths that the user knows."""
        for stage in self._stages:
            message = message.replace(str(stage), str(stage.parent))
        return message

    def publish(self) -> None:
        """Move all the staged files to their destinations or, if one cannot be replaced, none."""
        moves = [(file, stage.parent / file.name) for stage in self._stages for file in stage.iterdir()]
        earlier = [*filter(os.path.lexists, dict.fromkeys([*self.replaced, *(new for _, new in moves)]))]
        if len(moves) == 1:  # One file replaces another in a single step.
            earlier = [file for file in earlier if file != moves[0][1]]
        # The others step aside first, so that old data never meets a new header and a failure can be
        # undone. They stay out of the stages, which are deleted even if the undoing fails.
        aside = {file: file.with_name(f"{file.name}.earlier-{secrets.token_hex(2)}") for file in earlier}
        done: list[tuple[Path, Path]] = []
        for source, target in [*aside.items(), *moves]:
            try:
                source.replace(target)
            except OSError as error:
                for back, moved in reversed(done):
                    moved.replace(back)
                raise InputError(
                    f"{source if source in aside else target} cannot be replaced: {error.strerror}. Close it "
                    "in any program that has it open, or choose another name. No file was changed."
                ) from None
            done.append((source, target))
        for file in aside.values():
            with suppress(OSError):
                shutil.rmtree(file) if file.is_dir() else file.unlink()
