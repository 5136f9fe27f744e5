import numpy as np
import pytest
from scipy.optimize import minimize

from s3ttv._kernels.small_blocks import SIDE, clip_pairs, clip_singular_values


def clipped(field, limit, top=0, left=0):
    out = np.full_like(field, np.nan)
    clip_singular_values(field, limit, top, left, out)
    return out


def slow_clipped(field, limit, top, left):
    out = np.empty_like(field)
    _, rows, columns = field.shape
    for y in range(-top, rows, SIDE):
        for x in range(-left, columns, SIDE):
            place = np.s_[:, max(y, 0) : y + SIDE, max(x, 0) : x + SIDE]
            u, values, v = np.linalg.svd(field[place].reshape(len(field), -1), full_matrices=False)
            centre = limit[np.clip(y + 1, 0, rows - 1), np.clip(x + 1, 0, columns - 1)]
            out[place] = (u * np.minimum(values, centre) @ v).reshape(field[place].shape)
    return out


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 7, 5), (16, 31, 26), (60, 4, 9)])
@pytest.mark.parametrize(("top", "left"), [(0, 0), (1, 2)])
def test_it_matches_the_svd_of_each_block(shape, top, left):
    rng = np.random.default_rng(0)
    edge = 20 * rng.standard_normal((shape[0], 1, 1)) * rng.standard_normal(shape[1:])
    field = (rng.standard_normal(shape) + edge).astype(np.float32)
    limit = rng.uniform(1, 4, shape[1:]).astype(np.float32)
    error = clipped(field, limit, top, left) - slow_clipped(field, limit, top, left)
    assert np.sqrt(np.mean(error**2)) < 0.01


def test_what_it_takes_away_is_the_prox_of_the_nuclear_norm():
    block = np.random.default_rng(1).standard_normal((2, SIDE, SIDE)).astype(np.float32)

    def objective(candidate):
        matrix = candidate.reshape(2, -1)
        return np.linalg.norm(matrix, "nuc") + np.sum((matrix - block.reshape(2, -1)) ** 2) / 2

    best = minimize(objective, block.ravel().astype(float), method="BFGS").x
    np.testing.assert_allclose(
        (block - clipped(block, np.ones((SIDE, SIDE), np.float32))).ravel(), best, atol=2e-3
    )


def test_a_field_of_zeros_stays_zero():
    assert not clipped(np.zeros((4, 6, 6), np.float32), np.ones((6, 6), np.float32)).any()


@pytest.mark.parametrize("shape", [(1, 1), (7, 5), (12, 14)])
@pytest.mark.parametrize(("top", "left"), [(0, 0), (1, 2)])
def test_the_formula_for_two_channels_matches_the_svd(shape, top, left):
    rng = np.random.default_rng(2)
    field = (rng.standard_normal((2, *shape)) + [[[9]], [[-20]]] * rng.random(shape)).astype(np.float32)
    field[:, 3:6] = 0
    limit, out = rng.uniform(1, 4, shape).astype(np.float32), np.full_like(field, np.nan)
    clip_pairs(field, limit, top, left, out)
    np.testing.assert_allclose(out, slow_clipped(field, limit, top, left), atol=1e-4)
