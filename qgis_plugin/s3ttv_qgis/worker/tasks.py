"""What the worker can do. Each task turns plain values into calls of the core's public functions."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable
from typing import Any

import outputs
import rasterio
from rasterio.errors import RasterioError
from stack import write_stack

import s3ttv
from s3ttv import experiments, files

Send = Callable[..., None]

FIGURES_SHARE = 0.1  # Of the progress bar, for drawing the report.
TEST_SHAPE = (64, 64, 32)


def run(job: dict[str, Any], send: Send) -> Any:
    """Do a job, unless one of its outputs cannot be written, or would harm another file."""
    drafts = outputs.plan(job["outputs"], job["inputs"])
    send(replaces=[str(file) for draft in drafts for file in draft.replaces()])
    result = TASKS[job["task"]](send, **job["arguments"])
    for draft in drafts:
        draft.finish(job["crs"])
    return result


def denoise(
    send: Send,
    name: str,
    title: str,
    output: str,
    html: str | None,
    window: list[list[int]] | None,
    bands: list[int] | None,
    nodata: Any,
    variable: str | None = None,
    layers: list[list[str]] | None = None,
    **arguments: Any,
) -> dict[str, Any]:
    """Denoise the raster `name`. With `layers`, that is first made by stacking them."""
    if layers:
        write_stack(name, layers)
    selection = {
        "window": window and tuple(slice(*ends) for ends in window),
        "bands": bands,
        "nodata": nodata,
        "variable": variable,
    }
    callbacks = _callbacks(send, 1 - FIGURES_SHARE if html else 1)
    report = files.denoise_file(name, output, **selection, **callbacks, **arguments)
    if html:
        from s3ttv.figures import save_figures

        save_figures(name, output, report, html=html, title=title, **selection)
    return report.to_dict()


def estimate_noise(send: Send, name: str, **arguments: Any) -> dict[str, Any]:
    return experiments.estimate_noise_file(name, **_callbacks(send), **arguments).to_dict()


def simulate(send: Send, name: str, output: str, **arguments: Any) -> None:
    experiments.simulate_file(name, output, **_callbacks(send), **arguments)


def compare(send: Send, name: str, reference: str, **arguments: Any) -> dict[str, float]:
    comparison = experiments.compare_files(reference, name, **_callbacks(send), **arguments)
    return {"mpsnr": comparison.mpsnr, "mssim": comparison.mssim, "mean_angle": comparison.mean_angle}


def describe(send: Send, name: str, variable: str | None = None) -> dict[str, Any]:
    """Say how the core reads a file or a folder."""
    with files.open_raster(name, variable=variable) as raster:
        shape, about = raster.data.shape, raster.metadata
        bands = 1 if raster.channel_axis is None else shape[raster.channel_axis]
        return {
            "name": name,
            "variable": variable,
            "kind": raster.kind,
            "shape": [shape[raster.axes.index("Y")], shape[raster.axes.index("X")], bands],
            "crs": about.crs,
            "geotransform": about.geotransform,
            "warped": not about.geotransform and bool(about.gcps or about.rpcs),
            "files": [str(file) for file in raster.files],
        }


def describe_product(send: Send, name: str, variable: str | None) -> dict[str, Any] | None:
    """Do as `describe` does for a netCDF or HDF5 file, but return None unless it is a known product."""
    try:
        with files.open_raster(name) as raster:
            # In the names of HDF5's arrays, GDAL writes _ for a space.
            spelled = {each.replace(" ", "_"): each for each in raster.variables}
        found = describe(send, name, variable and spelled.get(variable, variable))
    except s3ttv.InputError as error:
        if isinstance(error.__context__, ImportError):
            raise
        return None  # GDAL may yet read it.
    return None if found["kind"] in ("netCDF", "HDF5") else found


def can_read(send: Send, name: str, shape: list[int]) -> bool:
    """Say whether the core opens `name` as the raster that QGIS sees. Its GDAL may have fewer drivers."""
    try:
        with rasterio.open(name) as dataset:
            dataset.read(window=((0, 1), (0, 1)))  # A VRT opens even if its sources cannot be read.
    except RasterioError:
        return False
    # A refusal from here on stands. A copy would hide it: GDAL pads a truncated ENVI file with zeros.
    with files.open_raster(name) as raster:
        return list(raster.data.shape) == shape


def try_out(send: Send) -> None:
    """Denoise a small file. That proves the packages, and compiles the kernels before the first real run."""
    folder = tempfile.mkdtemp()  # Inside the job's scratch folder, which the plugin removes.
    noisy, clean, page = (os.path.join(folder, name) for name in ("noisy.tif", "clean.tif", "report.html"))
    files.write_raster(noisy, s3ttv.simulate(s3ttv.demo_scene(shape=TEST_SHAPE).cube))
    denoise(send, noisy, "Test", clean, html=page, window=None, bands=None, nodata=None)


def _callbacks(send: Send, share: float = 1) -> dict[str, Any]:
    """Return the arguments that make the core report to QGIS, and fill a `share` of the progress bar."""
    return {
        "progress": lambda fraction: send(progress=share * float(fraction)),
        "on_note": lambda note: send(note=note),
    }


TASKS: dict[str, Callable[..., Any]] = {
    task.__name__: task
    for task in (denoise, estimate_noise, simulate, compare, describe, describe_product, can_read, try_out)
}
