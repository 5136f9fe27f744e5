import numpy as np
import pytest

import s3ttv
from s3ttv.experiments import _strips as strips

GREY = np.full((40, 150, 60), 0.5, np.float32)
PAPER = {
    1: (0.05, 0, 0),
    2: (0.05, 0.05, 0),
    3: (0.1, 0.05, 0),
    4: (0, 0, 0.05),
    5: (0.05, 0, 0.05),
    6: (0.1, 0, 0.05),
    7: (0.05, 0.05, 0.05),
    8: (0.1, 0.05, 0.05),
}


@pytest.fixture
def clean():
    return s3ttv.demo_scene(shape=(20, 24, 8)).cube


@pytest.mark.parametrize("case", PAPER)
def test_cases_have_the_papers_levels(case):
    sigma, impulse_rate, stripe_rate = PAPER[case]
    noisy = s3ttv.simulate(GREY, case=case, value_range=(0, 1))
    assert (noisy == 0).mean() == pytest.approx(impulse_rate / 2, abs=0.002)
    assert (noisy == 1).mean() == pytest.approx(impulse_rate / 2, abs=0.002)
    rest = np.where((noisy == 0) | (noisy == 1), np.nan, noisy - 0.5)
    assert np.sqrt(np.nanvar(rest, axis=0, ddof=1).mean()) == pytest.approx(sigma, abs=0.001)
    # Offsets are uniform up to 0.5, so four fifths of them exceed 0.1.
    assert (abs(np.nanmean(rest, axis=0)) > 0.1).mean() == pytest.approx(0.8 * stripe_rate, abs=0.007)


def test_a_case_scales_with_the_datas_units(clean):
    counts = s3ttv.simulate(clean * 8000 + 500, case=8)
    np.testing.assert_allclose((counts - 500) / 8000, s3ttv.simulate(clean, case=8), atol=1e-6)


def test_levels_replace_the_cases(clean):
    np.testing.assert_array_equal(s3ttv.simulate(clean, case=8, stripe_rate=0), s3ttv.simulate(clean, case=3))
    np.testing.assert_array_equal(s3ttv.simulate(clean), s3ttv.simulate(clean, case=8))


@pytest.mark.parametrize(("stripes", "axis"), [("vertical", 0), ("horizontal", 1)])
def test_stripes_are_constant_along_their_direction(clean, stripes, axis):
    added = s3ttv.simulate(clean, stripe_rate=1, stripe_intensity=3, stripes=stripes) - clean
    assert np.ptp(added, axis=axis).max() < 1e-5
    assert 2.8 < abs(added).max() <= 3


@pytest.mark.parametrize("stripes", ["vertical", "horizontal"])
def test_noise_depends_on_the_seed_alone(clean, monkeypatch, stripes):
    whole = s3ttv.simulate(clean, seed=3, stripes=stripes)
    assert not np.allclose(whole, s3ttv.simulate(clean, seed=4, stripes=stripes))
    monkeypatch.setattr(strips, "STRIP_SAMPLES", 600)
    for axis in range(3):
        moved = s3ttv.simulate(np.moveaxis(clean, 2, axis), seed=3, stripes=stripes, channel_axis=axis)
        np.testing.assert_array_equal(np.moveaxis(moved, axis, 2), whole)


def test_planes_get_different_noise(clean):
    stack = np.stack([clean, clean]).transpose(3, 0, 1, 2)
    noisy = s3ttv.simulate(stack, case=4, channel_axis=0)
    assert noisy.shape == stack.shape
    assert not np.allclose(noisy[:, 0], noisy[:, 1])


def test_missing_samples_stay_and_set_no_scale(clean):
    holed = clean.copy()
    holed[0], holed[1] = -9999, np.nan
    mask = np.zeros(clean.shape[:2], bool)
    mask[2] = True
    before = holed.copy()
    noisy = s3ttv.simulate(holed, nodata=-9999, mask=mask)
    np.testing.assert_array_equal(holed, before)
    np.testing.assert_array_equal(noisy[:3], holed[:3])
    assert abs(noisy[3:]).max() < 2


def test_masked_array_keeps_its_mask(clean):
    masked = np.ma.masked_greater(clean, 0.4)
    noisy = s3ttv.simulate(masked)
    np.testing.assert_array_equal(noisy.mask, masked.mask)
    np.testing.assert_array_equal(noisy.data[masked.mask], clean[masked.mask])


def test_an_impulse_never_becomes_nodata():
    noisy = s3ttv.simulate(np.full((9, 9), 100, np.uint8), impulse_rate=1, value_range=(0, 255), nodata=0)
    assert noisy.dtype == np.float32
    assert 0 < noisy.min() < 1e-6


@pytest.mark.parametrize(
    ("cube", "arguments", "message"),
    [
        (GREY, {"case": 9}, "from 1 to 8"),
        (GREY, {"sigma": -1}, "sigma"),
        (GREY, {"seed": -1}, "seed"),
        (GREY, {"case": 1}, "constant"),
        (GREY, {"nodata": 0.5}, "missing"),
        (GREY, {"channel_axis": 3}, "channel_axis"),
        (GREY, {"mask": np.zeros((2, 2), bool)}, "mask"),
        (GREY.astype(complex), {}, "real|complex"),
    ],
)
def test_bad_input(cube, arguments, message):
    with pytest.raises(s3ttv.InputError, match=message):
        s3ttv.simulate(cube, **arguments)
