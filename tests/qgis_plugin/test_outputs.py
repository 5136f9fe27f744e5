"""Outputs beside other files, and in place of earlier ones that are loaded or locked."""

import numpy as np
import pytest

from s3ttv.files import open_raster

from . import harness, scenes


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def windows(profile, relay):
    """Provide a QGIS of its own, for tests that make it lock files."""
    with harness.Session(profile, **relay) as session:
        yield session


@pytest.mark.parametrize("name", ["a.bsq", "a.bil"])
def test_output_never_replaces_the_input_or_its_header(qgis, scene, tmp_path, name):
    path = scenes.write(tmp_path / "a.bsq", scene.cube, driver="ENVI")
    before = contents(tmp_path)
    assert "input" in qgis.refusal("s3ttv:denoise", INPUT=path, OUTPUT=tmp_path / name)
    assert contents(tmp_path) == before


def test_envi_output_never_replaces_another_rasters_header(qgis, scene, tmp_path):
    scenes.write(tmp_path / "a.bil", scene.cube[:9, :9, :2], driver="ENVI")
    before = contents(tmp_path)
    assert "a.bil" in qgis.refusal("s3ttv:denoise", INPUT=scene.path, OUTPUT=tmp_path / "a.bsq")
    assert contents(tmp_path) == before


def test_envi_output_never_gives_its_header_to_another_file(qgis, scene, tmp_path):
    (tmp_path / "a.raw").write_bytes(b"samples that have no header")
    for _ in range(2):
        qgis.results("s3ttv:denoise", INPUT=scene.path, OUTPUT=tmp_path / "a.bsq")
        assert set(contents(tmp_path)) - {"a.bsq.aux.xml"} == {"a.raw", "a.bsq", "a.bsq.hdr"}
    np.testing.assert_array_equal(scenes.pixels(tmp_path / "a.bsq"), scenes.pixels(scene.expected))


def test_earlier_outputs_statistics_and_overviews_go(qgis, scene, tmp_path):
    for name in ("out.tif", "out.tif.aux.xml", "out.tif.ovr"):
        (tmp_path / name).write_text("earlier")
    qgis.results("s3ttv:denoise", INPUT=scene.path, OUTPUT=tmp_path / "out.tif")
    assert list(contents(tmp_path)) == ["out.tif"]


@pytest.mark.parametrize(("name", "run"), [("out.tif", "run"), ("out.bsq", "run_on_main_thread")])
def test_rerun_refreshes_a_loaded_layer_and_keeps_its_style(windows, scene, tmp_path, name, run):
    output = tmp_path / name
    windows.results(
        "s3ttv:denoise", INPUT=scene.path, OUTPUT=output, EXTENT=scenes.extent((20, 30), (20, 30))
    )
    layer = windows.add_raster(output)
    windows.restyle(layer)
    windows.lock_like_windows()

    brighter = scenes.write(tmp_path / "in.tif", scenes.noisy_cube() * 2, crs="EPSG:25833")
    getattr(windows, run)("s3ttv:denoise", {"INPUT": brighter, "OUTPUT": output})
    assert str(output) not in windows.files_held_as_workers_started()
    with open_raster(output) as raster:
        band = raster.data[..., 0]
    assert windows.look_at(layer) == {
        "source": str(output),
        "shape": list(scenes.SHAPE),
        "corner": band[0, 0],
        "highest": pytest.approx(band.max()),
        "opacity": 0.5,
        "nodata": [[-5, -4]],
        "crs": "EPSG:25833",
    }


def test_rerun_of_a_model_refreshes_a_loaded_layer(qgis, profile, scene, tmp_path):
    output = scenes.write(tmp_path / "clean.tif", scene.cube[:9, :9, :2])
    layer = qgis.add_raster(output)
    parameters = {"INPUT": scene.path, "EXTENT": scenes.extent((-99, 99), (-99, 99)), "RED": 3, "NIR": 5}
    parameters |= {"denoise:Clean": output, "index:NDVI": tmp_path / "ndvi.tif"}
    qgis.results(profile.plugin / "models" / "clip_denoise_ndvi.model3", **parameters)
    assert qgis.look_at(layer)["shape"][2] >= scenes.BANDS  # QGIS may add an alpha band to a rotated raster.


def test_file_that_gets_locked_during_the_run_leaves_all_outputs_as_they_were(windows, scene, tmp_path):
    outputs = {"OUTPUT": tmp_path / "out.bsq", "OUTPUT_RESIDUAL": tmp_path / "noise.tif"}
    windows.results("s3ttv:denoise", INPUT=scene.path, BANDS=[1, 2, 3], **outputs)
    before = contents(tmp_path)
    layer = windows.add_raster(outputs["OUTPUT"])
    shown = windows.look_at(layer)
    windows.lock_like_windows(outputs["OUTPUT_RESIDUAL"])
    log = windows.refusal("s3ttv:denoise", INPUT=scene.path, OUTPUT_SPARSE=tmp_path / "new.tif", **outputs)
    assert "noise.tif cannot be replaced" in log
    after = contents(tmp_path)
    for files in (before, after):
        files.pop("out.bsq.aux.xml", None)  # QGIS has saved its statistics.
    assert after == before
    assert windows.look_at(layer) == shown
