import numpy as np
import pytest

import s3ttv


def test_scene_is_reflectance_with_wavelengths():
    scene = s3ttv.demo_scene()
    assert scene.cube.dtype == np.float32
    assert 0 < scene.cube.min() < scene.cube.max() < 1
    assert scene.wavelengths.shape == scene.cube.shape[2:]
    assert (scene.wavelengths[0], scene.wavelengths[-1]) == (400, 2450)


def test_seed_decides_the_scene():
    first, again, other = (s3ttv.demo_scene(shape=(40, 40, 10), seed=seed).cube for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_rare_spectrum_is_no_mixture_of_the_other_pixels():
    scene = s3ttv.demo_scene()
    _, singular, directions = np.linalg.svd(scene.cube[~scene.rare][::7], full_matrices=False)
    common = directions[singular > 1e-5 * singular[0]]
    rare = scene.cube[scene.rare]
    assert len(rare) == 12
    assert np.linalg.norm(rare - rare @ common.T @ common, axis=1).min() > 0.1


def test_road_is_one_pixel_wide_and_stands_out():
    scene = s3ttv.demo_scene()
    rows, columns = np.nonzero(scene.road)
    assert len(set(columns)) == 1
    assert np.median(scene.cube[rows, columns, 0] - scene.cube[rows, columns + 1, 0]) > 0.1


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 30, 3), (30, 2, 200)])
def test_any_shape(shape):
    cube = s3ttv.demo_scene(shape=shape).cube
    assert cube.shape == shape
    assert np.isfinite(cube).all()


@pytest.mark.parametrize("shape", [(10, 10), (10, 0, 3), (10.5, 10, 3), 7])
def test_wrong_shape_is_refused(shape):
    with pytest.raises(s3ttv.InputError, match="rows, columns and bands"):
        s3ttv.demo_scene(shape=shape)
