"""The `full` method: ADMM, with the image step solved exactly in the Fourier or cosine basis.

The problem is `min Σ f(A u)`: one `f` and `A` for each term of the regularizer, and one each, with the
identity for `A`, for the fidelity and the value range. Each keeps a `copy` of `A u`, and a `state`, which is
that copy plus `step` times its multiplier. An iteration is

    state += RELAXATION * (A u - copy)
    copy = the prox of step * f at state
    u = (Σ AᵀA / step)⁻¹ Σ Aᵀ (2 copy - state) / step
"""

import math
from functools import partial

import numpy as np

from .._kernels.splitting import advance, reflect
from .._run import Run
from .distances import distance, relative_change
from .fidelity import Fidelity
from .fourier import Basis
from .history import History
from .norms import Prox
from .operators import Operator
from .prior import Prior
from .solution import Solution
from .threads import over_samples, over_slabs

# These set the speed, not the solution. They suited all regularizers on crops of Jasper Ridge.
RELAXATION = 1.7
FIDELITY_STEP = 3.0  # The first steps, as multiples of the regularizer's.
RANGE_STEP = 10.0
LEAST_NOISE = 1e-12  # A step must not be zero.
# Each step is steered so that its copy moves as far in an iteration as it lies from `A u`.
BALANCE_EVERY = 3
BALANCE_UNTIL = 90  # Then the steps are fixed, as ADMM's proof of convergence needs.
BALANCE_LIMIT = 2.0  # The largest factor on a step at one time.
STEP_RANGE = (0.01, 5.0)  # Of the first step. Outside it, the balance is noise and the step would wander.
# A term that is not convex makes the iterates cycle, so here it gives way to its convex stand-in.
SETTLE_AT = 30
# A small change counts as convergence only if the image is this close to its copies, in tolerances.
GAP_TOLERANCES = 10
FINAL_ROUNDS = 10  # Of projections onto the radii and the value range in turn, which close what gap is left.


class _Split:
    """One summand `f(A u)`. Without an operator, `A` is the identity."""

    def __init__(
        self, prox: Prox, step: float, operator: Operator | None, image: np.ndarray, run: Run
    ) -> None:
        self.prox = prox
        self.step = step
        self._least, self._most = (step * factor for factor in STEP_RANGE)
        self.operator = operator
        self._work = image if operator is None else np.empty(operator.shape, image.dtype)
        self.copy = self._apply(image, run).copy()
        self.state = self.copy.copy()

    def update(self, image: np.ndarray, balance: bool, run: Run) -> float:
        """Advance the state and the copy, and return `f` at the copy."""
        target = self._apply(image, run)
        before = self.copy.copy() if balance else None
        over_samples(run, partial(advance, relaxation=RELAXATION), self.state, self.copy, target)
        value = self.prox(self.copy, self.step, run)
        if before is not None:
            moved, apart = distance(self.copy, before, run)[0], distance(self.copy, target, run)[0]
            if moved and apart:
                factor = math.sqrt(moved / apart)
                step = self.step * min(max(factor, 1 / BALANCE_LIMIT), BALANCE_LIMIT)
                self.scale_step(min(max(step, self._least), self._most) / self.step, run)
        return value

    def add_pull(self, total: np.ndarray, run: Run) -> None:
        """Add `Aᵀ (2 copy - state) / step` to `total`."""
        direct = self.operator is None

        def task(state: np.ndarray, copy: np.ndarray, out: np.ndarray) -> None:
            reflect(state, copy, 1 / self.step, out, direct)

        over_samples(run, task, self.state, self.copy, total if direct else self._work)
        if self.operator is not None:
            self.operator.add_adjoint(self._work, total, run)

    def scale_step(self, factor: float, run: Run) -> None:
        """Multiply the step by `factor`, and keep the multiplier as it is."""

        def task(state: np.ndarray, copy: np.ndarray) -> None:
            state[...] = copy + factor * (state - copy)

        self.step *= factor
        over_samples(run, task, self.state, self.copy)

    def spectrum(self, basis: Basis) -> np.ndarray | float:
        """Return the eigenvalues of `AᵀA / step`."""
        return (1.0 if self.operator is None else self.operator.spectrum(*basis.eigenvalues)) / self.step

    def _apply(self, image: np.ndarray, run: Run) -> np.ndarray:
        if self.operator is None:
            return image
        self.operator.apply(image, self._work, run)
        return self._work


def solve_full(
    image: np.ndarray,
    prior: Prior,
    fidelity: Fidelity,
    box: tuple[float, float] | None,
    noise: float,
    history: History,
    run: Run,
) -> Solution:
    """Minimise the prior plus the fidelity within `box`, from `image`, which is overwritten.

    `noise` is the rough size of what is to be removed from a sample, and sets the first steps.
    """
    step = prior.noise_weight * min(max(noise, LEAST_NOISE), 1.0)
    splits = [
        _Split(prox, step * prior.cover, operator, image, run)
        for prox, operator in zip(prior.proxes, prior.operators, strict=True)
    ]
    data = _Split(fidelity.prox, step * FIDELITY_STEP, None, image, run)
    splits.append(data)
    if box is not None:
        splits.append(_Split(partial(_clip, box), step * RANGE_STEP, None, image, run))

    basis = Basis(image, prior.layout.periodic)
    previous = np.empty_like(image)
    while not history.finished:
        iteration = history.iterations
        due = iteration % BALANCE_EVERY == 0
        objective = sum(split.update(image, due and 0 < iteration <= BALANCE_UNTIL, run) for split in splits)
        if iteration == SETTLE_AT:
            for term, split in zip(prior.terms, splits, strict=False):
                if term.stand_in is not None:
                    split.prox = term.stand_in(split.copy)
        if due:
            spectrum = np.asarray(sum(split.spectrum(basis) for split in splits))

        image, previous = previous, image
        image.fill(0)
        for split in splits:
            split.add_pull(image, run)
        basis.divide(image, spectrum, run)

        apart, size = distance(data.copy, image, run)
        outside = _distance_from_box(image, box, run)
        settled = max(apart, outside) <= GAP_TOLERANCES * history.tolerance * size
        change = relative_change(image, previous, run)
        history.record(objective, change, settled, run, fidelity=fidelity.gap(image, run), range=outside)

    # The fidelity's copy of the image meets the radii, and the image itself only in the limit.
    result = data.copy
    if box is not None:
        _clip(box, result, 0.0, run)
        for _ in range(FINAL_ROUNDS):
            if fidelity.gap(result, run) > 0:
                fidelity.prox(result, data.step, run)
                _clip(box, result, 0.0, run)
    return Solution(result, fidelity.stripes, fidelity.sparse)


def _clip(box: tuple[float, float], image: np.ndarray, step: float, run: Run) -> float:
    over_slabs(run, lambda slab: slab.clip(*box, out=slab), image)
    return 0.0


def _distance_from_box(image: np.ndarray, box: tuple[float, float] | None, run: Run) -> float:
    if box is None:
        return 0.0
    return math.hypot(*over_slabs(run, lambda slab: distance(slab, slab.clip(*box), Run())[0], image))
