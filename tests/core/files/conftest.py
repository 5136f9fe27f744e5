"""Small files, made with the formats' own libraries rather than with the code under test."""

import warnings

import netCDF4
import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine

from s3ttv.files import open_raster


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)


@pytest.fixture
def cube():
    """Rows, columns and bands of different lengths, and no two samples alike."""
    return np.arange(1, 6 * 7 * 3 + 1, dtype=np.int16).reshape(6, 7, 3) * 3


@pytest.fixture(scope="session")
def read_only_scene():
    """Two materials in 12 bands, with noise of 20."""
    rng = np.random.default_rng(0)
    rows, columns = np.mgrid[:40, :48]
    share = ((rows // 10 + columns // 12) % 2)[..., None]
    clean = share * np.linspace(500, 900, 12) + (1 - share) * np.linspace(1200, 700, 12)
    noisy = (clean + rng.normal(0, 20, clean.shape)).astype(np.float32)
    noisy.flags.writeable = False
    return noisy


@pytest.fixture
def scene(read_only_scene):
    return read_only_scene.copy()


@pytest.fixture
def load():
    """Return a file's samples, and the closed raster for the rest."""

    def load(source, **arguments):
        with open_raster(source, **arguments) as raster:
            return raster.data[...], raster

    return load


@pytest.fixture
def gdal_file():
    """Write (rows, columns, bands) with rasterio; `edit` gets the open dataset."""

    def write(name, data, edit=None, **profile):
        rows, columns, bands = data.shape
        defaults = {
            "driver": "GTiff",
            "crs": "EPSG:32633",
            "transform": Affine(30, 0, 364095, 0, -30, 5809965),
        }
        size = {"height": rows, "width": columns, "count": bands, "dtype": data.dtype}
        with rasterio.open(name, "w", **size, **defaults | profile) as dataset:
            if edit:
                edit(dataset)
            dataset.write(data.transpose(2, 0, 1))
        return name

    return write


@pytest.fixture
def physical():
    """Return what a file's samples stand for, with the bands last and NaN where missing, and its raster."""

    def read(source, **arguments):
        with open_raster(source, **arguments) as raster:
            stored, metadata = raster.data[...], raster.metadata
        values = np.ma.filled(stored.astype(float), np.nan)
        values[values == metadata.nodata] = np.nan
        if raster.channel_axis is not None:
            values = np.moveaxis(values, raster.channel_axis, -1)
        return values * (metadata.scales or 1) + (metadata.offsets or 0), raster

    return read


@pytest.fixture
def netcdf_file():
    """Write {path: (dimensions, stored values, attributes)} with netCDF's own library."""

    def write(name, variables, version="NETCDF4", **attributes):
        with netCDF4.Dataset(name, "w", format=version) as file:
            file.setncatts(attributes)
            for path, (dimensions, values, about) in variables.items():
                values, about = np.asarray(values), dict(about)
                for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
                fill = about.pop("_FillValue", None)
                variable = file.createVariable(path, values.dtype, dimensions.split(), fill_value=fill)
                variable.set_auto_maskandscale(False)
                variable.setncatts(about)
                variable[...] = values
        return name

    return write
