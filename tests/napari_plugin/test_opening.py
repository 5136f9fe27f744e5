"""The manifest, the samples and the reader."""

import subprocess
import sys
from fnmatch import fnmatch

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from real_data import real_file
from s3ttv import files


def test_the_manifest_is_valid_and_names_every_format(viewer):
    from npe2 import PluginManifest

    manifest = PluginManifest.from_distribution("s3ttv")
    manifest.validate_imports()
    (reader,) = manifest.contributions.readers
    patterns = reader.filename_patterns
    assert [each for each in files.INPUT_SUFFIXES if not any(fnmatch(each, one) for one in patterns)] == []
    for writer in manifest.contributions.writers:
        assert set(files.OUTPUT_SUFFIXES) - set(writer.filename_extensions) == {".npy"}


def test_finding_the_plugin_imports_nothing_of_it(viewer):
    code = (
        "import sys, npe2; manager = npe2.PluginManager.instance(); manager.discover(); "
        "assert 's3ttv' in manager; "
        "print([name for name in sys.modules if name.startswith(('s3ttv', 'napari_s3ttv.'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_samples(user):
    user.viewer.open_sample("s3ttv", "noisy_scene")
    assert user.reading == "One image of 128 × 160, 96 bands"
    user.viewer.layers.clear()
    user.viewer.open_sample("s3ttv", "noisy_stack")
    user.click("Denoise the 2 channels together")
    assert user.reading == "16 planes of 128 × 128, 2 channels"


@pytest.mark.parametrize("lazy", [False, True])
def test_an_ome_tiff_opens_as_a_layer_for_each_channel(user, stack, tmp_path, monkeypatch, lazy):
    monkeypatch.setattr("napari_s3ttv._reader.LARGEST_LOADED", 0 if lazy else stack.nbytes)
    described = {"axes": "TCYX", "TimeIncrement": 30, "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2}
    described["Channel"] = {"Name": ["DAPI", "GFP", "RFP"], "Color": [0xFFFF, 0xFF00FF, -0xBFFF01]}
    tifffile.imwrite(
        tmp_path / "a.ome.tif", stack.swapaxes(0, 1), photometric="minisblack", metadata=described
    )
    layers = user.viewer.open(tmp_path / "a.ome.tif", plugin="s3ttv")
    assert isinstance(layers[0].data, np.ndarray) != lazy
    assert_array_equal([layer.data for layer in layers], stack)
    assert [layer.name for layer in layers] == ["DAPI", "GFP", "RFP"]
    assert_allclose(
        [layer.colormap.colors[-1, :3] for layer in layers], [(0, 0, 1), (0, 1, 0), (1, 64 / 255, 0)]
    )
    assert layers[2].axis_labels == ("T", "Y", "X")
    assert_array_equal(layers[2].scale, (30, 0.2, 0.2))
    assert list(map(str, layers[2].units)) == ["second", "micrometer", "micrometer"]
    user.click("Denoise the 3 channels together")
    assert user.reading == "5 time points of 20 × 24, 3 channels"


@pytest.mark.parametrize(
    ("name", "shape", "shown", "reading"),
    [
        ("pages.tif", (12, 30, 30), (12, 30, 30), "12 planes of 30 × 30, 1 channel"),
        ("volume.npy", (12, 28, 30), (12, 28, 30), "12 planes of 28 × 30, 1 channel"),
        ("cube.npy", (30, 30, 12), (12, 30, 30), "One image of 30 × 30, 12 channels"),
        ("photo.tif", (40, 40, 3), (40, 40, 3), "One image of 40 × 40, 3 channels"),
        ("grey.tif", (30, 32), (30, 32), "One image of 30 × 32, 1 channel"),
    ],
)
def test_files_that_do_not_name_their_axes(user, tmp_path, name, shape, shown, reading):
    (np.save if name.endswith(".npy") else tifffile.imwrite)(tmp_path / name, np.ones(shape, np.uint8))
    (layer,) = user.viewer.open(tmp_path / name, plugin="s3ttv")
    assert (layer.data.shape, layer.rgb, user.reading) == (shown, name == "photo.tif", reading)


def test_a_large_ome_zarr_keeps_its_pyramid(user, stack, tmp_path, monkeypatch):
    monkeypatch.setattr("napari_s3ttv._reader.LARGEST_LOADED", 0)
    monkeypatch.setattr("s3ttv.files._formats.ome_zarr.SMALLEST_LEVEL", 12)
    files.write_raster(tmp_path / "a.ome.zarr", stack[:, 0], channel_axis=0)
    *_, layer = user.viewer.open(tmp_path / "a.ome.zarr", plugin="s3ttv")
    assert_array_equal(layer.data[0], stack[2, 0])
    assert_array_equal(layer.data[1], stack[2, 0, ::2, ::2])


def test_the_dock_opens_the_other_images_of_a_file(user, stack, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        for image in (stack[0], stack[1, :2]):
            tiff.write(image, photometric="minisblack", metadata={"axes": "ZYX"})
    user.viewer.open(tmp_path / "a.ome.tif", plugin="s3ttv")
    assert "The s3ttv dock can open another" in user.notifications.pop(0).message
    images = user.widget.inputs.images
    assert images.isVisible()
    images.setCurrentIndex(1)
    images.activated.emit(1)
    assert_array_equal(user.viewer.layers[1].data, stack[1, :2])
    assert user.reading == "2 planes of 20 × 24, 1 channel"


def test_files_open_as_a_stack(user, stack, tmp_path):
    paths = [tmp_path / f"{plane}.ome.tif" for plane in range(5)]
    for plane, path in enumerate(paths):
        files.write_raster(path, stack[:, plane], channel_axis=0)
    layers = user.viewer.open(paths, stack=True, plugin="s3ttv")
    assert_array_equal([layer.data for layer in layers], stack)
    assert user.reading == "5 planes of 20 × 24, 1 channel"


def test_a_mask_band_becomes_nan(viewer, cube, tmp_path):
    masked = np.ma.array(1000 * cube, np.int16, mask=np.broadcast_to(np.tri(40, 48), cube.shape))
    files.write_raster(tmp_path / "a.tif", masked, metadata=files.Metadata(mask_band=True), channel_axis=0)
    (layer,) = viewer.open(tmp_path / "a.tif", plugin="s3ttv")
    assert_array_equal(np.isnan(layer.data), masked.mask)


def test_what_the_core_cannot_read_is_passed_on_to_napari(user, tmp_path):
    indices = np.eye(8, dtype=np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", indices, colormap=np.tile(np.arange(256, dtype=np.uint16), (3, 1)))
    (layer,) = user.viewer.open(tmp_path / "a.tif", plugin="s3ttv")
    assert_array_equal(layer.data, indices)
    assert "colour table" in user.notifications.pop().message


@pytest.mark.parametrize("name", ["cut.img", "table.dat"])
def test_a_file_that_nothing_reads_gets_a_notification(user, cube, tmp_path, name):
    if name == "cut.img":
        files.write_raster(tmp_path / name, cube)
    (tmp_path / name).write_text("one two three")
    assert user.viewer.open(tmp_path / name, plugin="s3ttv") == []
    assert name in user.notifications.pop().message


def test_a_damaged_tag_of_ours_is_ignored(viewer, cube, tmp_path):
    tags = {"s3ttv_napari": '["CYX", [6, 40, 48], [[["rgb", false], ["scale", "x"]]], null]'}
    files.write_raster(tmp_path / "a.tif", cube, metadata=files.Metadata(tags=tags), channel_axis=0)
    assert_array_equal(viewer.open(tmp_path / "a.tif", plugin="s3ttv")[0].data, cube)


@pytest.mark.parametrize(
    ("name", "count", "reading", "unit"),
    [
        ("lab/cells_5dyes_38.lsm", 1, "One image of 256 × 256, 28 bands", "micrometer"),
        ("lab/hippo_image.dat", 1, "One image of 38 × 23, 450 bands", "pixel"),
        ("formats/0T-4C-5Z.czi", 4, "5 planes of 32 × 32, 1 channel", "micrometer"),
    ],
)
def test_real_lab_files(user, name, count, reading, unit):
    layers = user.viewer.open(real_file(name), plugin="s3ttv")
    user.notifications.clear()
    assert (len(layers), user.reading, str(layers[0].units[-1])) == (count, reading, unit)
