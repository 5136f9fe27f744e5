"""Add the paper's noise to a clean image."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .._grid import Slab
from .._run import Run
from .._scene.block import off_nodata
from .._scene.source import Source
from ._parameters import CASES, DEFAULT_CASE, SIMULATE_OPTIONS, STRIPE_INTENSITY, check_parameters
from ._strips import extremes, strips, values_of


@dataclass(frozen=True)
class Mixture:
    """The noise to add, in the data's units."""

    sigma: float
    impulse_rate: float
    stripe_rate: float
    stripe_intensity: float
    value_range: tuple[float, float]


def simulate(
    cube: Any,
    *,
    case: int | None = None,
    sigma: float | None = None,
    impulse_rate: float | None = None,
    stripe_rate: float | None = None,
    stripe_intensity: float | None = None,
    stripes: str = "vertical",
    value_range: tuple[float, float] | None = None,
    seed: int = 0,
    channel_axis: int | None = -1,
    mask: Any = None,
    nodata: float | None = None,
) -> np.ndarray:
    """Add Gaussian noise, stripes and impulses to an image, as the paper does.

    ====  =====  ============  ===========
    case  sigma  impulse rate  stripe rate
    ====  =====  ============  ===========
    1     0.05
    2     0.05   0.05
    3     0.1    0.05
    4                          0.05
    5     0.05                 0.05
    6     0.1                  0.05
    7     0.05   0.05          0.05
    8     0.1    0.05          0.05
    ====  =====  ============  ===========

    Parameters
    ----------
    cube : array
        The clean image.
    case : int, optional
        A row of the table, whose sigma is a share of the value range. A level given beside it replaces the
        case's. With neither a case nor a level, it is case 8.
    sigma : float, optional
        The standard deviation of the Gaussian noise, in the data's units.
    impulse_rate : float, optional
        The share of samples that are set to one end of the value range.
    stripe_rate : float, optional
        The share of the lines in each band that get an offset.
    stripe_intensity : float, optional
        The offsets are uniform between plus and minus this. By default it is half of the value range.
    stripes : {"vertical", "horizontal"}
    value_range : (float, float), optional
        The values that stand for the paper's 0 and 1. By default, the image's lowest and highest.
    seed : int
        The same seed gives the same noise, whatever the order of the axes.
    channel_axis, mask, nodata
        As for `denoise`. Missing samples come back as they were.

    Returns
    -------
    array
        The noisy image, as float32 (float64 for float64 input). It is not clipped.

    Examples
    --------
    >>> import numpy as np, s3ttv
    >>> noisy = s3ttv.simulate(np.zeros((100, 100, 20)), sigma=3)
    >>> round(float(noisy.std()), 1)
    3.0
    """
    parameters = check_parameters(
        SIMULATE_OPTIONS,
        case=case,
        sigma=sigma,
        impulse_rate=impulse_rate,
        stripe_rate=stripe_rate,
        stripe_intensity=stripe_intensity,
        stripes=stripes,
        value_range=value_range,
        seed=seed,
    )
    clean = Source.of(cube, channel_axis, mask, nodata, ())
    noisy = np.empty(clean.cube.shape, clean.result_dtype)
    add_noise(clean, noisy, parameters, Run())
    return np.ma.array(noisy, mask=cube.mask.copy()) if np.ma.isMaskedArray(cube) else noisy


def add_noise(clean: Source, target: Any, parameters: dict[str, Any], run: Run) -> None:
    """Write the noisy image into `target`. `parameters` has a checked value for all `SIMULATE_OPTIONS`."""
    mixture = _mixture(parameters, parameters["value_range"] or extremes(clean, run.stage(0, 0.2)))
    # One generator for each kind of noise, so that neither the strips' height nor one level changes the rest.
    for_stripes, for_gaussian, for_impulses = np.random.default_rng(parameters["seed"]).spawn(3)
    vertical = parameters["stripes"] == "vertical"
    rows, columns, bands = clean.shape
    lines = (1, columns, bands) if vertical else (rows, 1, bands)
    low, high = mixture.value_range

    for plane, window in strips(clean, run.stage(0.2, 1)):
        if window.top == 0:
            offsets = mixture.stripe_intensity * for_stripes.uniform(-1, 1, lines)
            offsets[for_stripes.random(lines) >= mixture.stripe_rate] = 0
        slab = Slab.around([plane])
        data, mask = clean.pieces(slab, window)
        block = clean.block(data, mask, slab, window).plane(plane)
        noisy = values_of(clean, block).astype(clean.result_dtype, copy=False)
        missing = np.isnan(noisy)
        noisy += offsets if vertical else offsets[window.top : window.bottom]
        if mixture.sigma:
            noisy += mixture.sigma * for_gaussian.standard_normal(noisy.shape, np.float32)
        if mixture.impulse_rate:
            draw = for_impulses.random(noisy.shape, np.float32)
            noisy[draw < mixture.impulse_rate] = high
            noisy[draw < mixture.impulse_rate / 2] = low
        noisy = off_nodata(noisy, clean.nodata)
        np.copyto(noisy, block.data, where=missing)
        result = clean.in_user_order(noisy)
        if np.ma.isMaskedArray(data):
            result = np.ma.array(result, mask=np.ma.getmaskarray(data).reshape(result.shape))
        target[clean.index(plane, window.slices, with_bands=True)] = result


def _mixture(parameters: dict[str, Any], value_range: tuple[float, float]) -> Mixture:
    names = ("sigma", "impulse_rate", "stripe_rate", "stripe_intensity")
    given = {name: parameters[name] for name in names if parameters[name] is not None}
    case = parameters["case"] or (DEFAULT_CASE if given.keys() <= {"stripe_intensity"} else None)
    sigma, impulse_rate, stripe_rate = CASES[case] if case else (0, 0, 0)
    span = value_range[1] - value_range[0]
    if span == 0 and (case or given.keys() != {"sigma"}):
        raise InputError("The image is constant, so it gives this noise no scale. Give value_range.")
    levels = dict(zip(names, (sigma * span, impulse_rate, stripe_rate, STRIPE_INTENSITY * span), strict=True))
    return Mixture(**levels | given, value_range=value_range)
