"""Writing rasters of any format, window by window, whole or not at all."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from .._atomic import staged_together, writing
from .._errors import InputError
from ._formats import output_format
from ._formats.base import Plan, Write, checked_axis
from ._lazy import PIECE_BYTES, Box, LazyArray, box_shape, grid, is_adjacent, lazy, parse_key
from ._metadata import Metadata, band_counts
from ._missing import encode, stored_nodata
from ._outputs import PathLike, check_outputs, check_room, output_files, side_files

# A compressed output's size cannot be known. Denoised samples shrink by a fifth or so, but wide nodata
# margins shrink to nothing, so only a disk with less than this share of the plain size is refused.
LEAST_COMPRESSED_SHARE = 0.25


@dataclass(frozen=True)
class Target:
    """A raster being written. It takes ``target[integers and slices] = array``, once for each sample."""

    shape: tuple[int, ...]
    dtype: np.dtype
    _write: Write

    def __setitem__(self, key: Any, values: Any) -> None:
        indices, kept = parse_key(key, self.shape)
        if not all(indices):
            return
        if not all(map(is_adjacent, indices)):
            raise IndexError("only blocks of adjacent samples can be written")
        box = tuple(slice(along[0], along[-1] + 1) for along in indices)
        block, shape = np.asanyarray(values), box_shape(box)
        expected = tuple(compress(shape, kept))
        if block.shape != expected:
            block = np.broadcast_to(block, expected)
        self._write(box, block.reshape(shape))


@contextmanager
def create_raster(
    path: PathLike,
    shape: tuple[int, ...],
    dtype: Any,
    *,
    metadata: Metadata | None = None,
    channel_axis: int | None = -1,
    masked: bool = False,
    overwrite: bool = False,
    inputs: Iterable[PathLike] = (),
) -> Iterator[Target]:
    """Provide a target to fill with ``target[integers and slices] = array``, each sample once.

    The file appears when the `with` block ends without an exception. `masked` announces masked arrays.
    The other arguments are those of `write_raster`.
    """
    path = Path(path)
    plan = plan_raster(shape, dtype, channel_axis, metadata or Metadata())
    check_outputs([path], overwrite=overwrite, inputs=inputs)
    check_disks({path: plan})
    with staged_outputs([path]) as drafts, open_target(path, drafts[path], plan, masked) as target:
        yield target


def write_raster(
    path: PathLike,
    data: Any,
    *,
    metadata: Metadata | None = None,
    channel_axis: int | None = -1,
    dtype: Any = None,
    overwrite: bool = False,
    inputs: Iterable[PathLike] = (),
) -> list[Path]:
    """Write an image, whole or not at all, and return the files that it is made of.

    Parameters
    ----------
    path : path
        Its suffix, one of `OUTPUT_SUFFIXES`, sets the format.
    data : array
        It may be masked, or lazy: it is read piece by piece.
    metadata : Metadata, optional
        Such as another file's. Samples equal to its `nodata` are missing.
    channel_axis : int or None
        The axis of the bands. A 2-D image has none.
    dtype : data type, optional
        The type to store, if not the data's. Integers are rounded and clipped, and never become nodata.
    overwrite : bool
        Whether the file may exist.
    inputs : paths
        Files that are never to be replaced, such as a `Raster`'s `files`.
    """
    source = lazy(data)
    with create_raster(
        path,
        source.shape,
        source.dtype if dtype is None else dtype,
        metadata=metadata,
        channel_axis=channel_axis,
        masked=source.masked,
        overwrite=overwrite,
        inputs=inputs,
    ) as target:
        plan = plan_raster(source.shape, target.dtype, channel_axis, metadata or Metadata())
        for box in grid(source.shape, _piece(source, plan, output_format(Path(path), plan).band_chunk)):
            target[box] = source[box]
    return output_files(path)


def _piece(source: LazyArray, plan: Plan, band_chunk: int | None) -> list[int]:
    """Return the shape in which to copy an image: strips of all bands, or else the output's whole chunks."""
    step = list(source.shape)
    *leading, rows, columns = plan.other_axes
    for axis in leading:
        step[axis] = 1
    step[rows] = band_chunk or source.chunks[rows]
    if band_chunk:  # A chunk that is written in parts is decompressed and compressed again for each.
        step[columns] = band_chunk
        if plan.channel_axis is not None:
            step[plan.channel_axis] = source.chunks[plan.channel_axis]
    for axis in (columns, rows):
        times = PIECE_BYTES // (math.prod(step) * source.dtype.itemsize)
        step[axis] *= min(max(times, 1), math.ceil(source.shape[axis] / step[axis]))
    return step


def plan_raster(shape: Iterable[int], dtype: Any, channel_axis: int | None, metadata: Metadata) -> Plan:
    """Check that an image and its metadata fit together."""
    shape, dtype = tuple(map(int, shape)), np.dtype(dtype).newbyteorder("=")
    if len(shape) < 2 or 0 in shape or dtype.kind not in "biuf":
        raise InputError(f"An array of shape {shape} and type {dtype} is not an image of real numbers.")
    if dtype.kind == "b":
        dtype = np.dtype(np.uint8)
    elif dtype.kind == "f":  # Few formats hold half or extended precision.
        dtype = np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    plan = Plan(shape, dtype, checked_axis(channel_axis, shape), metadata)
    if others := band_counts(metadata) - {plan.bands}:
        raise InputError(
            f"The metadata describes {others.pop()} bands, but the image has {plan.bands}. "
            "Check the channel axis."
        )
    for color in metadata.channel_colors or ():
        if not re.fullmatch("(#[0-9a-fA-F]{6})?", color):
            raise InputError(f"A channel's colour must be like '#00ff00', or empty, not {color!r}.")
    return plan


def check_disks(plans: Mapping[Path, Plan]) -> None:
    """Check that the disks have room for these rasters."""
    needs = {}
    for path, plan in plans.items():
        share = LEAST_COMPRESSED_SHARE if output_format(path, plan).compressed else 1
        needs[path] = int(plan.nbytes * share)
    check_room(needs)


@contextmanager
def staged_outputs(rasters: Sequence[Path], others: Sequence[Path] = ()) -> Iterator[dict[Path, Path]]:
    """Provide the name under which to draft each output, and publish all drafts or none.

    The first raster appears last, so that its presence means that all are there.
    """
    files = {path: output_files(path) for path in reversed(rasters)}
    outputs: dict[Path, list[Path]] = {path: [] for path in others}
    outputs |= {files[path][0]: side_files(path) for path in files}
    with staged_together(outputs) as found:
        drafts = dict(zip([*others, *files], found, strict=True))
        yield drafts
        for path, (_, *headers) in files.items():
            for header in headers:  # It may be wanted as "x.img.hdr".
                drafts[path].with_suffix(".hdr").rename(drafts[path].with_name(header.name))


@contextmanager
def open_target(path: Path, draft: Path, plan: Plan, masked: bool) -> Iterator[Target]:
    """Provide the target that fills `draft`. Messages speak of `path`."""
    entry, nodata = output_format(path, plan), plan.metadata.nodata
    mask_band = masked and plan.metadata.mask_band and entry.holds_mask
    stored = stored_nodata(nodata, plan.dtype, needed=masked and not mask_band)
    plan = replace(plan, metadata=replace(plan.metadata, nodata=stored, mask_band=mask_band))
    with ExitStack() as stack:
        with writing(path):
            write = stack.enter_context(entry.load().create(draft, plan))

        def encoded_write(box: Box, block: np.ndarray) -> None:
            if mask_band:  # The mask hides these samples, so they can stay as they are.
                block = np.ma.MaskedArray(
                    encode(np.ma.getdata(block), plan.dtype, nodata, stored), np.ma.getmask(block)
                )
            else:
                block = encode(block, plan.dtype, nodata, stored)
            with writing(path):
                write(box, block)

        yield Target(plan.shape, plan.dtype, encoded_write)
        with writing(path):
            stack.close()
