import numpy as np
import pytest
from scipy import ndimage

import s3ttv
from scenes import SIGMA, clean_scene, error, noise_like, noisy_scene, plain_error


@pytest.mark.parametrize(("bands", "gain"), [(1, 1.7), (3, 2), (10, 2.5), (31, 4), (64, 5)])
def test_gaussian_noise_is_measured_and_removed(bands, gain):
    parts = s3ttv.restore(noisy_scene(bands))
    assert np.median(parts.report.noise) == pytest.approx(SIGMA, rel=0.1)
    assert (parts.report.noise_model, parts.report.stripe_direction) == ("gaussian", "none")
    assert error(parts.image, clean_scene(bands)) < SIGMA / gain


def test_each_band_gets_its_own_level():
    levels = np.random.default_rng(0).uniform(0.005, 0.05, 64)
    report = s3ttv.fit(clean_scene() + levels * noise_like(clean_scene())).report
    np.testing.assert_allclose(report.noise, levels, rtol=0.05, atol=0.002)


@pytest.mark.parametrize("bands", [3, 64])
@pytest.mark.parametrize("stuck", [True, False])
def test_impulses_are_counted_and_removed(bands, stuck):
    rng = np.random.default_rng(1)
    cube = noisy_scene(bands)
    hit = rng.random(cube.shape) < 0.04
    cube[hit] = rng.choice([-0.5, 1.5], hit.sum()) + (0 if stuck else rng.uniform(-0.3, 0.3, hit.sum()))
    parts = s3ttv.restore(cube)
    assert parts.report.impulse_rate == pytest.approx(0.04, abs=0.015)
    assert error(parts.image, clean_scene(bands)) < (1.2 if bands > 3 or stuck else 2.5) * plain_error(bands)
    assert not s3ttv.restore(cube, impulses=False).sparse.any()


@pytest.mark.parametrize(("bands", "photons"), [(3, 200), (64, 3), (64, 200)])
def test_photon_counts_are_detected_and_keep_their_totals(bands, photons):
    clean = photons * clean_scene(bands, 128, 160) ** 2 * 4
    counts = np.random.default_rng(2).poisson(clean)
    parts = s3ttv.restore(counts)
    assert parts.report.noise_model == "poisson"
    assert parts.report.impulse_rate < 1e-3
    np.testing.assert_allclose(parts.image.sum(axis=(0, 1)), counts.sum(axis=(0, 1)), rtol=0.01)
    assert error(parts.image, clean) < error(s3ttv.denoise(counts, noise="gaussian"), clean)


@pytest.mark.parametrize("bands", [10, 64])
@pytest.mark.parametrize("salt", [0, 0.03])
@pytest.mark.parametrize("fractions", ["stripes", "repairs"])
def test_common_whole_numbers_among_fractions_are_not_impulses(bands, salt, fractions):
    rng = np.random.default_rng(3)
    clean = 10 * clean_scene(bands)
    counts = rng.poisson(clean).astype(np.float32)
    if fractions == "stripes":
        counts += (rng.random(clean.shape[1:]) < 0.05) * rng.uniform(-3, 3, clean.shape[1:])
    else:
        counts += (rng.random(clean.shape) < 0.02) * rng.uniform(-0.5, 0.5, clean.shape)
    counts[rng.random(clean.shape) < salt] = 30
    assert s3ttv.fit(counts).report.impulse_rate == pytest.approx(salt, abs=0.005)


@pytest.mark.parametrize("salt", [0, 0.03])
def test_the_zero_that_calibrated_bands_share_is_not_an_impulse(salt):
    rng = np.random.default_rng(4)
    dark = np.maximum(clean_scene() - np.median(clean_scene()), 0)
    radiance = np.round(dark / SIGMA + 2 * noise_like(dark)) * rng.uniform(0.5, 2, 64)
    radiance[rng.random(dark.shape) < salt] = 15.25
    assert s3ttv.fit(radiance).report.impulse_rate == pytest.approx(salt, abs=0.005)


def blobs(bands):
    """Four dyes in smooth spots on a dark ground."""
    white = np.random.default_rng(5).standard_normal((4, 160, 160))
    dyes = np.stack([ndimage.gaussian_filter(each, size) for size, each in enumerate(white, 2)], axis=-1)
    dyes = np.maximum(dyes / dyes.std(axis=(0, 1)) - 0.7, 0)
    spectra = np.exp(-2 * (np.linspace(0, 3, bands) - np.arange(4)[:, None]) ** 2)
    return dyes @ spectra / 3 + 0.01


def grain(bands):
    """Fine texture that all bands share, and that is stronger where they are bright."""
    shade = np.linspace(0.1, 1, 160)[:, None]
    return (
        shade
        * (1 + 0.15 * np.random.default_rng(6).standard_normal((160, 160, 1)))
        * np.linspace(1, 0.6, bands)
    )


@pytest.mark.parametrize(
    ("scene", "bands", "photons", "read_noise"),
    [(blobs, 4, 100, 0), (blobs, 12, 100, 0), (grain, 8, 500, 0), (clean_scene, 8, 5, 1.5)],
)
def test_photon_noise_is_detected_in_few_bands(scene, bands, photons, read_noise):
    clean = photons * scene(bands)
    counts = np.random.default_rng(7).poisson(clean) + read_noise * noise_like(clean)
    parts = s3ttv.restore(counts)
    assert parts.report.noise_model == "poisson"
    assert error(parts.image, clean) < error(s3ttv.denoise(counts, noise="gaussian"), clean)


@pytest.mark.parametrize(("scene", "bands"), [(blobs, 1), (blobs, 4), (grain, 8)])
@pytest.mark.parametrize("sigma", [0.002, 0.02, 0.1])
def test_bright_detail_is_not_taken_for_photon_noise(scene, bands, sigma):
    clean = scene(bands)
    assert s3ttv.fit(clean + sigma * noise_like(clean)).report.noise_model == "gaussian"


def test_the_noise_model_can_be_forced():
    assert s3ttv.fit(noisy_scene(), noise="poisson").report.noise_model == "poisson"


@pytest.mark.parametrize("blur", [(0.7, 0.7, 0), (0, 0, 0.8)], ids=["pixels", "bands"])
def test_noise_that_resampling_has_correlated_is_still_seen(blur):
    noise = ndimage.gaussian_filter(noise_like(clean_scene(128)), blur)
    parts = s3ttv.restore(clean_scene(128) + SIGMA * noise / noise.std())
    assert np.median(parts.report.noise) == pytest.approx(SIGMA, rel=0.15)
    assert error(parts.image, clean_scene(128)) < SIGMA / 2.5
    assert any("resampling" in warning for warning in parts.report.warnings)


def test_bands_of_noise_copies_and_holes_spoil_no_other_band():
    cube = noisy_scene()
    cube[..., 10:14] = 5 * noise_like(cube, seed=3)[..., :4]
    cube[..., 21] = cube[..., 20]
    cube[:40, :, 40:52] = np.nan
    others = np.r_[:10, 14:20, 22:40, 52:64]
    assert error(s3ttv.denoise(cube)[..., others], clean_scene()[..., others]) < 1.3 * plain_error()


def test_more_strength_is_smoother_and_none_keeps_the_noise():
    cube = noisy_scene()
    roughness = [np.diff(s3ttv.denoise(cube, strength=each), axis=0).std() for each in (0, 0.5, 1, 3)]
    assert roughness == sorted(roughness, reverse=True)
    assert roughness[0] == pytest.approx(np.diff(cube, axis=0).std(), rel=1e-3)


def test_a_given_rank_is_used():
    assert s3ttv.fit(noisy_scene(), rank=2).report.rank == 2


def test_too_few_pixels_are_a_reason_for_doubt():
    parts = s3ttv.restore(noisy_scene(200)[:10, :12])
    assert any("only 120 pixels" in warning for warning in parts.report.warnings)
    assert error(parts.image, clean_scene(200)[:10, :12]) < SIGMA / 2


@pytest.mark.parametrize("bands", [1, 24])
@pytest.mark.parametrize(("count", "value"), [(1, -3000), (1, 30), (12, 500)])
def test_a_few_wild_values_spoil_nothing(bands, count, value):
    cube, rng = noisy_scene(bands, 40, 44), np.random.default_rng(8)
    cube[rng.integers(0, 40, count), rng.integers(0, 44, count), bands // 4] = value * (1 + rng.random(count))
    assert error(s3ttv.denoise(cube), clean_scene(bands, 40, 44)) < 1.15 * plain_error(bands, 40, 44)
