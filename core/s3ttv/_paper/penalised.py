"""The blind form of the problem for one tile: the regularizer, plus a penalty on the misfit.

The result is too sensitive to epsilon for an estimate of it to serve, and is not to a penalty's weight.
The stripes and the impulses' places come from the `fast` method, and the image is fitted to the other
samples. That is the limit of l1 penalties which are weighted by that estimate, and it has none of their bias.
"""

import math

import numpy as np

from .._fast import Parts
from .._run import Run
from ..options import Options
from .fidelity import Penalty
from .filling import filled
from .full import solve_full
from .history import History
from .operators import Layout
from .prior import Prior
from .regularizers import REGULARIZERS
from .scene import Scene
from .units import Units

# The run stops when an iteration changes the image by this share of the noise, however weak that is,
# or when only rounding is left.
NOISE_TOLERANCE = 2e-3
ROUNDING_TOLERANCE = 2e-6
# The weight with the best MPSNR followed the root of noise over detail, with about this factor, on crops of
# four scenes with noise from 1 to 10 % of their range. The limit is for scenes with next to no detail.
SMOOTHING = 0.9
MOST_SMOOTHING = 16.0


def solve_penalised(cube: np.ndarray, options: Options, scene: Scene, run: Run) -> Parts:
    assert scene.start is not None  # nosec B101 # For the type checker.
    assert scene.noise is not None  # nosec B101 # For the type checker.
    guess, stripes, sparse = scene.start.image, scene.start.stripes, scene.start.sparse
    # The guess has lost the far outliers that may set the scene's own range.
    units = Units.of(np.nanmin(guess), np.nanmax(guess), options.value_range)
    valid = ~np.isnan(cube)
    impulses = valid & (False if sparse is None else sparse != 0)
    destriped = cube if stripes is None else cube - stripes.astype(cube.dtype, copy=False)
    observed = units.to_solver(np.where(impulses, np.nan, destriped))
    start = filled(units.to_solver(guess.astype(cube.dtype, order="C", copy=False)), run)

    noise = np.asarray(scene.noise, np.float64) / units.scale
    sigma = float(np.median(noise))
    prior = Prior(REGULARIZERS[options.regularizer], Layout.from_options(options), start, sigma)
    # The level of noise to which the regularizer would give the same value as to the image.
    detail = prior.noise_weight * prior.value(start, run) / max(int(valid.sum()), 1)
    smoothing = min(SMOOTHING * math.sqrt(sigma / detail), MOST_SMOOTHING) if detail else MOST_SMOOTHING
    weight = options.strength * smoothing * prior.noise_weight

    signal = math.sqrt(np.square(start).mean(dtype=np.float64)) or 1.0
    history = History.for_options(options, max(NOISE_TOLERANCE * sigma / signal, ROUNDING_TOLERANCE))
    penalty, box = Penalty(observed, weight * noise), units.box(options.value_range)
    image = units.to_data(solve_full(start, prior, penalty, box, sigma, history, run).image, shifted=True)
    return Parts(
        image,
        stripes,
        None if sparse is None else np.where(impulses, destriped - image, 0),
        {"form": "penalised", "weight": weight, **history.to_dict(units.scale), "warnings": []},
    )
