import numpy as np
import pytest

from s3ttv._kernels.lines import correct_lines, sum_by_bin


def test_sums_and_counts_leave_out_what_is_skipped():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((50, 19)).astype(np.float32)
    skipped, bins = rng.random(values.shape) < 0.3, rng.integers(0, 4, 50).astype(np.int32)
    values[skipped] = np.nan
    sums, counts = np.ones((2, 4, 19), np.float32)
    sum_by_bin(values, skipped, bins, sums, counts)
    for row in range(4):
        np.testing.assert_allclose(sums[row], 1 + np.nansum(values[bins == row], axis=0), atol=1e-5)
        np.testing.assert_array_equal(counts[row], 1 + (~skipped[bins == row]).sum(axis=0))


@pytest.mark.parametrize("segments", [1, 5])
def test_offsets_are_interpolated_along_the_line(segments):
    rng = np.random.default_rng(segments)
    values = rng.standard_normal((40, 3)).astype(np.float32)
    offsets, factors = rng.random((segments, 6, 3), np.float32), rng.random((6, 3), np.float32)
    lines, places = rng.integers(0, 6, 40).astype(np.int32), rng.uniform(-1, segments, 40).astype(np.float32)
    expected = np.empty_like(values)
    for pixel, band in np.ndindex(values.shape):
        offset = np.interp(places[pixel], np.arange(segments), offsets[:, lines[pixel], band])
        expected[pixel, band] = (values[pixel, band] - offset) * factors[lines[pixel], band]
    correct_lines(values, lines, places, offsets, factors)
    np.testing.assert_allclose(values, expected, atol=1e-6)
