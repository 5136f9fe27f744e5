"""Types, memory orders and axes."""

import numpy as np
import pytest

import s3ttv


def test_the_parts_sum_to_the_input(noisy, clean, expected):
    parts = expected.image, expected.stripes, expected.sparse, expected.residual
    np.testing.assert_allclose(sum(parts), noisy, atol=1e-6)
    assert all(part.dtype == np.float32 and part.any() for part in parts)
    assert s3ttv.compare(clean, expected.image).mpsnr > s3ttv.compare(clean, noisy).mpsnr + 10


def test_denoise_is_the_image_of_restore(noisy, expected):
    np.testing.assert_array_equal(s3ttv.denoise(noisy), expected.image)


@pytest.fixture(scope="module")
def counts_and_denoised(noisy):
    counts = np.clip(150 * noisy + 60, 0, 255).round()
    return counts, s3ttv.denoise(counts)


@pytest.mark.parametrize("dtype", ["u1", "i2", ">u2", "i4", "u8", "f2", ">f4", "f8", np.longdouble])
def test_any_type_gives_floats_in_the_same_units(counts_and_denoised, dtype):
    counts, denoised = counts_and_denoised
    parts = s3ttv.restore(counts.astype(dtype))
    wide = np.dtype(dtype).kind == "f" and np.dtype(dtype).itemsize > 4
    assert parts.image.dtype == (np.float64 if wide else np.float32)
    assert np.abs(parts.image - denoised).mean() < 0.05
    np.testing.assert_allclose(parts.image + parts.stripes + parts.sparse + parts.residual, counts, atol=1e-3)


@pytest.mark.parametrize(
    "stored",
    [
        np.asfortranarray,
        lambda cube: cube[::-1].copy()[::-1],
        lambda cube: cube[..., ::-1].copy()[..., ::-1],
        lambda cube: cube.repeat(2, axis=1)[:, ::2],
    ],
    ids=["fortran", "rows reversed", "bands reversed", "strided"],
)
def test_memory_order_makes_no_difference(noisy, expected, stored):
    np.testing.assert_array_equal(s3ttv.denoise(stored(noisy)), expected.image)


@pytest.mark.parametrize("axis", [0, 1, -3])
def test_any_channel_axis(noisy, expected, axis):
    parts = s3ttv.restore(np.moveaxis(noisy, 2, axis).copy(), channel_axis=axis)
    for name in ("image", "stripes", "sparse", "residual"):
        np.testing.assert_array_equal(np.moveaxis(getattr(parts, name), axis, 2), getattr(expected, name))
    np.testing.assert_array_equal(parts.warning_map, expected.warning_map)


@pytest.fixture(scope="module")
def other_and_denoised(noisy):
    other = 2 * noisy[::-1]
    return other, s3ttv.denoise(other)


@pytest.mark.parametrize("axis", range(5))
def test_leading_axes_go_plane_by_plane(noisy, expected, other_and_denoised, axis):
    other, denoised = other_and_denoised
    parts = s3ttv.restore(np.moveaxis(np.array([[other], [noisy]]), 4, axis), channel_axis=axis)
    image = np.moveaxis(parts.image, axis, 4)
    np.testing.assert_array_equal(image[0, 0], denoised)
    np.testing.assert_array_equal(image[1, 0], expected.image)
    np.testing.assert_array_equal(parts.warning_map[1, 0], expected.warning_map)
    assert parts.report.planes[1].noise == expected.report.noise


def test_images_without_a_channel_axis(clean):
    band = s3ttv.simulate(clean[..., 12], sigma=0.05)
    parts = s3ttv.restore(band)
    assert parts.image.shape == parts.warning_map.shape == band.shape
    assert (parts.image - clean[..., 12]).std() < 0.035
    twice = s3ttv.denoise(np.array([band] * 2), channel_axis=None, across_planes=False)
    np.testing.assert_array_equal(twice, [parts.image] * 2)
    np.testing.assert_array_equal(s3ttv.denoise(band.tolist()), s3ttv.denoise(band.astype(float)))


@pytest.mark.parametrize("shape", [(41, 37, 3), (9, 11, 150)], ids=["rgb", "more bands than pixels"])
def test_unusual_shapes_are_improved(shape):
    clean = s3ttv.demo_scene(shape=shape).cube
    noisy = s3ttv.simulate(clean, sigma=0.05)
    assert (s3ttv.denoise(noisy) - clean).std() < 0.7 * 0.05


def test_strength_orders_how_much_is_removed(clean):
    noisy = s3ttv.simulate(clean, case=1)
    removed = [(noisy - s3ttv.denoise(noisy, strength=strength)).std() for strength in (0, 0.5, 1, 3)]
    assert removed == sorted(set(removed))


def test_a_memory_map(noisy, expected, tmp_path):
    np.save(tmp_path / "cube.npy", noisy)
    image = s3ttv.denoise(np.load(tmp_path / "cube.npy", mmap_mode="r"))
    assert type(image) is np.ndarray
    np.testing.assert_array_equal(image, expected.image)
