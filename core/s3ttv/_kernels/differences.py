"""Forward differences of a (rows, columns, bands) cube, and their adjoints.

A difference is taken along one spatial `axis` (or along none), and then, if `spectral`, along the bands.
Past the last sample a periodic difference wraps to the first, and a mirrored one is zero. Both kernels
work on the rows from `start` to `stop`, so that threads can share a cube.
"""

import numpy as np

from .jit import kernel

NO_AXIS, ROWS, COLUMNS = -1, 0, 1


@kernel
def difference(
    cube: np.ndarray,
    axis: int,
    spectral: bool,
    weight: float,
    periodic: bool,
    field: np.ndarray,
    plane: int,
    start: int,
    stop: int,
) -> None:
    """Write `weight` times the difference to one plane of a (rows, columns, planes, bands) field."""
    rows, columns, bands = cube.shape
    line = np.empty(bands + 1, cube.dtype)
    factor = cube.dtype.type(weight)
    for row in range(start, stop):
        for column in range(columns):
            here = cube[row, column]
            if axis == NO_AXIS:
                for band in range(bands):
                    line[band] = here[band]
            else:
                if axis == ROWS:
                    ahead = cube[row + 1 if row + 1 < rows else 0 if periodic else row, column]
                else:
                    ahead = cube[row, column + 1 if column + 1 < columns else 0 if periodic else column]
                for band in range(bands):
                    line[band] = ahead[band] - here[band]
            out = field[row, column, plane]
            if spectral:
                line[bands] = line[0 if periodic else bands - 1]
                for band in range(bands):
                    out[band] = factor * (line[band + 1] - line[band])
            else:
                for band in range(bands):
                    out[band] = factor * line[band]


@kernel
def add_adjoint(
    cube: np.ndarray,
    axis: int,
    spectral: bool,
    weight: float,
    periodic: bool,
    field: np.ndarray,
    plane: int,
    start: int,
    stop: int,
) -> None:
    """Add the adjoint of `difference`, applied to one plane of the field, to the cube."""
    rows, columns, bands = cube.shape
    line = np.empty(bands + 1, cube.dtype)
    real = cube.dtype.type
    for row in range(start, stop):
        for column in range(columns):
            here = behind = field[row, column, plane]
            of_here, of_behind = real(weight), real(0)
            if axis != NO_AXIS:
                index, size = (row, rows) if axis == ROWS else (column, columns)
                behind = field[row - 1, column, plane] if axis == ROWS else field[row, column - 1, plane]
                of_here = real(-weight if periodic or index < size - 1 else 0)
                of_behind = real(weight if periodic or index > 0 else 0)
            for band in range(bands):
                line[band + 1] = of_here * here[band] + of_behind * behind[band]
            out = cube[row, column]
            if spectral:
                if not periodic:
                    line[bands] = 0
                line[0] = line[bands]
                for band in range(bands):
                    out[band] += line[band] - line[band + 1]
            else:
                for band in range(bands):
                    out[band] += line[band + 1]
