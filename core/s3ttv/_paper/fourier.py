"""Solving the linear system of ADMM's image step, in the basis that makes all differences diagonal.

That is the Fourier basis for periodic edges, and the cosine basis for mirrored ones.
"""

from functools import partial

import numpy as np
from scipy import fft

from .._run import Run
from .threads import over_slabs


class Basis:
    """The transform for cubes like `cube`. `eigenvalues` has those of `DᵀD` for each of the three axes."""

    def __init__(self, cube: np.ndarray, periodic: bool) -> None:
        rows, columns, bands = cube.shape
        if periodic:
            self._forward = partial(fft.rfftn, axes=(1, 2))
            self._inverse = partial(fft.irfftn, s=(columns, bands), axes=(1, 2))
            self._down, self._up = fft.fft, fft.ifft
            cycles = [fft.fftfreq(rows), fft.fftfreq(columns), fft.rfftfreq(bands)]
            dtype = np.result_type(cube, np.complex64)
        else:
            self._forward = partial(fft.dctn, axes=(1, 2))
            self._inverse = partial(fft.idctn, axes=(1, 2))
            self._down, self._up = fft.dct, fft.idct
            cycles = [np.arange(length) / (2 * length) for length in cube.shape]
            dtype = cube.dtype
        self.eigenvalues = [((2 * np.sin(np.pi * axis)) ** 2).astype(cube.dtype) for axis in cycles]
        self._coefficients = np.empty([len(axis) for axis in cycles], dtype)

    def divide(self, cube: np.ndarray, spectrum: np.ndarray, run: Run) -> None:
        """Divide the cube's coefficients by `spectrum`, in place."""

        def along_rows(slab: np.ndarray, divisor: np.ndarray) -> None:
            coefficients = self._down(slab, axis=1)
            coefficients /= divisor
            slab[...] = self._up(coefficients, axis=1, overwrite_x=True)

        coefficients = self._coefficients
        over_slabs(run, lambda slab, out: np.copyto(out, self._forward(slab)), cube, coefficients)
        over_slabs(run, along_rows, coefficients.swapaxes(0, 1), spectrum.swapaxes(0, 1))
        over_slabs(run, lambda out, slab: np.copyto(out, self._inverse(slab)), cube, coefficients)
