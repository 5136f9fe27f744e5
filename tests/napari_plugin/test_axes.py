"""Which axis is taken for the spectrum, what the dock says of it, and how that is changed."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import s3ttv

# The shape, the layer's settings, and the dock's reading.
READINGS = [
    ((24, 32, 32), {"axis_labels": "z y x"}, "24 planes of 32 × 32, 1 channel"),
    ((3, 32, 32), {"axis_labels": "Z Y X"}, "3 planes of 32 × 32, 1 channel"),
    ((3, 32, 32), {"axis_labels": "time row column"}, "3 time points of 32 × 32, 1 channel"),
    ((32, 32, 200), {"axis_labels": "z y x"}, "32 planes of 32 × 200, 1 channel"),
    ((32, 32, 5), {"axis_labels": "y x z_um"}, "5 planes of 32 × 32, 1 channel"),
    ((30, 32, 31), {"axis_labels": "x y λ"}, "One image of 30 × 32, 31 channels"),
    ((30, 32, 31), {"axis_labels": "y Λ(nm) x"}, "One image of 30 × 31, 32 channels"),
    ((30, 32, 31), {"axis_labels": "y x marker"}, "One image of 30 × 32, 31 channels"),
    ((24, 2, 32, 32), {"axis_labels": "z c y x"}, "24 planes of 32 × 32, 2 channels"),
    ((2, 3, 9, 32, 32), {"axis_labels": "T Z C Y X"}, "2 time points × 3 planes of 32 × 32, 9 channels"),
    (
        (20, 20, 20),
        {"metadata": {"axes": "YXC", "wavelength": "unknown"}},
        "One image of 20 × 20, 20 channels",
    ),
    ((20, 20, 40), {"metadata": {"wavelengths": range(20)}}, "One image of 20 × 40, 20 bands"),
    (
        (20, 32, 32),
        {"axis_labels": "t y x", "metadata": {"wavelengths": range(20)}},
        "20 time points of 32 × 32, 1 channel",
    ),
    ((4, 32, 32), {"scale": (2, 1, 1)}, "4 planes of 32 × 32, 1 channel"),
    ((4, 32, 32), {"units": ("s", "um", "um")}, "4 time points of 32 × 32, 1 channel"),
    ((4, 32, 32), {}, "One image of 32 × 32, 4 channels"),
    ((100, 32, 32), {}, "100 planes of 32 × 32, 1 channel"),
    ((60, 66, 85), {}, "60 planes of 66 × 85, 1 channel"),
    ((32, 32, 40), {}, "One image of 32 × 32, 40 channels"),
    ((38, 23, 450), {}, "One image of 38 × 23, 450 channels"),
    ((2, 24, 32, 32), {}, "24 planes of 32 × 32, 2 channels"),
    ((24, 2, 32, 32), {}, "24 planes of 32 × 32, 2 channels"),
    ((30, 1, 32, 32), {}, "30 planes × 1 plane of 32 × 32, 1 channel"),
]


@pytest.mark.parametrize(("shape", "settings", "reading"), READINGS)
def test_readings(window, shape, settings, reading):
    from napari.layers import Image

    from napari_s3ttv._axes import guess_spectral_axis
    from napari_s3ttv._stack import Stack

    labels = {"axis_labels": settings["axis_labels"].split()} if "axis_labels" in settings else {}
    layer = Image(np.zeros(shape, np.uint8), **settings | labels, visible=False)
    assert Stack.from_layers([layer], guess_spectral_axis(layer)).in_words() == reading


@pytest.mark.parametrize(
    ("axes", "shape", "reading"),
    [
        ("ZYX", (3, 32, 32), "3 planes of 32 × 32, 1 channel"),
        ("CYX", (20, 32, 32), "One image of 32 × 32, 20 channels"),
    ],
)
def test_the_axes_of_a_file_that_napari_opened(user, tmp_path, axes, shape, reading):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros(shape, np.uint8), imagej=True, metadata={"axes": axes})
    user.viewer.open(tmp_path / "a.tif", plugin="napari")
    assert user.reading == reading


def test_one_click_changes_the_reading_and_it_stays(user, stack):
    source = user.viewer.add_image(stack[0], axis_labels=("z", "y", "x"))
    assert_array_equal(user.press("Denoise")[0].data, s3ttv.denoise(stack[0], channel_axis=None))
    user.click("Z 5")
    assert user.reading == "One image of 20 × 24, 5 channels"
    user.viewer.add_image(stack[0, 0])
    user.viewer.layers.selection.active = source
    assert_array_equal(user.press("Denoise")[0].data, s3ttv.denoise(stack[0], channel_axis=0))


def test_new_labels_change_the_reading(user, stack):
    user.viewer.add_image(stack[0]).axis_labels = ("x", "y", "λ")
    assert user.reading == "One image of 5 × 20, 24 channels"
