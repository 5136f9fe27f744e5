import numpy as np
import pytest

import s3ttv
from scenes import clean_scene, error, noisy_scene, plain_error

ROWS, COLUMNS, BANDS = SHAPE = clean_scene().shape
Y, X = np.mgrid[:ROWS, :COLUMNS]


def sparse_offsets(rng, lines, bands=BANDS, rate=0.05):
    return (rng.random((lines, bands)) < rate) * rng.uniform(-0.2, 0.2, (lines, bands))


def slanted(rng, angle):
    line = np.round(X * np.cos(np.radians(angle)) + Y * np.sin(np.radians(angle))).astype(int)
    return sparse_offsets(rng, np.ptp(line) + 1)[line - line.min()]


def partial(rng):
    start = rng.integers(0, ROWS // 2, (COLUMNS, BANDS))
    return sparse_offsets(rng, COLUMNS) * ((Y[..., None] >= start) & (Y[..., None] < start + ROWS // 2))


def few_columns(size):
    pattern = np.zeros((COLUMNS, 1))
    pattern[[9, 30, 47, 71], 0] = size * np.array([1, -0.8, 1.3, -1.1])
    return pattern


FAULTS = {
    "vertical": ("vertical", 1.05, lambda cube, rng: cube + sparse_offsets(rng, COLUMNS)),
    "horizontal": ("horizontal", 1.05, lambda cube, rng: cube + sparse_offsets(rng, ROWS)[:, None]),
    "crossed": (
        "both",
        1.1,
        lambda cube, rng: cube + sparse_offsets(rng, ROWS)[:, None] + sparse_offsets(rng, COLUMNS),
    ),
    "partial": ("vertical", 1.2, lambda cube, rng: cube + partial(rng)),
    "slanted": ("slanted", 1.2, lambda cube, rng: cube + slanted(rng, 12)),
    "shared offset": ("vertical", 1.1, lambda cube, rng: cube + few_columns(0.05)),
    "shared gain": ("vertical", 1.2, lambda cube, rng: cube * (1 + few_columns(0.15))),
    "pushbroom": (
        "vertical",
        1.4,
        lambda cube, rng: cube * rng.normal(1, 0.02, SHAPE[1:]) + rng.normal(0, 0.01, SHAPE[1:]),
    ),
    "dead elements": ("vertical", 1.05, lambda cube, rng: cube * (rng.random(SHAPE[1:]) > 0.01)),
}


@pytest.mark.parametrize("name", FAULTS)
def test_stripes_are_removed_and_their_direction_reported(name):
    direction, allowed, add = FAULTS[name]
    parts = s3ttv.restore(add(noisy_scene(), np.random.default_rng(1)).astype(np.float32))
    assert parts.report.stripe_direction == direction
    assert error(parts.image, clean_scene()) < allowed * plain_error()


@pytest.mark.parametrize("angle", [-30, 12, 70])
def test_the_reported_angle_is_the_one_that_the_option_takes(angle):
    cube = (noisy_scene() + slanted(np.random.default_rng(2), angle)).astype(np.float32)
    assert s3ttv.fit(cube).report.stripe_angle == pytest.approx(angle, abs=0.5)
    assert error(s3ttv.denoise(cube, stripe_angle=angle), clean_scene()) < 1.3 * plain_error()


def test_a_dropped_line_is_filled_from_its_neighbours():
    cube = noisy_scene()
    cube[40] = 0
    parts = s3ttv.restore(cube)
    assert error(parts.image[40], clean_scene()[40]) < 0.2 * error(cube[40], clean_scene()[40])
    assert parts.report.stripe_direction == "horizontal"


@pytest.mark.parametrize("bands", [1, 3, 10])
def test_stripes_are_found_in_few_bands(bands):
    offsets = sparse_offsets(np.random.default_rng(3), 160, bands, rate=0.08)
    stripes = s3ttv.restore(noisy_scene(bands, 128, 160) + offsets.astype(np.float32)).stripes
    # A column with stripes in most of several bands looks like a road, and is left alone.
    judged = np.count_nonzero(offsets, axis=1) <= max(1, bands / 3)
    assert error(stripes[:, judged], offsets[judged]) < 0.25 * error(0, offsets)


def test_the_users_direction_is_the_only_one_removed():
    rng = np.random.default_rng(4)
    offsets = sparse_offsets(rng, COLUMNS)
    cube = noisy_scene() + (offsets + sparse_offsets(rng, ROWS)[:, None]).astype(np.float32)
    assert error(s3ttv.restore(cube, stripes="vertical").stripes, offsets) < 0.2 * error(0, offsets)
    assert not s3ttv.restore(cube, stripes="none").stripes.any()


def test_a_stripe_outside_the_sample_of_a_large_scene_is_found():
    cube = noisy_scene(64, 300, 400)
    cube[:, 3, 20] += 0.03
    np.testing.assert_allclose(s3ttv.restore(cube).stripes[:, 3, 20], 0.03, atol=0.005)


def test_pixels_that_resampling_has_moved_to_the_next_line_leave_no_dots():
    rng = np.random.default_rng(5)
    line = np.round(X + 0.4 * Y + 0.2 * np.sin(X / 9) + 0.1 * np.sin(Y)).astype(int)
    cube = noisy_scene()
    cube[..., 20:30] += (rng.random(200) < 0.2)[line, None] * np.float32(0.4)
    parts = s3ttv.restore(cube)
    assert np.mean(np.abs(parts.image - clean_scene())[:60, 12:, 20:30] > 0.2) < 0.005
    assert parts.residual[..., 20:30].std() < 0.03
