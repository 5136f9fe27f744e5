import numpy as np
import pytest

from s3ttv._kernels.loading import scale_and_classify
from s3ttv._kernels.outliers import GOOD, MISSING, STUCK, STUCK_LOW


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_samples_are_scaled_and_classified(dtype):
    rng = np.random.default_rng(0)
    raw = rng.choice([0, 1, 2.5, 7, 1e9, np.nan, -np.inf], (30, 19)).astype(dtype)
    raw.flags.writeable = False
    centre, factor = rng.uniform(0.5, 2, (2, 19)).astype(dtype)
    values, state = np.empty(raw.shape, np.float32), np.empty(raw.shape, np.uint8)
    kinds = np.array([STUCK_LOW, STUCK, GOOD], np.uint8)
    scale_and_classify(raw, centre, factor, 1e5, np.array([0, 1, np.nan], dtype), kinds, values, state)

    usable = np.abs(raw) < 100
    np.testing.assert_allclose(values, np.where(usable, (raw - centre) * factor, 0), rtol=1e-6)
    np.testing.assert_array_equal(
        state, np.select([~usable, raw == 0, raw == 1], [MISSING, STUCK_LOW, STUCK])
    )
