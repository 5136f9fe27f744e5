"""The manifest, the reader, the writer and the sample."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_array_equal

import s3ttv
from real_data import real_file
from s3ttv import files

METADATA = files.Metadata(
    crs=rasterio.CRS.from_epsg(32633).to_wkt(),
    geotransform=(500000, 30, 0, 5800000, 0, -30),
    nodata=-9999,
    wavelengths=tuple(range(400, 1000, 50)),
    wavelength_units="Nanometers",
    bad_bands=(4,),
)


@pytest.fixture
def scene(cube):
    scene = (cube * 10000).astype(np.int16)
    scene[:, :6, :9] = METADATA.nodata
    return scene


def written(path, data, metadata=METADATA):
    files.write_raster(path, data, metadata=metadata, channel_axis=0)
    return path


def saved(layer, path):
    layer.save(str(path), plugin="s3ttv")
    with files.open_raster(path) as raster:
        return raster.data[...], raster.metadata


def test_manifest_validates(viewer):
    from npe2 import PluginManifest

    PluginManifest.from_distribution("s3ttv").validate_imports()


def test_napari_imports_nothing_of_ours_to_start(viewer):
    code = (
        "import sys, napari, npe2; napari.Viewer(show=False); "
        "assert 's3ttv' in npe2.PluginManager.instance(); "
        "print([name for name in sys.modules if name.startswith(('s3ttv', 'napari_s3ttv.'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_sample(user):
    (layer,) = user.viewer.open_sample("s3ttv", "noisy_scene")
    assert len(layer.metadata["wavelengths"]) == len(layer.data)
    clean = np.moveaxis(s3ttv.demo_scene().cube, -1, 0)
    assert np.std(user.press("Denoise")[0].data - clean) < np.std(layer.data - clean) / 2


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(("source", "target"), [("in.tif", "out.hdr"), ("in.hdr", "out.tif")])
def test_read_denoise_write(user, scene, tmp_path, monkeypatch, source, target, lazy):
    if lazy:
        monkeypatch.setattr("napari_s3ttv._reader.LARGEST_LOADED", 0)
    (layer,) = user.viewer.open(written(tmp_path / source, scene), plugin="s3ttv")
    assert isinstance(layer.data, np.ndarray) != lazy
    assert_array_equal(layer.data, scene)
    assert_array_equal(layer.metadata["wavelengths"], METADATA.wavelengths)
    assert layer.contrast_limits[0] > METADATA.nodata

    data, metadata = saved(user.press("Denoise")[0], tmp_path / target)
    expected = s3ttv.denoise(scene, channel_axis=0, nodata=METADATA.nodata, bad_bands=[4])
    assert_array_equal(np.moveaxis(data, -1, 0), expected)
    assert rasterio.CRS.from_wkt(metadata.crs).to_epsg() == 32633
    for name in ("geotransform", "nodata", "wavelengths", "wavelength_units", "bad_bands"):
        assert getattr(metadata, name) == getattr(METADATA, name)
    assert "s3ttv_options" in metadata.tags


def test_parts_and_previews_are_written_in_their_place(user, scene, tmp_path):
    user.viewer.open(written(tmp_path / "in.tif", scene), plugin="s3ttv")
    user.viewer.add_shapes([[10, 20], [30, 40]], shape_type="rectangle")
    _, metadata = saved(user.press("Preview")[0], tmp_path / "preview.tif")
    assert metadata.geotransform == (500600, 30, 0, 5799700, 0, -30)

    user.widget.extras["residual"].setChecked(True)
    user.widget.extras["warning_map"].setChecked(True)
    _, residual, warning_map = user.press("Denoise")
    assert saved(residual, tmp_path / "residual.tif")[1].nodata is None
    data, metadata = saved(warning_map, tmp_path / "warning.tif")
    assert_array_equal(np.squeeze(data), warning_map.data[0])
    assert metadata.geotransform == METADATA.geotransform


def test_a_layer_from_elsewhere_keeps_its_wavelengths(viewer, cube, tmp_path):
    layer = viewer.add_image(cube, metadata={"wavelengths": METADATA.wavelengths})
    data, metadata = saved(layer, tmp_path / "out.hdr")
    assert_array_equal(np.moveaxis(data, -1, 0), cube)
    assert metadata.wavelengths == METADATA.wavelengths


def test_a_mask_band_becomes_nan(viewer, scene, tmp_path):
    masked = np.ma.masked_equal(scene, METADATA.nodata)
    path = written(tmp_path / "in.tif", masked, replace(METADATA, nodata=None, mask_band=True))
    (layer,) = viewer.open(path, plugin="s3ttv")
    assert_array_equal(np.isnan(layer.data), masked.mask)


def test_a_truncated_file_gets_a_notification(user, scene, tmp_path):
    path = written(tmp_path / "in.img", scene)
    path.write_bytes(path.read_bytes()[:1000])
    assert user.viewer.open(path, plugin="s3ttv") == []
    assert "in.img" in user.notifications.pop().message


def test_ordinary_files_are_left_to_other_readers(viewer, cube, tmp_path):
    from napari_s3ttv._reader import get_reader

    tifffile.imwrite(tmp_path / "stack.tif", cube, imagej=True)
    tifffile.imwrite(tmp_path / "photo.tif", np.zeros((8, 8, 3), np.uint8))
    (tmp_path / "table.dat").write_text("1 2 3")
    (tmp_path / "radiance.hdr").write_text("#?RADIANCE")
    for path in tmp_path.iterdir():
        assert get_reader(str(path)) is None
    assert viewer.open(tmp_path / "stack.tif")[0].source.reader_plugin == "napari"


@pytest.mark.parametrize(("name", "plugin"), [("cells_5dyes_38.lsm", "napari"), ("hippo_image.dat", "s3ttv")])
def test_real_lab_files(user, name, plugin):
    (layer,) = user.viewer.open(real_file(f"lab/{name}"), plugin=plugin)
    expected = s3ttv.denoise(layer.data, channel_axis=0, nodata=layer.metadata.get("nodata"))
    assert_array_equal(user.press("Denoise")[0].data, expected)
