"""Writing tiled, compressed GeoTIFF from windows of any shape."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.enums import Resampling
from rasterio.errors import RasterioError

from .._lazy import Box
from .base import Plan, Write
from .gdal import environment, open_dataset
from .gdal_metadata import write_metadata
from .tiff import is_whole
from .tiff_tiles import filling

TILE = 256  # GDAL's own default.
TILE_MULTIPLE = 16  # TIFF demands it.
COG_TILE_BYTES = 8 * 2**20


@contextmanager
def create(path: Path, plan: Plan) -> Iterator[Write]:
    if plan.metadata.layout == "cog":
        writer = _create_cloud_optimised(path, plan)
    else:
        writer = _create_tiled(path, plan, TILE, compress="deflate", predictor=_predictor(plan.dtype))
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
        sparse_ok=True,
        **compression,
    )
    with environment(), dataset:
        write_metadata(dataset, plan.metadata)
    valid = np.ones((rows, columns), bool) if plan.metadata.mask_band else None
    with filling(path) as fill:

        def write(box: Box, block: np.ndarray) -> None:
            if valid is not None:
                valid[box[1:]] &= ~np.ma.getmaskarray(block).any(axis=0)
            fill(box, np.ma.getdata(block))

        yield plan.from_cube(write)
    if valid is not None:
        with environment(), open_dataset(path, "r+") as dataset:
            dataset.write_mask(valid)
    # GDAL writes while it closes the file, and rasterio does not pass on a failure there.
    if not is_whole(path):
        raise OSError("not all of it reached the disk")


def _predictor(dtype: np.dtype) -> int:
    """Return TIFF's code for how to difference samples. Older readers cannot for 64-bit integers."""
    return 3 if dtype.kind == "f" else 2 if dtype.itemsize <= 4 else 1


def _tile_size(length: int, side: int) -> int:
    return min(side, math.ceil(length / TILE_MULTIPLE) * TILE_MULTIPLE)
