import numpy as np
import pytest
from scipy import ndimage

from s3ttv._fast import robust


@pytest.mark.parametrize("count", [1, 3, 8, 13])
@pytest.mark.parametrize("holes", [0, 0.2])
def test_order_statistics_match_a_sort_of_each_column(count, holes):
    rng = np.random.default_rng(count)
    values = np.where(rng.random((count, 30)) < holes, np.nan, rng.standard_normal((count, 30)))
    for column, midmean, median in zip(values.T, robust.midmean(values), robust.median(values), strict=True):
        known = np.sort(column[~np.isnan(column)])
        trim = (len(known) + 1) // 4
        assert midmean == pytest.approx(known[trim : len(known) - trim].mean() if known.size else 0)
        assert median == pytest.approx(np.median(known) if known.size else 0)


def test_the_running_median_does_not_mix_adjacent_lines():
    values = np.random.default_rng(0).standard_normal((20, 6))
    expected = ndimage.median_filter(values, (7, 1), mode="mirror")
    np.testing.assert_array_equal(robust.running_median(values, 7, axis=0), expected)
