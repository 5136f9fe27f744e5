import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import s3ttv
from s3ttv.experiments import _strips as strips

CLEAN = s3ttv.demo_scene(shape=(40, 30, 9)).cube.astype(np.float64)
CLEAN = (CLEAN - CLEAN.min()) / np.ptp(CLEAN)
NOISY = CLEAN + np.linspace(0.01, 0.1, 9) * np.random.default_rng(0).standard_normal(CLEAN.shape)


def figures(comparison):
    return [comparison.mpsnr, comparison.mssim, comparison.mean_angle]


@pytest.mark.parametrize("strip_samples", [2**23, 1000, 1])
def test_figures_are_scikit_images_in_strips_of_any_height(monkeypatch, strip_samples):
    monkeypatch.setattr(strips, "STRIP_SAMPLES", strip_samples)
    result = s3ttv.compare(CLEAN, NOISY)
    bands = [(CLEAN[..., band], NOISY[..., band]) for band in range(9)]
    wang = {"data_range": 1, "gaussian_weights": True, "use_sample_covariance": False}
    np.testing.assert_allclose(result.psnr, [peak_signal_noise_ratio(*pair, data_range=1) for pair in bands])
    np.testing.assert_allclose(result.ssim, [structural_similarity(*pair, **wang) for pair in bands])
    assert result.mpsnr == pytest.approx(result.psnr.mean())
    assert result.mssim == pytest.approx(result.ssim.mean())


def test_angles():
    reference = np.array([[[1, 0], [1, 0], [1, 0], [0, 0]]])
    result = s3ttv.compare(reference, np.array([[[5, 0], [1, 1], [0, 2], [0, 1]]]))
    np.testing.assert_allclose(result.angle_map, [[0, 45, 90, np.nan]], atol=1e-5)
    assert result.mean_angle == pytest.approx(45)
    assert result.angle[0] == pytest.approx(np.degrees(np.arccos(6 / np.sqrt(3 * 26))))
    assert np.isnan(result.mssim)  # No window fits.


def test_trimming_equals_cutting_the_bands_off():
    trimmed = s3ttv.compare(CLEAN, NOISY, trim_bands=3)
    cut = s3ttv.compare(CLEAN[..., 3:-3], NOISY[..., 3:-3], value_range=(0, 1))
    assert figures(trimmed) == pytest.approx(figures(cut))
    assert len(trimmed.psnr) == 9


def test_units_do_not_matter():
    plain, counts = s3ttv.compare(CLEAN, NOISY), s3ttv.compare(CLEAN * 4000 + 900, NOISY * 4000 + 900)
    assert figures(counts)[:2] == pytest.approx(figures(plain)[:2])


def test_missing_samples_count_as_if_cut_off():
    reference, image = CLEAN.copy(), NOISY.copy()
    reference[:3], image[3:5], image[..., 8] = -99, np.inf, np.nan
    mask = np.zeros(CLEAN.shape[:2], bool)
    mask[5:7] = True
    holed = s3ttv.compare(reference, image, nodata=-99, mask=mask, value_range=(0, 1))
    cut = s3ttv.compare(CLEAN[7:, :, :8], NOISY[7:, :, :8], value_range=(0, 1))
    assert figures(holed) == pytest.approx(figures(cut))
    assert np.isnan(holed.angle_map[:7]).all()
    assert np.isnan(holed.psnr[8])


def test_an_identical_band_does_not_make_the_mean_infinite():
    assert figures(s3ttv.compare(CLEAN, CLEAN)) == pytest.approx([np.inf, 1, 0], abs=1e-5)
    result = s3ttv.compare(CLEAN, np.dstack([CLEAN[..., :1], NOISY[..., 1:]]))
    assert result.psnr[0] == np.inf
    assert result.mpsnr == pytest.approx(result.psnr[1:].mean())


def test_stack_with_channels_first():
    stacks = (np.stack([cube, cube]).transpose(0, 3, 1, 2) for cube in (CLEAN, NOISY))
    result = s3ttv.compare(*stacks, channel_axis=1)
    assert result.angle_map.shape == (2, 40, 30)
    assert figures(result) == pytest.approx(figures(s3ttv.compare(CLEAN, NOISY)))


@pytest.mark.parametrize(
    ("reference", "image", "arguments", "message"),
    [
        (CLEAN, NOISY[1:], {}, "40 x 30 x 9 and the image is 39 x 30 x 9"),
        (CLEAN, NOISY, {"trim_bands": 5}, "leaves none"),
        (CLEAN * 0, NOISY, {}, "constant"),
        (CLEAN, NOISY * np.nan, {}, "valid in both"),
    ],
)
def test_bad_input(reference, image, arguments, message):
    with pytest.raises(s3ttv.InputError, match=message):
        s3ttv.compare(reference, image, **arguments)
