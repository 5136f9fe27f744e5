"""s3ttv:denoise and the example model, through qgis_process."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import s3ttv
from s3ttv.files import open_raster, write_raster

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
    for band in (1, 2, 3):
        scenes.write(f"b{band}.tif", scene.cube[..., [band]], nodata=scenes.NODATA)
    for command in re.findall(r"^qgis_process (run .*)", manual, re.MULTILINE):
        assert profile.qgis_process(*command.split()).returncode == 0
    assert scenes.pixels("clean.tif").shape == scenes.SHAPE
    assert scenes.pixels("bands.tif").shape == (scenes.ROWS, scenes.COLUMNS, 3)


def test_bands_and_envi_output_from_the_shell(relayed, scene, tmp_path):
    relayed.run(
        "s3ttv:denoise", INPUT=scene.path, OUTPUT=tmp_path / "a.bsq", BANDS="2,3,5,8,13", METHOD="fast"
    )
    with open_raster(tmp_path / "a.bsq") as raster:
        assert list(raster.metadata.wavelengths) == list(scenes.WAVELENGTHS[[1, 2, 4, 7, 12]])
    assert not [path for path in tmp_path.iterdir() if not path.name.startswith("a.")]


def run_model(profile, model, path, transform, folder):
    """Return the file of the clean image, once the NDVI is seen to be that image's."""
    outputs = {"denoise:Clean": folder / "denoised.tif", "index:NDVI": folder / "ndvi.tif"}
    profile.run(
        model, INPUT=path, EXTENT=scenes.extent((8, 30), (14, 40), transform), RED=3, NIR=5, **outputs
    )
    clean = scenes.pixels(folder / "denoised.tif")
    red, infrared = clean[..., 2], clean[..., 4]
    index = np.where(red == scenes.NODATA, -9999, (infrared - red) / (infrared + red))
    np.testing.assert_allclose(scenes.pixels(folder / "ndvi.tif")[..., 0], index, rtol=1e-6)
    return folder / "denoised.tif"


def test_example_model_keeps_the_grid_and_all_of_an_envi_header(relayed, scene, tmp_path):
    with open_raster(scene.path) as raster:
        write_raster(tmp_path / "in.bsq", raster.data, metadata=replace(raster.metadata, bad_bands=(7,)))
    model = relayed.plugin / "models" / "clip_denoise_ndvi.model3"
    with open_raster(run_model(relayed, model, tmp_path / "in.bsq", scenes.ROTATED, tmp_path)) as clean:
        assert clean.metadata.fwhm == (10.5,) * scenes.BANDS
        assert clean.metadata.wavelengths == tuple(scenes.WAVELENGTHS)
        assert clean.metadata.bad_bands == (7,)
        assert clean.metadata.geotransform[1:3] == pytest.approx(scenes.ROTATED.to_gdal()[1:3])


def test_model_that_the_first_release_saved(relayed, scene, tmp_path):
    path = scenes.write(tmp_path / "scène 2.tif", scene.cube, nodata=scenes.NODATA)
    clean = run_model(relayed, harness.STORED / "model-1.model3", path, scenes.NORTH_UP, tmp_path)
    expected = s3ttv.denoise(scene.cube[8:30, 14:40], nodata=scenes.NODATA)
    np.testing.assert_allclose(scenes.pixels(clean), expected, atol=0.5)
