"""Estimating noise, adding it, and comparing two rasters."""

import csv

import numpy as np
import pytest

import s3ttv

from . import scenes


def column(path, name):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return [float(row[name] or "nan") for row in csv.DictReader(file)]


def test_noise_table_has_a_row_per_band(qgis, scene, tmp_path):
    results = qgis.results("s3ttv:estimatenoise", INPUT=scene.path, OUTPUT=tmp_path / "noise.csv")
    report = s3ttv.Report.load(scene.report)
    assert column(results["OUTPUT"], "band") == list(range(1, scenes.BANDS + 1))
    assert column(results["OUTPUT"], "wavelength") == list(scenes.WAVELENGTHS)
    assert column(results["OUTPUT"], "noise") == pytest.approx(report.noise, rel=1e-4)
    assert results["FOUND_RANK"] == report.rank


def test_added_noise_is_the_cores_and_spares_the_users_nodata(qgis, tmp_path):
    cube = scenes.clean_cube()
    cube[:5] = -1
    layer = qgis.add_raster(scenes.write(tmp_path / "clean.tif", cube, scenes.ROTATED), nodata=[(-1, -1)])
    qgis.results("s3ttv:addnoise", INPUT=layer, OUTPUT=tmp_path / "noisy.tif", CASE=5, SEED=3, STRIPES=1)
    expected = s3ttv.simulate(cube, case=5, seed=3, stripes="horizontal", nodata=-1)
    np.testing.assert_array_equal(scenes.pixels(tmp_path / "noisy.tif"), expected)
    assert scenes.description(tmp_path / "noisy.tif")["transform"] == scenes.ROTATED


def test_comparison_is_the_cores(qgis, scene, tmp_path):
    clean = scenes.clean_cube()
    clean[-5:] = -1
    reference = qgis.add_raster(
        scenes.write(tmp_path / "clean.tif", clean, scenes.ROTATED, scale=1e-4), nodata=[(-1e-4, -1e-4)]
    )
    outputs = {"OUTPUT": tmp_path / "bands.csv", "OUTPUT_ANGLE_MAP": tmp_path / "angle.tif"}
    results = qgis.results("s3ttv:compare", INPUT=scene.path, REFERENCE=reference, **outputs)
    expected = s3ttv.compare(clean, scene.cube, mask=(clean == -1) | (scene.cube == scenes.NODATA))
    figures = [results[name] for name in ("MPSNR", "MSSIM", "MEAN_ANGLE")]
    assert figures == pytest.approx([expected.mpsnr, expected.mssim, expected.mean_angle])
    assert column(results["OUTPUT"], "psnr_db") == pytest.approx(expected.psnr, rel=1e-4)
    np.testing.assert_allclose(scenes.pixels(tmp_path / "angle.tif")[..., 0], expected.angle_map, rtol=1e-4)


def test_rasters_of_different_sizes_are_refused(qgis, scene, tmp_path):
    other = scenes.write(tmp_path / "other.tif", scene.cube[:30])
    assert "30" in qgis.refusal("s3ttv:compare", INPUT=scene.path, REFERENCE=other)
