"""Posing one tile's problem from the options, and reporting its solution in the data's units."""

import math
from dataclasses import asdict, astuple, replace
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from .._errors import InputError
from .._parts import Parts
from .._run import Run
from ..options import Options
from .fidelity import Balls, Penalty
from .full import solve_full
from .history import History
from .memory import check_memory
from .operators import Layout
from .prior import Prior
from .radii import Radii, check_radii, estimated_radii, given_radii, needs_estimate, radius_warnings
from .reference import solve_reference
from .regularizers import REGULARIZERS
from .scene import Scene
from .units import Units

MAX_ITERATIONS = {"full": 500, "reference": 20_000}
PAPER_TOLERANCE = 1e-5  # For the paper's own objective, at stride 1.
TOLERANCE = 1e-4  # Otherwise. Beyond it, the MPSNR moves by hundredths of a dB.
# A blind run stops when an iteration changes the image by this share of the noise, however weak that is,
# or when only rounding is left.
BLIND_TOLERANCE = 2e-3
ROUNDING_TOLERANCE = 2e-6
# The weight with the best MPSNR followed the root of noise over detail, with about this factor, for all
# regularizers, on four scenes and at noise from 1 to 10 % of the range. Above the limit it gained nothing.
SMOOTHING = 0.9
MOST_SMOOTHING = 16.0


def check(shape: tuple[int, ...], options: Options) -> None:
    """Raise `InputError` if `options` cannot be used on a (rows, columns, bands) cube of this shape."""
    check_radii(options)
    side = max(options.block_height, options.block_width)
    if options.stride is not None and options.stride > side:
        raise InputError(f"stride={options.stride} would leave gaps between blocks. Use {side} or less.")
    if options.method == "reference":
        check_memory(shape, options)


def solve(cube: np.ndarray, options: Options, scene: Scene, run: Run) -> Parts:
    """Split a (rows, columns, bands) tile, which has NaN at missing samples, into finite parts."""
    memory = check_memory(cube.shape, options, cube.itemsize)
    penalised = options.method == "full" and needs_estimate(options)
    parts = (_solve_penalised if penalised else _solve_constrained)(cube, options, scene, run)
    if options.value_range is not None:  # Rounding on the way back to the data's units may have left it.
        limit = float(np.finfo(cube.dtype).max)
        parts.image.clip(*np.clip(options.value_range, -limit, limit), out=parts.image)
    assert parts.solver is not None
    parts.solver["memory_bytes"] = memory
    parts.solver["warnings"] += _warnings(cube.shape, options, parts.solver)
    return parts


def _solve_constrained(cube: np.ndarray, options: Options, scene: Scene, run: Run) -> Parts:
    units = Units.of(scene, options)
    observed, box, valid = units.to_solver(cube), units.box(options.value_range), ~np.isnan(cube)
    if needs_estimate(options):
        radii = estimated_radii(options, scene, valid)
    else:
        radii = given_radii(options, scene, int(np.count_nonzero(valid)))
    warnings = radius_warnings(options, scene)

    balls = Balls(observed, Radii(*(radius / units.scale for radius in astuple(radii))))
    if box is not None and (least := balls.least_epsilon(box, run)) is not None:
        cause = f"No image within value_range {options.value_range} lies within the radii of the data"
        # A tile's share, or an estimate, may fall short although the user asked for nothing impossible.
        if scene.share >= 1 and not needs_estimate(options):
            raise InputError(
                f"{cause}. Raise epsilon from {radii.epsilon:.4g} to {1.001 * least * units.scale:.4g} "
                "or more, raise alpha or beta, or widen value_range."
            )
        warnings.append(f"{cause}, so epsilon was raised.")
        radii = replace(radii, epsilon=least * units.scale)
        balls.radii = replace(balls.radii, epsilon=least)

    start = _filled(observed)
    noise = balls.radii.epsilon / math.sqrt(cube.size)
    prior = Prior(REGULARIZERS[options.regularizer], Layout.from_options(options), start, noise)
    exact = options.method == "reference" or prior.layout.stride == 1
    history = _new_history(options, PAPER_TOLERANCE if exact else TOLERANCE)
    if options.method == "reference":
        solution = solve_reference(observed, prior, balls.radii, box, history, run)
    else:
        noise += (balls.radii.alpha + balls.radii.beta) / cube.size
        solution = solve_full(start, prior, balls, box, prior.noise_weight(run) * _tame(noise), history, run)
    return Parts(
        units.to_data(solution.image, shifted=True),
        np.broadcast_to(units.to_data(solution.stripes), cube.shape) if radii.beta else None,
        units.to_data(solution.sparse) if radii.alpha else None,
        _record(history, units, form="constrained", **asdict(radii), warnings=warnings),
    )


def _solve_penalised(cube: np.ndarray, options: Options, scene: Scene, run: Run) -> Parts:
    """Take the stripes and the impulses' places from the estimate, and fit the image to the other samples.

    That is the limit of l1 penalties on them which are weighted by the estimate, and so it has no bias.
    """
    assert scene.start is not None
    assert scene.noise is not None
    units, stripes, sparse = Units.of(scene, options), scene.start.stripes, scene.start.sparse
    destriped = cube if stripes is None else cube - stripes.astype(cube.dtype, copy=False)
    observed = units.to_solver(destriped)
    impulses = None if sparse is None else (sparse != 0) & ~np.isnan(cube)
    if impulses is not None:
        observed[impulses] = np.nan

    start = _filled(units.to_solver(scene.start.image.astype(cube.dtype, order="C", copy=False)))
    noise = np.asarray(scene.noise, np.float64) / units.scale
    typical = float(np.median(noise))
    prior = Prior(REGULARIZERS[options.regularizer], Layout.from_options(options), start, typical)
    unit = prior.noise_weight(run)
    detail = unit * prior.value(start, run) / max(np.count_nonzero(~np.isnan(cube)), 1)
    weight = options.strength * unit * _smoothing(typical, detail)
    signal = math.sqrt(np.square(start).mean(dtype=np.float64)) or 1.0
    history = _new_history(options, max(BLIND_TOLERANCE * typical / signal, ROUNDING_TOLERANCE))
    penalty, box = Penalty(observed, weight * noise), units.box(options.value_range)
    solution = solve_full(start, prior, penalty, box, unit * _tame(typical), history, run)

    image = units.to_data(solution.image, shifted=True)
    return Parts(
        image,
        stripes,
        None if impulses is None else np.where(impulses, destriped - image, 0),
        _record(history, units, form="penalised", weight=weight, warnings=[]),
    )


def _smoothing(noise: float, detail: float) -> float:
    """Return the prior's weight in units of `Prior.noise_weight`.

    `detail` is the level of noise to which the regularizer would give the same value as to the image.
    """
    return min(SMOOTHING * math.sqrt(noise / detail), MOST_SMOOTHING) if detail else MOST_SMOOTHING


def _filled(cube: np.ndarray) -> np.ndarray:
    """Return a copy in which each missing sample has the value of the nearest valid one in its band.

    A regularizer of spectral differences cannot see a pixel's brightness, so that must start out sensible.
    """
    filled, missing = cube.copy(), np.isnan(cube)
    holes = np.zeros(cube.shape[:2], bool)
    for band in np.flatnonzero(missing.any(axis=(0, 1))):
        if not np.array_equal(holes, missing[..., band]):  # Most bands have the holes of the one before.
            holes = missing[..., band]
            rows, columns = distance_transform_edt(holes, return_distances=False, return_indices=True)
        filled[..., band] = 0 if holes.all() else cube[rows, columns, band]
    return filled


def _tame(noise: float) -> float:
    """Return a noise level that a step can be made from: above rounding, and within the value range."""
    return min(max(noise, ROUNDING_TOLERANCE), 1.0)


def _new_history(options: Options, tolerance: float) -> History:
    tolerance = tolerance if options.tolerance is None else options.tolerance
    return History(tolerance, options.max_iterations or MAX_ITERATIONS[options.method])


def _record(history: History, units: Units, **details: Any) -> dict[str, Any]:
    return {
        "converged": history.converged,
        "iterations": history.iterations,
        "tolerance": history.tolerance,
        **details,
        "objective": [units.scale * value for value in history.objective],
        "relative_change": history.relative_change,
        **{f"{name}_gap": [units.scale * gap for gap in gaps] for name, gaps in history.gaps.items()},
    }


def _warnings(shape: tuple[int, ...], options: Options, record: dict[str, Any]) -> list[str]:
    warnings = []
    if not record["converged"]:
        warnings.append(
            f"The solver did not converge in {record['iterations']} iterations. "
            "Raise max_iterations or tolerance."
        )
    terms = REGULARIZERS[options.regularizer]
    if shape[2] == 1 and all(plane.spectral for term in terms for plane in term.differences):
        warnings.append(
            f"Regularizer {options.regularizer!r} compares bands, so it cannot smooth a single one. "
            "Use regularizer 'stv' or method 'fast'."
        )
    return warnings
