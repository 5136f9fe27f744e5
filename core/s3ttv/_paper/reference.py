"""The `reference` method: the paper's Algorithm 1, in its symbols and with its line numbers.

It is the preconditioned primal-dual splitting method (P-PDS) for

    min R(u)  s.t.  ‖s‖₁ ≤ α,  ‖t‖₁ ≤ β,  Dv t = 0,  ‖u + s + t − v‖₂ ≤ ε,  u in the box

A missing sample counts in none of the three norms.
"""

import numpy as np

from .._kernels.l1_ball import project_l1_ball
from .._run import Run
from .distances import relative_change
from .history import History
from .operators import Operator
from .prior import Prior
from .radii import Radii
from .solution import Solution
from .threads import over_slabs

# The paper's factor on all steps, at every iteration, for the regularizer that is not convex.
NONCONVEX_DECAY = 0.999


def solve_reference(
    v: np.ndarray, prior: Prior, radii: Radii, box: tuple[float, float] | None, history: History, run: Run
) -> Solution:
    """Solve the constrained problem for the observation `v`, from zero."""
    valid = ~np.isnan(v)
    u, s, t, y2, y3 = np.zeros((5, *v.shape), v.dtype)
    y1 = [np.zeros(operator.shape, v.dtype) for operator in prior.operators]

    # Each step is 1 over the sum of the magnitudes in a column (primal) or row (dual) of the operators.
    # For u the paper prints 1 / (8 L + 1), as if a pixel lay in all L blocks; it lies in height × width.
    row_sums, column_sums = zip(*(operator.absolute_sums() for operator in prior.operators), strict=True)
    gamma_u, gamma_s, gamma_t = 1 / (sum(column_sums) + 1), 1.0, 1 / 3
    gamma_y1, gamma_y2, gamma_y3 = [1 / total for total in row_sums], 1 / 2, 1 / 3

    while not history.finished:  # 1
        decay = 1.0 if prior.convex else NONCONVEX_DECAY**history.iterations

        pull = y3.copy()
        for operator, y in zip(prior.operators, y1, strict=True):
            operator.add_adjoint(y, pull, run)
        u_next = np.clip(u - decay * gamma_u * pull, *(box or (-np.inf, np.inf)))  # 2
        s_next = _project_l1(s - decay * gamma_s * y3, radii.alpha, valid)  # 3
        t_next = _project_l1(t - decay * gamma_t * (np.roll(y2, 1, 0) - y2 + y3), radii.beta, valid)  # 4
        u_prime, s_prime, t_prime = 2 * u_next - u, 2 * s_next - s, 2 * t_next - t  # 5-7

        objective = 0.0
        for operator, prox, y, gamma in zip(prior.operators, prior.proxes, y1, gamma_y1, strict=True):  # 8
            blocks = _step_dual(operator, y, decay * gamma, u_prime, run)  # 9
            objective += prox(blocks, 1 / (decay * gamma), run)
            _add(y, -decay * gamma, blocks, run)  # 10
            del blocks  # It is as large as Y1, so it must go before the next is made.

        y2 += decay * gamma_y2 * (np.roll(t_prime, -1, 0) - t_prime)  # 12
        y3 += decay * gamma_y3 * (u_prime + s_prime + t_prime)  # 13
        y3 -= decay * gamma_y3 * _project_l2(y3 / (decay * gamma_y3), v, radii.epsilon, valid)  # 14

        change = relative_change(u_next, u, run)
        u, s, t = u_next, s_next, t_next
        history.record(  # 15
            objective,
            change,
            history.iterations > 0,  # From zero, the first iteration cannot move u.
            run,
            fidelity=max(_norm((u + s + t - v)[valid]) - radii.epsilon, 0.0),
            flatness=_norm(np.roll(t, -1, 0) - t),
        )
    return Solution(u, t, s)


def _step_dual(operator: Operator, y: np.ndarray, gamma: float, u: np.ndarray, run: Run) -> np.ndarray:
    """Add `gamma P D u` to `y`, and return the result over `gamma`."""
    blocks = np.empty_like(y)
    operator.apply(u, blocks, run)
    _add(y, gamma, blocks, run)
    over_slabs(run, lambda slab, out: np.divide(slab, gamma, out=out), y, blocks)
    return blocks


def _add(total: np.ndarray, factor: float, addend: np.ndarray, run: Run) -> None:
    over_slabs(run, lambda slab, other: np.add(slab, factor * other, out=slab), total, addend)


def _project_l1(x: np.ndarray, radius: float, valid: np.ndarray) -> np.ndarray:
    x[valid] = project_l1_ball(x[valid], radius)
    return x


def _project_l2(x: np.ndarray, centre: np.ndarray, radius: float, valid: np.ndarray) -> np.ndarray:
    offset = np.where(valid, x - centre, 0)
    length = _norm(offset)
    return x if length <= radius else x - (1 - radius / length) * offset


def _norm(x: np.ndarray) -> float:
    return float(np.sqrt(np.square(x).sum(dtype=np.float64)))
