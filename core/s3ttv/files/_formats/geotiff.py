"""Writing tiled, compressed GeoTIFF from windows of any shape."""

from __future__ import annotations

import math
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.enums import Resampling
from rasterio.errors import RasterioError
from rasterio.windows import Window

from .._lazy import PIECE_BYTES, Box, grid
from .._raw import RawArray
from .base import Plan, Write
from .gdal import environment, open_dataset
from .gdal_metadata import write_metadata
from .tiff import is_whole

TILE = 256  # GDAL's own default.
TILE_MULTIPLE = 16  # TIFF demands it.
COG_TILE_BYTES = 8 * 2**20


@contextmanager
def create(path: Path, plan: Plan) -> Iterator[Write]:
    if plan.metadata.layout == "cog":
        writer = _create_cloud_optimised(path, plan)
    else:
        # Measured values compress little better at higher levels, which are much slower.
        writer = _create_tiled(
            path, plan, TILE, compress="deflate", zlevel=1, predictor=_predictor(plan.dtype)
        )
    with writer as write:
        yield write


@contextmanager
def _create_cloud_optimised(path: Path, plan: Plan) -> Iterator[Write]:
    """The overviews come before the image in such a file, so it is copied from a finished, plain one."""
    bands, rows, columns = plan.cube_shape("GeoTIFF")
    # A tile holds all bands, and several tiles are in memory at once.
    side = next((side for side in (512, 256) if side**2 * bands * plan.dtype.itemsize <= COG_TILE_BYTES), 128)
    levels = max(1, math.ceil(math.log2(max(rows, columns) / TILE)))
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        plain = Path(folder, path.name)
        with _create_tiled(plain, plan, side) as write:
            yield write
        try:
            with environment(), rasterio.Env(GDAL_TIFF_OVR_BLOCKSIZE=side):
                with open_dataset(plain, "r+") as dataset:
                    dataset.build_overviews([2 ** (level + 1) for level in range(levels)], Resampling.average)
                with open_dataset(plain) as dataset:
                    rasterio.shutil.copy(
                        dataset,
                        str(path.absolute()),
                        driver="COG",
                        blocksize=side,
                        compress="deflate",
                        level=1,
                        predictor="no" if _predictor(plan.dtype) == 1 else "yes",
                        overviews="force_use_existing",
                        bigtiff="if_safer",
                    )
        except (CPLE_BaseError, RasterioError) as error:
            raise OSError(str(error)) from None
    if not is_whole(path):
        raise OSError("not all of it reached the disk")


@contextmanager
def _create_tiled(path: Path, plan: Plan, side: int, **compression: Any) -> Iterator[Write]:
    bands, rows, columns = plan.cube_shape("GeoTIFF")
    rgb = (plan.metadata.colors or ())[:3] == ("red", "green", "blue")
    dataset = open_dataset(
        path,
        "w",
        driver="GTiff",
        count=bands,
        height=rows,
        width=columns,
        dtype=plan.dtype.name,
        nodata=plan.metadata.nodata,
        photometric="RGB" if rgb else "MINISBLACK",  # Or GDAL would call a fourth byte band alpha.
        interleave="pixel" if rgb else "band",
        tiled=True,
        blockysize=_tile_size(rows, side),
        blockxsize=_tile_size(columns, side),
        bigtiff="if_safer",
        **compression,
    )
    with ExitStack() as stack:
        stack.callback(dataset.close)
        with environment():
            write_metadata(dataset, plan.metadata)
        tile_rows = _TileRows(dataset, path.parent, stack)
        valid = np.ones((rows, columns), bool) if plan.metadata.mask_band else None

        def write(box: Box, block: np.ndarray) -> None:
            if valid is not None:
                valid[box[1:]] &= ~np.ma.getmaskarray(block).any(axis=0)
            tile_rows.write(box, np.ma.getdata(block))

        yield plan.from_cube(write)
        tile_rows.finish()
        with environment():
            if valid is not None:
                dataset.write_mask(valid)
            dataset.close()
    # GDAL writes the last tiles while it closes the file, and rasterio does not pass on a failure there.
    if not is_whole(path):
        raise OSError("not all of it reached the disk")


def _predictor(dtype: np.dtype) -> int:
    """Return TIFF's code for how to difference samples. Older readers cannot for 64-bit integers."""
    return 3 if dtype.kind == "f" else 2 if dtype.itemsize <= 4 else 1


def _tile_size(length: int, side: int) -> int:
    return min(side, math.ceil(length / TILE_MULTIPLE) * TILE_MULTIPLE)


class _TileRows:
    """Collects windows until a row of tiles is complete.

    GDAL would compress a half-filled tile whenever it left the cache, and append it to the file again each
    time that it grew. A row of tiles can be gigabytes, so it waits in a nameless file beside the output.
    """

    def __init__(self, dataset: Any, folder: Path, stack: ExitStack) -> None:
        self.dataset, self.folder, self.stack = dataset, folder, stack
        self.height, self.width = dataset.block_shapes[0]
        self.waiting: dict[int, RawArray] = {}  # By their top row.
        self.samples: Counter[int] = Counter()

    def write(self, box: Box, block: np.ndarray) -> None:
        bands, rows, columns = box
        for top in range(rows.start - rows.start % self.height, rows.stop, self.height):
            shape = (self.dataset.count, min(self.height, self.dataset.height - top), self.dataset.width)
            start, stop = max(rows.start, top), min(rows.stop, top + self.height)
            piece = block[:, start - rows.start : stop - rows.start]
            if piece.shape == shape:
                self._compress(top, piece)
                continue
            if top not in self.waiting:
                file = self.stack.enter_context(tempfile.TemporaryFile(dir=self.folder))  # noqa: SIM115
                file.truncate(math.prod(shape) * block.itemsize)
                self.waiting[top] = RawArray(file, shape, block.dtype)
            self.waiting[top].write((bands, slice(start - top, stop - top), columns), piece)
            self.samples[top] += piece.size
            if self.samples[top] == math.prod(shape):
                self._release(top)

    def finish(self) -> None:
        for top in list(self.waiting):
            self._release(top)

    def _release(self, top: int) -> None:
        row = self.waiting.pop(top)
        with row.file:
            self._compress(top, row.lazy())

    def _compress(self, top: int, row: Any) -> None:
        bands_at_once = max(1, PIECE_BYTES // (math.prod(row.shape[1:]) * row.dtype.itemsize))
        if self.dataset.profile["interleave"] == "pixel":
            bands_at_once = len(row)
        window = Window(0, top, self.dataset.width, row.shape[1])
        with environment():
            for (bands,) in grid([len(row)], [bands_at_once]):
                self.dataset.write(row[bands], list(self.dataset.indexes[bands]), window=window)
