"""The worker's share of publishing. It drafts each output in an empty folder, which QGIS then empties."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from s3ttv import files

# What GDAL and QGIS keep beside a raster. Left from an earlier output, it would describe other pixels.
SIDE_ENDINGS = (".aux.xml", ".ovr", ".msk")


@dataclass(frozen=True)
class Draft:
    """`final` are the files that `path` is to become: for ENVI, the data and then the header."""

    path: Path
    final: list[Path]

    @property
    def is_raster(self) -> bool:
        return self.path.suffix.lower() in files.OUTPUT_SUFFIXES

    def replaces(self) -> list[Path]:
        data, *headers = self.final
        sides = [Path(f"{data}{ending}") for ending in SIDE_ENDINGS if self.is_raster]
        for header in headers:
            sides += [Path(f"{data}.hdr"), header.with_suffix(".sta")]
        return [*self.final, *sides]

    def finish(self, crs: str | None) -> None:
        """Give a raster its `crs`, and its files the names that suit the destination's neighbours."""
        if crs and self.is_raster:
            _assign_crs(self.path, crs)
        for file, final in zip(files.output_files(self.path), self.final):
            file.replace(file.with_name(final.name))


def plan(outputs: list[list[str]], inputs: list[str]) -> list[Draft]:
    """Check the destinations of pairs of a draft's name and its destination."""
    files.check_outputs([destination for _, destination in outputs], overwrite=True, inputs=inputs)
    return [Draft(Path(draft), files.output_files(destination)) for draft, destination in outputs]


def _assign_crs(path: Path, crs: str) -> None:
    """Write the raster again. Updating it through GDAL would drop items from an ENVI header."""
    folder = path.with_name("placed")
    folder.mkdir()
    with files.open_raster(path) as raster:
        metadata = replace(raster.metadata, crs=crs)
        files.write_raster(
            folder / path.name, raster.data, metadata=metadata, channel_axis=raster.channel_axis
        )
    for file in list(folder.iterdir()):
        file.replace(path.with_name(file.name))
    folder.rmdir()
