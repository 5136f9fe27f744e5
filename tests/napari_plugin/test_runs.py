"""Threads, progress, cancelling, memory, and layers that go while they are in use."""

import logging
import shutil
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import s3ttv

ENDLESS = {"method": "reference", "tolerance": "0", "max_iterations": "1000000"}


def threads_at_work():
    return [thread for thread in threading.enumerate() if thread.name.startswith(("napari-s3ttv", "s3ttv"))]


@pytest.fixture
def endless(user, cube):
    """A run that is under way, and would take hours."""
    source = user.viewer.add_image(cube[:4, :12, :12], name="slow")
    user.set(**ENDLESS)
    user.click("Denoise")
    user.wait(threads_at_work)
    return source


def test_progress_shows_and_cancel_stops_the_work(user, endless):
    user.wait(lambda: "left" in user.widget.status.activity.text())
    assert user.widget.status.bar.isVisible()
    assert user.press("Cancel") == []
    user.wait(lambda: not threads_at_work())
    assert user.text == "Cancelled."
    assert not user.widget.status.bar.isVisible()
    assert not user.widget.buttons["Cancel"].isEnabled()


def test_removing_the_layer_stops_its_run(user, endless):
    user.viewer.layers.remove(endless)
    user.wait(lambda: not threads_at_work())
    assert "'slow' was removed" in user.text
    assert len(user.viewer.layers) == 0


def test_closing_the_dock_stops_the_run(user, endless):
    user.close_dock()
    user.wait(lambda: not threads_at_work())
    assert list(user.viewer.layers) == [endless]


def test_a_closed_widget_leaves_the_viewer_alone(user, cube):
    source = user.viewer.add_image(cube)
    user.press("Preview")
    user.close_dock()
    assert list(user.viewer.layers) == [source]
    user.viewer.add_image(cube)
    assert user.widget.inputs.layer.count() == 1


def test_a_long_run_does_not_hold_up_another(user, endless, cube):
    user.viewer.add_image(cube, name="quick")
    user.set(method="fast")
    user.click("Denoise")
    assert "2 runs" in user.widget.status.activity.text()
    user.wait(lambda: "quick denoised" in user.viewer.layers)
    assert len(user.widget.jobs.running) == 1


def test_two_runs_at_once(user, cube):
    user.viewer.add_image(cube)
    for strength in (1, 2):
        user.set(strength=strength)
        user.click("Denoise")
    user.wait()
    results = {layer.metadata["s3ttv"]["options"]["strength"]: layer.data for layer in user.viewer.layers[1:]}
    for strength in (1, 2):
        assert_array_equal(results[strength], s3ttv.denoise(cube, channel_axis=0, strength=strength))


def test_a_second_click_does_not_repeat_a_run(user, endless):
    user.click("Denoise")
    assert len(user.widget.jobs.running) == 1


def test_a_double_click_is_one_run_even_if_that_ends_between_the_clicks(user, cube, calls):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    user.viewer.add_image(cube[0])
    user.press("Denoise")
    QTest.mouseDClick(user.button("Denoise"), Qt.MouseButton.LeftButton)  # Only the second press of the two.
    QTest.mouseRelease(user.button("Denoise"), Qt.MouseButton.LeftButton)
    user.wait()
    assert calls == ["restore"]


def test_the_dock_says_that_the_core_is_compiling(user, endless):
    logging.getLogger("s3ttv").warning("Compiling for this computer.")
    activity = user.widget.status.activity
    user.wait(lambda: "Compiling for this computer." in activity.text())
    assert activity.isVisible()
    user.press("Cancel")
    user.click("Denoise")
    assert "Compiling" not in activity.text()


def test_a_script_replaces_layers_that_have_a_preview(user, painted, channels, cube, monkeypatch):
    """napari crashed after it had run OpenGL commands in another context than its canvas's."""
    from qtpy.QtGui import QOpenGLContext
    from vispy.gloo.glir import GlirParser

    user.click("Denoise the 3 channels together")
    user.press("Preview")
    contexts, parse = [], GlirParser.parse
    monkeypatch.setattr(
        GlirParser, "parse", lambda *given: contexts.append(QOpenGLContext.currentContext()) or parse(*given)
    )
    for layer in channels:
        user.viewer.window._qt_window.repaint()  # This leaves the window's own context current.
        user.viewer.layers.remove(layer)
    added = user.viewer.add_image(cube, units=channels[0].units)
    user.wait()
    assert user.picture().any()
    assert list(user.viewer.layers) == [added]
    assert set(contexts) == {user.viewer.window._qt_viewer.canvas.native.context()}


def test_clearing_the_viewer_under_a_preview(user, channels):
    user.press("Preview")
    user.viewer.layers.clear()
    user.wait()
    assert len(user.viewer.layers) == 0
    assert not user.button("Preview").isChecked()


@pytest.fixture
def over_budget(user, monkeypatch):
    """Make the budget for results 16 kB, which the test scene's 45 kB exceed."""
    monkeypatch.setattr("napari_s3ttv._arrays.MEGABYTE", 2**10)
    user.set(max_memory="16")


@pytest.mark.parametrize("kind", ["multiscale", "channels last", "joined"])
def test_a_result_over_the_budget_is_kept_on_disk(user, cube, over_budget, kind):
    axis = 2 if kind == "channels last" else 0
    data = np.moveaxis(cube[:3] if kind == "joined" else cube, 0, axis)
    if kind == "joined":
        user.viewer.layers.selection = user.viewer.add_image(data, channel_axis=0)
    else:
        user.viewer.add_image([data, data[:, ::2, ::2]] if kind == "multiscale" else data)
    layers = user.press("Denoise") + user.press("Warning map")

    assert all(layer.multiscale == (kind == "multiscale") for layer in layers)
    *images, warning_map = (layer.data[0] if layer.multiscale else layer.data for layer in layers)
    assert not any(isinstance(array, np.ndarray) for array in (*images, warning_map))
    expected = s3ttv.restore(data, channel_axis=axis, max_memory=16)
    assert_array_equal(np.squeeze(images), expected.image)
    assert_array_equal(
        warning_map if kind == "joined" else np.asarray(warning_map).take(1, axis), expected.warning_map
    )


def test_too_little_disk_is_reported_before_the_work(user, cube, over_budget, monkeypatch):
    user.viewer.add_image(cube)
    nearly_full = shutil.disk_usage(".")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    assert "needs 45 MB of disk" in user.refusal("Denoise")


def test_extra_layers_give_way_on_a_full_disk(user, cube, over_budget, monkeypatch):
    user.viewer.add_image(cube)
    room_for_the_image = shutil.disk_usage(".")._replace(free=2 * cube.nbytes)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: room_for_the_image)
    (result,) = user.press("Denoise")
    assert "no room to keep the stripes" in user.refusal("Stripes")
    assert_array_equal(user.press("Removed")[0].data, cube - np.asarray(result.data))
