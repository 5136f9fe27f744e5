"""The QGIS desktop under Xvfb: Install from ZIP, the menu, the dialog and the batch dialog."""

import ast
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from . import computers, harness, products, scenes


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("window")


@pytest.fixture(scope="module")
def seen(archive, private, relay, folder):
    shutil.copy(archive, folder)
    cube = scenes.noisy_cube((160, 88, 40), sigma=400)
    scenes.write(folder / "scene.tif", cube)
    for band in range(1, 5):
        scenes.write(folder / f"b{band}.tif", cube[..., [8 * band]])
    harness.command_line("denoise", folder / "scene.tif", folder / "expected.tif")
    (packages,) = private.cache.glob("*/*/lib/*/site-packages")
    index = computers.offline_index(folder / "wheels", archive, packages)
    (folder / "products").mkdir()
    makers = products.emit, products.prisma, products.landsat, products.sentinel_2
    paths = [str(make(folder / "products")) for make in makers]
    variables = {
        **index,
        **relay,
        "MPLCONFIGDIR": str(private.cache.with_name("matplotlib")),
        "WALK_COMPILED": str(private.plugin / "core"),
        "WALK_PRODUCTS": os.pathsep.join(paths),
    }
    empty = harness.Profile(folder / "settings")
    return empty.walk_through("window.py", folder, **variables)


def test_install_from_zip_adds_the_menu(seen):
    assert seen["menu"] == ["Denoise…", "Denoise band files…", "Preview", "Example model…", "Set up…"]
    assert seen["model"] == {"denoise": [], "index": []}  # No step has a fault.


def test_one_button_in_the_dialog_does_the_set_up(seen):
    assert seen["offers"] == ["One step is left: downloading its packages."] * 2
    assert seen["first_offers"] + seen["preview_offers"] == seen["offers"]
    assert seen["after_set_up"] == ["The set-up is done."] * 2
    assert seen["later_offers"] == []


def test_help_button_opens_the_algorithms_page(seen):
    assert "<code>s3ttv:denoise</code>" in Path(seen["help"]).read_text(encoding="utf-8")


def test_removed_parts_load_hidden_in_a_group_and_are_white_at_zero(seen):
    assert set(seen["parts"]) == {f"Removed {part} (scene)" for part in ("stripes", "impulses", "noise")}
    assert seen["in_group_later"] == 3  # Though one of them was the active layer during the next run.
    for part in seen["parts"].values():
        assert (part["visible"], part["band"]) == (False, 30)
        assert -part["levels"][0] == part["levels"][2] > 0
        blue, white, red = part["colours"]
        assert (np.argmax(blue), np.argmax(red)) == (2, 0)
        assert min(white) > 240


def test_products_open_from_the_dialog_and_load_in_true_colour(seen):
    assert seen["products"] == [
        ["EPSG:4326", [3, 2, 1]],
        ["EPSG:32633", [3, 2, 1]],
        ["EPSG:32633", [4, 3, 2]],
        ["EPSG:32633", [1, 2, 3]],  # GDAL puts red first.
    ]


def test_rerun_from_the_dialog_refreshes_the_one_layer(seen):
    assert seen["layers_and_bands"] == [[3], [4]]


def test_dialog_and_batch_dialog_give_the_command_lines_pixels(seen, folder):
    for path in (seen["result"]["source"], folder / "batch 0.tif", folder / "batch 1.tif"):
        np.testing.assert_array_equal(scenes.pixels(path), scenes.pixels(folder / "expected.tif"))


def test_result_loads_with_the_inputs_bands_and_stretch(seen):
    assert seen["result"]["bands"] == seen["input"]["bands"] == [30, 10, 5]
    assert seen["without_band_1"]["bands"] == [29, 9, 4]
    assert seen["result"]["red"] == seen["without_band_1"]["red"] == [100, 6500]


def test_warning_map_loads_as_an_overlay(seen):
    assert seen["warning_opacity"] == [0, 255]


def test_history_holds_python_that_can_be_run_again(seen):
    parameters = ast.literal_eval(ast.parse(seen["history"]).body[0].value.args[1])
    assert parameters["VALUE_RANGE"] is None
