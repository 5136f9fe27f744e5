"""The QGIS desktop under Xvfb: Install from ZIP, the menu, the dialog and the batch dialog."""

import ast
import json
import shutil
import subprocess

import numpy as np
import pytest

from . import harness, scenes


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("window")


@pytest.fixture(scope="module")
def seen(archive, profile, folder):
    if not (shutil.which("qgis") and shutil.which("xvfb-run")):
        harness.missing("the QGIS desktop or Xvfb is not installed")
    shutil.copy(archive, folder)
    scenes.write(folder / "scene.tif", scenes.noisy_cube((160, 88, 40), sigma=400))
    harness.command_line("denoise", folder / "scene.tif", folder / "expected.tif")
    empty = harness.Profile(folder / "settings")
    empty.stay_offline()
    variables = empty.variables | {
        "QT_QPA_PLATFORM": "xcb",
        "WINDOW_TEST_FOLDER": str(folder),
        "WINDOW_TEST_PYTHON": profile.run("s3ttv:setup")["PYTHON"],
    }
    command = ["xvfb-run", "-a", "-s", "-screen 0 1280x720x24", "qgis", "--nologo", "--noversioncheck"]
    command += ["--profiles-path", empty.root, "--code", harness.INSIDE / "window.py"]
    subprocess.run(command, env=variables, timeout=harness.TIMEOUT, check=True)
    seen = json.loads((folder / "seen.json").read_text())
    assert "traceback" not in seen, seen["traceback"]
    return seen


def test_install_from_zip_adds_the_menu_and_offers_the_set_up(seen):
    assert seen["menu"] == ["Denoise…", "Example model…", "Set up…"]
    assert seen["reminder"] == "s3ttv:setup"
    assert seen["model"] == {"area": [], "clip": [], "denoise": [], "index": []}  # No step has a fault.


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
