"""CZI, ND2, LIF, FITS and HyperSpy, against their own libraries."""

import gzip
import struct
import subprocess
import sys
from pathlib import Path

import h5py
import liffile
import nd2
import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from pylibCZIrw import czi

from real_data import real_file
from s3ttv import InputError
from s3ttv.files import open_raster


def numbered(*shape):
    return np.arange(np.prod(shape), dtype=np.uint16).reshape(shape)


def test_czi_with_scenes_and_a_mosaic(load):
    stack = numbered(2, 3, 4, 6, 10)
    with czi.create_czi("a.czi") as file:
        file.write(stack[0, 0, 0, :3, :3, None], plane={"T": 5, "C": 0, "Z": 0}, scene=0)
        for t, c, z in np.ndindex(stack.shape[:3]):
            for left in (0, 5):
                tile = stack[t, c, z, :, left : left + 5, None]
                file.write(tile, (left - 20, 40), {"T": t + 5, "C": c, "Z": z}, "zstd0:", scene=1)
        file.write_metadata(channel_names=dict(enumerate("abc")), scale_x=3e-7, scale_y=4e-7, scale_z=2e-6)
    with open_raster("a.czi") as raster:
        assert_array_equal(raster.data[...], stack)
        assert_array_equal(raster.data[1, 1:, 2, 1:4, 3:8], stack[1, 1:, 2, 1:4, 3:8])
    assert (raster.axes, raster.variables, raster.metadata.band_names) == ("TCZYX", ("0", "1"), tuple("abc"))
    assert raster.pixel_size == {"Z": (2, "µm"), "Y": (0.4, "µm"), "X": (0.3, "µm")}
    assert load("a.czi", variable="0")[0].shape == (3, 3)


def test_czi_in_colour_is_red_first(load):
    with czi.create_czi("a.czi") as file:
        file.write(numbered(4, 5, 3))
    data, raster = load("a.czi")
    assert_array_equal(data, numbered(4, 5, 3)[..., ::-1])
    assert (raster.axes, raster.metadata.channel_colors[0]) == ("YXC", "#ff0000")


def test_a_real_czi(load):
    data, raster = load(real_file("formats/0T-4C-5Z.czi"))
    with czi.open_czi(str(real_file("formats/0T-4C-5Z.czi"))) as file:
        assert_array_equal(data[2, 3], file.read(plane={"C": 2, "Z": 3})[..., 0])
    found = raster.metadata
    assert (raster.axes, found.band_names[0], found.channel_colors[0], found.wavelengths[0]) == (
        "CZYX",
        "AF647",
        "#ff0014",
        668,
    )


def test_a_real_nd2(load):
    data, raster = load(real_file("formats/test_nd2_img.nd2"))
    assert_array_equal(data, nd2.imread(real_file("formats/test_nd2_img.nd2")))
    assert (raster.axes, raster.pixel_size["X"]) == ("YXC", (0.2, "µm"))
    assert raster.metadata.channel_colors == ("#0000ff", "#00ff00", "#ff0000")


def save_lif(name, samples, axes):
    """Write one image, whose axes are C or Leica's numbers: 1 is X, 5 the emission, 10 the tile."""
    steps = dict(zip(axes, samples.strides, strict=True))
    channels = "".join(
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" '
        'Min="0" Max="9" Unit="" '
        f'LUTName="{lut}" IsLUTInverted="0" BytesInc="{number * steps["C"]}" BitInc="0"/>'
        for number, lut in enumerate(["Cyan", "Red"])
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{axis}" NumberOfElements="{size}" Origin="5e-7" '
        f'Length="{(size - 1) * 1e-8}" Unit="m" BitInc="0" BytesInc="{steps[axis]}"/>'
        for axis, size in zip(axes, samples.shape, strict=True)
        if axis != "C"
    )
    image = (
        f"<ImageDescription><Channels>{channels}</Channels><Dimensions>{dimensions}</Dimensions>"
        "</ImageDescription>"
    )
    element = (
        f'<Element Name="scan"><Data><Image>{image}</Image></Data><Memory Size="{samples.nbytes}" '
        'MemoryBlockID="M"/></Element>'
    )
    xml = (
        f'<LMSDataContainerHeader Version="2"><Element Name="all"><Children>{element}</Children>'
        "</Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, samples.nbytes, 0x2A, 1) + "M".encode("utf-16-le")
    Path(name).write_bytes(header + block + samples.tobytes())


def test_lif_with_tiles_channels_and_wavelengths(load):
    samples = numbered(2, 3, 4, 2, 5, 6)
    save_lif("a.lif", samples, [10, 5, 3, "C", 2, 1])
    assert_array_equal(liffile.imread("a.lif"), samples)
    data, raster = load("a.lif", variable="scan/M=1")
    assert_array_equal(data, samples[1].swapaxes(0, 1).reshape(4, 6, 5, 6))
    assert (raster.axes, raster.variables) == ("ZCYX", ("scan/M=0", "scan/M=1"))
    assert raster.metadata.wavelengths == (500, 500, 510, 510, 520, 520)
    assert raster.metadata.channel_colors[:2] == ("#00ffff", "#ff0000")


def test_a_real_lif(load):
    path = real_file("formats/LeicaLASX_wavelength-sweep_example.lif")
    for number, name in enumerate(load(path)[1].variables):
        data, raster = load(path, variable=name)
        assert_array_equal(data, liffile.imread(path, number))
    assert (raster.axes, raster.pixel_size["T"], raster.metadata.wavelengths[1]) == (
        "TCZYX",
        (80.91, "s"),
        555,
    )


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "u4", "f4"])
@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz", "a.fits.fz"])
def test_fits_takes_the_science_array(physical, cube, dtype, name):
    samples = cube.transpose(2, 0, 1).astype(dtype)
    header = fits.Header(
        {"CTYPE3": "AWAV", "CUNIT3": "Angstrom", "CRVAL3": 4750.0, "CRPIX3": 2.0, "CDELT3": 1.25}
    )
    science = (
        fits.CompImageHDU(samples, header, "DATA", "GZIP_1", quantize_level=0)
        if name.endswith("fz")
        else fits.ImageHDU(samples, header, "DATA")
    )
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(samples * 0, name="STAT"), science]).writeto(name)
    found, raster = physical(name)
    assert_array_equal(found, cube.astype(dtype))
    assert (raster.data.dtype, raster.metadata.wavelengths) == (dtype, (474.875, 475, 475.125))


def test_fits_with_a_scale_blanks_and_the_spectrum_first(physical, cube):
    unit = fits.PrimaryHDU(cube)
    unit.header.update(
        {
            "BSCALE": 0.5,
            "BZERO": 10,
            "BLANK": 3,
            "CTYPE1": "FREQ",
            "CRVAL1": 2.0,
            "CRPIX1": 1.0,
            "CUNIT1": "GHz",
        }
    )
    unit.writeto("a.fits")
    found, raster = physical("a.fits")
    assert_allclose(found, fits.getdata("a.fits"))
    assert (raster.metadata.wavelengths, raster.metadata.wavelength_units) == ((2e9, 3e9, 4e9), "Hz")


def test_a_real_fits_keeps_its_place_in_the_sky_in_a_window():
    with open_raster(real_file("formats/example_cube.fits")) as raster:
        assert_array_equal(raster.data[...], fits.getdata(real_file("formats/example_cube.fits"))[0])
        tags = raster.subset(window=np.s_[2:, 1:]).metadata.tags
    assert (tags["CTYPE1"], float(tags["CRPIX1"]), float(tags["CRPIX2"])) == ("RA---ARC", -1, -1)


@pytest.mark.parametrize(
    ("axes", "letters"),
    [
        ([("y", "nm", True), ("x", "nm", True), ("Energy", "keV", False)], "YXC"),
        ([("Energy", "keV", True), ("y", "nm", False), ("x", "nm", False)], "CYX"),
        ([("frame", "s", True), ("y", "nm", False), ("x", "nm", False)], "TYX"),
    ],
)
def test_hyperspy(load, cube, axes, letters):
    with h5py.File("a.hspy", "w") as file:
        file.attrs["file_format"] = "HyperSpy"
        file["Experiments/map/data"] = cube
        file["Experiments/map/original_metadata/survey"] = np.ones((50, 50, 3))
        for number, (name, units, navigate) in enumerate(axes):
            about = {"name": name, "units": units, "navigate": navigate, "scale": 0.5, "offset": 2.0}
            file.create_group(f"Experiments/map/axis-{number}").attrs.update(about)
    data, raster = load("a.hspy")
    assert_array_equal(data, cube)
    assert (raster.axes, raster.pixel_size["X"]) == (letters, (0.5, "nm"))
    if "C" in letters:
        assert (raster.metadata.wavelengths[:2], raster.metadata.wavelength_units) == ((2, 2.5), "keV")


@pytest.mark.parametrize(
    "name",
    [
        "0T-4C-5Z.czi",
        "test_nd2_img.nd2",
        "LeicaLASX_wavelength-sweep_example.lif",
        "CuZn_EELS_mapping_tutorial.hspy",
        "RGB.nc",
    ],
)
@pytest.mark.parametrize("share", [0.001, 0.5, 0.9])
def test_a_truncated_real_file_gets_a_message(load, name, share):
    content = real_file(f"formats/{name}").read_bytes()
    Path(name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match="truncated"):
        load(name)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_truncated_fits_gets_a_message(load, scene, pack):
    fits.writeto("whole.fits", scene)
    Path("a.fits").write_bytes(pack(Path("whole.fits").read_bytes())[:-9000])
    with pytest.raises(InputError, match="truncated"):
        load("a.fits")


def test_a_missing_package_is_named_with_its_extra():
    script = """
import pathlib, sys
sys.modules.update(dict.fromkeys(["pylibCZIrw", "nd2", "liffile", "astropy", "zarr"]))
from s3ttv._cli import main
for suffix in ("czi", "nd2", "lif", "fits", "zarr"):
    pathlib.Path(f"a.{suffix}").write_text("x")
    assert main(["info", f"a.{suffix}"]) == 1
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert result.stderr.count("extra 'formats'") == 5
