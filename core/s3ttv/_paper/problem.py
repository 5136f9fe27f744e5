"""Checking the options, and choosing the form of one tile's problem."""

from typing import Any

import numpy as np

from .._errors import InputError
from .._fast import Parts
from .._run import Run
from ..options import Options
from .constrained import solve_constrained
from .memory import check_memory
from .penalised import solve_penalised
from .radii import check_radii, needs_estimate
from .regularizers import REGULARIZERS
from .scene import Scene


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
    parts = (solve_penalised if penalised else solve_constrained)(cube, options, scene, run)
    if options.value_range is not None:  # Rounding on the way back to the data's units may have left it.
        limit = float(np.finfo(cube.dtype).max)
        parts.image.clip(*np.clip(options.value_range, -limit, limit), out=parts.image)
    assert parts.solver is not None  # nosec B101 # For the type checker.
    parts.solver["memory_bytes"] = memory
    parts.solver["warnings"] += _warnings(cube.shape, options, parts.solver)
    return parts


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
