import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import s3ttv


@pytest.fixture
def marked():
    marked = np.zeros((40, 48), bool)
    marked[10:30, 8:28] = True
    return marked


@pytest.mark.parametrize("invert", [False, True])
def test_flat_labels(user, cube, marked, invert):
    user.viewer.add_image(cube)
    user.viewer.add_labels(7 * marked, name="cells")
    user.choose("mask", "cells")
    user.choose("invert", "alone" if invert else "are left out")
    (result,) = user.press("Denoise")
    left_out = marked != invert
    assert_array_equal(result.data, s3ttv.denoise(cube, channel_axis=0, mask=left_out))
    assert_array_equal(result.data[:, left_out], cube[:, left_out])


def test_labels_painted_on_one_band_mark_all_bands_of_that_plane(user, movie, marked):
    user.viewer.add_image(movie)
    labels = np.zeros(movie.shape, np.uint8)
    labels[1, 5] = marked
    user.viewer.add_labels(labels, name="paint")
    user.choose("mask", "paint")
    expected = s3ttv.denoise(movie, channel_axis=1, mask=labels.any(axis=1))
    assert_allclose(user.press("Preview")[0].data, expected[1:2], atol=1e-3)
    assert_array_equal(user.press("Denoise")[0].data, expected)


def test_shapes_are_placed_by_world_coordinates(user, cube):
    user.viewer.add_image(cube, scale=(1, 2, 0.5), translate=(0, 100, 50))
    user.viewer.add_shapes([[120, 54], [120, 64], [160, 64], [160, 54]], shape_type="ellipse", name="dust")
    user.choose("mask", "dust")
    unchanged = (user.press("Denoise")[0].data == cube).all(axis=0)
    distance = np.hypot(*(np.indices((40, 48)) - np.reshape([20, 18], (2, 1, 1))))
    assert unchanged[distance < 9].all()
    assert not unchanged[distance > 11].any()


def test_masks_that_cannot_work(user, cube):
    user.viewer.add_image(cube)
    user.viewer.add_labels(np.zeros((5, 6), int), name="other")
    user.choose("mask", "other")
    assert "'other' has the shape (5, 6)" in user.refusal("Denoise")
    user.viewer.add_shapes(name="empty")
    user.choose("mask", "empty")
    user.choose("invert", "alone")
    assert "'empty' leaves no pixel" in user.refusal("Denoise")
    user.viewer.layers.remove("empty")
    assert len(user.press("Denoise")) == 1
