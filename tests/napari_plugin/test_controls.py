"""The options, the settings file, the copied call and the plots."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import s3ttv
from s3ttv.options import OPTIONS
from s3ttv.settings import load_settings, save_settings


def test_only_the_basic_options_show_at_first_and_all_fits_a_laptop(user, painted, cube):
    user.viewer.add_image(cube)
    user.press("Denoise")
    controls = user.widget.options.controls
    assert controls.keys() == OPTIONS.keys()
    in_view = [name for name, control in controls.items() if not control.native.visibleRegion().isEmpty()]
    assert in_view == ["method", "strength", "stripes"]
    assert all(OPTIONS[name].help in control.native.toolTip() for name, control in controls.items())
    assert user.widget.plots.visibleRegion().boundingRect() == user.widget.plots.rect()
    assert user.dock.height() < 730


def test_the_filter_menu_opens_the_dock(user):
    from qtpy.QtWidgets import QMenu

    user.close_dock()
    menus = user.viewer.window.layers_menu.findChildren(QMenu)
    actions = next(menu for menu in menus if menu.title() == "Filter").actions()
    next(action for action in actions if action.text() == "Denoise (s3ttv)").trigger()
    (opened,) = user.viewer.window._qt_window.findChildren(type(user.widget))
    assert opened is not user.widget


@pytest.mark.parametrize("method", OPTIONS["method"].choices)
def test_options_of_other_methods_are_disabled(user, method):
    user.set(method=method)
    for name, control in user.widget.options.controls.items():
        assert control.enabled == (method in OPTIONS[name].methods)


def test_disabled_options_are_left_out(user, cube):
    data = cube[:6, :20, :20]
    user.viewer.add_image(data)
    user.set(rank="nonsense", method="full", regularizer="sstv", max_iterations="3", value_range="0, 1")
    expected = s3ttv.denoise(
        data, channel_axis=0, method="full", regularizer="sstv", max_iterations=3, value_range=(0, 1)
    )
    assert_array_equal(user.press("Denoise")[0].data, expected)


@pytest.mark.parametrize(("text", "message"), [("many", "Rank must be a number"), ("0", "of 1 or more")])
def test_a_wrong_option_is_named(user, cube, text, message):
    user.viewer.add_image(cube)
    user.set(rank=text)
    assert message in user.refusal("Denoise")


def test_layer_list_follows_the_viewer(user, cube):
    choice = user.widget.inputs.layer
    first, second = user.viewer.add_image(cube, name="a"), user.viewer.add_image(cube[0], name="b")
    assert choice.value == (second,)
    user.viewer.layers.selection.active = first
    first.name = "renamed"
    assert choice.currentText() == "renamed"
    user.viewer.layers.remove(first)
    assert choice.value == (second,)


@pytest.fixture
def chosen_file(user, tmp_path, monkeypatch):
    """The path that the file dialogs answer with."""
    path = tmp_path / "settings.json"
    for dialog in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(f"qtpy.QtWidgets.QFileDialog.{dialog}", lambda *_: (str(path), ""))
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"strength": 1.234, "stripe_angle": -12.5, "rank": 4, "impulses": False, "noise": "poisson"},
        {"method": "full", "rho": 0.945, "tolerance": 1e-7, "value_range": (-1.0, 1e6), "edges": "periodic"},
    ],
)
def test_settings_load_and_save_exactly(user, chosen_file, options):
    user.set(stripes="both", num_threads="1")
    save_settings(chosen_file, options)
    user.press("Load…")
    chosen_file.unlink()
    user.press("Save…")
    assert load_settings(chosen_file) == options


def test_a_file_that_is_not_settings(user, chosen_file):
    chosen_file.write_text("[]")
    assert "not a settings file" in user.refusal("Load…")


@pytest.mark.parametrize("kind", ["multiscale", "joined", "masked"])
def test_the_copied_call_gives_the_same_result(user, cube, kind):
    from qtpy.QtWidgets import QApplication

    if kind == "joined":
        user.viewer.layers.selection = user.viewer.add_image(cube[:3], channel_axis=0)
    else:
        data = [cube, cube[:, ::2, ::2]] if kind == "multiscale" else cube
        user.viewer.add_image(data, name='it\'s "a"\\name', metadata={"nodata": cube.max()})
    if kind == "masked":
        user.viewer.add_labels(np.tri(40, 48, dtype=int), name="area")
        user.choose("mask", "area")
        user.choose("invert", "alone")
    user.set(strength=1.5, rank="2")
    user.press("Copy Python")
    console = {"viewer": user.viewer}
    exec(QApplication.clipboard().text(), console)
    assert_array_equal(np.squeeze([layer.data for layer in user.press("Denoise")]), console["clean"])


def test_plots_show_the_spectrum_under_the_cursor_and_the_noise(user, cube):
    wavelengths = np.linspace(400, 950, 6)
    metadata = {"wavelengths": wavelengths, "wavelength_units": "Nanometers"}
    user.viewer.add_image(cube, scale=(1, 2, 2), metadata=metadata)
    (result,) = user.press("Denoise")
    user.viewer.cursor.position = (3, 14, 60)
    user.wait()

    plots = user.widget.plots
    assert_array_equal(plots.before.get_data(), (wavelengths, cube[:, 7, 30]))
    assert_array_equal(plots.after.get_data(), (wavelengths, result.data[:, 7, 30]))
    assert_array_equal(plots.noise.get_data(), (wavelengths, result.metadata["s3ttv"]["report"]["noise"]))
    assert plots.levels.get_xlabel() == "Wavelength (nm)"

    user.viewer.layers.remove(result)
    user.wait()
    assert len(plots.after.get_xdata()) == 0


def test_spectrum_follows_new_data(user, cube):
    user.viewer.add_image(cube).data = 2 * cube
    user.wait()
    assert_array_equal(user.widget.plots.before.get_ydata(), 2 * cube[:, 20, 24])


def test_spectrum_inside_and_outside_a_preview(user, cube):
    user.viewer.add_image(cube)
    user.camera.zoom *= 4
    (preview,) = user.press("Preview")
    for position, after in [
        (tuple(preview.translate + np.array([0, 2, 5])), preview.data[:, 2, 5]),
        ((0, 2, 2), []),
    ]:
        user.viewer.cursor.position = position
        user.wait()
        assert_array_equal(user.widget.plots.after.get_ydata(), after)


def test_the_reports_warnings_are_shown(user, cube, monkeypatch):
    restore = s3ttv.restore

    def warning(*data, **options):
        parts = restore(*data, **options)
        return dataclasses.replace(
            parts, report=dataclasses.replace(parts.report, warnings=["Look closely."])
        )

    monkeypatch.setattr(s3ttv, "restore", warning)
    user.viewer.add_image(cube)
    user.press("Denoise")
    assert user.text.endswith("\nWarning: Look closely.")
