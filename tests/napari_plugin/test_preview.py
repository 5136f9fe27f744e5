import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import s3ttv


def assert_matches(preview, source, clean):
    """The preview equals the final result where it lies, which is returned."""
    origin = np.round(source.world_to_data(preview.data_to_world([0] * source.ndim))).astype(int)
    covered = tuple(
        slice(start, start + size) for start, size in zip(origin, preview.data.shape, strict=True)
    )
    assert_array_equal(preview.data, clean[covered])
    return covered


def test_the_preview_follows_the_view_from_one_fit(user, cube, calls):
    source = user.viewer.add_image(cube, scale=(1, 3, 3), translate=(0, 40, -9))
    clean = s3ttv.denoise(cube, channel_axis=0)
    user.camera.zoom *= 3
    (preview,) = user.press("Preview")
    _, rows, columns = assert_matches(preview, source, clean)
    user.picture()  # Layers learn what is in view when it is drawn.
    assert_allclose(
        [(rows.start, columns.start), (rows.stop - 1, columns.stop - 1)], source.corner_pixels[:, 1:], atol=1
    )

    user.viewer.dims.set_current_step(0, 1)  # Another band needs no work.
    user.wait()
    assert calls == ["fit", "restore"]
    user.camera.center = source.data_to_world((0, 0, 47))
    user.wait()
    _, rows, columns = assert_matches(preview, source, clean)
    assert (rows.start, columns.stop) == (0, 48)
    assert calls == ["fit", "restore", "restore"]


def test_the_preview_is_marked_and_looks_like_its_source(user, cube):
    source = user.viewer.add_image(cube, name="a")
    (preview,) = user.press("Preview")
    assert preview.name == "a preview"
    assert user.button("Preview").isChecked()
    assert (np.abs(user.picture() - (0xFF, 0xD2, 0x3F)).max(axis=2) < 10).sum() > 1000
    source.contrast_limits, source.colormap = (0.2, 0.3), "magma"
    assert (preview.contrast_limits, preview.colormap.name) == ([0.2, 0.3], "magma")
    source.scale = (1, 0.5, 0.5)
    user.wait()
    assert_array_equal(preview.extent.world, source.extent.world)
    user.press("Preview")
    assert list(user.viewer.layers) == [source]


def test_rectangle_on_a_rotated_layer(user, cube):
    source = user.viewer.add_image(cube, scale=(1, 2, 2), rotate=30, translate=(0, 5, 6))
    clean = s3ttv.denoise(cube, channel_axis=0)

    def rectangle(top, bottom):
        corners = [(top, 10), (top, 33), (bottom, 33), (bottom, 10)]
        return [np.array([source.data_to_world((0, *corner))[1:] for corner in corners])]

    shapes = user.viewer.add_shapes(rectangle(100, 120), shape_type="rectangle")
    assert "outside" in user.refusal("Preview")
    assert not user.button("Preview").isChecked()
    shapes.data = rectangle(4, 23)
    (preview,) = user.press("Preview")
    assert assert_matches(preview, source, clean)[1:] == np.s_[4:24, 10:34]
    assert user.viewer.layers.selection.active is shapes
    shapes.data = rectangle(8, 15)
    user.wait()
    assert assert_matches(preview, source, clean)[1:] == np.s_[8:16, 10:34]


def test_the_preview_follows_the_options(user, cube, calls):
    source = user.viewer.add_image(cube)
    user.click("Preview")
    user.set(strength=2)  # While the first preview is under way.
    user.wait()
    _, preview = user.viewer.layers
    assert_matches(preview, source, s3ttv.denoise(cube, channel_axis=0, strength=2))
    assert calls.count("fit") == 1

    user.set(stripes="none")
    user.wait()
    assert_matches(preview, source, s3ttv.denoise(cube, channel_axis=0, strength=2, stripes="none"))
    assert calls.count("fit") == 2


@pytest.mark.parametrize(("across_planes", "fits"), [(True, 1), (False, 2)])
def test_the_preview_follows_the_depth_slider(user, stack, calls, monkeypatch, across_planes, fits):
    monkeypatch.setattr("napari_s3ttv._regions.CELL_PLANES", (2, 2))
    source = user.viewer.add_image(stack[:2], scale=(1, 3, 1, 1))
    user.set(across_planes=across_planes)
    clean = s3ttv.denoise(stack[:2], channel_axis=0, across_planes=across_planes)
    user.viewer.dims.set_current_step(1, 4)
    (preview,) = user.press("Preview")
    for depth in (4, 0, 4):
        user.viewer.dims.set_current_step(1, depth)
        user.wait()
        assert depth in range(5)[assert_matches(preview, source, clean)[1]]
    assert calls.count("fit") == fits


def test_side_view_and_volume(user, stack):
    source = user.viewer.add_image(stack[0], axis_labels=("z", "y", "x"))
    clean = s3ttv.denoise(stack[0], channel_axis=None)
    user.viewer.dims.order = (1, 0, 2)
    user.viewer.dims.set_current_step(1, 7)
    user.viewer.reset_view()
    (preview,) = user.press("Preview")
    assert assert_matches(preview, source, clean) == np.s_[0:5, 7:8, 0:24]
    user.viewer.dims.ndisplay = 3
    user.wait()
    assert_array_equal(preview.data, clean)


def test_a_layer_in_other_units_than_the_viewer(user, cube):
    user.viewer.add_image(cube[0], scale=(1000, 1000), units=("nm", "nm"))
    source = user.viewer.add_image(cube[1], units=("um", "um"))
    user.picture()
    user.viewer.reset_view()
    assert user.press("Preview")[0].data.shape == source.data.shape


def test_new_data_gets_a_new_model(user, cube):
    source = user.viewer.add_image(cube)
    user.press("Preview")
    source.data = 10 * cube
    assert_matches(user.press("Preview")[0], source, s3ttv.denoise(10 * cube, channel_axis=0))


def test_a_large_view_is_cut_to_its_middle(user, cube, monkeypatch):
    monkeypatch.setattr("napari_s3ttv._regions.BUDGET", 1)
    monkeypatch.setattr("napari_s3ttv._regions.CELL_SIDE", 16)
    user.viewer.add_image(cube)
    (preview,) = user.press("Preview")
    assert preview.data.shape == (6, 16, 16)
    assert_allclose(preview.translate, (0, 12, 16))
    assert "middle of the view" in user.text


def test_of_a_large_stack_one_cell_is_previewed_in_all_its_planes(user, stack, monkeypatch):
    monkeypatch.setattr("napari_s3ttv._regions.BUDGET", 1)
    monkeypatch.setattr("napari_s3ttv._regions.STACK_CELL_SIDE", 8)
    source = user.viewer.add_image(stack[0], axis_labels=("z", "y", "x"))
    clean = s3ttv.denoise(stack[0], channel_axis=None)
    assert assert_matches(user.press("Preview")[0], source, clean) == np.s_[0:5, 6:13, 8:16]


def test_a_removed_preview_stays_away(user, cube):
    source = user.viewer.add_image(cube)
    user.viewer.layers.remove(user.press("Preview")[0])
    user.set(strength=2)
    user.wait()
    assert list(user.viewer.layers) == [source]
