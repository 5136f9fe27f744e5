"""Pictures of a result: the quick-look, and an HTML report. Any thread may draw them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, Literal

from matplotlib.figure import Figure

from .._atomic import write_bytes, write_text
from .._errors import InputError
from .._report import Report
from .._scene.source import Source
from .._tables import noise_table
from ..files import Raster, check_outputs, open_raster
from ._drawing import draw_noise, draw_quicklook, png
from ._page import html_page
from ._plots import Bands

__all__ = ["quicklook", "save_figures"]


def quicklook(
    before: Any,
    after: Any,
    report: Report,
    *,
    channel_axis: int | None = -1,
    nodata: float | None = None,
    wavelengths: Sequence[float] | None = None,
    wavelength_units: str = "nm",
    title: str = "",
    pixel: tuple[int, int] | None = None,
    truth: Any = None,
) -> Figure:
    """Draw an image before and after denoising, what was removed, the noise per band and one spectrum.

    A large scene is shown by a window at full resolution, and a stack by its middle plane. Only that much is
    read, so the arrays may be lazy.

    Parameters
    ----------
    before, after : array
        The input and the result.
    report : Report
        The run's report.
    channel_axis, nodata
        As for `s3ttv.denoise`.
    wavelengths : sequence of float, optional
        The centre of each band, in `wavelength_units`.
    title : str
    pixel : (int, int), optional
        The row and column, from 0, whose spectrum to plot. By default it is a bright pixel.
    truth : array, optional
        The clean image, if it is known, to plot beside that spectrum.

    Returns
    -------
    matplotlib.figure.Figure
        It does not belong to pyplot. Write it with its `savefig`.
    """
    cubes = {"Before": before, "After": after} | ({} if truth is None else {"Truth": truth})
    images = {label: Source.of(cube, channel_axis, None, nodata, ()) for label, cube in cubes.items()}
    rows, columns, count = _common_shape(images, report)
    if wavelengths is not None and len(wavelengths) != count:
        raise InputError(f"There are {len(wavelengths)} wavelengths for {count} bands.")
    if pixel is not None and not (0 <= pixel[0] < rows and 0 <= pixel[1] < columns):
        raise InputError(f"The pixel {pixel} is outside the {rows} rows and {columns} columns.")
    bands = Bands(range(1, count + 1), wavelengths, wavelength_units)
    return draw_quicklook(images, report, bands, title, pixel)


def save_figures(
    input: str | os.PathLike[str],
    output: str | os.PathLike[str],
    report: Report,
    *,
    quicklook: str | os.PathLike[str] | None = None,
    html: str | os.PathLike[str] | None = None,
    title: str | None = None,
    overwrite: bool = False,
    variable: str | None = None,
    channel_axis: int | Literal["auto"] | None = "auto",
    window: tuple[slice, slice] | None = None,
    bands: Sequence[int] | None = None,
    nodata: float | Sequence[Any] | None = None,
) -> None:
    """Draw the result of `s3ttv.files.denoise_file`.

    Parameters
    ----------
    input, output, variable, channel_axis, window, bands, nodata
        What `denoise_file` was given.
    report : Report
        What it returned.
    quicklook : path, optional
        Where to write the quick-look, as PNG.
    html : path, optional
        Where to write a page with the findings, the quick-look, the noise plot and a table of the bands.
        It needs no other file.
    title : str, optional
        By default, the input's name.
    overwrite : bool
        Whether `quicklook` and `html` may exist.
    """
    title = os.path.basename(os.path.normpath(input)) if title is None else title
    with ExitStack() as stack:
        whole = stack.enter_context(
            open_raster(input, variable=variable, channel_axis=channel_axis, nodata=nodata)
        )
        source = whole.subset(window=window, bands=bands)
        result = stack.enter_context(_open_like(output, source))
        paths = [path for path in (quicklook, html) if path is not None]
        check_outputs(paths, overwrite=overwrite, inputs=[*source.files, *result.files])

        metadata = source.metadata
        # A result in a plain array has lost the nodata value, but not the samples that hold it.
        missing = metadata.nodata if result.metadata.nodata is None else result.metadata.nodata
        images = {
            "Before": Source.of(source.data, source.channel_axis, None, metadata.nodata, ()),
            "After": Source.of(result.data, result.channel_axis, None, missing, ()),
        }
        count = _common_shape(images, report)[2]
        numbers = [band + 1 for band in (range(count) if bands is None else bands)]
        labels = Bands(numbers, metadata.wavelengths, metadata.wavelength_units)
        picture = png(draw_quicklook(images, report, labels, title))
    if quicklook is not None:
        write_bytes(quicklook, picture)
    if html is not None:
        pictures = {"Quick-look": picture, "Noise": png(draw_noise(report, labels))}
        write_text(html, html_page(title, report, pictures, noise_table(report, metadata, numbers)))


def _open_like(path: str | os.PathLike[str], source: Raster) -> Raster:
    """Open a result. If it has kept its source's axes, its bands are where the source's are."""
    with open_raster(path) as result:
        kept = result.data.shape == source.data.shape
    return open_raster(path, channel_axis=source.channel_axis if kept else "auto")


def _common_shape(images: dict[str, Source], report: Report) -> tuple[int, int, int]:
    sizes = {image.shape for image in images.values()}
    if len(sizes) > 1 or len(report.noise) != images["Before"].shape[2]:
        raise InputError(
            f"The images, of rows, columns and bands {' and '.join(map(str, sorted(sizes)))}, and the "
            f"report, of {len(report.noise)} bands, are not from one run. Check the channel axis."
        )
    return sizes.pop()
