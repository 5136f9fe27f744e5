"""Planes that help each other."""

import dask.array as da
import numpy as np
import pytest

import s3ttv
from scenes import error, patches_of_dye, point_spread, recorded

SHAPE = 48, 52


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def still(rng, frames):
    return np.repeat([6 + 20 * patches_of_dye(rng, SHAPE)], frames, axis=0)


def together_and_alone(noisy, channel_axis=None):
    return [s3ttv.restore(noisy, channel_axis=channel_axis, across_planes=each) for each in (True, False)]


def test_a_volume_gains_from_its_neighbouring_planes(rng):
    clean = 3 + 15 * patches_of_dye(rng, (12, *SHAPE))
    together, alone = together_and_alone(recorded(rng, clean))
    assert error(together.image, clean) < 0.8 * error(alone.image, clean)
    assert together.report.plane_resemblance[0] > 0.7
    assert together.report.neighbour_planes[0] > 0
    assert not any(alone.report.neighbour_planes)


def test_channels_depth_and_time_work_together(rng):
    volume = np.stack([3 + 15 * patches_of_dye(rng, (4, 32, 32)) for _ in range(2)], axis=1)
    clean = np.repeat([volume], 4, axis=0)
    together, alone = together_and_alone(recorded(rng, clean), channel_axis=2)
    assert error(together.image, clean) < 0.7 * error(alone.image, clean)
    assert all(together.report.neighbour_planes)


def test_unrelated_planes_are_not_used(rng):
    clean = np.array([3 + 20 * patches_of_dye(rng, SHAPE) for _ in range(6)])
    together, alone = together_and_alone(recorded(rng, clean))
    assert together.report.neighbour_planes == [0]
    assert error(together.image, clean) < 1.02 * error(alone.image, clean)


def test_with_the_switch_off_a_plane_depends_on_no_other(rng):
    noisy = recorded(rng, still(rng, 3))
    image = s3ttv.denoise(noisy, channel_axis=None, across_planes=False)
    np.testing.assert_array_equal(image[1], s3ttv.denoise(noisy[1]))


def test_a_flash_stays_in_its_frame_and_a_moving_cell_leaves_no_trail(rng):
    ground = still(rng, 14)
    flash = 20 * point_spread(SHAPE, (12, 14), 3)
    cell = np.array([30 * point_spread(SHAPE, (36, 4 + 3.3 * frame), 1.5) for frame in range(14)])
    clean = ground + cell
    clean[7] += flash
    added = s3ttv.denoise(recorded(rng, clean), channel_axis=None) - ground
    shares = np.tensordot(added, flash) / np.vdot(flash, flash)
    assert shares[7] > 0.75
    assert np.abs(np.delete(shares, 7)).max() < 0.12
    assert np.vdot(added, cell) > 0.8 * np.vdot(cell, cell)
    assert np.vdot((added - cell)[2:], cell[:-2]) < 0.05 * np.vdot(cell, cell)


def test_bleaching_is_kept(rng):
    noisy = recorded(rng, still(rng, 10) * np.geomspace(1, 0.3, 10)[:, None, None])
    image = s3ttv.denoise(noisy, channel_axis=None)
    np.testing.assert_allclose(image.mean(axis=(1, 2)), noisy.mean(axis=(1, 2)), rtol=0.005)


def test_chunks_threads_and_windows_give_the_same_pixels(rng):
    noisy = recorded(rng, still(rng, 30)[:, :32, :36])  # More frames than one cell holds.
    model = s3ttv.fit(noisy, channel_axis=None)
    whole = s3ttv.restore(noisy, channel_axis=None, model=model, num_threads=1).image
    lazy = s3ttv.denoise(da.from_array(noisy, (7, 20, 36)), channel_axis=None)
    np.testing.assert_array_equal(lazy.compute(), whole)
    window = np.s_[14:16, 5:20, 10:30]
    part = s3ttv.restore(noisy, channel_axis=None, model=model, window=window).image
    np.testing.assert_array_equal(part, whole[window])
