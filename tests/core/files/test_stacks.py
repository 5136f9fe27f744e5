from pathlib import Path

import numpy as np
import pytest
import tifffile

from real_data import real_file
from s3ttv import InputError
from s3ttv.files import Metadata, write_raster


def numbered(*shape):
    return np.arange(np.prod(shape), dtype=np.uint16).reshape(shape)


def copy(load, source, target):
    data, raster = load(source)
    write_raster(target, data, metadata=raster.metadata, channel_axis=raster.channel_axis, dtype="float32")
    return data, raster


@pytest.mark.parametrize("storage", [{}, {"compression": "lzw"}, {"byteorder": ">"}, {"tile": (16, 16)}])
def test_ome_keeps_axes_pixel_size_and_channels(load, storage):
    stack = numbered(2, 3, 4, 6, 7)
    channels = {"Name": ["a", "<b> & é", "c"], "EmissionWavelength": [450.0, 520.0, 600.0]}
    items = {"axes": "TCZYX", "PhysicalSizeX": 0.25, "PhysicalSizeZ": 2.0, "Channel": channels}
    tifffile.imwrite("a.ome.tif", stack, photometric="minisblack", metadata=items, **storage)
    assert copy(load, "a.ome.tif", "b.tif")[1].channel_axis == 1
    with tifffile.TiffFile("b.tif") as tiff:
        np.testing.assert_array_equal(tiff.asarray(), stack)
        assert tiff.series[0].axes == "TCZYX"
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeZ"], pixels["PhysicalSizeXUnit"]) == (0.25, 2, "µm")
    assert {key: [channel[key] for channel in pixels["Channel"]] for key in channels} == channels


def test_imagej_stays_imagej(load):
    stack = numbered(2, 3, 6, 7)
    items = {"axes": "ZCYX", "unit": "um", "spacing": 1.5}
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(4, 5), metadata=items)
    _, raster = copy(load, "a.tif", "b.tif")
    assert raster.metadata.pixel_size == {"X": (0.25, "um"), "Y": (0.2, "um"), "Z": (1.5, "um")}
    with tifffile.TiffFile("b.tif") as tiff:
        np.testing.assert_array_equal(tiff.asarray(), stack)
        assert (tiff.series[0].axes, tiff.pages[0].resolution) == ("ZCYX", (4, 5))
        assert (tiff.imagej_metadata["unit"], tiff.imagej_metadata["spacing"]) == ("um", 1.5)


@pytest.mark.parametrize(
    ("shape", "arguments", "channel_axis", "noted"),
    [
        ((9, 20, 24), {}, 0, True),
        ((9, 20, 24), {"metadata": None}, 0, True),
        ((20, 20, 31), {}, 2, True),
        ((20, 24, 7), {}, 2, True),
        ((20, 24, 3), {"photometric": "rgb"}, 2, False),
        ((20, 24), {}, None, False),
        ((9, 20, 24), {"imagej": True, "metadata": {"axes": "ZYX"}}, 0, True),
        ((9, 20, 24), {"imagej": True, "metadata": {"axes": "TYX"}}, None, True),
        ((9, 20, 24), {"ome": True, "metadata": {"axes": "ZYX"}}, None, True),
    ],
)
def test_a_stack_comes_back_in_its_own_shape(load, shape, arguments, channel_axis, noted):
    tifffile.imwrite("a.tif", numbered(*shape), **arguments)
    _, raster = copy(load, "a.tif", "b.tif")
    assert (raster.channel_axis, bool(raster.notes)) == (channel_axis, noted)
    np.testing.assert_array_equal(tifffile.imread("b.tif"), numbered(*shape))
    assert load("b.tif")[1].channel_axis == channel_axis


@pytest.mark.parametrize("shape", [(2, 6, 7, 3), (1, 6, 7, 3), (2, 6, 7, 1), (2, 2, 2, 6, 7, 3)])
def test_leading_axes_make_a_stack(load, shape):
    write_raster("a.tif", numbered(*shape))
    data, raster = load("a.tif")
    data = data if raster.channel_axis is None else np.moveaxis(data, raster.channel_axis, -1)
    np.testing.assert_array_equal(data.squeeze(), numbered(*shape).squeeze())
    with pytest.raises(InputError, match="only rows, columns and bands"):
        write_raster("a.hdr", numbered(*shape))


def test_any_name_can_be_stored(load):
    names = ("<a>\n\0", "]]>&")
    for layout in ("ome", "imagej"):
        write_raster(f"{layout}.tif", numbered(6, 7, 2), metadata=Metadata(band_names=names, layout=layout))
        assert load(f"{layout}.tif")[1].metadata.band_names == names


def test_a_series_can_be_chosen(load):
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        for side in (6, 9):
            tiff.write(numbered(2, side, side), metadata={"axes": "CYX"})
    assert "Took the variable '1'" in load("a.ome.tif")[1].notes[0]
    np.testing.assert_array_equal(load("a.ome.tif", variable="0")[0], numbered(2, 6, 6))


@pytest.mark.parametrize(
    "arguments", [{}, {"imagej": True}, {"ome": True}, {"metadata": None, "compression": "zlib"}]
)
@pytest.mark.parametrize("share", [0.02, 0.5, 0.8])
def test_a_truncated_stack_is_an_error(load, arguments, share):
    tifffile.imwrite("a.tif", numbered(9, 60, 70), **arguments)
    content = Path("a.tif").read_bytes()
    Path("a.tif").write_bytes(content[: int(len(content) * share)])
    with pytest.raises(InputError, match="truncated"):
        load("a.tif")


def test_a_real_lsm_stack(load):
    data, raster = copy(load, real_file("lab/cells_5dyes_38.lsm"), "b.tif")
    np.testing.assert_array_equal(data, tifffile.imread(real_file("lab/cells_5dyes_38.lsm")))
    np.testing.assert_array_equal(data, tifffile.imread("b.tif"))
    assert (raster.channel_axis, raster.metadata.wavelengths[0]) == (0, 422.8088)
    assert raster.metadata.pixel_size["X"] == (pytest.approx(0.131788, abs=1e-6), "µm")


def test_a_plain_stack_keeps_its_resolution(load):
    tifffile.imwrite("a.tif", numbered(5, 6, 7), resolution=(400, 500), resolutionunit="centimeter")
    assert copy(load, "a.tif", "b.tif")[1].metadata.pixel_size == {"X": (0.0025, "cm"), "Y": (0.002, "cm")}
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.pages[0].resolution, tiff.pages[0].resolutionunit) == ((400, 500), 3)


def test_colour_samples_are_never_taken_for_columns(load):
    tifffile.imwrite("a.ome.tif", numbered(2, 6, 7, 3), photometric="rgb", metadata={"axes": "CYXS"})
    assert copy(load, "a.ome.tif", "b.tif")[1].channel_axis == 3
    np.testing.assert_array_equal(tifffile.imread("b.tif"), np.moveaxis(numbered(2, 6, 7, 3), 3, 1))


def test_an_ome_set_of_several_files(load):
    planes = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in range(2)
    )
    pixels = '<Pixels DimensionOrder="XYCZT" Type="uint16" SizeX="7" SizeY="6" SizeC="2" SizeZ="1" SizeT="1">'
    for c, plane in enumerate(numbered(2, 6, 7)):
        xml = f'<?xml version="1.0"?><OME UUID="urn:uuid:{c}"><Image>{pixels}{planes}</Pixels></Image></OME>'
        tifffile.imwrite(f"{c}.ome.tif", plane, description=xml, metadata=None)
    data, raster = load("0.ome.tif")
    np.testing.assert_array_equal(data, numbered(2, 6, 7))
    assert Path("1.ome.tif").resolve() in raster.files
    Path("1.ome.tif").unlink()
    with pytest.raises(InputError, match="lacks some of its planes"):
        load("0.ome.tif")


@pytest.mark.parametrize("arguments", [{}, {"metadata": None}, {"compression": "zlib"}, {"tile": (16, 16)}])
@pytest.mark.parametrize("name", ["a.tif", "a.scan"])
def test_pages_that_were_appended_after_a_thumbnail(load, name, arguments):
    tifffile.imwrite(name, np.ones((4, 4), "u1"), **arguments)
    for page in numbered(5, 20, 24):
        tifffile.imwrite(name, page, append=True, **arguments)
    data, raster = load(name)
    np.testing.assert_array_equal(data, numbered(5, 20, 24))
    assert (raster.channel_axis, raster.axes) == (0, "CYX")
    assert "'channel axis' chooses another" in raster.notes[-1]
    assert load(name, variable="0")[0].shape == (4, 4)


def test_a_real_scan_is_not_its_thumbnail(load):
    assert load(real_file("striped/afm.jpk"))[0].shape == (10, 256, 256)


@pytest.mark.parametrize("storage", [{"tile": (16, 16)}, {"rowsperstrip": 7}])
@pytest.mark.parametrize(("shape", "planes"), [((2, 20, 24, 3), "contig"), ((2, 3, 20, 24), "separate")])
def test_compressed_colour_pages(load, shape, planes, storage):
    tifffile.imwrite(
        "a.tif", numbered(*shape), photometric="rgb", planarconfig=planes, compression="zlib", **storage
    )
    np.testing.assert_array_equal(load("a.tif")[0], numbered(*shape))


def test_imagej_slices_with_a_spacing_are_depth(load):
    tifffile.imwrite(
        "a.tif", numbered(5, 6, 7), imagej=True, metadata={"axes": "ZYX", "spacing": 2, "unit": "um"}
    )
    raster = copy(load, "a.tif", "b.tif")[1]
    assert (raster.channel_axis, raster.axes, load("b.tif")[1].axes) == (None, "ZYX", "ZYX")


def test_imagej_calibration_is_kept_for_integers_and_applied_to_floats(load):
    stack, line = numbered(2, 6, 7), {"cf": 0, "c0": -100, "c1": 0.25, "vunit": "photons"}
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "CYX", **line})
    metadata = copy(load, "a.tif", "floats.tif")[1].metadata
    assert (metadata.scales, metadata.offsets, metadata.units) == ((0.25,) * 2, (-100,) * 2, ("photons",) * 2)
    write_raster("integers.tif", stack, metadata=metadata, channel_axis=0)
    with tifffile.TiffFile("integers.tif") as integers, tifffile.TiffFile("floats.tif") as floats:
        assert integers.imagej_metadata.items() >= line.items()
        assert "cf" not in floats.imagej_metadata
        np.testing.assert_array_equal(floats.asarray(), stack * 0.25 - 100)
    for name in ("integers.tif", "floats.tif"):
        data, raster = load(name)
        np.testing.assert_array_equal(data, stack)
        assert raster.metadata == metadata
    assert load("a.tif", channel_axis=None)[1].metadata.scales == (0.25,)


def test_imagej_calibration_by_a_curve_is_passed_on(load):
    curve = {"cf": 1, "c0": 1, "c1": 2, "c2": 0.5}
    tifffile.imwrite("a.tif", numbered(6, 7), imagej=True, metadata=curve)
    assert "curve" in copy(load, "a.tif", "b.tif")[1].notes[0]
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.imagej_metadata.items() >= curve.items()


def test_an_ome_tiff_that_lost_the_description_at_its_end_is_an_error(load):
    tifffile.imwrite("a.ome.tif", numbered(2, 3, 6, 7), metadata={"axes": "ZCYX"}, photometric="minisblack")
    Path("a.ome.tif").write_bytes(Path("a.ome.tif").read_bytes()[:-30])
    with pytest.raises(InputError, match="truncated"):
        load("a.ome.tif")
