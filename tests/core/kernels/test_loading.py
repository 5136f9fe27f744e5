import numpy as np
import pytest

from s3ttv._kernels.loading import blank_lone_marks, scale_and_mark


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_samples_are_scaled_and_marked(dtype):
    rng = np.random.default_rng(0)
    whole = rng.choice([0, 1, 2.5, 7, 1e9, np.nan, -np.inf], (3, 110)).astype(dtype)
    whole.flags.writeable = False
    raw, (centre, factor) = whole[:, :100], rng.uniform(0.5, 2, (2, 100)).astype(dtype)
    values, marks = np.empty((3, 100), np.float32), np.zeros((5, 108), np.uint8)
    scale_and_mark(whole.ravel(), 110, centre, factor, 1e5, np.array([0, 1, np.nan], dtype), values, marks)
    np.testing.assert_allclose(values, np.where(abs(raw) < 100, (raw - centre) * factor, np.nan), rtol=1e-6)
    np.testing.assert_array_equal(marks, np.pad(np.select([raw == 0, raw == 1], [1, 2]), ((1, 1), (4, 4))))


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 4, 3), (3, 9, 70)])
def test_marks_outside_clusters_become_nan(shape):
    marks = np.pad(np.random.default_rng(1).integers(0, 3, shape, np.uint8), ((1, 1), (1, 1), (0, 0)))
    values = np.zeros(shape, np.float32)
    blank_lone_marks(marks.reshape(len(marks), -1), 3, values.reshape(len(values), -1))
    for y, x, band in np.ndindex(shape):
        square = marks[y : y + 3, x : x + 3, band]
        lone = square[1, 1] != 0 and np.count_nonzero(square == square[1, 1]) - 1 < 3
        assert np.isnan(values[y, x, band]) == lone
