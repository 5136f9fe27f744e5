"""The algorithms' parameters follow the core's definition, and keep their names."""

import json
import os
import subprocess
import sys
from urllib.request import urlopen

import numpy as np
import pytest
import tifffile

import s3ttv
from s3ttv.options import OPTIONS

from . import harness, scenes

FINDINGS = (
    "FOUND_NOISE_LEVEL FOUND_RANK FOUND_STRIPE_RATE FOUND_IMPULSE_RATE FOUND_STRIPE_DIRECTION WARNING_COUNT"
)
# Users' models and scripts hold these. Add to them, but never remove or rename one.
PROMISED_NAMES = {
    "s3ttv:setup": "LAB_FORMATS PYTHON",
    "s3ttv:denoise": "INPUT METHOD STRENGTH STRIPES STRIPE_ANGLE NOISE IMPULSES RANK FILL_MISSING "
    "REGULARIZER ALPHA BETA EPSILON SIGMA IMPULSE_RATE STRIPE_RATE STRIPE_INTENSITY RHO VALUE_RANGE "
    "BLOCK_HEIGHT BLOCK_WIDTH STRIDE EDGES TOLERANCE MAX_ITERATIONS MAX_MEMORY NUM_THREADS EXTENT BANDS MASK "
    "INVERT_MASK KEEP_DTYPE OUTPUT OUTPUT_STRIPES OUTPUT_SPARSE OUTPUT_RESIDUAL OUTPUT_WARNING_MAP "
    f"ACROSS_PLANES OUTPUT_REPORT {FINDINGS}",
    "s3ttv:estimatenoise": "INPUT STRIPES STRIPE_ANGLE NOISE IMPULSES MAX_MEMORY NUM_THREADS OUTPUT "
    + FINDINGS,
    "s3ttv:addnoise": "INPUT CASE SIGMA IMPULSE_RATE STRIPE_RATE STRIPE_INTENSITY STRIPES VALUE_RANGE "
    "SEED OUTPUT",
    "s3ttv:compare": "INPUT REFERENCE VALUE_RANGE TRIM_BANDS OUTPUT OUTPUT_ANGLE_MAP MPSNR MSSIM MEAN_ANGLE",
}
PROMISED_NAMES["s3ttv:denoisebands"] = (
    PROMISED_NAMES["s3ttv:denoise"].replace("INPUT ", "INPUTS ").replace(" BANDS", "")
)
PROMISED_CHOICES = {
    "METHOD": "fast full reference",
    "STRIPES": "auto vertical horizontal both none",
    "NOISE": "auto gaussian poisson",
    "REGULARIZER": "s3ttv sstv hsstv1 hsstv2 l0l1htv stv ssst",
    "EDGES": "mirror periodic",
}

# The widget's controls need Qt but no window. They are made in another process to keep Qt out of this one.
NAPARI_CONTROLS = """
import json
from qtpy.QtWidgets import QApplication, QFormLayout, QWidget
application = QApplication([])
from napari_s3ttv._controls import OptionControls
basic, advanced = QWidget(), QWidget()
controls = OptionControls(basic, QFormLayout(basic), QFormLayout(advanced)).controls
print(json.dumps({
    name: {
        "advanced": advanced.isAncestorOf(control.native),
        "choices": [choice for choice in getattr(control, "choices", ()) if choice],
    }
    for name, control in controls.items()
}))
"""


@pytest.fixture(scope="module")
def parameters(qgis):
    return qgis.describe("s3ttv:denoise")["parameters"]


@pytest.mark.parametrize("algorithm", PROMISED_NAMES)
def test_names_are_kept_and_there_is_help(qgis, algorithm):
    described = qgis.describe(algorithm)
    assert set(PROMISED_NAMES[algorithm].split()) <= {*described["parameters"], *described["outputs"]}
    assert described["help"]
    assert described["has_icon"]
    page = urlopen(described["help_url"]).read().decode()
    assert described["help"].splitlines()[0] in page
    assert [name for name in PROMISED_NAMES[algorithm].split() if f"<code>{name}</code>" not in page] == []


def test_model_that_the_first_release_saved_lacks_no_parameter(qgis):
    faults = qgis.model_faults(harness.STORED / "model-1.model3")
    assert "denoise" in faults
    assert not any(faults.values()), faults


def test_choices_keep_their_indices(parameters):
    for name, choices in PROMISED_CHOICES.items():
        assert parameters[name]["options"][: len(choices.split())] == choices.split()


def test_every_option_is_a_parameter(parameters):
    types = {"choice": "enum", "bool": "boolean", "int": "number", "float": "number", "range": "range"}
    for option in OPTIONS.values():
        parameter = parameters[option.name.upper()]
        default = parameter["default"]
        assert parameter["parameter_type"] == types[option.kind]
        assert parameter["description"].startswith(option.label)
        assert parameter["help"] == option.help
        assert parameter["advanced"] == option.advanced
        assert parameter["optional"] == (option.default is None or option.kind == "bool")
        assert (
            option.choices[default] if option.choices and default is not None else default
        ) == option.default
        assert option.minimum in (None, parameter.get("min"))
        assert option.maximum in (None, parameter.get("max"))


def test_napari_widget_offers_the_same_options(parameters):
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    if subprocess.run([sys.executable, "-c", "import magicgui, qtpy"], capture_output=True).returncode:
        harness.missing("napari and a Qt binding are not installed")
    widget = json.loads(subprocess.check_output([sys.executable, "-c", NAPARI_CONTROLS], env=environment))
    assert set(widget) == set(OPTIONS)
    for name, control in widget.items():
        assert control["advanced"] == parameters[name.upper()]["advanced"]
        assert control["choices"] == parameters[name.upper()].get("options", [])


@pytest.mark.parametrize(
    ("given", "options"),
    [
        (
            {"STRENGTH": "1.5", "STRIPES": "none", "RANK": 3, "IMPULSES": "false"},
            {"strength": 1.5, "stripes": "none", "rank": 3, "impulses": False},
        ),
        (
            {"METHOD": 1, "MAX_ITERATIONS": 3, "VALUE_RANGE": "500,4000", "EDGES": "1"},
            {"method": "full", "max_iterations": 3, "value_range": (500, 4000), "edges": "periodic"},
        ),
    ],
)
def test_options_reach_the_core(qgis, tmp_path, given, options):
    cube = scenes.noisy_cube()
    path = scenes.write(tmp_path / "in.tif", cube)
    results = qgis.results("s3ttv:denoise", INPUT=path, OUTPUT=tmp_path / "out.tif", **given)
    np.testing.assert_allclose(scenes.pixels(results["OUTPUT"]), s3ttv.denoise(cube, **options), atol=0.5)


@pytest.mark.parametrize("across", [True, False])
def test_planes_of_a_stack_help_each_other_unless_that_is_turned_off(qgis, tmp_path, across):
    clean = scenes.clean_cube()[..., :12:4].transpose(2, 0, 1)
    stack = np.random.default_rng(0).normal(clean, 300, (4, *clean.shape)).astype(np.float32)
    tifffile.imwrite(tmp_path / "in.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    given = {} if across else {"ACROSS_PLANES": False}
    qgis.results("s3ttv:denoise", INPUT=tmp_path / "in.tif", OUTPUT=tmp_path / "out.tif", **given)
    result = tifffile.imread(tmp_path / "out.tif")
    for choice in (True, False):
        expected = s3ttv.denoise(stack, channel_axis=1, across_planes=choice)
        assert np.allclose(result, expected, atol=0.5) == (choice == across)


def test_values_left_from_another_method_are_ignored_with_a_warning(qgis, scene, tmp_path):
    given = {"INPUT": scene.path, "OUTPUT": tmp_path / "out.tif", "ALPHA": 5, "VALUE_RANGE": [None, None]}
    outcome = qgis.run("s3ttv:denoise", given)
    assert outcome["ok"], outcome["log"]
    assert outcome["log"].count("is ignored") == 1
    np.testing.assert_array_equal(scenes.pixels(tmp_path / "out.tif"), scenes.pixels(scene.expected))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"METHOD": "quick"}, "METHOD"),
        ({"STRENGTH": -1}, "STRENGTH"),
        ({"STRIPES": "vertical", "STRIPE_ANGLE": 10}, "contradicts"),
        ({"BANDS": [1, 99]}, "from 1 to 20"),
        ({"EXTENT": "0,10,0,10"}, "outside"),
    ],
)
def test_wrong_values_are_named(qgis, scene, tmp_path, given, cause):
    assert cause in qgis.refusal("s3ttv:denoise", INPUT=scene.path, OUTPUT=tmp_path / "out.tif", **given)
    assert not list(tmp_path.iterdir())
