import numpy as np
import pytest

from s3ttv._kernels.outliers import (
    GOOD,
    MISSING,
    OUTLIER,
    STUCK,
    STUCK_HIGH,
    STUCK_LOW,
    acquit,
    replace_outliers,
)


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

    values, pull = spectra.astype(np.float32), (spectra @ precision).astype(np.float32)
    limits = np.array([limit, 0 * limit, limit], np.float32)
    replace_outliers(
        values, pull, state, np.ascontiguousarray(precision, np.float32), limits, bands, 0.9999, 1e-6
    )
    np.testing.assert_array_equal(state > 0, [bad for _, bad in expected])
    np.testing.assert_allclose(values, [each for each, _ in expected], atol=0.02)
    np.testing.assert_allclose(pull[state == OUTLIER], (spectra - values)[state == OUTLIER], atol=1e-3)
    assert not pull[state == MISSING].any()


def test_the_limit_grows_with_the_level():
    values, state = np.array([[6, -6]], np.float32), np.zeros((1, 2), np.uint8)
    limits = np.array([[25, 25], [10, 10], [25, 25]], np.float32)
    replace_outliers(values, values.copy(), state, np.eye(2, dtype=np.float32), limits, 2, 0.2, 1e-6)
    assert state.tolist() == [[GOOD, OUTLIER]]


def slow_verdict(deviation, state, threshold, company):
    verdict = state.copy()
    usable = np.where(state <= OUTLIER, np.abs(deviation), 0)
    for y, x, band in np.ndindex(state.shape):
        score = deviation[y, x, band]
        others = usable.copy()
        others[y, x, band] = 0
        around = (
            others[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2, band],
            others[y, x, max(band - 3, 0) : band + 4],
        )
        similar = sum(np.count_nonzero(each > max(0.4 * abs(score), 2)) for each in around)
        real = {
            STUCK_HIGH: score < 2,
            STUCK_LOW: score > -2,
            OUTLIER: similar >= company or abs(score) < threshold,
        }
        if real.get(state[y, x, band]):
            verdict[y, x, band] = GOOD
    return verdict


def test_acquittals_match_a_count_of_the_neighbours():
    rng = np.random.default_rng(0)
    deviation = (3 * rng.standard_normal((6, 7, 9))).astype(np.float32)
    state = rng.choice([GOOD, OUTLIER, MISSING, STUCK, STUCK_HIGH, STUCK_LOW], deviation.shape).astype(
        np.uint8
    )
    values, verdict = np.zeros_like(deviation), state.copy()
    for span in ((0, 2), (2, 6)):
        acquit(values, deviation, state, np.ones(9, np.float32), 3.0, 3, *span, verdict)
    np.testing.assert_array_equal(verdict, slow_verdict(deviation, state, 3, 3))
    np.testing.assert_array_equal(values, deviation * (verdict != state))
    assert 0 < np.count_nonzero(verdict == OUTLIER) < np.count_nonzero(state == OUTLIER)
