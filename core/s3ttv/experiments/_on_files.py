"""The experiments from file to file, in bounded memory. The command line and QGIS both call these."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from .._atomic import write_text
from .._errors import InputError
from .._report import Report
from .._run import Run, running
from .._scene.source import Source
from .._tables import Table, band_columns, csv_text, noise_table
from ..files import Metadata, Raster, check_outputs, create_raster, open_raster
from ..files._outputs import PathLike
from ..files._raster import as_stored
from ..options import check_options
from ._parameters import COMPARE_OPTIONS, SIMULATE_OPTIONS, check_parameters
from ._simulate import add_noise

if TYPE_CHECKING:
    from ._compare import Comparison

Axis = int | Literal["auto"] | None
Nodata = float | Sequence[Any] | None
Progress = Callable[[float], object] | None
Cancel = Callable[[], bool] | None
OnNote = Callable[[str], object] | None


def simulate_file(
    input: PathLike,
    output: PathLike,
    *,
    overwrite: bool = False,
    variable: str | None = None,
    channel_axis: Axis = "auto",
    nodata: Nodata = None,
    progress: Progress = None,
    cancel: Cancel = None,
    on_note: OnNote = None,
    **parameters: Any,
) -> None:
    """Write a noisy copy of a file, with its metadata. Missing samples and bad bands stay as they are.

    `parameters` are any of `SIMULATE_OPTIONS`, which `s3ttv.simulate` explains. The other arguments are
    those of `s3ttv.files.denoise_file`.
    """
    parameters = check_parameters(SIMULATE_OPTIONS, **parameters)
    with open_raster(input, variable=variable, channel_axis=channel_axis, nodata=nodata) as raster:
        clean = _source(raster)
        record = json.dumps({name: value for name, value in parameters.items() if value is not None})
        with create_raster(
            output,
            raster.data.shape,
            clean.result_dtype,
            metadata=replace(raster.metadata, tags=raster.metadata.tags | {"s3ttv_simulated": record}),
            channel_axis=raster.channel_axis,
            masked=raster.data.masked,
            overwrite=overwrite,
            inputs=raster.files,
        ) as target:
            _tell_notes(on_note, raster)
            add_noise(clean, target, parameters, Run(on_progress=progress, cancel=cancel))


def compare_files(
    reference: PathLike,
    image: PathLike,
    *,
    table: PathLike | None = None,
    angle_map: PathLike | None = None,
    overwrite: bool = False,
    variable: str | None = None,
    channel_axis: Axis = "auto",
    nodata: Nodata = None,
    reference_nodata: Nodata = None,
    progress: Progress = None,
    cancel: Cancel = None,
    on_note: OnNote = None,
    **parameters: Any,
) -> Comparison:
    """Compare the stored values of two files, as `s3ttv.compare` does. Bad bands take no part.

    Parameters
    ----------
    table : path, optional
        Where to write the figures of each band, as CSV.
    angle_map : path, optional
        Where to write each pixel's spectral angle, on the reference's grid.
    variable : str, optional
        The array to take from whichever of the files holds named arrays.
    nodata, reference_nodata : optional
        What replaces the nodata value of the image, and that of the reference.
    overwrite, channel_axis, progress, cancel, on_note
        As for `s3ttv.files.denoise_file`.
    **parameters
        Any of `COMPARE_OPTIONS`.
    """
    from ._compare import measure

    parameters = check_parameters(COMPARE_OPTIONS, **parameters)
    with ExitStack() as stack:
        first, second = (
            stack.enter_context(_open_either(path, variable, channel_axis=channel_axis, nodata=missing))
            for path, missing in ((reference, reference_nodata), (image, nodata))
        )
        scales = first.metadata.scales, second.metadata.scales
        # netCDF may have rounded a scale to float32.
        if scales[0] and scales[1] and not math.isclose(scales[0][0], scales[1][0], rel_tol=1e-6):
            raise InputError(
                "The two files store their values at different scales. Convert one of them first."
            )
        outputs = [path for path in (table, angle_map) if path is not None]
        check_outputs(outputs, overwrite=overwrite, inputs=[*first.files, *second.files])
        pair = _source(first), _source(second)
        if angle_map is not None:
            metadata = replace(first.metadata.for_part("warning_map"), tags={"s3ttv_part": "angle_map"})
            target = stack.enter_context(
                create_raster(
                    angle_map,
                    pair[0].pixel_shape,
                    "float32",
                    metadata=metadata,
                    channel_axis=None,
                    overwrite=True,
                )
            )
        _tell_notes(on_note, first, second)
        with running(None, progress, cancel) as run:
            comparison = measure(*pair, run, **parameters)
        if angle_map is not None:
            target[...] = comparison.angle_map
        if table is not None:
            write_text(table, csv_text(comparison_table(comparison, first.metadata)))
    return comparison


def estimate_noise_file(
    input: PathLike,
    *,
    table: PathLike | None = None,
    overwrite: bool = False,
    variable: str | None = None,
    channel_axis: Axis = "auto",
    nodata: Nodata = None,
    progress: Progress = None,
    cancel: Cancel = None,
    on_note: OnNote = None,
    **options: Any,
) -> Report:
    """Estimate a file's noise without removing it, and write each band's level to the CSV file `table`.

    The other arguments are those of `s3ttv.files.denoise_file`.
    """
    check_options(**options)
    with open_raster(input, variable=variable, channel_axis=channel_axis, nodata=nodata) as raster:
        check_outputs([] if table is None else [table], overwrite=overwrite, inputs=raster.files)
        _tell_notes(on_note, raster)
        from .._api import fit

        report = fit(raster.data, **as_stored(raster), progress=progress, cancel=cancel, **options).report
    if table is not None:
        write_text(table, csv_text(noise_table(report, raster.metadata)))
    return report


def comparison_table(comparison: Comparison, metadata: Metadata) -> Table:
    figures = {"psnr_db": comparison.psnr, "ssim": comparison.ssim, "angle_degrees": comparison.angle}
    bands = band_columns(range(1, len(comparison.psnr) + 1), metadata)
    return {**bands, **{heading: values.tolist() for heading, values in figures.items()}}


def _source(raster: Raster) -> Source:
    return Source.of(raster.data, mask=None, **as_stored(raster))


def _open_either(path: PathLike, variable: str | None, **reading: Any) -> Raster:
    """Open a file's `variable`, or its one image if it has no variables."""
    if variable is not None:
        with open_raster(path) as raster:
            variable = variable if raster.variables else None
    return open_raster(path, variable=variable, **reading)


def _tell_notes(on_note: OnNote, *rasters: Raster) -> None:
    if on_note is not None:
        for note in dict.fromkeys(note for raster in rasters for note in raster.notes):
            on_note(note)
