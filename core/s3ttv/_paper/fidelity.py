"""What ties the image to the observation: the paper's three balls, or a penalty in their place."""

import math
from functools import partial

import numpy as np

from .._kernels.l1_ball import find_threshold, project_l1_ball, soft_threshold, sum_above
from .._kernels.splitting import absorb_misfit, column_misfit, write_misfit
from .._run import Run
from .radii import Radii
from .threads import over_samples, over_slabs

# Whether radii can be met is usually clear after a round or two. If it is not after this many, they are
# at the very limit, and the solver's own report of convergence decides.
FEASIBILITY_ROUNDS = 50
# A shortfall below this share of the value range, per sample, is rounding.
FEASIBILITY_SLACK = 1e-6


class Fidelity:
    """An observation with NaN at missing samples, and the impulses and stripes found in it so far.

    `Dv t = 0` makes a stripe one number for each column and band, and only that is kept.
    """

    def __init__(self, observed: np.ndarray) -> None:
        self.observed = observed
        self.sparse = np.zeros_like(observed)
        self.stripes = np.zeros_like(observed[0])

    def prox(self, image: np.ndarray, step: float, run: Run) -> float:
        """Move `image` towards the observation, in place, and return the penalty that it then pays."""
        raise NotImplementedError

    def gap(self, image: np.ndarray, run: Run) -> float:
        """Return how far the image's residual lies outside of what is allowed."""
        return 0.0

    def _absorb(self, image: np.ndarray, gain: float | np.ndarray, run: Run) -> np.ndarray:
        """Add `gain` times the residual to `image`, and return each band's squared residual before that."""
        stripes = self.stripes.reshape(-1)
        gains = np.full_like(self.stripes, gain).reshape(-1)
        task = partial(absorb_misfit, stripes=stripes, gains=gains)
        squares = sum(over_slabs(run, task, *_as_rows(self.observed, image, self.sparse)))
        return np.reshape(squares, self.stripes.shape).sum(axis=0)


class Penalty(Fidelity):
    """The sum over the valid samples of `(image - observed)² / (2 * weights[band])`."""

    def __init__(self, observed: np.ndarray, weights: np.ndarray) -> None:
        super().__init__(observed)
        self._weights = weights

    def prox(self, image: np.ndarray, step: float, run: Run) -> float:
        squares = self._absorb(image, step / (step + self._weights), run)
        return float(squares @ (self._weights / (step + self._weights) ** 2)) / 2


class Balls(Fidelity):
    """The images that leave impulses, stripes and a residual within the radii."""

    def __init__(self, observed: np.ndarray, radii: Radii) -> None:
        super().__init__(observed)
        self.radii = radii
        self._counts = np.count_nonzero(~np.isnan(observed), axis=0).astype(np.float64)
        self._threshold = 0.0

    def prox(self, image: np.ndarray, step: float, run: Run) -> float:
        """Project onto the set: let stripes and impulses explain all they can, and shrink the rest."""
        self._separate(image, run)
        length = self._residual_norm(image, run)
        if length > self.radii.epsilon:
            self._absorb(image, 1 - self.radii.epsilon / length, run)
        return 0.0

    def gap(self, image: np.ndarray, run: Run) -> float:
        return max(self._residual_norm(image, run) - self.radii.epsilon, 0.0)

    def needed_epsilon(self, box: tuple[float, float], run: Run) -> float | None:
        """Return an epsilon that some image in `box` can meet, if the given one is proven too small.

        Alternating projections shrink the residual `y`. Any `y` also gives a lower bound by duality: no
        residual is shorter than the least component along `y` that the box and the two balls leave.
        """
        low, high = box
        slack = FEASIBILITY_SLACK * math.sqrt(self.observed.size)
        for _ in range(FEASIBILITY_ROUNDS):
            image = np.clip(self.observed - self.sparse - self.stripes, low, high)
            self._separate(image, run)
            excess = np.nan_to_num(self.observed - self.sparse - self.stripes, copy=False, nan=low)
            excess -= np.clip(excess, low, high, out=image)
            length = math.sqrt(np.square(excess).sum(dtype=np.float64))
            if length <= self.radii.epsilon + slack:
                return None
            # Along y, the box reaches furthest at `image`, so what remains is y + s + t.
            along = length**2 + (excess * (self.sparse + self.stripes)).sum(dtype=np.float64)
            along -= self.radii.alpha * float(abs(excess).max())
            along -= self.radii.beta * abs(excess.sum(axis=0) / self._counts.clip(1)).max()
            if along / length > self.radii.epsilon + slack:
                return length
        return None

    def _separate(self, image: np.ndarray, run: Run) -> None:
        """Fit the stripes, and then the impulses, to `observed - image`.

        One such round is not the joint fit, but each goes on from the last, and the two barely interact.
        """
        observed, image, sparse = _as_rows(self.observed, image, self.sparse)
        if self.radii.beta:
            sums = sum(over_slabs(run, column_misfit, observed, image, sparse))
            means = np.reshape(sums, self._counts.shape) / self._counts.clip(1)
            self.stripes[...] = project_l1_ball(means, self.radii.beta, self._counts)
        if self.radii.alpha:
            stripes = self.stripes.reshape(-1)
            over_slabs(run, lambda v, u, s: write_misfit(v, u, stripes, s), observed, image, sparse)

            def above(level: float) -> tuple[float, float]:
                return tuple(np.sum(over_samples(run, lambda s: sum_above(s, level, None), sparse), axis=0))

            self._threshold = find_threshold(above, self.radii.alpha, self._threshold)
            over_samples(run, lambda values: soft_threshold(values, self._threshold), sparse)

    def _residual_norm(self, image: np.ndarray, run: Run) -> float:
        return math.sqrt(self._absorb(image, 0.0, run).sum())


def _as_rows(*cubes: np.ndarray) -> list[np.ndarray]:
    return [cube.reshape(len(cube), -1) for cube in cubes]
