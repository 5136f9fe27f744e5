import cvxpy as cp
import numpy as np
import pytest

from s3ttv._kernels.svt import threshold_singular_values


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(5, 12), (12, 5), (1, 4), (3, 1)])
@pytest.mark.parametrize("level", [0, 2.5, 100])
def test_matches_slow_twin(dtype, shape, level):
    matrices = np.random.default_rng(0).standard_normal((4, *shape)).astype(dtype)
    matrices[0] = 0
    matrices[1] = matrices[1, :1]  # Of rank one.
    left, values, right = np.linalg.svd(matrices, full_matrices=False)
    values = (values - level).clip(0)

    returned = threshold_singular_values(matrices, level)
    np.testing.assert_allclose(matrices, left * values[:, None] @ right, atol=1e-5)
    np.testing.assert_allclose(returned[:, ::-1], values, atol=1e-5)


def test_small_values_survive_beside_a_large_one_in_single_precision():
    rng = np.random.default_rng(0)
    matrices = (1e4 * np.ones((1, 6, 20)) + rng.standard_normal((1, 6, 20))).astype(np.float32)
    expected = np.linalg.svd(matrices.astype(float), compute_uv=False) - 1
    np.testing.assert_allclose(threshold_singular_values(matrices, 1)[:, ::-1], expected, rtol=1e-4)


def test_is_the_minimiser():
    matrix = np.random.default_rng(0).standard_normal((4, 6))
    best = cp.Variable(matrix.shape)
    cp.Problem(cp.Minimize(1.5 * cp.normNuc(best) + cp.sum_squares(best - matrix) / 2)).solve(cp.CLARABEL)
    threshold_singular_values(matrix[None], 1.5)
    np.testing.assert_allclose(matrix, best.value, atol=1e-3)


@pytest.mark.parametrize("size", [2, 9, 60])
@pytest.mark.parametrize("turned", [True, False], ids=["dense", "diagonal"])
def test_equal_close_and_graded_singular_values(size, turned):
    rng = np.random.default_rng(size)
    spectra = np.ones(size), 1 + 1e-9 * np.arange(size), np.geomspace(1e4, 1e-3, size), np.arange(size) % 3
    left, right = (np.linalg.qr(rng.standard_normal((size, size)))[0] for _ in range(2))
    matrices, expected = (
        np.array([(left * each) @ right if turned else np.diag(1.0 * each) for each in values])
        for values in (spectra, np.maximum(np.array(spectra) - 0.5, 0))
    )
    threshold_singular_values(matrices, 0.5)
    np.testing.assert_allclose(matrices, expected, atol=1e-5)
