"""Stripes on most lines of a single band, and lines that belong to the scene."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

import s3ttv
from scenes import SIGMA, clean_scene, error, noise_like, noisy_scene, patches_of_dye

SIDE = 144
Y, X = np.indices((SIDE, SIDE))
CLEAN = 1 + 0.5 * patches_of_dye(np.random.default_rng(0), (SIDE, SIDE)) + 0.002 * X
NOISY = CLEAN + SIGMA * noise_like(CLEAN)
WHITE = 0.1 * np.random.default_rng(1).standard_normal(3 * SIDE)

PATTERNS = {
    "columns": (WHITE[X], {}, "vertical"),
    "wide rows": (2 * ndimage.gaussian_filter1d(WHITE, 1.2)[Y], {}, "horizontal"),
    "drifting rows": (np.cumsum(WHITE)[Y] / 3, {"stripes": "horizontal"}, "horizontal"),
    "slanted": (WHITE[np.round(X + 0.5 * Y).astype(int)], {}, "slanted"),
    "slanted and rescaled": (WHITE[((X + 0.3 * Y) / 1.6).astype(int)], {}, "slanted"),
    "waves": (0.1 * np.sin(2 * np.pi * X / 7.3), {}, "vertical"),
    "detectors": ((CLEAN * WHITE[20:26][Y % 6] + WHITE[:6][Y % 6]) / 2, {}, "horizontal"),
}


@cache
def without_stripes():
    return s3ttv.denoise(NOISY)


def left_of(pattern, image):
    """Return the share of the stripes that is left. What they have in common with a slope cannot be known."""
    left, added = (each - ndimage.gaussian_filter(each, 1.5) for each in (image - without_stripes(), pattern))
    return np.std(left) / np.std(added)


@pytest.mark.parametrize("name", PATTERNS)
def test_stripes_of_one_band_are_removed(name):
    pattern, options, direction = PATTERNS[name]
    parts = s3ttv.restore(NOISY + pattern, **options)
    assert parts.report.stripe_direction == direction
    assert left_of(pattern, parts.image) < 0.35


@pytest.mark.parametrize(("name", "period"), [("waves", 7.3), ("detectors", 6), ("columns", None)])
def test_the_report_has_the_strength_and_any_period(name, period):
    pattern = PATTERNS[name][0]
    report = s3ttv.fit(NOISY + pattern).report
    assert report.stripe_period == (period and pytest.approx(period, rel=0.02))
    assert report.stripe_strength == [pytest.approx(np.std(pattern), rel=0.2)]


def test_stripes_are_removed_around_nodata():
    pattern = PATTERNS["columns"][0]
    valid = (abs(Y - 70) + abs(X - 70) < 95) & (np.hypot(Y - 60, X - 80) > 15)
    image = s3ttv.denoise(np.where(valid, NOISY + pattern, np.nan))
    assert np.std((image - CLEAN)[valid]) < 0.35 * np.std(pattern)


def test_a_bright_object_leaves_no_ghost_line():
    pattern, bright = PATTERNS["columns"][0], 5.0 * ((abs(Y - 30) < 10) & (abs(X - 50) < 3))
    ghost = s3ttv.denoise(NOISY + pattern + bright) - s3ttv.denoise(NOISY + pattern)
    assert np.abs(ghost[60:].mean(axis=0)).max() < SIGMA


def test_a_lone_line_is_left_and_named_and_goes_on_request():
    striped = NOISY + 0.3 * (X == 50)
    parts = s3ttv.restore(striped)
    assert not parts.stripes.any()
    assert any("stripes='vertical'" in warning for warning in parts.report.warnings)
    assert error(s3ttv.denoise(striped, stripes="vertical")[:, 50], CLEAN[:, 50]) < 0.05


@pytest.mark.parametrize(
    "clean",
    [
        np.dstack([0.3 * (X > 70), 0.3 * (Y > 50), 0.001 * X]) @ np.random.default_rng(2).random((3, 24)),
        np.dstack([np.sin(X / 40), (Y / SIDE) ** 2]) @ np.random.default_rng(3).random((2, 12)),
        np.pad(clean_scene(6, 48, 48), ((0, 96), (0, 96), (0, 0)), "symmetric"),
        (np.hypot(X % 6 - 2.5, Y % 6 - 2.5) < 2)[..., None] * 1.0,
    ],
    ids=["straight edges", "slopes", "mirrored", "grid of wells"],
)
def test_no_stripes_are_found_where_there_are_none(clean):
    assert s3ttv.fit(clean + 0.005 * noise_like(clean)).report.stripe_direction == "none"


@pytest.mark.parametrize("shape", [(24, 45, 52), (16, 64, 64)])
def test_a_grey_road_in_a_small_scene_is_no_stripe(shape):
    assert s3ttv.fit(noisy_scene(*shape)).report.stripe_direction == "none"


@pytest.mark.parametrize("rows", [1280, 1500])
def test_a_long_mosaic_of_copies_has_no_stripes(rows):
    clean = np.pad(clean_scene(6, 80, 88), ((0, rows - 80), (0, 0), (0, 0)), "symmetric")
    assert s3ttv.fit(clean + SIGMA * noise_like(clean)).report.stripe_rate < 0.01
