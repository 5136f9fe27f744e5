"""s3ttv:denoise and the example model, through qgis_process."""

import re
import shutil

import numpy as np
import pytest

import s3ttv
from s3ttv.files import open_raster

from . import harness, scenes

PARTS = ("OUTPUT", "OUTPUT_STRIPES", "OUTPUT_SPARSE", "OUTPUT_RESIDUAL")


@pytest.fixture(scope="module")
def results(profile, scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out") / "mes résultats"
    outputs = {name: folder / f"{name} é.tif" for name in (*PARTS, "OUTPUT_WARNING_MAP")}
    return profile.run("s3ttv:denoise", INPUT=scene.path, OUTPUT_REPORT=folder / "report.html", **outputs)


def test_output_is_the_command_lines(results, scene):
    np.testing.assert_array_equal(scenes.pixels(results["OUTPUT"]), scenes.pixels(scene.expected))
    kept = scenes.description(results["OUTPUT"])
    assert kept == scenes.description(scene.expected)
    assert (kept["transform"], kept["crs"], kept["nodata"]) == (scenes.ROTATED, scenes.CRS, scenes.NODATA)
    assert [float(band["wavelength"]) for band in kept["bands"]] == list(scenes.WAVELENGTHS)


def test_parts_sum_to_the_input(results, scene):
    valid = scene.cube != scenes.NODATA
    total = sum(scenes.pixels(results[name]) for name in PARTS)
    np.testing.assert_allclose(total[valid], scene.cube[valid], atol=0.01)
    assert scenes.pixels(results["OUTPUT_WARNING_MAP"]).shape == (scenes.ROWS, scenes.COLUMNS, 1)


def test_numbers_are_the_reports(results, scene):
    report = s3ttv.Report.load(scene.report)
    assert results["FOUND_NOISE_LEVEL"] == pytest.approx(np.median(report.noise))
    assert results["FOUND_RANK"] == report.rank
    assert results["FOUND_STRIPE_RATE"] == pytest.approx(report.stripe_rate)
    assert results["FOUND_STRIPE_DIRECTION"] == report.stripe_direction == "vertical"


def test_report_has_pictures_and_no_temporary_name(results):
    with open(results["OUTPUT_REPORT"], encoding="utf-8") as file:
        page = file.read()
    assert "data:image/" in page
    assert "s3ttv-" not in page.partition("data:image/")[0]


def test_commands_in_the_manual(profile, scene, tmp_path, monkeypatch):
    manual = (harness.BUILD.parents[1] / "docs" / "qgis.md").read_text(encoding="utf-8")
    shutil.copy(scene.path, tmp_path / "scene.tif")
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^qgis_process (run .*)", manual, re.MULTILINE):
        assert profile.qgis_process(*command.split()).returncode == 0
    assert scenes.pixels("clean.tif").shape == scenes.SHAPE


def test_bands_and_envi_output_from_the_shell(profile, scene, tmp_path):
    profile.run(
        "s3ttv:denoise", INPUT=scene.path, OUTPUT=tmp_path / "a.bsq", BANDS="2,3,5,8,13", METHOD="fast"
    )
    with open_raster(tmp_path / "a.bsq") as raster:
        assert list(raster.metadata.wavelengths) == list(scenes.WAVELENGTHS[[1, 2, 4, 7, 12]])
    assert not [path for path in tmp_path.iterdir() if not path.name.startswith("a.")]


@pytest.mark.parametrize("transform", [scenes.NORTH_UP, scenes.ROTATED], ids=["north-up", "rotated"])
def test_example_model(profile, scene, tmp_path, transform):
    path = scenes.write(tmp_path / "scène 2.tif", scene.cube, transform, scenes.NODATA)
    outputs = {"denoise:Clean": tmp_path / "denoised.tif", "index:NDVI": tmp_path / "ndvi.tif"}
    extent = scenes.extent((2, 40), (4, 44), transform)
    model = profile.plugin / "models" / "clip_denoise_ndvi.model3"
    profile.run(model, INPUT=path, EXTENT=extent, RED=3, NIR=5, **outputs)

    if transform == scenes.NORTH_UP:
        clipped = scenes.write(tmp_path / "clipped.tif", scene.cube[2:40, 4:44], nodata=scenes.NODATA)
    else:  # QGIS's clip turns a rotated raster north-up.
        area = profile.run("native:extenttolayer", INPUT=extent, OUTPUT=tmp_path / "area.gpkg")["OUTPUT"]
        clipped = tmp_path / "clipped.tif"
        profile.run("gdal:cliprasterbymasklayer", INPUT=path, MASK=area, OUTPUT=clipped)
    harness.command_line("denoise", clipped, tmp_path / "expected.tif")
    expected = scenes.pixels(tmp_path / "expected.tif")
    np.testing.assert_array_equal(scenes.pixels(tmp_path / "denoised.tif"), expected)
    red, infrared = expected[..., 2], expected[..., 4]
    index = np.where(red == scenes.NODATA, -9999, (infrared - red) / (infrared + red))
    np.testing.assert_allclose(scenes.pixels(tmp_path / "ndvi.tif")[..., 0], index, rtol=1e-6)
