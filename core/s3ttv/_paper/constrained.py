"""The paper's problem for one tile: the regularizer's minimum within the three radii."""

import math
from dataclasses import asdict, astuple, replace

import numpy as np

from .._errors import InputError
from .._fast import Parts
from .._run import Run
from ..options import Options
from .fidelity import Balls
from .filling import filled
from .full import solve_full
from .history import History
from .operators import Layout
from .prior import Prior
from .radii import Radii, estimated_radii, given_radii, needs_estimate, radius_warnings
from .reference import solve_reference
from .regularizers import REGULARIZERS
from .scene import Scene
from .units import Units

PAPER_TOLERANCE = 1e-5  # For the paper's own algorithm or objective.
TOLERANCE = 1e-4  # Otherwise. Beyond it, the MPSNR moves by hundredths of a dB.
# A residual that exceeds epsilon by this share of the value range, per sample, is worth a warning.
NOTABLE_GAP = 1e-3
ADVICE_MARGIN = 1.001  # So that an epsilon is still enough when it is printed to four digits.


def solve_constrained(cube: np.ndarray, options: Options, scene: Scene, run: Run) -> Parts:
    units = Units.of(scene.low, scene.high, options.value_range)
    observed, box, valid = units.to_solver(cube), units.box(options.value_range), ~np.isnan(cube)
    if needs_estimate(options):
        radii = estimated_radii(options, scene, valid)
    else:
        radii = given_radii(options, scene, int(np.count_nonzero(valid)))
    warnings = radius_warnings(options, scene)

    balls = Balls(observed, Radii(*(radius / units.scale for radius in astuple(radii))))
    if box is not None and (enough := balls.needed_epsilon(box, run)) is not None:
        cause = f"No image within value_range {options.value_range} lies within the radii of the data"
        # A tile's share, or an estimate, may fall short although the user asked for nothing impossible.
        if scene.share >= 1 and not needs_estimate(options):
            raise InputError(
                f"{cause}. Raise epsilon from {radii.epsilon:.4g} to "
                f"{ADVICE_MARGIN * enough * units.scale:.4g}, raise alpha or beta, or widen value_range."
            )
        warnings.append(f"{cause}, so epsilon was raised.")
        radii = replace(radii, epsilon=enough * units.scale)
        balls.radii = replace(balls.radii, epsilon=enough)

    start, layout = filled(observed, run), Layout.from_options(options)
    sigma = balls.radii.epsilon / math.sqrt(cube.size)
    prior = Prior(REGULARIZERS[options.regularizer], layout, start, sigma)
    exact = options.method == "reference" or layout.stride == 1
    history = History.for_options(options, PAPER_TOLERANCE if exact else TOLERANCE)
    if options.method == "reference":
        solution = solve_reference(observed, prior, balls.radii, box, history, run)
    else:
        noise = sigma + (balls.radii.alpha + balls.radii.beta) / cube.size
        solution = solve_full(start, prior, balls, box, noise, history, run)
    if history.converged and history.gaps["fidelity"][-1] > NOTABLE_GAP * math.sqrt(cube.size):
        warnings.append("The image stopped changing before it met the radii. Lower tolerance.")

    return Parts(
        units.to_data(solution.image, shifted=True),
        np.broadcast_to(units.to_data(solution.stripes), cube.shape) if radii.beta else None,
        units.to_data(solution.sparse) if radii.alpha else None,
        {"form": "constrained", **asdict(radii), **history.to_dict(units.scale), "warnings": warnings},
    )
