import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile

import s3ttv
from s3ttv.files import Metadata, denoise_file, write_raster


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=0.1)  # The scene's noise is 20.


@pytest.mark.parametrize("output", ["b.tif", "b.hdr", "b.npy", "b.ome.tif"])
def test_a_file_gives_the_functions_result(load, gdal_file, scene, output):
    scene[:5, :9] = -99
    denoise_file(gdal_file("a.tif", scene, nodata=-99), output, strength=1.5)
    data, raster = load(output)
    assert data.dtype == np.float32
    assert_close(np.moveaxis(data, raster.channel_axis, 2), s3ttv.denoise(scene, nodata=-99, strength=1.5))
    if output != "b.npy":
        assert raster.metadata.nodata == -99
        assert json.loads(raster.metadata.tags["s3ttv_options"])["strength"] == 1.5


def test_the_parts_sum_to_the_input_in_physical_units(load, scene):
    metadata = Metadata(nodata=0, scales=(0.5,) * 12, offsets=(7,) * 12, geotransform=(5, 2, 0, 9, 0, -2))
    write_raster("a.hdr", scene, metadata=metadata, dtype="uint16")
    parts = {"stripes": "s.tif", "sparse": "i.hdr", "residual": "r.tif", "warning_map": "w.tif"}
    report = denoise_file("a.hdr", "b.tif", parts=parts, report="r.json")
    total = 0
    for name in ("b.tif", "s.tif", "i.img", "r.tif"):
        with rasterio.open(name) as dataset:
            total += dataset.read() * dataset.scales[0] + dataset.offsets[0]
            assert dataset.nodata == (0 if name == "b.tif" else None)
    assert_close(total.transpose(1, 2, 0), np.rint(scene) * 0.5 + 7)
    data, raster = load("w.tif")
    assert (data.shape, raster.metadata.geotransform) == ((40, 48, 1), metadata.geotransform)
    assert s3ttv.Report.load("r.json").noise == report.noise


@pytest.mark.parametrize("keep_dtype", [False, True])
def test_valid_samples_stay_valid(load, gdal_file, keep_dtype):
    counts = np.random.default_rng(0).poisson(0.7, (40, 48, 6)).astype(np.uint8)
    denoise_file(gdal_file("a.tif", counts, nodata=1), "b.tif", keep_dtype=keep_dtype)
    data, _ = load("b.tif")
    assert data.dtype == (np.uint8 if keep_dtype else np.float32)
    np.testing.assert_array_equal(data == 1, counts == 1)


@pytest.mark.parametrize(
    ("dtype", "nodata"), [("int32", -(2**31) + 1), ("uint32", 2**32 - 1), ("float64", -1e300)]
)
@pytest.mark.parametrize("keep_dtype", [False, True])
def test_nodata_that_float32_cannot_hold(gdal_file, scene, dtype, nodata, keep_dtype):
    data = scene.astype(dtype)
    data[:5] = nodata
    denoise_file(gdal_file("a.tif", data, nodata=nodata), "b.tif", keep_dtype=keep_dtype)
    with rasterio.open("b.tif") as dataset:
        np.testing.assert_array_equal(dataset.read_masks(1) == 0, data[..., 0] == nodata)


def test_keep_dtype_keeps_every_digit_of_large_integers(load, gdal_file, scene):
    data = np.rint(scene).astype(np.int32)
    denoise_file(gdal_file("small.tif", data), "a.tif", keep_dtype=True, bad_bands=[3])
    denoise_file(gdal_file("large.tif", data + 2**30), "b.tif", keep_dtype=True, bad_bands=[3])
    small, large = load("a.tif")[0], load("b.tif")[0] - 2**30
    np.testing.assert_array_equal(large[..., 3], data[..., 3])
    np.testing.assert_allclose(large, small, atol=1)


def test_window_bands_bad_bands_and_mask_file(load, gdal_file, scene):
    write_raster("a.tif", scene, metadata=Metadata(bad_bands=(3,), wavelengths=tuple(range(400, 412))))
    cloud = np.zeros((40, 48, 1), np.uint8)
    cloud[10:20, 20:30] = 1
    window, bands = np.s_[4:36, 8:], list(range(2, 12))
    denoise_file("a.tif", "b.tif", window=window, bands=bands, bad_bands=[5], mask=gdal_file("m.tif", cloud))
    data, raster = load("b.tif")
    assert_close(
        data, s3ttv.denoise(scene[window][..., 2:], mask=cloud[window][..., 0] > 0, bad_bands=[1, 3])
    )
    assert (raster.metadata.bad_bands, raster.metadata.wavelengths[0]) == ((1, 3), 402)


@pytest.mark.parametrize("output", ["b.tif", "b.img"])
@pytest.mark.parametrize(("name", "driver"), [("a.tif", "GTiff"), ("a.img", "ENVI")])
def test_a_mask_band_is_honoured_and_kept(gdal_file, scene, name, driver, output):
    valid = np.ones((40, 48), bool)
    valid[:7, :20], scene[:7, :20] = False, 30000
    denoise_file(gdal_file(name, scene, lambda dataset: dataset.write_mask(valid), driver=driver), output)
    with rasterio.open(output) as dataset:
        np.testing.assert_array_equal(dataset.read_masks(5) > 0, valid)
        assert_close(dataset.read().transpose(1, 2, 0)[valid], s3ttv.denoise(scene, mask=~valid)[valid])


@pytest.mark.parametrize("keep_dtype", [False, True])
def test_an_alpha_band_is_copied(gdal_file, scene, keep_dtype):
    rgba = (scene[..., :4] / 6).astype(np.uint8)
    rgba[..., 3], rgba[:7, :, 3], rgba[7, :, 3] = 255, 0, 128
    notes = []
    gdal_file("a.tif", rgba, photometric="RGB", alpha="YES")
    denoise_file("a.tif", "b.tif", keep_dtype=keep_dtype, on_note=notes.append)
    with rasterio.open("b.tif") as dataset:
        assert [color.name for color in dataset.colorinterp] == ["red", "green", "blue", "alpha"]
        np.testing.assert_array_equal(dataset.read(4), rgba[..., 3])
        np.testing.assert_array_equal(dataset.read_masks(1) > 0, rgba[..., 3] > 0)
        assert dataset.read(1)[10:20, :12].std() < rgba[10:20, :12, 0].std()
    assert "alpha" in notes[0]


def test_the_alpha_band_of_a_warped_cube(load, gdal_file, scene):
    warped = np.dstack([scene, np.full((40, 48), 255, np.float32)])
    warped[:7] = 0

    def mark(dataset):
        dataset.colorinterp = [*dataset.colorinterp[:-1], rasterio.enums.ColorInterp.alpha]

    denoise_file(gdal_file("a.tif", warped, mark), "b.tif")
    data, raster = load("b.tif")
    assert raster.metadata.alpha_bands == (12,)
    np.testing.assert_array_equal(data.data[..., 12], warped[..., 12])
    np.testing.assert_array_equal(data.mask[..., 0], warped[..., 12] == 0)
    assert_close(data[7:, :, :12], s3ttv.denoise(scene, mask=warped[..., 12] == 0)[7:])


def test_nodata_that_differs_by_band(load, gdal_file, scene):
    scene[:3, :, 0], scene[:, :3, 1:] = -1, -2
    rasterio.shutil.copy(gdal_file("a.tif", scene, nodata=-2), "a.vrt", driver="VRT")
    Path("a.vrt").write_text(Path("a.vrt").read_text().replace("<NoDataValue>-2", "<NoDataValue>-1", 1))
    denoise_file("a.vrt", "b.tif")
    assert_close(load("b.tif")[0], s3ttv.denoise(np.where(scene < 0, np.nan, scene)))


def test_filled_samples_lose_their_mask(load, scene):
    scene[:, 20, 4] = -1
    np.save("a.npy", scene)
    denoise_file("a.npy", "b.tif", nodata=[-1] * 12, fill_missing=True)
    assert (load("b.tif")[0][:, 20, 4] > 400).all()


def test_a_stack_keeps_its_axes(scene):
    stack = np.stack([scene, scene[::-1]]).transpose(0, 3, 1, 2)
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    denoise_file("a.tif", "b.tif", parts={"warning_map": "w.tif"})
    assert_close(tifffile.imread("b.tif"), s3ttv.denoise(stack, channel_axis=1))
    with tifffile.TiffFile("w.tif") as tiff:
        assert (tiff.series[0].axes, tiff.series[0].shape) == ("TYX", (2, 40, 48))


@pytest.fixture(scope="module")
def large_and_denoised(read_only_scene):
    large = np.tile(read_only_scene, (8, 7, 1))
    large += np.random.default_rng(1).normal(0, 20, large.shape).astype("f4")
    return large, s3ttv.denoise(large, stripes="none")


@pytest.mark.parametrize("output", ["b.tif", "b.bil", "b.zarr"])
def test_a_scene_larger_than_the_budget(load, large_and_denoised, output):
    if output == "b.zarr":
        pytest.importorskip("zarr")
    large, expected = large_and_denoised
    write_raster("a.tif", large)
    denoise_file("a.tif", output, max_memory=16, stripes="none")
    assert np.std(load(output)[0] - expected) < 2


def test_cancelling_leaves_nothing(scene):
    np.save("a.npy", scene)
    with pytest.raises(s3ttv.Cancelled):
        denoise_file("a.npy", "b.hdr", parts={"stripes": "s.tif"}, report="r.json", cancel=lambda: True)
    assert list(Path().iterdir()) == [Path("a.npy")]
