"""What is saved reopens the same, and other programs find its axes."""

import json
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import s3ttv
from s3ttv import files

METADATA = files.Metadata(
    crs=rasterio.CRS.from_epsg(32633).to_wkt(),
    geotransform=(500000, 30, 0, 5800000, 0, -30),
    nodata=-9999,
    wavelengths=tuple(range(400, 1000, 100)),
    wavelength_units="Nanometers",
    bad_bands=(4,),
)
SAME = ("axis_labels", "units", "blending", "contrast_limits", "gamma", "rgb")


@pytest.fixture
def scene(cube):
    scene = (cube * 10000).astype(np.int16)
    scene[:, :6, :9] = METADATA.nodata
    return scene


def opened(viewer, path, scene):
    files.write_raster(path, scene, metadata=METADATA, channel_axis=0)
    return viewer.open(path, plugin="s3ttv")[0]


def saved(layer, path):
    layer.save(str(path), plugin="s3ttv")
    with files.open_raster(path) as raster:
        return raster.data[...], raster.metadata


def save_from_the_menu(viewer, monkeypatch, path, kind="s3ttv OME"):
    def answer(*_, filter, **__):
        return str(path), next(each for each in filter.split(";;") if each.startswith(kind))

    monkeypatch.setattr("qtpy.QtWidgets.QFileDialog.getSaveFileName", answer)
    viewer.window._qt_viewer._save_layers_dialog(selected=True)


def assert_reopens_the_same(viewer, path, layers):
    viewer.layers.clear()
    again = viewer.open(path, plugin="s3ttv")
    for old, new in zip(layers, again, strict=True):
        assert_array_equal(new.data, old.data, strict=True)
        assert [getattr(new, name) for name in SAME] == [getattr(old, name) for name in SAME]
        assert_allclose(new.extent.world, old.extent.world)
        assert_allclose(new.colormap.colors, old.colormap.colors)
    return again


def in_imagej(path):
    with tifffile.TiffFile(path) as tiff:
        assert tiff.is_imagej
        return tiff.series[0].axes, tiff.asarray(), tiff.imagej_metadata


def test_channels_are_saved_as_one_file(user, channels, tmp_path, monkeypatch):
    user.click("Denoise the 3 channels together")
    results = user.press("Denoise")
    clean = np.array([layer.data for layer in results])
    user.viewer.layers.selection = results[::-1]
    for name in ("a.ome.tif", "a.ome.zarr", "a.tif"):
        save_from_the_menu(user.viewer, monkeypatch, tmp_path / name)
    save_from_the_menu(user.viewer, monkeypatch, tmp_path / "counts", "s3ttv in the input's type")

    with tifffile.TiffFile(tmp_path / "a.ome.tif") as tiff:
        assert tiff.series[0].axes == "ZCYX"
        assert_array_equal(tiff.asarray(), clean.swapaxes(0, 1))
        pixels = ElementTree.fromstring(tiff.ome_metadata).find("{*}Image/{*}Pixels")
    assert [float(pixels.get(f"PhysicalSize{axis}")) for axis in "ZYX"] == [2, 0.5, 0.5]
    described = [(each.get("Name"), int(each.get("Color")) % 2**32) for each in pixels.findall("{*}Channel")]
    assert described == [("DAPI", 0x0000FFFF), ("GFP", 0x00FF00FF), ("RFP", 0xFF4000FF)]

    attributes = json.loads((tmp_path / "a.ome.zarr/.zattrs").read_text())
    described = [(each["label"], each["color"]) for each in attributes["omero"]["channels"]]
    assert described == [("DAPI", "0000FF"), ("GFP", "00FF00"), ("RFP", "FF4000")]
    axes = [(each["name"], each.get("unit")) for each in attributes["multiscales"][0]["axes"]]
    assert axes == [("c", None), ("z", "micrometer"), ("y", "micrometer"), ("x", "micrometer")]

    axes, _, items = in_imagej(tmp_path / "a.tif")
    assert (axes, items["spacing"], items["unit"], items["mode"]) == ("ZCYX", 2, "um", "composite")
    counts = tifffile.imread(tmp_path / "counts.ome.tif")
    assert_array_equal(counts, clean.swapaxes(0, 1).clip(0).round().astype(np.uint16), strict=True)

    for name in ("a.ome.tif", "a.ome.zarr", "a.tif"):
        again = assert_reopens_the_same(user.viewer, tmp_path / name, results)
        assert [layer.name for layer in again] == ["DAPI denoised", "GFP denoised", "RFP denoised"]


# How the layer is made of a CZYX stack, its settings, and the axes that other programs must find.
LAYERS = {
    "time": (
        lambda stack: stack[0],
        {"axis_labels": tuple("tyx"), "units": ("min", "nm", "nm"), "scale": (5, 80, 80)},
        "TYX",
    ),
    "bare": (
        lambda stack: np.concatenate(stack),
        {"colormap": "viridis", "gamma": 0.5, "translate": (0, 4, 9)},
        "ZYX",
    ),
    "depth last": (lambda stack: stack.transpose(3, 2, 0, 1), {"axis_labels": tuple("xycz")}, "ZCYX"),
    "one time point": (lambda stack: stack[None], {"axis_labels": tuple("TCZYX")}, "ZCYX"),
    "RGB": (lambda stack: np.moveaxis(stack[:, 0], 0, -1).astype(np.uint8), {"rgb": True}, "CYX"),
}


@pytest.mark.parametrize("kind", LAYERS)
def test_a_layer_reopens_the_same(viewer, stack, tmp_path, kind):
    make, settings, axes = LAYERS[kind]
    layer = viewer.add_image(make(stack), **settings)
    for name in ("a.tif", "a.ome.zarr"):
        layer.save(str(tmp_path / name), plugin="s3ttv")
        assert_reopens_the_same(viewer, tmp_path / name, [layer])
    found, data, _ = in_imagej(tmp_path / "a.tif")
    assert found == axes
    if axes == "ZCYX":
        assert_array_equal(data, stack.swapaxes(0, 1))


@pytest.mark.parametrize("labelled", [False, True])
def test_a_result_that_was_projected_split_or_turned(user, stack, tmp_path, labelled):
    from napari.layers._layer_actions import _project
    from napari.layers.utils.stack_utils import stack_to_images

    data = stack.swapaxes(0, 1)
    user.viewer.add_image(data, scale=(2, 1, 0.5, 0.5), axis_labels=tuple("ZCYX") if labelled else None)
    (result,) = user.press("Denoise")
    clean = result.data

    _project(user.viewer.layers)  # What the layer's menu calls.
    user.viewer.layers[-1].save(str(tmp_path / "projected.tif"), plugin="s3ttv")
    axes, found, _ = in_imagej(tmp_path / "projected.tif")
    assert axes == "CYX"
    assert_array_equal(found, clean.max(axis=0))

    stack_to_images(result, 1)[2].save(str(tmp_path / "split.tif"), plugin="s3ttv")
    axes, found, items = in_imagej(tmp_path / "split.tif")
    assert (axes, items["spacing"]) == ("ZYX", 2)
    assert_array_equal(found, clean[:, 2])

    result.data = np.moveaxis(clean, 1, -1)
    result.save(str(tmp_path / "turned.tif"), plugin="s3ttv")
    axes, found, _ = in_imagej(tmp_path / "turned.tif")
    assert axes == "ZCYX"
    assert_array_equal(found, clean)


@pytest.mark.parametrize(
    ("source", "target", "lazy"), [("in.tif", "out.hdr", True), ("in.hdr", "out.tif", False)]
)
def test_a_map_keeps_its_place_and_its_bands(user, scene, tmp_path, monkeypatch, source, target, lazy):
    if lazy:
        monkeypatch.setattr("napari_s3ttv._reader.LARGEST_LOADED", 0)
    layer = opened(user.viewer, tmp_path / source, scene)
    assert isinstance(layer.data, np.ndarray) != lazy
    assert_array_equal(layer.data, scene)
    assert_array_equal(layer.scale, (1, 30, 30))
    assert (layer.axis_labels, str(layer.units[-1])) == (("band", "row", "column"), "meter")
    assert layer.contrast_limits[0] > METADATA.nodata

    (result,) = user.press("Denoise")
    data, metadata = saved(result, tmp_path / target)
    expected = s3ttv.denoise(scene, channel_axis=0, nodata=METADATA.nodata, bad_bands=[4])
    assert_array_equal(np.moveaxis(data, -1, 0), expected)
    assert rasterio.CRS.from_wkt(metadata.crs).to_epsg() == 32633
    for name in ("geotransform", "nodata", "wavelengths", "wavelength_units", "bad_bands"):
        assert getattr(metadata, name) == getattr(METADATA, name)
    assert "s3ttv_options" in metadata.tags
    assert_reopens_the_same(user.viewer, tmp_path / target, [result])


def test_parts_and_previews_are_written_in_their_place(user, scene, tmp_path):
    opened(user.viewer, tmp_path / "in.tif", scene)
    user.camera.zoom *= 3
    (preview,) = user.press("Preview")
    _, south, east = preview.translate
    assert min(south, east) > 0
    _, metadata = saved(preview, tmp_path / "preview.tif")
    assert metadata.geotransform == (500000 + east, 30, 0, 5800000 - south, 0, -30)

    user.press("Denoise")
    assert saved(user.press("Removed")[0], tmp_path / "removed.tif")[1].nodata is None
    (warning_map,) = user.press("Warning map")
    data, metadata = saved(warning_map, tmp_path / "warning.tif")
    assert_array_equal(np.squeeze(data), warning_map.data[0])
    assert metadata.geotransform == METADATA.geotransform


def test_a_layer_from_elsewhere_keeps_its_wavelengths(viewer, cube, tmp_path):
    layer = viewer.add_image(cube, metadata={"wavelengths": METADATA.wavelengths})
    data, metadata = saved(layer, tmp_path / "out.hdr")
    assert_array_equal(np.moveaxis(data, -1, 0), cube)
    assert metadata.wavelengths == METADATA.wavelengths


def test_what_cannot_be_saved(viewer, scene, tmp_path, monkeypatch):
    layer = opened(viewer, tmp_path / "in.tif", scene)
    before = (tmp_path / "in.tif").read_bytes()
    with pytest.raises(s3ttv.InputError, match="input"):
        save_from_the_menu(viewer, monkeypatch, tmp_path / "in.tif")
    with pytest.raises(s3ttv.InputError, match=r"in\.tif"):
        save_from_the_menu(viewer, monkeypatch, tmp_path / "in")
    layer.data = scene[:, 5:]
    with pytest.raises(s3ttv.InputError, match="georeferencing would be wrong"):
        save_from_the_menu(viewer, monkeypatch, tmp_path / "cut.tif")
    viewer.add_image(scene[0], units=("m", "m"))
    viewer.layers.select_all()
    with pytest.raises(s3ttv.InputError, match="Select layers of one shape"):
        save_from_the_menu(viewer, monkeypatch, tmp_path / "both.tif")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"in.tif": before}


def test_the_window_lives_while_it_saves_and_cancel_leaves_no_file(viewer, stack, tmp_path, monkeypatch):
    from qtpy.QtCore import QTimer
    from qtpy.QtWidgets import QApplication, QPushButton

    clicked, write = threading.Event(), files.write_raster

    def slow_disk(*given, **options):
        assert clicked.wait(60)
        return write(*given, **options)

    def click_cancel():
        if dialog := QApplication.activeModalWidget():
            dialog.findChild(QPushButton).click()
            clicked.set()

    monkeypatch.setattr(files, "write_raster", slow_disk)
    viewer.add_image(stack)
    timer = QTimer(timeout=click_cancel)
    timer.start(10)
    with pytest.raises(s3ttv.InputError, match="cancelled"):
        save_from_the_menu(viewer, monkeypatch, tmp_path / "a.ome.tif")
    timer.stop()
    assert list(tmp_path.iterdir()) == []
