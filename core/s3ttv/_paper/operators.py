"""The linear operator of a regularizer's term, `P D`: differences, and then blocks."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._kernels.blocks import collect, lay_blocks
from .._kernels.differences import COLUMNS, NO_AXIS, ROWS, add_adjoint, difference
from .._run import Run
from ..options import Options
from .regularizers import Term
from .threads import over_ranges


@dataclass(frozen=True)
class Layout:
    """The blocks' (height, width), the step between them, and whether the edges wrap."""

    block: tuple[int, int]
    stride: int
    periodic: bool

    @classmethod
    def from_options(cls, options: Options) -> "Layout":
        block = (options.block_height, options.block_width)
        as_published = options.method == "reference"
        periodic = options.edges == "periodic" if options.edges else as_published
        return cls(block, options.stride or (1 if as_published else max(block)), periodic)

    def cover(self, term: Term) -> int:
        """Return the number of the term's blocks that each pixel lies in."""
        return math.prod(math.ceil(side / self.stride) for side in self.block) if term.in_blocks else 1


class Operator:
    """Maps a cube to a (blocks, pixels, planes, bands) array of shape `shape`, and back."""

    def __init__(self, term: Term, layout: Layout, cube: np.ndarray) -> None:
        rows, columns, bands = cube.shape
        planes = len(term.differences)
        self.cover = layout.cover(term)
        self._differences = term.differences
        self._periodic = layout.periodic
        self._field_shape = (rows, columns, planes, bands)
        self._blocks = None
        self.shape = (rows * columns, 1, planes, bands)
        if term.in_blocks:
            self._blocks = lay_blocks(cube.shape, layout.block, layout.stride, layout.periodic)
            self._field = np.empty((rows * columns, planes * bands), cube.dtype)
            self.shape = (self._blocks.count, self._blocks.size, planes, bands)

    def apply(self, cube: np.ndarray, out: np.ndarray, run: Run) -> None:
        """Write the operator's value at `cube` to `out`."""
        if self._blocks is None:
            self._each_plane(difference, cube, out, run)
        else:
            self._each_plane(difference, cube, self._field, run)
            _collect(self._field, self._blocks.gather, out, run)

    def add_adjoint(self, values: np.ndarray, cube: np.ndarray, run: Run) -> None:
        """Add the adjoint's value at `values` to `cube`."""
        if self._blocks is not None:
            _collect(values, self._blocks.scatter, self._field, run)
            values = self._field
        self._each_plane(add_adjoint, cube, values, run)

    def spectrum(self, rows: np.ndarray, columns: np.ndarray, bands: np.ndarray) -> np.ndarray:
        """Return the eigenvalues of the adjoint times the operator, from those of each axis' difference."""
        spatial = {ROWS: rows[:, None, None], COLUMNS: columns[:, None], NO_AXIS: np.ones(1, rows.dtype)}
        total = np.zeros((len(rows), len(columns), len(bands)), rows.dtype)
        for plane in self._differences:
            total += self.cover * plane.weight**2 * spatial[plane.axis] * (bands if plane.spectral else 1)
        return total

    def absolute_sums(self) -> tuple[float, float]:
        """Return the largest sums of the magnitudes in a row, and in a column, of the operator's matrix."""
        sums = [plane.weight * 2 ** ((plane.axis != NO_AXIS) + plane.spectral) for plane in self._differences]
        return max(sums), self.cover * sum(sums)

    def _each_plane(self, kernel: Callable[..., None], cube: np.ndarray, field: np.ndarray, run: Run) -> None:
        field = field.reshape(self._field_shape)

        def task(start: int, stop: int) -> None:
            for index, plane in enumerate(self._differences):
                kernel(
                    cube, plane.axis, plane.spectral, plane.weight, self._periodic, field, index, start, stop
                )

        over_ranges(run, task, cube)


def _collect(source: np.ndarray, table: np.ndarray, out: np.ndarray, run: Run) -> None:
    out = out.reshape(len(table), -1)
    source = source.reshape(-1, out.shape[1])
    over_ranges(run, lambda start, stop: collect(source, table, out, start, stop), out)
