import cvxpy as cp
import numpy as np
import pytest

from s3ttv._kernels.l1_ball import find_threshold, project_l1_ball, soft_threshold, sum_above


def threshold_by_sorting(values, radius):
    magnitudes = np.sort(abs(values.astype(float)), axis=None)[::-1]
    return max(((magnitudes.cumsum() - radius) / np.arange(1, values.size + 1)).max(), 0)


def shrunk(values, level):
    return np.sign(values) * (abs(values) - level).clip(0)


@pytest.mark.parametrize("radius", [0, 1e-30, 0.1, 20, 1e6])
@pytest.mark.parametrize("kind", ["normal", "ties", "zeros", "one"])
def test_matches_slow_twin(radius, kind):
    normal = np.random.default_rng(0).standard_normal((10, 30), np.float32)
    values = {"normal": normal, "ties": normal.round(), "zeros": 0 * normal, "one": normal[:1, :1]}[kind]
    expected = shrunk(values, threshold_by_sorting(values, radius))
    np.testing.assert_allclose(project_l1_ball(values, radius), expected, atol=1e-6)


def test_soft_threshold_returns_the_new_norm():
    values = np.random.default_rng(0).standard_normal(100)
    expected = shrunk(values, 0.5)
    assert soft_threshold(values, 0.5) == pytest.approx(abs(expected).sum())
    np.testing.assert_allclose(values, expected)


def test_weighted_projection_is_the_minimiser():
    rng = np.random.default_rng(0)
    values, weights = rng.standard_normal(20), rng.integers(1, 9, 20).astype(float)
    best = cp.Variable(20)
    cp.Problem(cp.Minimize(weights @ (best - values) ** 2), [weights @ cp.abs(best) <= 12]).solve(cp.CLARABEL)
    np.testing.assert_allclose(project_l1_ball(values, 12, weights), best.value, atol=1e-5)


@pytest.mark.parametrize("guess", [0, 0.1, 3, 1e9])
@pytest.mark.parametrize("size", [1_000, 300_000])
def test_any_guess_reaches_the_threshold_in_a_few_passes_whatever_the_size(guess, size):
    values, levels = np.random.default_rng(0).laplace(size=size), []

    def above(level):
        levels.append(level)
        return sum_above(values, level, None)

    assert find_threshold(above, size / 20, guess) == pytest.approx(threshold_by_sorting(values, size / 20))
    assert len(levels) <= 12
