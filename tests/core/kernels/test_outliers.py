import numpy as np
import pytest

from s3ttv._kernels.outliers import GOOD, MISSING, OUTLIER, replace_outliers


def slow_replaced(spectrum, bad, precision, limit, most):
    """Take the worst outlier at a time, and solve for the conditional mean exactly."""
    bad = bad.copy()
    for _ in range(most + 1):
        values = spectrum.astype(float)
        values[bad] = -np.linalg.solve(precision[bad][:, bad], precision[bad][:, ~bad] @ values[~bad])
        scores = (precision @ values / np.diag(precision)) ** 2 / limit
        if scores.max() <= 1:
            break
        bad[scores.argmax()] = True
    return values, bad


@pytest.mark.parametrize("bands", [3, 12, 70])
def test_replacements_are_conditional_means(bands):
    rng = np.random.default_rng(bands)
    factors = 3 * rng.standard_normal((bands, 1 + bands // 10))
    precision = np.linalg.inv(np.eye(bands) + factors @ factors.T)
    spectra = rng.standard_normal((40, factors.shape[1])) @ factors.T + rng.standard_normal((40, bands))
    state = np.where(rng.random(spectra.shape) < 0.1, MISSING, GOOD).astype(np.uint8)
    spectra[np.arange(40), rng.integers(bands, size=40)] += 60
    limit = 25 / np.diag(precision)
    expected = [
        slow_replaced(*pair, precision, limit, bands) for pair in zip(spectra, state > 0, strict=True)
    ]

    values, centring = (spectra + 3).astype(np.float32), np.full((2, bands), [[3], [1]], np.float32)
    pull = (spectra - spectra @ precision).astype(np.float32)
    limits = np.array([limit, 0 * limit, limit], np.float32)
    variances, vectors = np.linalg.eigh(np.eye(bands) - precision)
    rows = (vectors * np.sqrt(np.abs(variances))).T[-factors.shape[1] :].astype(np.float32, order="C")
    diagonal = np.array([np.ones(bands), 1 / np.diag(precision)], np.float32)
    replace_outliers(values, centring, pull, state, rows, diagonal, limits, 0.9999)
    values -= 3
    np.testing.assert_array_equal(state > 0, [bad for _, bad in expected])
    # The kernel stops within a fraction of the prediction's own standard deviation.
    np.testing.assert_allclose((values - [each for each, _ in expected]) / np.sqrt(diagonal[1]), 0, atol=0.4)
    np.testing.assert_allclose(pull[state == OUTLIER], (spectra - values)[state == OUTLIER], atol=1e-3)
    assert not pull[state == MISSING].any()


def test_the_limit_grows_with_the_level():
    values, state = np.array([[6, -6]], np.float32), np.zeros((1, 2), np.uint8)
    limits = np.array([[25, 25], [10, 10], [25, 25]], np.float32)
    factors, diagonal = np.zeros((1, 2), np.float32), np.ones((2, 2), np.float32)
    centring = np.array([[0, 0], [1, 1]], np.float32)
    replace_outliers(values, centring, 0 * values, state, factors, diagonal, limits, 0.2)
    assert state.tolist() == [[GOOD, OUTLIER]]
