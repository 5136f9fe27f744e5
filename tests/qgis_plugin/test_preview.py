"""The preview dock, in the QGIS desktop under Xvfb."""

import numpy as np
import pytest

import s3ttv

from . import harness, scenes

SHAPE = (170, 240, scenes.BANDS)
SHOWN = [14, 4, 1]  # The bands that the layer's style shows, stretched from 100 to 6500.


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("preview")


@pytest.fixture(scope="module")
def cube():
    return scenes.noisy_cube(SHAPE, sigma=400)


@pytest.fixture(scope="module")
def desktop(profile, folder):
    return harness.Profile(folder / "settings").share_plugin(profile)


@pytest.fixture(scope="module")
def seen(profile, desktop, folder, cube):
    scenes.write(folder / "scene.tif", cube)
    scenes.write(folder / "large.tif", np.tile(cube[..., :1], (4, 3, 1)))
    return desktop.walk_through("preview.py", folder, S3TTV_PYTHON=profile.python)


def result(seen, folder, name):
    """Return a preview in its place in the scene."""
    placed = np.full(SHAPE, np.nan, np.float32)
    placed[tuple(slice(*ends) for ends in seen[name]["window"])] = scenes.pixels(folder / f"{name}.tif")
    return placed


@pytest.mark.parametrize(("name", "strength"), [("first", 1), ("panned", 1), ("stronger", 2)])
def test_preview_is_the_cores_result_for_the_view_and_the_options(seen, folder, cube, name, strength):
    window = tuple(slice(*ends) for ends in seen[name]["window"])
    expected = s3ttv.denoise(cube[window], strength=strength)
    np.testing.assert_allclose(scenes.pixels(folder / f"{name}.tif"), expected, atol=0.5)
    assert "noise of" in seen[name]["status"]


def test_it_follows_the_map_and_adds_no_layer(seen):
    (top, bottom), (left, right) = seen["first"]["window"]
    assert 0 < top <= 55 < 105 <= bottom < SHAPE[0]
    assert 0 < left <= 60 < 180 <= right < SHAPE[1]
    assert seen["panned"]["window"][1][0] < left
    assert seen["zooming_in_reuses"]
    assert seen["layers"] == 1


def test_of_a_large_view_only_the_middle_is_denoised(seen):
    assert seen["middle"]["window"] == [[84, 596], [104, 616]]  # Of 680 × 720 pixels.
    assert "Only the middle" in seen["middle"]["status"]
    assert "Only the middle" not in seen["first"]["status"]


def test_swipe_shows_the_input_on_the_left_and_the_result_on_the_right(seen, folder, cube):
    swipe = seen["swipe"]
    rows, columns = np.transpose(swipe["pixels"])
    before, after = (
        ((values[rows, columns][:, SHOWN] - 100.0) / 6400 * 255).clip(0, 255)
        for values in (cube, result(seen, folder, "first"))
    )
    assert abs(before - after).max(1).min() > 3
    np.testing.assert_allclose(swipe["right"], before, atol=1.5)
    np.testing.assert_allclose(swipe["left"], after, atol=1.5)
    np.testing.assert_allclose(swipe["middle"], np.where(columns[:, None] < 120, before, after), atol=1.5)
    assert swipe["slider"] < 10
    assert swipe["map_stayed"]


def test_click_plots_the_pixels_spectrum_before_and_after(seen, folder, cube):
    spectrum = seen["spectrum"]
    assert (spectrum["axis"], spectrum["positions"]) == ("Wavelength (nm)", list(scenes.WAVELENGTHS))
    assert spectrum["before"] == list(cube[85, 140])
    assert spectrum["after"] == list(result(seen, folder, "first")[85, 140])
    assert seen["spectrum_in_degrees"]["before"] == list(cube[85, 90])


def test_button_opens_the_dialog_with_the_layer_and_the_options(seen, folder):
    assert seen["dialog"].pop("INPUT") in (seen["scene"], str(folder / "scene.tif"))
    assert seen["dialog"] == {"STRENGTH": 2, "STRIPES": 1, "EXTENT": None}


def test_it_says_why_there_is_no_preview(seen):
    assert seen["without_layer"] == seen["after_removal"] == "Select a raster in the Layers panel."
    assert "contradicts" in seen["contradiction"]
    assert "not in view" in seen["out_of_view"]


def test_it_explains_the_wait_while_kernels_are_compiled(seen):
    assert seen["compiling"].startswith("Denoising large…\nCompiling for this computer.")
    assert "Compiling" not in seen["first"]["status"]


def test_only_the_methods_options_are_shown(seen):
    assert seen["shows_alpha"] == [True, False]
    assert seen["window_height"] == 720  # The dock fits a small screen.


def test_unloading_during_a_run_leaves_nothing(seen, desktop):
    assert (seen["left_on_map"], seen["docks"]) == (0, 0)
    assert not desktop.leftovers()
    assert not list(desktop.temporary.rglob("S3TTV preview-*"))
