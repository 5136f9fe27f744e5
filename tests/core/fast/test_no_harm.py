import numpy as np
import pytest
from scipy import ndimage

import s3ttv
from scenes import SIGMA, clean_scene, error, noise_like, noisy_scene, plain_error, point_spread


def share_kept(cube, feature):
    kept = s3ttv.denoise((cube + feature).astype(np.float32)) - s3ttv.denoise(cube)
    return np.sum(kept * feature) / np.sum(np.square(feature))


def absorption(depth, width=2.5):
    return -depth * np.exp(-0.5 * ((np.arange(64) - 40) / width) ** 2)


@pytest.mark.parametrize(
    ("place", "spectrum"),
    [
        (np.s_[20, 30], absorption(8 * SIGMA)),
        (np.s_[20:22, 30:32], absorption(4 * SIGMA)),
        (np.s_[20:22, 30:32], absorption(10 * SIGMA, width=0.4)),
        (np.s_[20, 30], 4 * SIGMA * np.sin(np.arange(64))),
        (np.s_[20:32, 30:42], absorption(1.5 * SIGMA)),
    ],
    ids=["one pixel", "four pixels", "one band", "ragged spectrum", "faint plume"],
)
def test_a_rare_spectrum_survives(place, spectrum):
    feature = np.zeros(clean_scene().shape)
    feature[place] = spectrum
    assert share_kept(noisy_scene(), feature) > 0.75


# In a single band with stripes, a road over even ground cannot be told from one more stripe.
@pytest.mark.parametrize(("bands", "striped"), [(1, False), (3, False), (3, True), (64, False), (64, True)])
def test_a_one_pixel_road_along_the_stripes_survives(bands, striped):
    clean, cube = clean_scene(bands), noisy_scene(bands)
    if striped:
        cube[:, [5, 22, 61, 77], bands // 2] += 0.2
    road = np.zeros_like(clean)
    road[:, 44] = np.quantile(clean, 0.98, axis=(0, 1)) - clean[:, 44]
    assert share_kept(cube, road) > 0.85


@pytest.mark.parametrize("bands", [1, 3, 10, 64])
def test_a_clean_image_comes_back_almost_unchanged(bands):
    clean = clean_scene(bands)
    parts = s3ttv.restore(clean)
    assert error(parts.image, clean) < 0.05 * clean.std()
    assert not parts.stripes.any()


def test_a_grid_of_fields_is_not_destriped():
    y, x = np.ogrid[:120, :132]
    spectra = np.random.default_rng(0).random((2, 20))
    fields = spectra[(y // 10 + x // 12) % 2]
    assert not s3ttv.restore(fields + np.random.default_rng(1).normal(0, 0.05, fields.shape)).stripes.any()


def test_band_means_move_by_less_than_their_standard_error():
    cube = noisy_scene()
    np.testing.assert_allclose(
        s3ttv.denoise(cube).mean(axis=(0, 1)),
        cube.mean(axis=(0, 1)),
        atol=SIGMA / np.sqrt(cube[..., 0].size) / 2,
    )


def test_saturated_highlights_are_signal_even_among_impulses():
    cube = np.minimum(noisy_scene(), 1)
    cube[np.random.default_rng(0).random(cube.shape) < 0.02] = 1
    cube[10:12, 10:12] = cube[50, 60] = 1
    image = s3ttv.denoise(cube)
    assert min(image[10:12, 10:12].mean(), image[50, 60].mean()) > 0.95


def test_an_undeclared_blank_collar_stays_blank_and_leaves_no_halo():
    cube = noisy_scene()
    cube[:, :25] = -9999
    image = s3ttv.denoise(cube)
    np.testing.assert_array_equal(image[:, :25], -9999)
    assert error(image[:, 25:27], clean_scene()[:, 25:27]) < 1.5 * plain_error()


def test_the_result_has_a_covariance_that_detectors_can_invert():
    variances = np.linalg.eigvalsh(np.cov(s3ttv.denoise(noisy_scene()).reshape(-1, 64).T))
    assert variances.min() > (0.005 * SIGMA) ** 2


def test_a_faint_plume_is_easier_to_find_afterwards():
    rng = np.random.default_rng(0)
    shares = ndimage.gaussian_filter(rng.standard_normal((80, 88, 20)), (1, 1, 0)) * np.geomspace(5, 0.1, 20)
    clean = shares @ rng.standard_normal((20, 64)) / 8
    cube, gas = clean + SIGMA * noise_like(clean), SIGMA * np.sin(2.3 * np.arange(64)) / 8
    plume = point_spread((80, 88), (40, 50), 4)

    def clarity(plain, changed):
        weights = np.linalg.solve(np.cov(changed.reshape(-1, 64).T), gas)
        return ((changed - plain) @ weights)[plume > 0.5].mean() / (plain @ weights).std()

    cubes = cube, cube + plume[..., None] * gas
    assert clarity(*map(s3ttv.denoise, cubes)) > clarity(*cubes)


def test_a_road_of_a_spectrum_that_nothing_else_has_keeps_its_colour_among_stripes():
    clean = clean_scene(20, 170, 240)[16:144, 56:184]
    noisy = s3ttv.simulate(clean, sigma=0.04, stripe_rate=0.05, value_range=(0, 1))
    road = np.abs(np.diff(clean.mean(axis=(0, 2)), 2)).argmax() + 1
    wrong = (s3ttv.denoise(noisy) - clean)[:, road].mean(axis=0)
    assert (
        np.abs(wrong[[0, 2, 3]]).max() < 0.03
    )  # Band 1 has a stripe there, which cannot be told from the road.


def test_an_unusual_pixel_keeps_more_of_what_hides_under_the_noise():
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.standard_normal((64, 64)))[0]
    images, rare = np.zeros((80, 80, 64)), np.s_[5::10, 5::10]
    images[..., :20] = 10 * rng.standard_normal((80, 80, 20))
    images[rare] *= 3
    hidden = rng.standard_normal((80, 80, 44))
    images[..., 20:] = hidden
    kept = np.mean((s3ttv.denoise(images @ axes) @ axes.T)[..., 20:] * hidden, axis=2)
    assert kept[rare].mean() > 1.8 * np.median(kept)


def test_bright_photon_counts_lose_their_noise_where_only_some_bands_are_dark():
    rng = np.random.default_rng(0)
    land = np.clip(20 * ndimage.gaussian_filter(rng.standard_normal((80, 80, 1)), (4, 4, 0)) + 0.5, 0, 1)
    clean = 2e4 * (land * np.geomspace(0.1, 1, 40) + (1 - land) * np.geomspace(1, 0.002, 40))
    noisy = rng.poisson(clean)
    assert error(s3ttv.denoise(noisy), clean) < 0.2 * error(noisy, clean)


def test_pepper_is_recognised_beside_salt_and_stripes():
    clean = clean_scene(10, 160, 160)
    clean = 0.1 + 0.3 * (clean - clean.min()) / np.ptp(clean)
    noisy = s3ttv.simulate(clean, sigma=0.1, impulse_rate=0.05, stripe_rate=0.05, value_range=(0, 1))
    assert np.mean(s3ttv.restore(noisy).sparse[noisy == 0] != 0) > 0.95
