"""The functions that every front end calls."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from . import _paper
from ._errors import InputError
from ._report import Report
from ._scene import containers, lazy, outputs, pipeline
from ._scene.outputs import PARTS
from ._scene.planes import Models, fit_planes
from ._scene.reporting import summarise
from ._scene.source import Region, Source
from .options import Options, check_options

# The options that decide what `fit` finds.
FITTED_OPTIONS = ("method", "stripes", "stripe_angle", "noise", "impulses", "rank", "across_planes")


@dataclass(frozen=True, eq=False)
class Restoration:
    """The parts of an image. The first four have its shape, and sum to it wherever it was valid.

    Attributes
    ----------
    image : array
        The clean image.
    stripes, sparse, residual : array
        The stripes, the impulses and the remaining noise. They are 0 at missing samples.
    warning_map : array
        The input's shape without its channel axis. For each pixel, how far what was removed is from
        pure noise and scattered impulses, in standard deviations: above 5, something real may have gone.
        NaN where no band was denoised.
    report : Report
    """

    image: Any
    stripes: Any
    sparse: Any
    residual: Any
    warning_map: Any
    report: Report


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """What `fit` learned about a scene. Its `report` is public; the rest is for `restore`."""

    report: Report
    _signature: tuple[Any, ...] = field(repr=False)
    _planes: Models = field(repr=False)


def denoise(
    cube: Any,
    *,
    channel_axis: int | None = -1,
    mask: Any = None,
    nodata: float | None = None,
    bad_bands: Sequence[int] = (),
    progress: Callable[[float], object] | None = None,
    cancel: Callable[[], bool] | None = None,
    **options: Any,
) -> Any:
    """Remove Gaussian noise, impulses and stripes from an image.

    Parameters
    ----------
    cube : array
        Real values in any units. Without its channel axis, the last two axes are rows and columns, and
        any others (time, depth) hold planes, which help each other as far as they are alike. NaN, infinity
        and the masked samples of a masked array are missing: they take no part in any estimate, and come
        back as they were.
    channel_axis : int or None
        The axis of the bands, or None if there is none. A 2-D image has none.
    mask : array of bool, optional
        True at further missing samples. It has the shape of `cube`, or that shape without the channel
        axis, or just rows and columns.
    nodata : float, optional
        A value that marks missing samples. By default, a DataArray's attribute `_FillValue`.
    bad_bands : sequence of int
        Bands, counted from 0, to leave out and return as they were.
    progress : callable, optional
        Called on the calling thread with the fraction done, from 0 to 1.
    cancel : callable, optional
        Polled from any thread. When it returns True, `Cancelled` is raised. A lazy result uses neither
        of the two: dask has its own.
    **options
        Any of `s3ttv.options.OPTIONS`, such as `strength`, `method` and `stripes`.

    Returns
    -------
    array
        The clean image in the input's shape and units, as float32 (float64 for float64 input). A masked
        array, a dask array (lazily) and an xarray DataArray each come back as one.

    Raises
    ------
    InputError
        If the image or an option cannot be used.

    Examples
    --------
    >>> import numpy as np, s3ttv
    >>> noisy = np.random.default_rng(0).normal(5, 1, (32, 32, 8))
    >>> bool(s3ttv.denoise(noisy).std() < 0.3)
    True
    """
    checked = check_options(**options)
    source = Source.of(cube, channel_axis, mask, nodata, bad_bands)
    region = source.select(None)
    if containers.is_lazy(source.cube):
        pipeline.check(source, checked)
        parts = lazy.restore_planes(source, None, checked, ("image",))
    else:
        parts = outputs.allocate(source, region, ("image",))
        with pipeline.session(source, checked, progress, cancel) as run:
            pipeline.restore_planes(source, None, checked, region, parts, run, audited=False)
    return _rewrap(parts, cube, source, region)["image"]


def restore(
    cube: Any,
    *,
    channel_axis: int | None = -1,
    mask: Any = None,
    nodata: float | None = None,
    bad_bands: Sequence[int] = (),
    model: NoiseModel | None = None,
    window: tuple[slice, ...] | None = None,
    out: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], object] | None = None,
    cancel: Callable[[], bool] | None = None,
    **options: Any,
) -> Restoration:
    """Split an image into its clean part, stripes, impulses and residual, and report what was found.

    It takes the arguments of `denoise`, and four more. For a dask array without `window` or `out`, the
    model is fitted at once, the report is that of `fit`, and the parts are lazy.

    Parameters
    ----------
    cube : array
        May also be any object with `shape`, `dtype` and indexing by a tuple of integers and slices, such
        as a memory map or a Zarr array. It is read window by window, on the calling thread alone. If it
        has `chunks`, the windows follow them.
    model : NoiseModel, optional
        What `fit` returned for the same `cube`, to save fitting it again. `strength` may differ.
    window : tuple of slice, optional
        The rows and columns to restore, with the whole scene's model. The parts cover only these. For a
        stack, the two may follow a slice for each of its other axes, the channel axis aside.
    out : mapping, optional
        From names of parts ("image", "stripes", "sparse", "residual", "warning_map") to arrays, or to
        anything that takes ``target[integers and slices] = array``. Only these parts are made, and the
        others are None. Each window is written once, from the top left, on the calling thread.
    executor : concurrent.futures.Executor, optional
        Where to compute the tiles, such as a dask client's ``get_executor()``.

    Examples
    --------
    >>> import numpy as np, s3ttv
    >>> noisy = s3ttv.simulate(s3ttv.demo_scene(shape=(48, 48, 32)).cube, case=7)
    >>> parts = s3ttv.restore(noisy)
    >>> parts.report.stripe_direction
    'vertical'
    >>> np.allclose(parts.image + parts.stripes + parts.sparse + parts.residual, noisy, atol=1e-5)
    True
    """
    started = time.perf_counter()
    checked = check_options(**options)
    source = Source.of(cube, channel_axis, mask, nodata, bad_bands)
    region = source.select(window)
    planes = None if model is None else _planes_of(model, source, checked)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    if hasattr(executor, "get_executor"):
        raise InputError("executor must be a concurrent.futures.Executor. Give the client's get_executor().")
    with pipeline.session(source, checked, progress, cancel) as run:
        if containers.is_lazy(source.cube) and out is None and window is None:
            planes = planes or fit_planes(source, checked, source.slab, run)
            parts = lazy.restore_planes(source, planes, checked, PARTS)
            reports = [plane.report for plane in planes.values()]
        else:
            parts = (
                outputs.allocate(source, region, PARTS)
                if out is None
                else outputs.checked(source, region, out)
            )
            reports = pipeline.restore_planes(source, planes, checked, region, parts, run, executor=executor)
    if out is None:
        parts = _rewrap(parts, cube, source, region)
    return Restoration(**{name: parts.get(name) for name in PARTS}, report=_report(reports, checked, started))


def fit(
    cube: Any,
    *,
    channel_axis: int | None = -1,
    mask: Any = None,
    nodata: float | None = None,
    bad_bands: Sequence[int] = (),
    progress: Callable[[float], object] | None = None,
    cancel: Callable[[], bool] | None = None,
    **options: Any,
) -> NoiseModel:
    """Estimate a scene's noise without removing it. It takes the arguments of `denoise`."""
    started = time.perf_counter()
    checked = check_options(**options)
    source = Source.of(cube, channel_axis, mask, nodata, bad_bands)
    with pipeline.session(source, checked, progress, cancel) as run:
        planes = fit_planes(source, checked, source.slab, run)
    return NoiseModel(
        _report([plane.report for plane in planes.values()], checked, started), source.signature, planes
    )


def _planes_of(model: NoiseModel, source: Source, options: Options) -> Models:
    if not isinstance(model, NoiseModel) or model._signature != source.signature:
        raise InputError("model must be what s3ttv.fit returned for this image, channel_axis and bad_bands.")
    for name in FITTED_OPTIONS:
        if (fitted := model.report.options[name]) != getattr(options, name):
            raise InputError(f"The model was fitted with {name}={fitted!r}. Give the same, or fit it again.")
    if _paper.needs_estimate(options) and any(
        plane.paper and not plane.fast for plane in model._planes.values()
    ):
        raise InputError("The model was fitted with radii or noise levels. Give them, or fit it again.")
    return model._planes


def _rewrap(parts: dict[str, Any], cube: Any, source: Source, region: Region) -> dict[str, Any]:
    return containers.rewrap(
        parts, cube, source.index(region.slab.slices, region.area.slices, True), source.channel_axis
    )


def _report(planes: list[Report], options: Options, started: float) -> Report:
    # JSON has no tuples, and a saved report should load as an equal one.
    values = {
        name: list(value) if isinstance(value, tuple) else value for name, value in asdict(options).items()
    }
    return replace(summarise(planes), options=values, seconds=time.perf_counter() - started)
