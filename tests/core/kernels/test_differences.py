import numpy as np
import pytest

from s3ttv._kernels.differences import COLUMNS, NO_AXIS, ROWS, add_adjoint, difference

pytestmark = [
    pytest.mark.parametrize("shape", [(4, 5, 19), (1, 2, 1), (2, 1, 2)]),
    pytest.mark.parametrize("periodic", [False, True]),
    pytest.mark.parametrize(
        ("axis", "spectral"), [(ROWS, False), (COLUMNS, True), (ROWS, True), (NO_AXIS, True)]
    ),
]


def slow_difference(cube, axis, periodic):
    return np.diff(cube, axis=axis, append=cube.take([0 if periodic else -1], axis))


def in_two_halves(kernel, cube, *arguments):
    kernel(cube, *arguments, len(cube) // 2, len(cube))
    kernel(cube, *arguments, 0, len(cube) // 2)


def test_matches_slow_twin(shape, periodic, axis, spectral):
    cube = np.random.default_rng(0).standard_normal(shape, np.float32)
    field = np.full((*shape[:2], 2, shape[2]), 7, np.float32)
    in_two_halves(difference, cube, axis, spectral, 0.5, periodic, field, 1)

    expected = cube if axis == NO_AXIS else slow_difference(cube, axis, periodic)
    expected = slow_difference(expected, 2, periodic) if spectral else expected
    np.testing.assert_allclose(field[:, :, 1], 0.5 * expected, atol=1e-6)
    assert (field[:, :, 0] == 7).all()


def test_adjoint(shape, periodic, axis, spectral):
    rng = np.random.default_rng(1)
    cube, other = rng.standard_normal(shape), rng.standard_normal((*shape[:2], 1, shape[2]))
    field, back = np.empty_like(other), np.ones(shape)
    in_two_halves(difference, cube, axis, spectral, 0.5, periodic, field, 0)
    in_two_halves(add_adjoint, back, axis, spectral, 0.5, periodic, other, 0)
    assert np.vdot(field, other) == pytest.approx(np.vdot(cube, back - 1), abs=1e-12)
