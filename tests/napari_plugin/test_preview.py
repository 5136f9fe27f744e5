import numpy as np
import pytest
from numpy.testing import assert_allclose

import s3ttv


@pytest.fixture
def fits(monkeypatch):
    """The options of each call of `s3ttv.fit`."""
    calls, fit = [], s3ttv.fit
    monkeypatch.setattr(s3ttv, "fit", lambda *data, **options: calls.append(options) or fit(*data, **options))
    return calls


def assert_matches(preview, source, clean):
    """The preview equals the final result where it lies, to a small share of the noise that was removed."""
    origin = np.round(source.world_to_data(preview.data_to_world([0] * source.ndim))).astype(int)
    covered = tuple(
        slice(start, start + size) for start, size in zip(origin, preview.data.shape, strict=True)
    )
    assert np.std(preview.data - clean[covered]) < 0.02 * np.std(source.data - clean)
    return covered


def test_visible_region(user, cube):
    source = user.viewer.add_image(cube, scale=(1, 3, 3), translate=(0, 40, -9))
    camera = getattr(user.viewer, "scene", user.viewer).camera
    camera.zoom *= 3
    user.viewer.screenshot(flash=False)  # Layers learn what is in view when it is drawn.
    (preview,) = user.press("Preview")
    _, rows, columns = assert_matches(preview, source, s3ttv.denoise(cube, channel_axis=0))
    assert 0 < rows.start < 20 < rows.stop < 40
    assert 0 < columns.start < 24 < columns.stop < 48


def test_rectangle_on_a_rotated_layer(user, cube):
    source = user.viewer.add_image(cube, scale=(1, 2, 2), rotate=30, translate=(0, 5, 6))
    corners = [source.data_to_world((0, *corner))[1:] for corner in [(4, 10), (4, 33), (23, 33), (23, 10)]]
    shapes = user.viewer.add_shapes([np.array(corners)], shape_type="rectangle")
    (preview,) = user.press("Preview")
    assert assert_matches(preview, source, s3ttv.denoise(cube, channel_axis=0))[1:] == np.s_[4:24, 10:34]
    assert user.viewer.layers.selection.active is shapes


def test_rectangle_beside_the_image(user, cube):
    user.viewer.add_image(cube)
    user.viewer.add_shapes([[100, 100], [120, 120]], shape_type="rectangle")
    assert "outside" in user.refusal("Preview")


def test_strength_updates_one_layer_from_one_fit(user, cube, fits):
    source = user.viewer.add_image(cube)
    (preview,) = user.press("Preview")
    for strength in (2, 0.5, 3):
        user.set(strength=strength)
        user.wait()
        assert_matches(preview, source, s3ttv.denoise(cube, channel_axis=0, strength=strength))
    assert list(user.viewer.layers) == [source, preview]
    assert len(fits) == 1

    user.set(stripes="none")
    user.wait()
    assert_matches(preview, source, s3ttv.denoise(cube, channel_axis=0, strength=3, stripes="none"))
    assert len(fits) == 2


def test_strength_changed_while_the_first_preview_runs(user, cube, fits):
    source = user.viewer.add_image(cube)
    user.click("Preview")
    user.set(strength=2)
    user.wait()
    assert_matches(user.viewer.layers[-1], source, s3ttv.denoise(cube, channel_axis=0, strength=2))
    assert len(fits) == 1


def test_each_plane_has_its_own_model(user, movie, fits):
    source = user.viewer.add_image(movie)
    clean = s3ttv.denoise(movie, channel_axis=1)
    for depth in (2, 0, 2):
        user.viewer.dims.set_current_step(0, depth)
        user.press("Preview")
        assert assert_matches(user.viewer.layers[-1], source, clean)[0] == slice(depth, depth + 1)
    assert len(fits) == 2


def test_new_data_gets_a_new_model(user, cube):
    source = user.viewer.add_image(cube)
    user.press("Preview")
    source.data = 10 * cube
    user.press("Preview")
    assert_matches(user.viewer.layers[-1], source, s3ttv.denoise(10 * cube, channel_axis=0))


def test_a_large_view_is_cut_to_its_middle(user, cube, monkeypatch):
    monkeypatch.setattr("napari_s3ttv._regions.SAMPLES", 16 * 16 * 32)
    user.viewer.add_image(cube)
    (preview,) = user.press("Preview")
    assert preview.data.shape == (12, 16, 16)
    assert_allclose(preview.translate, (0, 12, 16))


def test_a_removed_preview_stays_away(user, cube):
    source = user.viewer.add_image(cube)
    user.viewer.layers.remove(user.press("Preview")[0])
    user.set(strength=2)
    user.wait()
    assert list(user.viewer.layers) == [source]


def test_preview_goes_with_its_source(user, cube):
    source = user.viewer.add_image(cube)
    user.press("Preview")
    user.viewer.layers.remove(source)
    user.wait()
    assert len(user.viewer.layers) == 0
