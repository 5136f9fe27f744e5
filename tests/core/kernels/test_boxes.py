import numpy as np
import pytest
from scipy import ndimage

from s3ttv._kernels.boxes import blend_doubled, mark_boxes


@pytest.mark.parametrize("shape", [(1, 1, 4), (5, 4, 4), (3, 6, 21)])
@pytest.mark.parametrize("side", [1, 2])
def test_boxes_beyond_their_limit_are_marked(shape, side):
    scores = np.random.default_rng(2).standard_normal(shape).astype(np.float32)
    limits = (2.2 * side * np.sqrt([1, 2, 4])).astype(np.float32)
    energy, pixels, marks = np.zeros(shape[:2], np.float32), np.zeros(shape[:2], bool), np.zeros(shape, bool)
    mark_boxes(scores, side, limits, energy, pixels, marks)

    expected = np.zeros_like(marks)
    for y, x in np.ndindex(shape[0] - side + 1, shape[1] - side + 1):
        spectrum = scores[y : y + side, x : x + side].sum(axis=(0, 1))
        assert energy[y, x] == pytest.approx(spectrum @ spectrum, rel=1e-5)
        for run, limit in zip((1, 2, 4), limits, strict=True):
            for band in range(shape[2] - run + 1):
                if abs(spectrum[band : band + run].sum()) > limit:
                    expected[y : y + side, x : x + side, band : band + run] = True
    np.testing.assert_array_equal(marks, expected)
    np.testing.assert_array_equal(pixels, expected.any(axis=2))


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 4, 3), (6, 9, 20)])
def test_the_coarse_cube_is_interpolated_and_blended(shape):
    rng = np.random.default_rng(3)
    fine = rng.standard_normal(shape, np.float32)
    coarse = rng.standard_normal((-(-shape[0] // 2), -(-shape[1] // 2), shape[2]), np.float32)
    doubled = ndimage.zoom(coarse, (2, 2, 1), order=1, mode="nearest", grid_mode=True)
    expected = 0.3 * fine + 0.7 * doubled[: shape[0], : shape[1]]
    blend_doubled(fine, coarse, 0.3)
    np.testing.assert_allclose(fine, expected, atol=1e-5)
