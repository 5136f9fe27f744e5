"""Layers as users have them: their formats, their nodata, extents and masks."""

import json
import os
import zipfile

import h5py
import numpy as np
import pytest
import tifffile
from rasterio import Affine
from rasterio.warp import transform_geom

import s3ttv
from s3ttv.files import open_raster

from . import scenes

TOLERANCE = 0.5  # Of values in the thousands, for sums that an array and a file take in different orders.


@pytest.fixture
def denoised(qgis, tmp_path):
    def run(source, **parameters):
        qgis.results("s3ttv:denoise", INPUT=source, OUTPUT=tmp_path / "out.tif", **parameters)
        return scenes.pixels(tmp_path / "out.tif")

    return run


def envi(qgis, scene, folder):
    return scenes.write(folder / "a.bsq", scene.cube, scenes.ROTATED, scenes.NODATA, "ENVI")


def vrt(qgis, scene, folder):
    qgis.translate(scene.path, folder / "a.vrt")
    return folder / "a.vrt"


def zipped(qgis, scene, folder):
    with zipfile.ZipFile(folder / "a b.zip", "w") as archive:
        archive.write(scene.path, "a.tif")
    return f"/vsizip/{folder}/a b.zip/a.tif"


def hdf5(qgis, scene, folder):
    with h5py.File(folder / "a.h5", "w") as file:
        file["other"] = np.zeros((3, 4, 5))
        file["cube"] = np.moveaxis(scene.cube, -1, 0)
    return qgis.add_raster(f'HDF5:"{folder}/a.h5"://cube', nodata=[(scenes.NODATA, scenes.NODATA)])


def netcdf(qgis, scene, folder):
    qgis.write_netcdf(scene.path, folder / "a.nc", "cube")
    return f'NETCDF:"{folder}/a.nc":cube'


def in_memory(qgis, scene, folder):
    qgis.translate(scene.path, "/vsimem/a.tif")
    return qgis.add_raster("/vsimem/a.tif")


@pytest.mark.parametrize("make", [envi, vrt, zipped, hdf5, netcdf, in_memory])
def test_formats(qgis, scene, tmp_path, denoised, make):
    result = denoised(make(qgis, scene, tmp_path))
    np.testing.assert_allclose(result, scenes.pixels(scene.expected), atol=TOLERANCE)
    if make in (vrt, zipped, in_memory):
        assert scenes.description(tmp_path / "out.tif") == scenes.description(scene.expected)


def test_truncated_source_of_a_vrt_is_an_error_and_never_zeros(qgis, scene, tmp_path):
    path = envi(qgis, scene, tmp_path)
    qgis.translate(path, tmp_path / "a.vrt")
    os.truncate(path, path.stat().st_size * 3 // 4)
    assert "a.bsq" in qgis.refusal("s3ttv:denoise", INPUT=tmp_path / "a.vrt", OUTPUT=tmp_path / "out.tif")


def test_web_map_is_refused(qgis, tmp_path):
    tiles = qgis.add_raster(f"type=xyz&url={tmp_path.as_uri()}/{{z}}/{{x}}/{{y}}.png", "wms")
    assert "is a web map" in qgis.refusal("s3ttv:denoise", INPUT=tiles, OUTPUT=tmp_path / "out.tif")


def test_users_nodata_counts_beside_the_files(qgis, scene, tmp_path, denoised):
    cube = scene.cube.copy()
    cube[20:30, 20:25], cube[20:30, 25:30] = 12_001, 25_000
    path = scenes.write(tmp_path / "in.tif", cube, nodata=scenes.NODATA, scale=1e-4)
    result = denoised(
        qgis.add_raster(path, nodata=[(1.2001, 1.2001), (2.4, 2.6)])
    )  # As shown: after the scale.
    missing = (cube == scenes.NODATA) | (cube >= 12_001)
    np.testing.assert_allclose(result[~missing], s3ttv.denoise(cube, mask=missing)[~missing], atol=TOLERANCE)
    np.testing.assert_array_equal(np.isnan(result), missing)
    assert np.isnan(scenes.description(tmp_path / "out.tif")["nodata"])


def test_files_nodata_can_be_switched_off(qgis, tmp_path, denoised):
    cube = scenes.noisy_cube()
    cube[20, 20] = cube[21, 21, 5]
    path = scenes.write(tmp_path / "in.tif", cube, nodata=cube[21, 21, 5])
    result = denoised(qgis.add_raster(path, use_file_nodata=False))
    np.testing.assert_allclose(result, s3ttv.denoise(cube), atol=TOLERANCE)


def test_wedges_that_are_not_filled_are_counted_and_explained(qgis, tmp_path):
    cube = scenes.noisy_cube()
    rows, columns = np.indices(cube.shape[:2])
    wedges = (rows - 4) % 24 < columns / 4  # Landsat 7's gaps widen to 14 pixels.
    cube[wedges] = scenes.NODATA
    path = scenes.write(tmp_path / "in.tif", cube, nodata=scenes.NODATA)
    outcome = qgis.run("s3ttv:denoise", {"INPUT": path, "OUTPUT": tmp_path / "out.tif", "FILL_MISSING": True})
    left = np.count_nonzero((scenes.pixels(tmp_path / "out.tif") == scenes.NODATA).all(-1))
    assert 0 < left < np.count_nonzero(wedges)
    assert f"{left:,} missing pixels were not filled" in outcome["log"]
    assert "gaps over 4 pixels wide" in outcome["log"]


def test_extent_in_another_crs_crops_to_whole_pixels(scene, tmp_path, denoised):
    path = scenes.write(tmp_path / "in.tif", scene.cube, nodata=scenes.NODATA)
    corners = [scenes.NORTH_UP * (column, row) for row in (10.5, 29.5) for column in (20.5, 39.5)]
    points = transform_geom(scenes.CRS, "EPSG:4326", {"type": "MultiPoint", "coordinates": corners})
    (west, south), (east, north) = np.min(points["coordinates"], 0), np.max(points["coordinates"], 0)
    assert denoised(path, EXTENT=f"{west},{east},{south},{north} [EPSG:4326]").shape == (20, 20, scenes.BANDS)
    assert scenes.description(tmp_path / "out.tif")["transform"] == scenes.NORTH_UP * Affine.translation(
        20, 10
    )


def test_extent_on_a_rotated_raster_keeps_its_grid(scene, tmp_path, denoised):
    result = denoised(scene.path, EXTENT=scenes.extent((20, 26), (20, 26), scenes.ROTATED))
    transform = scenes.description(tmp_path / "out.tif")["transform"]
    assert result.shape == (10, 10, scenes.BANDS)
    assert transform.almost_equals(scenes.ROTATED * Affine.translation(18, 18))


def polygon_mask(qgis, folder):
    corners = [scenes.ROTATED * corner for corner in [(30, 10), (45, 10), (45, 25), (30, 25), (30, 10)]]
    ring = transform_geom(scenes.CRS, "EPSG:4326", {"type": "LineString", "coordinates": corners})[
        "coordinates"
    ]
    return qgis.add_polygon(f"POLYGON(({','.join(f'{x} {y}' for x, y in ring)}))", "EPSG:4326")


def raster_mask(qgis, folder):
    coarse = np.zeros((5, 5, 1), np.float32)
    coarse[1:4, 1:4], coarse[0] = 0.25, 255
    return scenes.write(folder / "mask.tif", coarse, scenes.ROTATED * Affine(5, 0, 25, 0, 5, 5), nodata=255)


@pytest.mark.parametrize(
    ("make", "invert"), [(polygon_mask, False), (raster_mask, False), (polygon_mask, True)]
)
def test_masked_pixels_come_back_as_they_were(qgis, scene, tmp_path, denoised, make, invert):
    mask = np.full(scenes.SHAPE[:2], invert)
    mask[10:25, 30:45] = not invert
    result = denoised(scene.path, MASK=make(qgis, tmp_path), INVERT_MASK=invert)
    np.testing.assert_array_equal(result[mask], scene.cube[mask])
    np.testing.assert_allclose(
        result, s3ttv.denoise(scene.cube, mask=mask, nodata=scenes.NODATA), atol=TOLERANCE
    )


@pytest.mark.parametrize(("crs", "name"), [(None, "out.tif"), (scenes.CRS, "out.bil")])
def test_crs_assigned_to_the_layer_goes_into_every_output(qgis, scene, tmp_path, crs, name):
    path = scenes.write(tmp_path / "in.tif", scene.cube, scenes.ROTATED, scenes.NODATA, crs=crs, scale=1e-4)
    layer = qgis.add_raster(path, crs="EPSG:25832")
    outputs = {"OUTPUT": tmp_path / name, "OUTPUT_WARNING_MAP": tmp_path / "map.tif"}
    qgis.results("s3ttv:denoise", INPUT=layer, **outputs, OUTPUT_REPORT=tmp_path / "report.html")
    qgis.results("s3ttv:addnoise", INPUT=layer, OUTPUT=tmp_path / "noisy.tif")
    for output in [*outputs.values(), tmp_path / "noisy.tif"]:
        assert scenes.description(output)["crs"].to_epsg() == 25832
        assert scenes.description(output)["transform"].almost_equals(scenes.ROTATED)
    with open_raster(tmp_path / name) as result, open_raster(scene.expected) as expected:
        np.testing.assert_array_equal(result.data[...], expected.data[...])
        for item in ("wavelengths", "fwhm", "scales", "nodata"):
            assert getattr(result.metadata, item) == getattr(expected.metadata, item)
    assert scenes.description(path)["crs"] == crs


@pytest.mark.parametrize(
    ("dtype", "bands", "stretch"),
    [
        ("u1", 3, None),
        ("u1", 1, "NoEnhancement"),
        ("u2", 3, "NoEnhancement"),
        ("u1", 1, "ClipToMinimumMaximum"),
    ],
)
def test_float_result_looks_like_an_integer_input_that_has_no_stretch(qgis, tmp_path, dtype, bands, stretch):
    cube = np.linspace(0, np.iinfo(dtype).max, 60 * bands).reshape(6, 10, bands).astype(dtype)
    paths = scenes.write(tmp_path / "in.tif", cube), scenes.write(tmp_path / "out.tif", cube.astype("f4"))
    before, after = qgis.drawn_alike(*paths, stretch)
    assert len(set(before)) > 50
    np.testing.assert_allclose(after, before, atol=1)


def test_wavelengths_in_a_stac_item_are_carried_over(qgis, scene, tmp_path, denoised):
    path = scenes.write(tmp_path / "in.tif", scene.cube[..., :3], nodata=scenes.NODATA)
    bands = [{"center_wavelength": centre, "full_width_half_max": 0.06} for centre in (0.48, 0.56, 0.66)]
    (tmp_path / "in.tif.stac.json").write_text(json.dumps({"properties": {"eo:bands": bands}}))
    denoised(qgis.add_raster(path))
    with open_raster(tmp_path / "out.tif") as result:
        assert (result.metadata.wavelengths, result.metadata.fwhm) == ((0.48, 0.56, 0.66), (0.06,) * 3)


def test_compressed_stack_says_how_to_get_its_decoder(private, qgis, scene, tmp_path):
    pages = np.moveaxis(scene.cube, -1, 0)
    tifffile.imwrite(tmp_path / "stack.tif", pages, imagej=True, compression="lzw")
    log = qgis.refusal("s3ttv:denoise", INPUT=tmp_path / "stack.tif", OUTPUT=tmp_path / "out.tif")
    assert "imagecodecs" in log
    assert "LAB_FORMATS" in log
