"""The one path from an input file to output files, for every front end."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .._report import Report
from .._scene.containers import still_masked
from ..options import check_options
from ._formats import NETCDF, format_of, output_format
from ._formats.base import CACHE_BYTES, CODEC_THREADS, Plan
from ._formats.stored import has_one_scale
from ._lazy import Box, LazyArray
from ._metadata import Metadata
from ._outputs import PathLike, check_outputs
from ._raster import Raster, as_stored
from ._read import open_raster
from ._user_mask import mask_from_file, subset_mask
from ._write import Target, check_disks, open_target, plan_raster, staged_outputs

CACHE_SHARE = 0.125  # Of the memory budget, for the caches of the formats' libraries.
LEAST_CACHE = 16  # MB.


def denoise_file(
    input: PathLike,
    output: PathLike,
    *,
    parts: Mapping[str, PathLike] | None = None,
    report: PathLike | None = None,
    overwrite: bool = False,
    keep_dtype: bool = False,
    variable: str | None = None,
    channel_axis: int | Literal["auto"] | None = "auto",
    window: tuple[slice, slice] | None = None,
    bands: Sequence[int] | None = None,
    bad_bands: Sequence[int] = (),
    mask: Any = None,
    nodata: float | Sequence[Any] | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], object] | None = None,
    cancel: Callable[[], bool] | None = None,
    on_note: Callable[[str], object] | None = None,
    **options: Any,
) -> Report:
    """Denoise a file of any size within the memory budget, keeping its metadata.

    Whatever can be checked is checked before the work starts. The outputs appear only when all are complete.

    Parameters
    ----------
    input, variable, channel_axis, nodata
        As for `open_raster`.
    output : path
        Its suffix, one of `OUTPUT_SUFFIXES`, sets the format.
    parts : mapping, optional
        From "stripes", "sparse", "residual" or "warning_map" to a further raster to write.
    report : path, optional
        Where to save the report as JSON.
    overwrite : bool
        Whether the outputs may exist. The input and its side files are never replaced.
    keep_dtype : bool
        Store the image in the input's type, rounded and clipped, instead of float32.
    window : (slice, slice), optional
        The only rows and columns to read, to estimate the noise from, and to write.
    bands : sequence of int, optional
        The only bands to read and write, counted from 0. The report counts the output's bands.
    bad_bands : sequence of int
        Bands of the input to copy unchanged, as well as its alpha bands and those that it marks bad.
    mask : array or path, optional
        True or non-zero at samples to copy unchanged. It has the whole input's rows and columns, or its
        whole shape.
    on_note : callable, optional
        Called before the work with each sentence on what was assumed, such as which variable was taken.
    executor, progress, cancel, **options
        As for `s3ttv.restore`.
    """
    settings = check_options(**options)
    paths = {"image": Path(output)} | {name: Path(path) for name, path in (parts or {}).items()}
    with ExitStack() as stack:
        stack.callback(CODEC_THREADS.reset, CODEC_THREADS.set(settings.num_threads))
        cache = min(CACHE_BYTES.get(), int(max(CACHE_SHARE * settings.max_memory, LEAST_CACHE) * 2**20))
        stack.callback(CACHE_BYTES.reset, CACHE_BYTES.set(cache))
        whole = open_raster(input, variable=variable, channel_axis=channel_axis, nodata=nodata)
        stack.enter_context(whole)
        raster = _with_bad_bands(whole, bad_bands).subset(window=window, bands=bands)
        inputs = list(whole.files)
        if isinstance(mask, str | os.PathLike):
            mask_file = stack.enter_context(open_raster(mask))
            inputs += mask_file.files
            mask = mask_from_file(mask_file, whole)
        if mask is not None:
            mask = subset_mask(mask, whole, window, bands)

        plans = _plans(raster, raster.metadata.with_options(asdict(settings)), parts or {}, keep_dtype)
        check_outputs([*paths.values(), *([report] if report else [])], overwrite=overwrite, inputs=inputs)
        check_disks({paths[name]: plan for name, plan in plans.items()})

        # Every draft is closed, which may still fail, before the first is published.
        drafts = stack.enter_context(staged_outputs(list(paths.values()), [Path(report)] if report else []))
        with ExitStack() as writers:
            targets = {}
            for name, plan in plans.items():
                masked = raster.data.masked and name == "image"
                target = writers.enter_context(open_target(paths[name], drafts[paths[name]], plan, masked))
                targets[name] = _masked_like(raster.data, target, settings.fill_missing) if masked else target
            if on_note:
                for note in _notes(raster, paths["image"], plans["image"]):
                    on_note(note)

            from .._api import restore  # Only now, so that a mistake is reported without waiting for numba.

            found = restore(
                _in_full_precision(raster.data) if keep_dtype else raster.data,
                **as_stored(raster),
                mask=mask,
                out=targets,
                executor=executor,
                progress=progress,
                cancel=cancel,
                **options,
            ).report
        if report:
            found.save(drafts[Path(report)])
    return found


def _with_bad_bands(raster: Raster, bad_bands: Sequence[int]) -> Raster:
    if len(bad_bands) == 0:
        return raster
    raster.subset(bands=bad_bands)  # It refuses bands that are not there.
    marked = tuple(sorted({*raster.metadata.bad_bands, *map(int, bad_bands)}))
    return replace(raster, metadata=replace(raster.metadata, bad_bands=marked))


def _in_full_precision(data: LazyArray) -> LazyArray:
    """Integers are restored as float32, which would round those above 2**24. Read such types as float64."""
    if data.dtype.kind == "f" or np.can_cast(data.dtype, np.float32):
        return data
    return replace(data, dtype=np.dtype(np.float64), _read=lambda box: data[box].astype(np.float64))


def _plans(raster: Raster, metadata: Metadata, parts: Iterable[str], keep_dtype: bool) -> dict[str, Plan]:
    shape, axis = raster.data.shape, raster.channel_axis
    dtype = raster.data.dtype if keep_dtype else np.dtype(np.float32)
    plans = {"image": plan_raster(shape, dtype, axis, metadata)}
    for part in parts:
        if part == "warning_map":
            pixels = [shape[other] for other in plans["image"].other_axes]
            plans[part] = plan_raster(pixels, np.float32, None, metadata.for_part(part))
        else:  # These are small and signed, so the input's integer type would not hold them.
            part_dtype = dtype if dtype.kind == "f" else np.float32
            plans[part] = plan_raster(shape, part_dtype, axis, metadata.for_part(part))
    name = raster.variable and raster.variable.rpartition("/")[2]
    return {part: replace(plan, name=name, swath=raster._swath) for part, plan in plans.items()}


def _notes(raster: Raster, output: Path, plan: Plan) -> Iterator[str]:
    metadata = raster.metadata
    yield from raster.notes
    if metadata.alpha_bands:
        yield "The input marks a band as alpha (transparency). That band is copied unchanged."
    if format_of(output) is NETCDF and plan.dtype.kind != "f" and not has_one_scale(metadata):
        yield f"netCDF has one scale for all bands, so {output.name} holds floats, not the input's type."
    described = metadata.georeferenced or metadata.wavelengths or metadata.pixel_size
    if (described or metadata.nodata is not None) and not output_format(output, plan).holds_metadata:
        yield f"{output.name} holds only the samples. Write .tif to keep the input's metadata."


def _masked_like(source: LazyArray, target: Target, filling: bool) -> Target:
    """Give the result the input's mask again, but for the samples that were filled."""

    def write(box: Box, block: np.ndarray) -> None:
        original, values = source[box], np.ma.getdata(block)
        missing = still_masked(values, original) if filling else np.ma.getmaskarray(original)
        target[box] = np.ma.MaskedArray(values, missing)

    return replace(target, _write=write)
