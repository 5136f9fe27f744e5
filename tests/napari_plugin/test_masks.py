import numpy as np
import pytest
from numpy.testing import assert_array_equal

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


def test_labels_painted_on_one_band_mark_all_bands_of_that_plane(user, stack):
    user.viewer.add_image(stack)
    labels = user.viewer.add_labels(np.zeros(stack.shape, np.uint8), name="paint")
    user.choose("mask", "paint")
    (preview,) = user.press("Preview")
    labels.brush_size = 7
    labels.paint((1, 2, 10, 10), 1)
    user.wait()
    expected = s3ttv.denoise(stack, channel_axis=0, mask=labels.data.any(axis=0))
    assert_array_equal(expected[:, 2, 10, 10], stack[:, 2, 10, 10])
    assert_array_equal(preview.data, expected)
    assert_array_equal(user.press("Denoise")[0].data, expected)


def test_labels_and_the_copied_call_for_a_layer_whose_depth_is_last(user, stack):
    from qtpy.QtWidgets import QApplication

    data = np.moveaxis(stack[0], 0, -1)
    user.viewer.add_image(data, axis_labels=("y", "x", "z"))
    labels = np.zeros(data.shape, int)
    labels[3:9, 10:20, 1] = 1
    user.viewer.add_labels(labels, name="paint")
    user.choose("mask", "paint")
    expected = s3ttv.denoise(stack[0], channel_axis=None, mask=np.moveaxis(labels, -1, 0))
    assert_array_equal(user.press("Denoise")[0].data, np.moveaxis(expected, 0, -1))
    user.press("Copy Python")
    console = {"viewer": user.viewer}
    exec(QApplication.clipboard().text(), console)
    assert_array_equal(console["clean"], expected)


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
