"""The temporary files of one run, and the moving of its outputs into place.

A killed worker cannot tidy up after itself. So it writes only into folders that the plugin made, and the
plugin moves the outputs out of them once the whole job has succeeded.
"""

from __future__ import annotations

import secrets
import shutil
import tempfile
from pathlib import Path

from ..bundled import InputError

# What GDAL and QGIS keep beside a raster. Left from an earlier output, it would describe other pixels.
SIDECAR_ENDINGS = (".aux.xml", ".ovr", ".msk", ".hdr")


class Workspace:
    """A context manager that removes its folders however the run ends."""

    def __init__(self, temporary_folder: str) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="s3ttv-", dir=temporary_folder))
        self.outputs: list[Path] = []
        self._stages: dict[Path, Path] = {}

    def __enter__(self) -> Workspace:
        return self

    def __exit__(self, *exception: object) -> None:
        for folder in self.folders():
            shutil.rmtree(folder, ignore_errors=True)

    def folders(self) -> list[str]:
        return [str(folder) for folder in (self.scratch, *self._stages.values())]

    def stage(self, destination: str) -> str:
        """Return where to write the output that is meant for `destination`."""
        if destination.startswith("/vsi"):
            raise InputError(f"{destination} is not on a disk. Save the output to a folder.")
        output = Path(destination).resolve()
        if output.parent not in self._stages:
            # Beside the destination, so that the move is a rename and never a copy. Not from mkdtemp:
            # on Windows, files keep the private permissions of the folder that they were made in.
            stage = self._stages[output.parent] = output.parent / f".s3ttv-{secrets.token_hex(4)}"
            try:
                stage.mkdir(parents=True)
            except OSError as error:
                raise InputError(f"Cannot write into {output.parent}: {error.strerror}.") from None
        self.outputs.append(output)
        return str(self._stages[output.parent] / output.name)

    def with_final_names(self, message: str) -> str:
        """Return a message of the worker's with the paths that the user knows."""
        for folder, stage in self._stages.items():
            message = message.replace(str(stage), str(folder))
        return message

    def publish(self) -> None:
        """Move every staged file to its destination, headers included."""
        moves = {
            folder / file.name: file for folder, stage in self._stages.items() for file in stage.iterdir()
        }
        # The outputs go first: one that is locked then stops the run before its header is replaced.
        for target in sorted(moves, key=lambda target: target not in self.outputs):
            try:
                moves[target].replace(target)
            except OSError as error:
                raise InputError(
                    f"Cannot write {target}: {error.strerror}. If it is open as a layer, remove that first."
                ) from None
        for output in self.outputs:
            for sidecar in (output.with_name(output.name + ending) for ending in SIDECAR_ENDINGS):
                if sidecar not in moves:
                    sidecar.unlink(missing_ok=True)
