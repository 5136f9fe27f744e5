"""Anything that GDAL reads, through rasterio."""

from __future__ import annotations

import math
import re
import threading
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError
from rasterio.windows import Window

from ..._errors import InputError
from .._lazy import Box, LazyArray, grid
from .._raw import RawArray, check_length, scratch_file, unpacking
from . import INPUT_SUFFIXES, esri
from .base import CACHE_BYTES, CODEC_THREADS, Contents
from .gdal_metadata import read_metadata, stac_path
from .joining import joined
from .variables import choose

BLOCKS_IN_CACHE = 4  # A window's corners may lie in so many.


@contextmanager
def environment() -> Iterator[None]:
    """Provide GDAL's settings for one step. They belong to a thread, so they cannot span a file's life."""
    threads = str(CODEC_THREADS.get() or "ALL_CPUS")
    # Its own cache, 5 % of the computer's memory, would come on top of the budget.
    with rasterio.Env(
        GDAL_CACHEMAX=CACHE_BYTES.get(), GDAL_NUM_THREADS=threads, GDAL_TIFF_INTERNAL_MASK=True
    ):
        yield


def open_dataset(source: str | Path, mode: str = "r", **profile: Any) -> Any:
    # An absolute path cannot be mistaken for a URL or for one of GDAL's own kinds of name.
    name = str(source.absolute()) if isinstance(source, Path) else source
    # Direct reading takes an uncompressed TIFF's windows past the cache, several times as fast.
    with environment(), rasterio.Env(GTIFF_DIRECT_IO=mode == "r"), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(name, mode, **profile)


def read(source: str | Path, variable: str | None, stack: ExitStack) -> Contents:
    try:
        dataset = open_dataset(source)
    except RasterioIOError as error:
        if "not recognized as" not in str(error):
            raise
        raise InputError(
            f"{source} is not in a known format. These can be read: {', '.join(INPUT_SUFFIXES)}, and other "
            "rasters that GDAL knows. Raw ENVI data needs its .hdr file beside it."
        ) from None
    stack.callback(dataset.close)
    if dataset.subdatasets and (
        variable or not dataset.count or (dataset.driver == "GTiff" and isinstance(source, Path))
    ):
        return _read_subdataset(source, dataset, variable, stack)
    if ColorInterp.palette in dataset.colorinterp:
        raise InputError(f"{source} holds the indices of a colour table. Expand it to RGB first.")

    if dataset.driver == "ENVI":
        _check_zipped_envi(dataset)
    elif dataset.driver == "EHdr" and isinstance(source, Path):
        header = next(Path(name) for name in dataset.files if name.lower().endswith(".hdr"))
        esri.check(source, esri.read_header(header), np.dtype(dataset.dtypes[0]).itemsize)

    notes: list[str] = []
    if len(dataset.subdatasets) > 1:
        notes.append(
            f"Took the first of {len(dataset.subdatasets)} images. The option 'variable' chooses another."
        )
    with environment():
        metadata = read_metadata(dataset, notes)
        masked = _mask_bands(dataset)
    data = _lazy_bands(dataset, masked)
    block_bytes = math.prod(data.chunks) * data.dtype.itemsize
    if dataset.driver == "GTiff" and block_bytes * BLOCKS_IN_CACHE > CACHE_BYTES.get():
        data = _with_unpacked_blocks(data, source, dataset, masked, stack)
    return Contents(
        data,
        channel_axis=2,
        metadata=replace(
            metadata,
            mask_band=any(masked) and MaskFlags.per_dataset in dataset.mask_flag_enums[0],
            layout="cog" if _is_cloud_optimised(dataset) else None,
        ),
        files=[Path(name) for name in dataset.files] + [stac_path(dataset.name)],
        notes=notes,
        fixed_axes=True,
        band_nodata=dataset.nodatavals,
        kind={"GTiff": "GeoTIFF" if metadata.georeferenced else "TIFF", "EHdr": "ESRI raster"}.get(
            dataset.driver, dataset.driver
        ),
    )


def _read_subdataset(source: str | Path, dataset: Any, variable: str | None, stack: ExitStack) -> Contents:
    names = [name for key, name in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
    sources = {name.rpartition(":")[2].strip("/"): name for name in names}
    if dataset.driver == "GTiff":  # "GTIFF_DIR:2:a.tif"
        sources = {name.split(":")[1]: name for name in names}
        variable = next((key for key, name in sources.items() if name == variable), variable)
    elif len(sources) < len(names):
        sources = {name: name for name in names}
    shapes, grids = {}, set()
    for name, subsource in sources.items():
        with open_dataset(subsource) as subdataset:
            shapes[name] = (*subdataset.shape, subdataset.count)
            grids.add((shapes[name], subdataset.transform))
    if dataset.driver == "GTiff" and len(grids) == 1 and dataset.count == 1 and variable in (None, "Pages"):
        contents = joined([read(subsource, None, stack) for subsource in sources.values()])
        note = f"Its {len(sources)} pages are taken for the bands. The option 'variable' chooses one."
        return replace(
            contents, notes=[note, *contents.notes], variable="Pages", variables=["Pages", *sources]
        )
    chosen, notes = choose(source, shapes, variable)
    contents = read(sources[chosen], None, stack)
    return replace(contents, notes=notes + contents.notes, variable=chosen, variables=list(sources))


def _is_cloud_optimised(dataset: Any) -> bool:
    """Files from before GDAL 3.1 have the tiles and the overviews, but not the mark."""
    if dataset.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG":
        return True
    inside = not any(name.lower().endswith(".ovr") for name in dataset.files)
    return (
        dataset.driver == "GTiff"
        and dataset.profile.get("tiled", False)
        and inside
        and bool(dataset.overviews(1))
    )


def _check_zipped_envi(dataset: Any) -> None:
    """GDAL pads a short ENVI file with zeros. Our own reader notices that, but not inside an archive."""
    header = dataset.tags(ns="ENVI")
    inside = re.fullmatch(r"/vsizip/\{?(.+?\.zip)\}?/(.+)", dataset.files[0], re.IGNORECASE)
    if inside is None or not Path(inside[1]).is_file() or header.get("file_compression") == "1":
        return
    samples = dataset.count * dataset.height * dataset.width
    needed = int(header.get("header_offset", 0)) + samples * np.dtype(dataset.dtypes[0]).itemsize
    with zipfile.ZipFile(inside[1]) as archive, suppress(KeyError):  # GDAL may spell a name differently.
        check_length(dataset.name, archive.getinfo(inside[2]).file_size, needed)


def _mask_bands(dataset: Any) -> list[bool]:
    """Tell for each band whether it has a mask that says more than its nodata value."""
    return [not {MaskFlags.all_valid, MaskFlags.nodata} & set(flags) for flags in dataset.mask_flag_enums]


def _lazy_bands(dataset: Any, has_mask: list[bool]) -> LazyArray:
    lock = threading.Lock()
    kinds = dataset.dtypes
    dtype = np.result_type(*{"complex64" if kind.startswith("complex") else kind for kind in kinds})

    def read(box: Box) -> np.ndarray:
        window, bands = Window.from_slices(*box[:2]), list(dataset.indexes[box[2]])
        with lock, environment():
            if len(set(kinds)) == 1:
                block = dataset.read(bands, window=window)  # One call, so that no tile is decoded twice.
            else:
                block = np.stack([dataset.read(band, window=window) for band in bands], dtype=dtype)
            return _masked(dataset, block, box, has_mask).transpose(1, 2, 0)

    by_pixel = dataset.tags(ns="IMAGE_STRUCTURE").get("INTERLEAVE") == "PIXEL"
    shape = (*dataset.shape, dataset.count)
    chunks = tuple(map(min, (*dataset.block_shapes[0], dataset.count if by_pixel else 1), shape))
    return LazyArray(shape, dtype, chunks, read, any(has_mask))


def _masked(dataset: Any, block: np.ndarray, box: Box, has_mask: list[bool]) -> np.ndarray:
    """Add the mask to the (bands, rows, columns) that were read for a box."""
    if not any(has_mask):
        return block
    bands = [1] if MaskFlags.per_dataset in dataset.mask_flag_enums[0] else list(dataset.indexes[box[2]])
    valid = dataset.read_masks(bands, window=Window.from_slices(*box[:2]))
    return np.ma.MaskedArray(block, (valid == 0) & np.reshape(has_mask[box[2]], (-1, 1, 1)))


def _with_unpacked_blocks(
    data: LazyArray, source: str | Path, dataset: Any, has_mask: list[bool], stack: ExitStack
) -> LazyArray:
    """Decode each block once, into a scratch file.

    A tile that holds all bands can take 100 MB. GDAL would keep several on each of its threads, and still
    decode them again for every window.
    """
    lock, unpacked = threading.Lock(), set[int]()
    *size, count = data.shape
    scratch = RawArray(scratch_file(stack), (count, *size), data.dtype)

    def unpack(block: Box) -> None:
        rows, columns, bands = block
        at_once = max(1, CACHE_BYTES.get() // (4 * math.prod(data.chunks[:2]) * data.dtype.itemsize))
        # A dataset keeps its last block until it is closed. Without a cache, it makes no copies of it.
        with rasterio.Env(GDAL_CACHEMAX=2**20), open_dataset(source, num_threads=1) as decoder:
            for first in range(bands.start, bands.stop, at_once):
                some = slice(first, min(first + at_once, bands.stop))
                samples = decoder.read(list(decoder.indexes[some]), window=Window.from_slices(rows, columns))
                with unpacking():
                    scratch.write((some, rows, columns), samples)

    def read(box: Box) -> np.ndarray:
        with lock:
            for number, block in enumerate(blocks):
                touched = all(a.start < b.stop and b.start < a.stop for a, b in zip(block, box, strict=True))
                if touched and number not in unpacked:
                    unpack(block)
                    unpacked.add(number)
            with environment():
                return _masked(dataset, scratch.read((box[2], *box[:2])), box, has_mask).transpose(1, 2, 0)

    blocks = grid(data.shape, data.chunks)
    with unpacking():
        scratch.file.truncate(data.size * data.dtype.itemsize)
    return replace(data, _read=read)
