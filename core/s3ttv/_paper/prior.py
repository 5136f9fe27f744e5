"""A regularizer, made ready for one cube."""

from functools import cached_property

import numpy as np

from .._run import Run
from .operators import Layout, Operator
from .regularizers import Regularizer

SAMPLE_SIDE = 16  # Noise of about this many pixels a side gives a regularizer's mean to a few per cent.


class Prior:
    """The operators and proxes of a regularizer's terms, for the image `start` and its level of noise."""

    def __init__(self, terms: Regularizer, layout: Layout, start: np.ndarray, noise: float) -> None:
        self.terms = terms
        self.layout = layout
        self.operators = [Operator(term, layout, start) for term in terms]
        self.proxes = [term.make_prox(start, noise) for term in terms]
        self.cover = max(operator.cover for operator in self.operators)
        self.convex = all(term.stand_in is None for term in terms)
        self._shape = start.shape

    def value(self, cube: np.ndarray, run: Run) -> float:
        """Return the regularizer's value. A term that is a constraint counts as zero."""
        total = 0.0
        for operator, prox in zip(self.operators, self.proxes, strict=True):
            blocks = np.empty(operator.shape, cube.dtype)
            operator.apply(cube, blocks, run)
            total += prox(blocks, 0.0, run)
        return total

    @cached_property
    def noise_weight(self) -> float:
        """`‖n‖² / R(n)` for white noise `n` of unit level: about the weight at which R removes it.

        In this unit, one weight or step suits every block size, stride and number of bands.
        """
        height, width = sorted(map(min, self.layout.block, self._shape))
        sides = [side * max(SAMPLE_SIDE // side, 2) for side in (height, width)]
        noise = np.random.default_rng(0).standard_normal((*sides, self._shape[2]), np.float32)
        sample = Prior(self.terms, Layout((height, width), width, periodic=True), noise, 1.0)
        return noise.size / (self.cover * sample.value(noise, Run()) or noise.size)
