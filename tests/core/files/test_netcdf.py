"""netCDF by the CF conventions: read as its own library and GDAL read it, and written for xarray and GDAL."""

import os
from dataclasses import replace
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.transform import Affine

from real_data import real_file
from s3ttv import InputError
from s3ttv.files import Metadata, denoise_file, write_raster

UTM = rasterio.CRS.from_epsg(32633)
GRID = (380_000, 30, 0, 5_820_000, 0, -30)
VERSIONS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]
Y, X = 5_819_985 - 30.0 * np.arange(6), 380_015 + 30.0 * np.arange(7)


def on_grid(cube, dimensions="y x band", y=(Y, {}), x=(X, {}), mapping=None):
    return {
        "cube": (dimensions, cube, {"grid_mapping": "crs"}),
        "crs": ("", np.int32(0), mapping or {"crs_wkt": UTM.to_wkt()}),
        "y": ("y", *y),
        "x": ("x", *x),
    }


@pytest.mark.parametrize("version", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize(
    ("dtype", "about"),
    [
        ("i2", {}),
        ("i2", {"_FillValue": 3, "missing_value": 6}),
        ("i2", {"missing_value": [6, 9]}),
        ("i2", {"valid_range": [9, 90], "_FillValue": 12}),
        ("i2", {"valid_min": 9}),
        ("f4", {"valid_max": 90}),
        ("f4", {"_FillValue": np.nan, "missing_value": 6}),
        ("i1", {"_Unsigned": "true"}),
        ("i1", {"_Unsigned": "true", "_FillValue": -4}),
        ("i1", {"_Unsigned": "true", "_FillValue": -4, "valid_range": [9, -56]}),
    ],
)
def test_values_are_those_of_the_formats_own_library(physical, netcdf_file, cube, version, dtype, about):
    stored = cube.astype(dtype)
    stored[5, 6] = netCDF4.default_fillvals[dtype]
    about = {key: value if key == "_Unsigned" else np.array(value, dtype) for key, value in about.items()}
    about |= {"scale_factor": 0.5, "add_offset": 7.0}
    netcdf_file("a.nc", {"cube": ("y x band", stored, about)}, version)
    with netCDF4.Dataset("a.nc") as file:
        expected = np.ma.filled(file["cube"][...].astype(float), np.nan)
    found, raster = physical("a.nc")
    assert_array_equal(found, expected)
    assert raster.metadata.scales == (0.5,) * 3


@pytest.mark.parametrize(
    ("dtype", "about", "valid"),
    [
        ("i1", {"_Unsigned": "true", "valid_range": np.int16([9, 200])}, (9, 200)),  # As GDAL writes it.
        ("i2", {"scale_factor": 0.01, "valid_range": np.float32([0, 1])}, (0, 100)),  # In the unpacked units.
        ("f4", {"valid_range": [8.9, 90.1]}, (9, 90)),
    ],
)
def test_limits_of_another_type_than_their_variable(load, netcdf_file, cube, dtype, about, valid):
    data, _ = load(netcdf_file("a.nc", {"cube": ("y x band", cube.astype(dtype), about)}))
    assert_array_equal(data.mask, (data.data < valid[0]) | (data.data > valid[1]))
    assert 0 < data.count() < data.size


def test_a_range_that_excludes_only_the_fill_value_needs_no_mask(load, netcdf_file, cube):
    about = {"_FillValue": -32768, "valid_min": np.int16(-32767)}
    raster = load(netcdf_file("a.nc", {"cube": ("y x band", cube, about)}))[1]
    assert (raster.data.masked, raster.metadata.nodata) == (False, -32768)


@pytest.mark.parametrize(("pattern", "name"), [("Band{}", "Bands"), ("ocean/Rrs_{}", "ocean/Rrs_*")])
def test_a_variable_for_each_band(physical, netcdf_file, cube, pattern, name):
    variables = on_grid(cube[..., 0], "y x")
    del variables["cube"]
    for band, number in reversed(list(enumerate((1, 2, 10)))):
        about = {"scale_factor": band + 1.0, "_FillValue": 3 * band + 3, "wavelength": 400 + band}
        variables[pattern.format(number)] = ("y x", cube[..., band], about | {"grid_mapping": "crs"})
    found, raster = physical(netcdf_file("a.nc", variables))
    expected = cube * [1.0, 2, 3]
    expected[0, 0] = np.nan
    assert_array_equal(found, expected)
    assert (raster.variable, raster.metadata.wavelengths, raster.metadata.geotransform) == (
        name,
        (400, 401, 402),
        GRID,
    )


@pytest.mark.parametrize(
    "coordinates",
    [
        lambda values: (values / 1000, {"units": "km"}),
        lambda values: (values.astype("i4"), {"units": "metres"}),
        lambda values: (
            np.arange(len(values), dtype="i2"),
            {"scale_factor": values[1] - values[0], "add_offset": values[0]},
        ),
    ],
)
def test_coordinates_in_any_units(load, netcdf_file, cube, coordinates):
    found = load(netcdf_file("a.nc", on_grid(cube, y=coordinates(Y), x=coordinates(X))))[1].metadata
    assert found.geotransform == pytest.approx(GRID, abs=1e-6)


def test_float32_degrees(load, netcdf_file):
    step, sizes = 0.0001, {"lat": 300, "lon": 400}
    variables = {
        name: (name, np.float32(start + sign * step * (np.arange(sizes[name]) + 0.5)), {})
        for name, start, sign in (("lat", -33.4, -1), ("lon", 150.1, 1))
    }
    raster = load(netcdf_file("a.nc", variables | {"image": ("lat lon", np.ones((300, 400), "i1"), {})}))[1]
    assert raster.metadata.geotransform == pytest.approx((150.1, step, 0, -33.4, 0, -step), abs=step / 100)
    assert "WGS 84 is assumed" in raster.notes[0]


def test_uneven_coordinates_are_no_grid(load, netcdf_file, cube):
    raster = load(netcdf_file("a.nc", on_grid(cube, x=(X + np.arange(7) ** 2, {}))))[1]
    assert raster.metadata.geotransform is None
    assert "not evenly spaced" in raster.notes[0]


@pytest.mark.parametrize("order", ["y x band", "band x y", "x y band", "x band y", "y band x"])
@pytest.mark.parametrize("way", [1, -1])
def test_any_order_of_axes_and_rows(physical, netcdf_file, cube, order, way):
    stored = cube[::way].transpose([["y", "x", "band"].index(name) for name in order.split()])
    found, raster = physical(netcdf_file("a.nc", on_grid(stored, order, y=(Y[::way], {}))))
    assert_array_equal(found, cube)
    assert raster.metadata.geotransform == GRID


def test_time_is_not_the_spectrum(load, netcdf_file, cube):
    data, raster = load(netcdf_file("a.nc", on_grid(cube, "y x time")))
    assert_array_equal(data, cube.transpose(2, 0, 1))
    assert (raster.axes, raster.channel_axis, raster.metadata.geotransform) == ("TYX", None, GRID)


def test_a_projection_by_its_parameters_in_kilometres(load, netcdf_file, cube):
    mapping = {
        "grid_mapping_name": "transverse_mercator",
        "longitude_of_central_meridian": 15.0,
        "latitude_of_projection_origin": 0.0,
        "scale_factor_at_central_meridian": 0.9996,
        "false_easting": 500.0,
        "semi_major_axis": 6378137.0,
        "inverse_flattening": 298.257223563,
    }
    km = {"units": "km"}
    found = load(netcdf_file("a.nc", on_grid(cube, y=(Y / 1000, km), x=(X / 1000, km), mapping=mapping)))[
        1
    ].metadata
    assert found.geotransform == pytest.approx(GRID)
    assert rasterio.CRS.from_wkt(found.crs).to_epsg() == 32633


def test_flags_and_larger_pictures_are_not_taken_for_the_cube(load, netcdf_file, cube):
    variables = {
        "state": ("y x band", cube, {"flag_values": [0, 1]}),
        "cube_uncertainty": ("y x band", cube, {}),
        "thumbnail": ("v u rgb", np.ones((30, 30, 3), "u1"), {}),
        "pan": ("v u", np.ones((30, 30), "f4"), {}),
        "cube": ("y x band", cube, {}),
    }
    assert load(netcdf_file("a.nc", variables))[1].variable == "cube"


def test_a_swath_keeps_its_latitudes_and_longitudes(load, netcdf_file, scene):
    rows, columns = np.indices(scene.shape[:2])
    longitude = (179.9 + 0.01 * columns + 180) % 360 - 180
    variables = {
        "cube": ("v u band", scene, {}),
        "lat": ("v u", 50 + 0.01 * rows, {}),
        "lon": ("v u", longitude, {}),
    }
    netcdf_file("a.nc", variables)
    denoise_file("a.nc", "b.nc", window=np.s_[4:, 2:])
    with xarray.open_dataset("b.nc") as file:
        assert_array_equal(file["cube"].longitude, longitude[4:, 2:])
    for row, column, x, y, _ in load("b.nc")[1].metadata.gcps:  # They do not jump at the date line.
        assert (x, y) == pytest.approx((179.9 + 0.01 * (column + 1.5), 50 + 0.01 * (row + 3.5)))


@pytest.mark.parametrize("version", VERSIONS)
def test_every_version_is_read_and_none_when_it_is_short(load, netcdf_file, cube, version):
    netcdf_file("a.nc", on_grid(cube), version, title="Forêt")
    data, raster = load("a.nc")
    assert_array_equal(data, cube)
    assert raster.metadata.tags == {"title": "Forêt"}
    os.truncate("a.nc", Path("a.nc").stat().st_size - 8)
    with pytest.raises(InputError, match="truncated"):
        load("a.nc")


def test_the_content_counts_more_than_the_suffix(load, netcdf_file, cube):
    with h5py.File("a.nc", "w") as file:
        file["cube"] = cube
    assert load("a.nc")[1].channel_axis == 2
    netcdf_file("b.h5", {"cube": ("y x band", cube, {"valid_min": np.int16(9)})})
    assert load("b.h5")[0].mask.sum() == 2


def test_a_real_file_is_read_as_gdal_reads_it(load):
    data, raster = load(real_file("formats/RGB.nc"))
    with rasterio.open(f'NETCDF:"{real_file("formats/RGB.nc")}":Band1') as dataset:
        assert_array_equal(data[..., 0], dataset.read(1), strict=True)
        assert raster.metadata.geotransform == pytest.approx(dataset.transform.to_gdal(), rel=1e-12)


BANDS = Metadata(
    nodata=3,
    band_names=("a", "é <b>", "c"),
    wavelengths=(0.4, 0.5, 0.6),
    wavelength_units="Micrometers",
    fwhm=(0.01, 0.02, 0.03),
    bad_bands=(1,),
    units=("W",) * 3,
    tags={"sensor type": "x/y"},
)


@pytest.mark.parametrize(
    ("crs", "geotransform"),
    [
        ("EPSG:32633", GRID),
        ("EPSG:4326", (10, 0.1, 0, 50, 0, -0.1)),
        ("EPSG:2263", GRID),
        ("EPSG:3857", GRID),
        ("EPSG:32633", (100, 30, 5, 200, 5, -30)),
        (None, GRID),
        (None, None),
    ],
)
@pytest.mark.parametrize(("scales", "dtype"), [((0.5,) * 3, "i2"), ((0.5,) * 3, "f4"), ((0.5, 2, 4), "i2")])
def test_xarray_and_gdal_read_what_is_written(load, cube, crs, geotransform, scales, dtype):
    metadata = replace(BANDS, crs=crs, geotransform=geotransform, scales=scales, offsets=(-3,) * 3)
    write_raster("a.nc", cube, metadata=metadata, dtype=dtype)
    expected = np.where(cube == 3, np.nan, cube * np.array(scales) - 3).transpose(2, 0, 1)
    with xarray.open_dataset("a.nc") as file:
        assert_array_equal(file["data"], expected)
        assert (file["data"].wavelength.units, list(file["data"].band_name)) == ("um", list(BANDS.band_names))
        assert not crs or "grid_mapping_name" in file["crs"].attrs
    with rasterio.open("a.nc") as dataset:
        stored = dataset.read(masked=True).astype(float).filled(np.nan)
        assert_array_equal(stored * dataset.scales[0] + dataset.offsets[0], expected)
        assert dataset.crs == crs if crs else not dataset.crs
        assert not geotransform or dataset.transform.almost_equals(Affine.from_gdal(*geotransform))
    data, raster = load("a.nc")
    assert_allclose(data[1:], cube.transpose(2, 0, 1)[1:], rtol=1e-6)
    assert replace(raster.metadata, crs=crs, nodata=3) == metadata
    assert raster.notes == ()


def test_a_stack_keeps_its_axes(load):
    stack = np.arange(2 * 3 * 4 * 5 * 6, dtype="u2").reshape(2, 3, 4, 5, 6) + 65000
    metadata = Metadata(
        axes="TCZYX",
        pixel_size={"X": (0.3, "µm"), "Z": (2, "µm"), "T": (5, "s")},
        channel_colors=("#ff0000", "", "#0000ff"),
    )
    write_raster("a.nc", stack, metadata=metadata, channel_axis=1)
    data, raster = load("a.nc")
    assert_array_equal(data, stack.swapaxes(1, 2))
    assert raster.metadata == replace(metadata, axes="TZCYX")
    with xarray.open_dataset("a.nc") as file:
        file.isel(x=slice(1, None)).to_netcdf("b.nc")
    raster = load("b.nc")[1]
    assert (raster.axes, raster.pixel_size) == ("TZCYX", metadata.pixel_size)


@pytest.mark.parametrize("name", ["b.nc", "b.ome.zarr", "b.tif", "b.img"])
def test_any_text_can_be_written(load, cube, name):
    texts = ("a\0/b", "\udcff", "")
    metadata = Metadata(
        band_names=("x", *texts[:2]),
        tags={"_FillValue": "1", "a/b ": "é", "1": "\n", "Conventions": "x"},
        units=("a\nb",) * 3,
    )
    write_raster(name, cube, metadata=replace(metadata, band_names=None) if name == "b.tif" else metadata)
    data, raster = load(name)
    assert_array_equal(np.moveaxis(data, raster.channel_axis, 2), cube)
