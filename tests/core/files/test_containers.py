"""NumPy, MATLAB, HDF5, netCDF and Zarr."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import scipy.io

from real_data import real_file
from s3ttv import InputError
from s3ttv.files import Metadata, open_raster, output_suffix, write_raster


def save_mat_73(name, arrays):
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, array in arrays.items():
            file[key] = np.atleast_2d(array).T
    with open(name, "rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


versions = pytest.mark.parametrize("save", [scipy.io.savemat, save_mat_73])


@pytest.mark.parametrize("change", [np.asarray, np.asfortranarray, lambda cube: cube.astype(">f2")])
def test_npy(load, cube, change):
    np.save("a.npy", change(cube))
    write_raster("B.NPY", load("a.npy")[0])
    np.testing.assert_array_equal(np.load("B.NPY"), cube)


def test_the_channel_axis_is_noted_when_in_doubt_and_can_be_set(load):
    np.save("a.npy", np.ones((5, 20, 20)))
    assert "axis 2 (20 long)" in load("a.npy")[1].notes[0]
    _, raster = load("a.npy", channel_axis=-3)
    assert (raster.channel_axis, raster.notes) == (0, ())
    with pytest.raises(InputError, match="channel axis cannot be 3"):
        load("a.npy", channel_axis=3)


@versions
def test_mat_says_which_array_was_taken(load, cube, save):
    save("a.mat", {"truth": cube[..., 0], "cube": cube, "wl": [400.0, 500, 600], "bbl": [1, 1, 0]})
    data, raster = load("a.mat")
    np.testing.assert_array_equal(data, cube)
    assert (raster.variable, set(raster.variables)) == ("cube", {"cube", "truth"})
    assert "'cube' (6 x 7 x 3)" in raster.notes[0]
    assert (raster.metadata.wavelengths, raster.metadata.bad_bands) == ((400, 500, 600), (2,))
    np.testing.assert_array_equal(load("a.mat", variable="truth")[0], cube[..., 0])
    with pytest.raises(InputError, match=r"no variable 'x'.*'truth'"):
        load("a.mat", variable="x")


@versions
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_mat_of_bands_and_pixels(load, scene, save, turn):
    spectra = turn(scene.reshape(-1, 12, order="F"))
    save("a.mat", {"Y": spectra, "nRow": np.uint8(40), "nCol": np.uint8(48)})
    np.testing.assert_array_equal(load("a.mat")[0], scene)
    save("square.mat", {"Y": turn(scene[:, :40].reshape(-1, 12, order="F"))})
    np.testing.assert_array_equal(load("square.mat")[0], scene[:, :40])
    save("unknown.mat", {"Y": spectra})
    with pytest.raises(InputError, match="nRow and nCol"):
        load("unknown.mat")


def test_mat_struct(load, cube):
    scipy.io.savemat("a.mat", {"scene": {"name": "x", "data": cube}})
    np.testing.assert_array_equal(load("a.mat", variable="data")[0], cube)


def test_real_mat_files(load):
    assert load(real_file("clean/jasper.mat"))[0].shape == (100, 100, 198)
    data, raster = load(real_file("noisy/aviris_salton_224.mat"))
    assert (data.shape, raster.metadata.wavelength_units) == ((51, 56, 224), "Micrometers")
    assert raster.metadata.fwhm[0] == pytest.approx(0.0098521)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_hdf5_finds_the_bands_by_their_wavelengths(load, cube, axis):
    with h5py.File("a.h5", "w") as file:
        file["site/quality"] = cube[..., 0]
        dataset = file.create_dataset("site/radiance", data=np.moveaxis(cube, 2, axis), compression="gzip")
        dataset.attrs.update({"_FillValue": [-99], "scale_factor": 0.5})
        file["sensor/wavelengths"] = [400, 500, 600]
    data, raster = load("a.h5")
    np.testing.assert_array_equal(np.moveaxis(data, raster.channel_axis, 2), cube)
    assert raster.variables == ("site/quality", "site/radiance")
    found = raster.metadata
    assert (found.nodata, found.scales, found.wavelengths) == (-99, (0.5,) * 3, (400, 500, 600))
    np.testing.assert_array_equal(load("a.h5", variable="/site/quality")[0], cube[..., 0])


def test_netcdf_with_bands_last_and_south_first(load, cube):
    with scipy.io.netcdf_file("a.nc", "w") as file:
        for name, values in {
            "lat": 50 + np.arange(6.0),
            "lon": 10 + np.arange(7.0),
            "wavelength": [1, 2, 4],
        }.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        file.variables["wavelength"].units = "um"
        file.createVariable("reflectance", "i2", ("lat", "lon", "wavelength"))[:] = cube
    data, raster = load("a.nc")
    np.testing.assert_array_equal(data, cube[::-1])
    assert (raster.channel_axis, raster.metadata.geotransform) == (2, (9.5, 1, 0, 55.5, 0, -1))
    assert (raster.metadata.wavelengths, raster.metadata.wavelength_units) == ((1, 2, 4), "Micrometers")


@pytest.mark.parametrize("version", ["NC", "NC4"])
@pytest.mark.parametrize("place", [{}, {"crs": None, "transform": None}])
def test_netcdf_from_gdal(load, gdal_file, cube, version, place):
    rasterio.shutil.copy(gdal_file("a.tif", cube, **place), "a.nc", driver="netCDF", format=version)
    data, raster = load("a.nc")
    np.testing.assert_array_equal(data, cube)
    assert raster.metadata.geotransform == load("a.tif")[1].metadata.geotransform
    np.testing.assert_array_equal(load("a.nc", variable="Band2")[0], cube[..., 1])
    data, raster = load('NETCDF:"a.nc":Band2')
    np.testing.assert_array_equal(data, cube[..., 1:2])
    assert Path("a.nc") in raster.files


def test_zarr_keeps_everything(load, cube):
    zarr = pytest.importorskip("zarr")
    metadata = Metadata(nodata=3, wavelengths=(1, 2, 3), geotransform=(5, 1, 0, 9, 0, -1), tags={"a": "b"})
    for data in (cube + 1, cube):
        write_raster("a.zarr", data, metadata=metadata, overwrite=True)
    np.testing.assert_array_equal(zarr.open("a.zarr")[...], cube)
    assert load("a.zarr/")[1].metadata == metadata


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_from_xarray(load, cube, version):
    pytest.importorskip("zarr")
    xarray = pytest.importorskip("xarray")
    coordinates = {"y": 90 - 10.0 * np.arange(6), "x": 10.0 * np.arange(7), "wavelength": [400, 500, 600]}
    scene = xarray.DataArray(cube.astype("f4"), coordinates).transpose("wavelength", ...).to_dataset(name="r")
    scene["spatial_ref"] = xarray.DataArray(0, attrs={"crs_wkt": rasterio.CRS.from_epsg(32633).to_wkt()})
    scene.to_zarr("a.zarr", zarr_format=version, consolidated=False, encoding={"r": {"_FillValue": -99}})
    data, raster = load("a.zarr")
    np.testing.assert_array_equal(data, cube.transpose(2, 0, 1))
    found = raster.metadata
    assert (raster.channel_axis, found.nodata, found.wavelengths) == (0, -99, (400, 500, 600))
    assert found.geotransform == (-5, 10, 0, 95, 0, -10)


def test_ome_zarr_takes_the_finest_level(load):
    group = pytest.importorskip("zarr").open_group("a.zarr")
    group.attrs["multiscales"] = [{"axes": [{"name": name} for name in "czyx"]}]
    group["0"], group["1"] = np.ones((3, 2, 8, 8)), np.ones((3, 2, 4, 4))
    data, raster = load("a.zarr")
    assert (data.shape, raster.channel_axis) == ((3, 2, 8, 8), 0)


def test_output_suffix():
    names = ["a.lsm", "a.mat", "a.OME.TIF", "a.v2.bil", "a.png", "a"]
    assert [output_suffix(name) for name in names] == [".tif", ".npy", ".OME.TIF", ".bil", ".tif", ".tif"]


@pytest.mark.parametrize("compressed", [True, False])
def test_a_large_mat_is_read_in_pieces(monkeypatch, load, compressed):
    cube = np.random.default_rng(0).random((60, 70, 80), np.float32)
    arrays = {
        "name": "x",
        "Y": cube,
        "a_long_name": cube.astype("f8").reshape(-1, 80, order="F"),
        "wl": 400 + np.arange(80),
    }
    scipy.io.savemat("a.mat", arrays, do_compression=compressed)
    loadmat, loaded = scipy.io.loadmat, set()
    monkeypatch.setattr(
        scipy.io, "loadmat", lambda *words, **more: loaded.update(found := loadmat(*words, **more)) or found
    )
    for variable in ("Y", "a_long_name"):
        with open_raster("a.mat", variable=variable) as raster:
            np.testing.assert_array_equal(raster.data[5:50, 3:, 7:9], cube[5:50, 3:, 7:9])
        assert raster.metadata.wavelengths[-1] == 479
    assert not loaded & {"Y", "a_long_name"}
    Path("a.mat").write_bytes(Path("a.mat").read_bytes()[:2_000_000])
    with pytest.raises(InputError, match="truncated"):
        load("a.mat")
