"""Fill the tiles of a TIFF that GDAL has left empty, from windows of any shape.

GDAL's own Deflate takes longer than the denoising. ISA-L's gives the same format and size four times as fast.
"""

from __future__ import annotations

import math
import struct
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np
from tifffile import COMPRESSION, PLANARCONFIG, PREDICTOR, TiffFile, TiffPage

from ..._run import Run, available_cores
from .._lazy import Box
from .._raw import RawArray
from .base import CODEC_THREADS, Write

try:
    from isal.isal_zlib import compress
except ImportError:  # QGIS may run in an environment that an earlier release set up.
    from zlib import compress

LISTS = ("TileOffsets", "TileByteCounts")
LEVEL = 1  # Measured values compress little better at higher ones, which are much slower.
KEPT_BANDS = 16  # So many float32 bands of a pixel fill a cache line.


@contextmanager
def filling(path: Path) -> Iterator[Write]:
    """Provide a function that takes (bands, rows, columns) windows of the file's first image."""
    threads = CODEC_THREADS.get() or available_cores()
    with ExitStack() as stack:
        file = path.open("r+b")
        stack.callback(_abandon, file)
        try:
            tiff = stack.enter_context(TiffFile(file))
            page, lists = tiff.pages.first, [tiff.pages.first.tags[name] for name in LISTS]
        except (ValueError, LookupError, struct.error):  # GDAL does not say when it fails to write a header.
            raise OSError("not all of it reached the disk") from None
        run = Run(threads, stack.enter_context(ThreadPoolExecutor(threads, "s3ttv-tiles")))
        tiles = _Tiles(file, page, path.parent, run, stack)
        yield tiles.write
        tiles.finish()
        for tag, values in zip(lists, (tiles.offsets, tiles.sizes), strict=True):
            tag.overwrite(values.ravel().tolist(), dtype="Q" if tiff.is_bigtiff else "I")
        file.close()


def _abandon(file: IO[bytes]) -> None:
    """Close a file. After a failure that fails too, and must not hide the first."""
    with suppress(OSError):
        file.close()


class _Tiles:
    """Collects windows until a row of tiles is complete, and appends those to the file.

    A row of tiles can be gigabytes, so it waits in a nameless file beside the output.
    """

    def __init__(self, file: IO[bytes], page: TiffPage, folder: Path, run: Run, stack: ExitStack) -> None:
        self.file, self.page, self.folder, self.run, self.stack = file, page, folder, run, stack
        self.dtype, self.height = np.dtype(page.dtype), page.tilelength
        # A layer is the bands that share their tiles: all, or one.
        self.together = page.samplesperpixel if page.planarconfig == PLANARCONFIG.CONTIG else 1
        layers, rows = page.samplesperpixel // self.together, math.ceil(page.imagelength / self.height)
        self.offsets, self.sizes = np.zeros(
            (2, layers, rows, math.ceil(page.imagewidth / page.tilewidth)), int
        )
        self.waiting: dict[int, RawArray] = {}  # By their top row.
        self.samples: Counter[int] = Counter()

    def write(self, box: Box, block: np.ndarray) -> None:
        bands, rows, columns = box
        for top in range(rows.start - rows.start % self.height, rows.stop, self.height):
            start, stop = max(rows.start, top), min(rows.stop, top + self.height)
            piece = block[:, start - rows.start : stop - rows.start]
            if piece.shape == self._shape(top):
                self._append(top, piece.__getitem__)
                continue
            self._keep(top, (bands, slice(start - top, stop - top), columns), piece)
            if self.samples[top] == math.prod(self._shape(top)):
                self._release(top)

    def finish(self) -> None:
        for top in list(self.waiting):
            self._release(top)
        for row in np.flatnonzero(self.sizes[0, :, 0] == 0).tolist():  # Nothing was written there.
            blank = np.broadcast_to(self.page.nodata, self._shape(row * self.height))
            self._append(row * self.height, blank.__getitem__)

    def _shape(self, top: int) -> tuple[int, int, int]:
        return self.page.samplesperpixel, min(self.height, self.page.imagelength - top), self.page.imagewidth

    def _keep(self, top: int, box: Box, piece: np.ndarray) -> None:
        if top not in self.waiting:
            file = tempfile.TemporaryFile(dir=self.folder)  # noqa: SIM115
            self.stack.callback(_abandon, file)
            self.waiting[top] = RawArray(file, self._shape(top), self.dtype)
            file.truncate(math.prod(self._shape(top)) * self.dtype.itemsize)

        def keep(first: int) -> None:
            some = piece[first : first + KEPT_BANDS]
            bands = np.empty(some.shape, self.dtype)
            for row in range(some.shape[1]):  # Whole spectra come in, and a row of them stays in the cache.
                bands[:, row] = some[:, row]
            start = box[0].start + first
            self.waiting[top].write((slice(start, start + len(bands)), *box[1:]), bands)

        self.run.map(keep, range(0, len(piece), KEPT_BANDS))
        self.samples[top] += piece.size

    def _release(self, top: int) -> None:
        row = self.waiting.pop(top)
        with row.file:
            self._append(top, row.lazy().__getitem__)

    def _append(self, top: int, read: Callable[[slice], np.ndarray]) -> None:
        """Write a row of tiles, whose bands `read` returns."""
        width = self.page.tilewidth

        def encoded(layer: int) -> list[bytes]:
            strip = np.moveaxis(read(slice(layer * self.together, (layer + 1) * self.together)), 0, 2)
            return [self._encoded(strip[:, left : left + width]) for left in range(0, strip.shape[1], width)]

        for layer, tiles in enumerate(self.run.each(encoded, range(len(self.sizes)))):
            for column, tile in enumerate(tiles):
                place = layer, top // self.height, column
                self.offsets[place], self.sizes[place] = self.file.seek(0, 2), len(tile)
                self.file.write(tile)

    def _encoded(self, pixels: np.ndarray) -> bytes:
        tile = np.zeros((self.height, self.page.tilewidth, self.together), self.dtype)
        tile[: pixels.shape[0], : pixels.shape[1]] = pixels
        if self.page.compression == COMPRESSION.NONE:
            return tile.tobytes()
        if self.page.predictor == PREDICTOR.NONE:
            return compress(tile, LEVEL)
        rows = tile.reshape(self.height, -1)
        if self.page.predictor == PREDICTOR.FLOATINGPOINT:
            # Each row is sorted into its samples' highest bytes, their next highest, and so on.
            bits, size = rows.view(f"u{rows.itemsize}"), rows.itemsize
            planes = np.empty((self.height, size, rows.shape[1]), np.uint8)
            for byte in range(size):
                planes[:, byte] = bits >> 8 * (size - 1 - byte)
            rows = planes.reshape(self.height, -1)
        steps = np.empty_like(rows)
        np.subtract(
            rows.ravel()[self.together :], rows.ravel()[: -self.together], out=steps.ravel()[self.together :]
        )
        steps[:, : self.together] = rows[:, : self.together]
        return compress(steps, LEVEL)
