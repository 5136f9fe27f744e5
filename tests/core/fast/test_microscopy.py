"""Channels that do not predict each other, spots, fibres and few photons."""

import numpy as np
import pytest

import s3ttv
from scenes import error, least_blur_error, patches_of_dye, point_spread, recorded

SHAPE = 96, 104
PLACES = [(y, x) for y in range(8, 96, 16) for x in range(8, 104, 16)]
AT_PLACES = tuple(np.transpose(PLACES))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def spots(width, places=PLACES):
    return sum(point_spread(SHAPE, place, width) for place in places)


@pytest.mark.parametrize("channels", [3, 18])
def test_unrelated_channels_lose_nothing_by_their_company(rng, channels):
    clean = np.dstack([4 + 25 * patches_of_dye(rng, SHAPE) for _ in range(channels)])
    noisy = recorded(rng, clean)
    alone = np.dstack([s3ttv.denoise(noisy[..., channel]) for channel in range(3)])
    assert error(s3ttv.denoise(noisy)[..., :3], clean[..., :3]) < 1.04 * error(alone, clean[..., :3])


def test_bright_puncta_leave_no_ghost_in_the_next_channel(rng):
    shared = np.arange(len(PLACES)) % 3 > 0
    clean = 8 + np.dstack([120 * spots(1.5), 8 * spots(1.5, np.array(PLACES)[shared])])
    heights = s3ttv.denoise(recorded(rng, clean))[..., 1][AT_PLACES] - 8
    assert heights[shared].mean() > 4
    assert abs(heights[~shared].mean()) < 0.15 * heights[shared].mean()


@pytest.mark.parametrize(
    ("width", "height", "kept"), [(0.55, 150, 0.9), (1.3, 12, 0.7)], ids=["sharp", "faint"]
)
def test_spots_keep_their_flux(rng, width, height, kept):
    pattern = height * spots(width)
    parts = s3ttv.restore(recorded(rng, 8 + pattern))
    assert np.vdot(parts.image - 8, pattern) > kept * np.vdot(pattern, pattern)
    assert np.count_nonzero(parts.sparse[AT_PLACES]) <= 1


@pytest.mark.parametrize("channels", [1, 5])
def test_fibres_along_the_columns_are_no_stripes(rng, channels):
    clean = np.dstack([8 + 25 * patches_of_dye(rng, SHAPE, 6) for _ in range(channels)])
    for centre in (11.3, 37.5, 58.0, 84.8):
        clean[..., 0] += 25 * np.exp(-((np.arange(SHAPE[1]) - centre) ** 2) / 1.6)
    assert not s3ttv.restore(recorded(rng, clean)).stripes.any()


@pytest.mark.parametrize("mean", [0.03, 0.3])
def test_sparse_counts_are_as_good_as_any_blur_and_keep_their_total(rng, mean):
    clean = np.dstack([0.05 + patches_of_dye(rng, (160, 160), 5) for _ in range(2)])
    clean *= mean / clean.mean()
    counts = rng.poisson(clean)
    image = s3ttv.denoise(counts)
    assert error(image, clean) < 1.1 * least_blur_error(counts, clean)
    assert image.sum() == pytest.approx(counts.sum(), rel=0.005)


def test_an_analogue_detector_whose_dark_pixels_pile_up_keeps_its_total(rng):
    rate = 0.1 + 4 * patches_of_dye(rng, SHAPE)
    noisy = np.round(rng.gamma(3 * rng.poisson(rate), 4) + rng.normal(5, 0.3, SHAPE)).astype(np.uint8)
    image = s3ttv.denoise(noisy)
    assert image.mean() == pytest.approx(noisy.mean(), rel=0.005)
    assert error(image, 12 * rate + 5) < least_blur_error(noisy, 12 * rate + 5)


@pytest.mark.parametrize("width", [1, 4])
def test_cosmic_rays_go_and_a_narrow_peak_in_four_pixels_stays(rng, width):
    spectra = 150 + 100 * np.sin(np.outer([0.05, 0.13], np.arange(120)))
    clean = np.dstack([0.4 + patches_of_dye(rng, (32, 32)) for _ in spectra]) @ spectra
    peak, rays = np.zeros((2, *clean.shape))
    peak[24:26, 10:12, 60] = 150
    for y, x, band in rng.integers(0, [18, 32, 110], (15, 3)):
        rays[y, x, band : band + width] = rng.uniform(800, 3000)
    wrong = s3ttv.denoise(rng.poisson(clean + peak) + rays) - clean - peak
    assert abs(np.vdot(wrong, rays)) < 0.02 * np.vdot(rays, rays)
    assert abs(np.vdot(wrong, peak)) < 0.2 * np.vdot(peak, peak)


def test_zero_padding_stays_zero(rng):
    noisy = 100 + recorded(rng, 5 + 20 * patches_of_dye(rng, SHAPE))
    noisy[:2], noisy[:, -9:] = 0, 0
    image = s3ttv.denoise(noisy)
    np.testing.assert_array_equal(image == 0, noisy == 0)
    assert image[noisy != 0].min() > 100
