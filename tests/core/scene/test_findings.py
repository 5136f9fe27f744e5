"""What the report and the warning map say about a run."""

import numpy as np
import pytest
from scipy import ndimage

import s3ttv
from s3ttv._scene.audit import SUSPECT, warning_map


def test_the_report_has_the_noise_that_was_added(large_clean):
    levels = np.linspace(0.01, 0.04, 32)
    noisy = large_clean + levels * np.random.default_rng(0).normal(size=large_clean.shape)
    report = s3ttv.restore(noisy, strength=1.5).report
    np.testing.assert_allclose(report.noise, levels, rtol=0.1)
    np.testing.assert_allclose(report.snr, 10 * np.log10(np.mean(large_clean**2, (0, 1)) / levels**2), atol=1)
    assert max(report.stripe_rate, report.impulse_rate) < 0.002
    assert (report.options["strength"], report.version) == (1.5, s3ttv.__version__)
    assert report.seconds > 0


def test_the_report_has_the_rates_that_were_added(tiled):
    assert tiled.report.stripe_direction == "vertical"
    assert tiled.report.stripe_rate == pytest.approx(0.05, abs=0.015)
    assert tiled.report.impulse_rate == pytest.approx(0.05, abs=0.005)


def test_no_direction_is_reported_where_no_stripes_were_removed(noisy):
    report = s3ttv.restore(noisy, method="full", sigma=0.03, max_iterations=2).report
    assert (report.stripe_direction, report.stripe_rate) == ("none", 0)


@pytest.mark.parametrize(
    "options",
    [{"method": "reference", "stride": 10}, {"method": "full", "sigma": 0.01, "stripe_rate": 0.1}],
    ids=["blind reference", "given levels"],
)
def test_the_papers_problem_is_turned_for_horizontal_stripes(clean, options):
    noisy = s3ttv.simulate(clean, sigma=0.01, stripe_rate=0.1)
    upright, turned = (
        s3ttv.restore(cube, max_iterations=20, **options) for cube in (noisy, noisy.swapaxes(0, 1))
    )
    assert (upright.report.stripe_direction, turned.report.stripe_direction) == ("vertical", "horizontal")
    assert (
        np.abs(turned.stripes.swapaxes(0, 1) - upright.stripes).sum() < 0.05 * np.abs(upright.stripes).sum()
    )


@pytest.mark.parametrize("shape", [(32, 36, 16), (64, 64, 3), (64, 64, 48)])
@pytest.mark.parametrize("case", [1, 7, 8])
def test_textbook_noise_gives_no_warning(shape, case):
    parts = s3ttv.restore(s3ttv.simulate(s3ttv.demo_scene(shape=shape).cube, case=case))
    assert parts.report.warnings == []
    assert np.mean(parts.warning_map > SUSPECT) < 0.005


def test_resampled_noise_is_not_taken_for_lost_structure(large_clean):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=large_clean.shape), (0.7, 0.7, 0))
    parts = s3ttv.restore(large_clean + 0.03 * noise / noise.std())
    assert np.mean(parts.warning_map > SUSPECT) < 0.01
    (warning,) = parts.report.warnings
    assert "resampling" in warning


@pytest.mark.parametrize("options", [{"rank": 1}, {"method": "full", "sigma": 0.06}])
def test_removed_structure_gives_warnings(clean, options):
    parts = s3ttv.restore(s3ttv.simulate(clean, sigma=0.02), **options)
    assert any("shows structure" in warning for warning in parts.report.warnings)
    assert any("warning map" in warning for warning in parts.report.warnings)
    loss, flagged = np.square(parts.image - clean).mean(axis=2), parts.warning_map > SUSPECT
    assert flagged[loss > np.quantile(loss, 0.9)].all()


def test_the_map_shows_a_faint_shape_and_not_the_noise():
    scores = np.random.default_rng(0).normal(size=(60, 60, 40)).astype(np.float32)
    scores[20:25, 20:25] += 0.7
    energies = np.square([scores, ndimage.convolve(scores, np.ones((3, 3, 1)), mode="constant")]).sum(axis=3)
    flagged = warning_map(energies, np.full((60, 60), 40), pooled_spread=3) > SUSPECT
    assert flagged[21:24, 21:24].all()
    assert flagged.sum() == flagged[19:26, 19:26].sum()


def test_impulses_that_gather_are_a_reason_for_doubt(large_clean):
    rng = np.random.default_rng(0)
    cube = large_clean + rng.normal(0, 0.01, large_clean.shape)
    y, x = np.mgrid[40:90:3, 60:120:3].reshape(2, -1)
    cube[y, x, rng.integers(0, 32, len(y))] += rng.uniform(0.5, 1, len(y))
    parts = s3ttv.restore(cube)
    assert parts.warning_map[50:80, 70:110].mean() > SUSPECT > parts.warning_map[100:].mean()
    assert any("impulses" in warning for warning in parts.report.warnings)
