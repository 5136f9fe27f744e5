import numpy as np
import pytest
from scipy import ndimage

from s3ttv._kernels.boxes import add_halved, add_products, add_scores, blend_doubled, mark_boxes, standardise


@pytest.mark.parametrize("shape", [(1, 1, 4), (5, 4, 4), (3, 6, 21), (2, 9, 300)])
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
    shares = rng.random((*shape[:2], 1), np.float32)
    expected = shares * fine + (1 - shares) * doubled[: shape[0], : shape[1]]
    blend_doubled(fine, coarse, shares.reshape(shape[:2]))
    np.testing.assert_allclose(fine, expected, atol=1e-5)


def test_a_halved_cube_holds_the_means_of_its_squares():
    fine, coarse = np.random.default_rng(4).standard_normal((5, 6, 9), np.float32), np.zeros((3, 3, 9), "f4")
    add_halved(fine, coarse)
    expected = np.pad(fine, ((0, 1), (0, 0), (0, 0))).reshape(3, 2, 3, 2, 9).mean(axis=(1, 3))
    np.testing.assert_allclose(coarse, expected, atol=1e-6)


def test_scores_are_in_the_noise_level_of_the_clean_signal():
    rng = np.random.default_rng(5)
    values, clean = rng.standard_normal((2, 4, 5, 21), np.float32)
    measured, line, scores = rng.random(clean.shape) < 0.8, rng.random((3, 21), np.float32), 0 * clean
    standardise(values, clean, measured, line, scores)
    levels = np.sqrt(np.maximum(line[0] + line[1] * clean, line[2]))
    np.testing.assert_allclose(scores, measured * (values - clean) / levels, rtol=1e-5)
    expected = np.where(measured, values, clean)
    add_scores(scores, line, clean)
    np.testing.assert_allclose(clean, expected, atol=1e-5)


@pytest.mark.parametrize(("shape", "inside"), [((1, 1, 1), (0, 1, 0, 1)), ((6, 7, 20), (1, 5, 2, 7))])
def test_products_are_summed_by_pixel_and_by_band(shape, inside):
    scores = np.random.default_rng(6).standard_normal(shape, np.float32)
    energies, by_band = np.empty((2, *shape[:2]), np.float32), np.zeros((2, shape[2]), np.float32)
    add_products(scores, inside, energies, by_band)
    pooled = ndimage.convolve(scores, np.ones((3, 3, 1)), mode="constant")
    np.testing.assert_allclose(energies, np.square([scores, pooled]).sum(axis=3), rtol=1e-5)
    part = scores[slice(*inside[:2]), slice(*inside[2:])]
    adjacent = (part[1:] * part[:-1]).sum(axis=(0, 1)) + (part[:, 1:] * part[:, :-1]).sum(axis=(0, 1))
    np.testing.assert_allclose(by_band, [np.square(part).sum(axis=(0, 1)), adjacent], atol=1e-4)
