"""Samples and bands that take no part."""

import numpy as np
import pytest

import s3ttv


@pytest.fixture(scope="module")
def holes(noisy):
    holes = np.random.default_rng(0).random(noisy.shape) < 0.01
    holes[5:20, 30:45] = holes[:, 7] = True
    return holes


@pytest.fixture(scope="module")
def with_nan(noisy, holes):
    return s3ttv.restore(np.where(holes, np.nan, noisy))


def test_missing_samples_do_not_bleed(clean, expected, holes, with_nan):
    np.testing.assert_array_equal(np.isnan(with_nan.image), holes)
    np.testing.assert_array_equal(np.isnan(with_nan.warning_map), holes.all(axis=2))
    for part in (with_nan.stripes, with_nan.sparse, with_nan.residual):
        assert np.isfinite(part).all()
        assert not part[holes].any()
    rim = np.zeros_like(holes)
    rim[4:21, 29:46] = True
    errors = [(parts.image - clean)[rim & ~holes].std() for parts in (with_nan, expected)]
    assert errors[0] < 1.4 * errors[1]


@pytest.mark.parametrize(
    ("value", "declare"),
    [
        (np.inf, lambda holes: {}),
        (-np.inf, lambda holes: {}),
        (-9999, lambda holes: {"nodata": -9999}),
        (-3.4e38, lambda holes: {"nodata": np.float64(-3.4e38)}),
        (np.nan, lambda holes: {"nodata": np.nan}),
        (0.7, lambda holes: {"mask": holes}),
        (1e30, lambda holes: {"mask": 255 * holes.astype(np.uint8)}),
    ],
)
def test_every_way_to_mark_them_is_the_same(noisy, holes, with_nan, value, declare):
    cube = np.where(holes, np.float32(value), noisy)
    parts = s3ttv.restore(cube, **declare(holes))
    np.testing.assert_array_equal(parts.image, np.where(holes, cube, with_nan.image))
    assert parts.report.noise == with_nan.report.noise


def test_a_masked_array_comes_back_as_one(noisy, holes, with_nan):
    cube = np.ma.array(noisy, mask=holes.copy(), fill_value=-1)
    image = s3ttv.denoise(cube)
    np.testing.assert_array_equal(image.mask, holes)
    np.testing.assert_array_equal(image.data, np.where(holes, noisy, with_nan.image))
    assert image.fill_value == -1
    assert not np.shares_memory(image.mask, cube.mask)
    assert not s3ttv.denoise(np.ma.array(noisy)).mask.any()


@pytest.mark.parametrize("axis", [0, 1, 3])
@pytest.mark.parametrize("kind", ["rows and columns", "pixels", "samples"])
def test_masks_of_every_shape(noisy, holes, axis, kind):
    noisy, holes = noisy[:18, 22:44, ::3], holes[:18, 22:44, ::3]
    stack = np.array([noisy, noisy])
    masks = np.array([holes, holes[::-1]])
    mask, full = {
        "rows and columns": (masks[0, ..., 0], masks[:1, ..., :1]),
        "pixels": (masks[..., 0], masks[..., :1]),
        "samples": (np.moveaxis(masks, 3, axis), masks),
    }[kind]
    image = s3ttv.denoise(np.moveaxis(stack, 3, axis), channel_axis=axis, mask=mask)
    expected = np.where(full, stack, s3ttv.denoise(np.where(full, np.nan, stack)))
    np.testing.assert_array_equal(np.moveaxis(image, axis, 3), expected)


def test_a_valid_sample_never_becomes_nodata(noisy, expected):
    nodata = float(expected.image[20, 20, 10])
    assert nodata not in noisy
    image = s3ttv.denoise(noisy, nodata=nodata)
    assert nodata not in image
    np.testing.assert_allclose(image, expected.image, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"method": "full", "sigma": 0.03, "max_iterations": 3}])
def test_bad_constant_and_empty_bands_pass_through(noisy, options):
    cube = noisy.copy()
    cube[..., 0], cube[..., 5] = 7, np.nan
    cube[..., 9] *= 1000
    parts = s3ttv.restore(cube, bad_bands=[9], **options)
    skipped = parts.report.skipped_bands
    assert skipped == [0, 5, 9] == [band for band, level in enumerate(parts.report.noise) if level is None]
    np.testing.assert_array_equal(parts.image[..., skipped], cube[..., skipped])
    assert not parts.residual[..., skipped].any()
    others = s3ttv.denoise(np.delete(cube, skipped, axis=2), **options)
    np.testing.assert_allclose(np.delete(parts.image, skipped, axis=2), others, atol=1e-3)


@pytest.mark.parametrize("method", ["fast", "full"])
@pytest.mark.parametrize("cube", [np.full((20, 20, 4), np.nan), np.ones((20, 20, 4)), np.eye(2)[..., None]])
def test_an_image_with_nothing_to_denoise_says_so(cube, method):
    parts = s3ttv.restore(cube, method=method)
    np.testing.assert_array_equal(parts.image, cube)
    assert "left as it is" in parts.report.warnings[0]
    assert parts.report.summary() == "No band has anything to denoise."


def test_fill_missing_fills_only_small_gaps(noisy, clean, holes):
    image = s3ttv.denoise(np.ma.array(np.where(holes, 50, noisy), mask=holes), fill_missing=True)
    wide = np.zeros_like(holes)
    wide[5:20, 30:45] = True
    np.testing.assert_array_equal(image.mask, wide)
    assert (image.data[wide] == 50).all()
    assert np.abs(image.data - clean)[holes & ~wide].mean() < 0.02


def test_the_report_counts_the_pixels_that_were_not_filled(large):
    cube = large.copy()
    cube[:90, :110] = cube[:, 150] = np.nan  # Whole cells, and a line.
    parts = s3ttv.restore(cube, fill_missing=True, max_memory=16)
    assert np.isnan(parts.image[..., 0]).sum() == 9900
    assert any(text.startswith("9,900 missing pixels were not filled") for text in parts.report.warnings)
    assert not any("not filled" in text for text in s3ttv.restore(cube).report.warnings)
