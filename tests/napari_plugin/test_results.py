"""Split channels, and the layers of a run: where they lie, how they look, and which of them shows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import s3ttv

TOGETHER = "Denoise the 3 channels together"
LOOK = ("blending", "contrast_limits", "gamma", "opacity", "axis_labels", "units")


def press_key(user):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    QTest.keyClick(user.button("Denoise"), Qt.Key.Key_N)
    user.wait()


def test_one_click_takes_the_sibling_channels(user, channels, stack):
    assert user.reading == "5 planes of 20 × 24, 1 channel"
    user.click(TOGETHER)
    user.viewer.layers.selection.active = channels[0]
    assert user.reading == "5 planes of 20 × 24, 3 channels"

    results = user.press("Denoise")
    assert_array_equal([layer.data for layer in results], s3ttv.denoise(stack, channel_axis=0))
    assert user.visible == ["DAPI denoised", "GFP denoised", "RFP denoised"]
    assert set(user.viewer.layers.selection) == set(results)
    for result, source in zip(results, channels, strict=True):
        assert result.colormap.name == source.colormap.name
        assert [getattr(result, name) for name in LOOK] == [getattr(source, name) for name in LOOK]
    user.click(TOGETHER)
    assert user.reading == "5 planes of 20 × 24, 1 channel"


def test_only_the_channels_of_one_image_are_offered(user, cube):
    offer = user.widget.inputs.together
    for image in cube[:2]:
        user.viewer.add_image(image.copy())
    assert offer.isHidden()
    for _ in range(2):
        user.viewer.add_image(cube[:3].copy(), channel_axis=0)
    assert offer.isVisible()
    assert offer.text() == TOGETHER


@pytest.mark.parametrize("chosen", [[0], [2], [0, 2]])
def test_other_channels_stay_on_the_screen(user, channels, chosen):
    """Preview and result look the same, and like the sources with the denoised data in their place."""
    user.viewer.layers.selection = [channels[index] for index in chosen]
    user.camera.zoom *= 2  # The preview's frame is then out of view, and its name is above these rows.
    rows = np.s_[150:]
    user.press("Preview")
    previewed = user.picture()[rows]
    results = user.press("Denoise")
    assert len(user.viewer.layers) == 3 + len(chosen)
    shown = user.picture()[rows]

    for index, result in zip(chosen, results, strict=True):
        user.viewer.layers.remove(result)
        channels[index].data = result.data
    assert user.visible == ["DAPI", "GFP", "RFP"]
    expected = user.picture()[rows]
    assert expected.reshape(-1, 3).std(axis=0).min() > 5
    assert_allclose(shown, expected, atol=2)
    assert np.mean(np.abs(previewed - expected) > 2) < 0.01


def test_the_key_flips_between_before_after_and_removed(user, channels, stack):
    channels[1].visible = False
    user.click(TOGETHER)
    results = user.press("Denoise")
    seen = [user.visible]
    for _ in range(3):
        press_key(user)
        seen.append(user.visible)
    after = ["DAPI denoised", "RFP denoised"]
    assert seen == [after, ["DAPI removed", "RFP removed"], ["DAPI", "RFP"], after]
    assert_array_equal(user.viewer.layers["RFP removed"].data, stack[2] - results[2].data)
    assert set(user.viewer.layers.selection) == set(results)


def test_the_buttons_flip_a_preview(user, cube):
    user.viewer.add_image(cube, name="a")
    (preview,) = user.press("Preview")
    clean = preview.data
    assert user.press("Removed") == []
    assert_array_equal(preview.data, cube - clean)
    user.press("Before")
    assert user.visible == ["a"]
    user.press("After")
    assert user.visible == ["a", "a preview"]
    assert_array_equal(preview.data, clean)


def test_a_new_preview_and_a_new_run_take_the_place_of_the_last(user, channels):
    user.press("Denoise")
    user.click(TOGETHER)
    user.press("Preview")
    assert user.visible == ["DAPI", "GFP", "RFP", "DAPI preview", "GFP preview", "RFP preview"]
    user.press("Denoise")
    assert user.visible == ["DAPI denoised", "GFP denoised", "RFP denoised [1]"]


def test_a_key_that_is_taken_stays_with_its_owner(user):
    user.close_dock()
    presses = []
    user.viewer.bind_key("N", presses.append)
    dock, _ = user.viewer.window.add_plugin_dock_widget("s3ttv")
    dock.destroyOnClose()
    assert user.viewer.bind_key("N", None) == presses.append


@pytest.mark.parametrize(("order", "rgb"), [((0, 1, 2), False), ((1, 2, 0), True)])
def test_removed_parts_are_added_without_another_run(user, cube, calls, order, rgb):
    data, axis = cube[:3].transpose(order), order.index(0)
    parts = s3ttv.restore(data, channel_axis=axis)
    source = user.viewer.add_image(data, name="a", rgb=rgb)
    assert not user.button("Stripes").isEnabled()
    user.press("Denoise")
    calls.clear()

    for caption, part in {
        "Stripes": parts.stripes,
        "Sparse part": parts.sparse,
        "Residual": parts.residual,
    }.items():
        assert_array_equal(user.press(caption)[0].data, part)
        assert user.visible == ["a", f"a {caption.lower()}"]
    (warning_map,) = user.press("Warning map")
    assert warning_map.visible
    assert_array_equal(warning_map.extent.world, source.extent.world)
    assert_array_equal(warning_map.data if rgb else warning_map.data[-1], parts.warning_map)
    assert user.press("Stripes") == []
    assert calls == []
