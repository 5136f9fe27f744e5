"""What the solvers rely on, for every regularizer there is."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

from s3ttv._paper import norms
from s3ttv._paper.fourier import Basis
from s3ttv._paper.operators import Layout, Operator
from s3ttv._paper.regularizers import REGULARIZERS
from s3ttv._run import Run
from s3ttv.options import OPTIONS

TERMS = [term for regularizer in REGULARIZERS.values() for term in regularizer]
LAYOUTS = [Layout((3, 2), 1, periodic=True), Layout((3, 4), 2, periodic=False)]


def applied(operator, cube):
    out = np.empty(operator.shape)
    operator.apply(cube, out, Run())
    return out


def test_every_choice_is_defined():
    assert set(OPTIONS["regularizer"].choices) == set(REGULARIZERS)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("term", TERMS)
class TestOperator:
    @pytest.fixture
    def cube(self):
        return np.random.default_rng(0).standard_normal((5, 7, 3))

    def test_adjoint(self, term, layout, cube):
        operator, back = Operator(term, layout, cube), np.zeros_like(cube)
        other = np.random.default_rng(1).standard_normal(operator.shape)
        operator.add_adjoint(other, back, Run())
        assert np.vdot(applied(operator, cube), other) == pytest.approx(np.vdot(cube, back))

    def test_spectrum_inverts_the_normal_equations(self, term, layout, cube):
        operator, basis, result = Operator(term, layout, cube), Basis(cube, layout.periodic), cube.copy()
        operator.add_adjoint(applied(operator, cube), result, Run())
        basis.divide(result, operator.spectrum(*basis.eigenvalues) + 1, Run())
        np.testing.assert_allclose(result, cube, atol=1e-10)

    def test_absolute_sums(self, term, layout, cube):
        operator = Operator(term, layout, cube)
        columns = [applied(operator, unit.reshape(cube.shape)).ravel() for unit in np.eye(cube.size)]
        matrix = np.abs(columns).T
        assert operator.absolute_sums() == pytest.approx((matrix.sum(1).max(), matrix.sum(0).max()))


@pytest.mark.parametrize(
    ("prox", "norm"),
    [
        (norms.l1, cp.norm1),
        (norms.l12, cp.norm2),
        (norms.nuclear, lambda x: cp.normNuc(x[np.arange(12).reshape(3, 4)])),
        (norms.nuclear_by_plane, lambda x: cp.normNuc(x[np.hstack(np.arange(12).reshape(3, 2, 2))])),
    ],
)
def test_prox_is_the_minimiser(prox, norm):
    blocks = np.random.default_rng(0).standard_normal((2, 3, 2, 2))
    best = cp.Variable((2, 12))
    value = norm(best[0]) + norm(best[1])
    cp.Problem(cp.Minimize(0.8 * value + cp.sum_squares(best - blocks.reshape(2, 12)) / 2)).solve(cp.CLARABEL)
    assert prox(blocks, 0.8, Run()) == pytest.approx(value.value, rel=1e-3)
    np.testing.assert_allclose(blocks.reshape(2, 12), best.value, atol=1e-3)


def test_edge_limit_is_the_nearest_point_with_so_few_edges():
    image = np.zeros((2, 4, 1))
    image[:, 2:] = 1  # Two columns, so four of the eight pixels, have a gradient.
    blocks = np.random.default_rng(0).standard_normal((8, 1, 2, 3))
    flat = min(combinations(range(8), 4), key=lambda pixels: np.sum(blocks[list(pixels)] ** 2))
    expected = blocks.copy()
    expected[list(flat)] = 0

    projected = blocks.copy()
    norms.edge_limit(image, 0.1)(projected, 1.0, Run())
    norms.same_edges(projected)(blocks, 1.0, Run())
    np.testing.assert_array_equal([projected, blocks], [expected, expected])
