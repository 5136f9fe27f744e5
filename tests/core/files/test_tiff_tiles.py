import zlib

import numpy as np
import pytest
import rasterio
import tifffile

from s3ttv.files import Metadata, create_raster, write_raster
from s3ttv.files._formats import tiff_tiles

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def read_by_gdal(name):
    with rasterio.open(name) as dataset:
        return np.moveaxis(dataset.read(), 0, 2)


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u4", "i8", "f4", "f8"])
@pytest.mark.parametrize("colors", [None, ("red", "green", "blue")])
def test_two_readers_decode_every_type(dtype, colors):
    size = np.dtype(dtype).itemsize
    data = np.random.default_rng(0).integers(0, 256, (20, 270, 3 * size), np.uint8).view(dtype)
    data = np.nan_to_num(data)
    write_raster("a.tif", data, metadata=Metadata(colors=colors))
    np.testing.assert_array_equal(read_by_gdal("a.tif"), data)
    found = tifffile.imread("a.tif")
    np.testing.assert_array_equal(found if colors else np.moveaxis(found, 0, 2), data)


def test_zlib_serves_in_place_of_isal(monkeypatch):
    monkeypatch.setattr(tiff_tiles, "compress", zlib.compress)
    data = np.random.default_rng(0).random((20, 30, 2), np.float32)
    write_raster("a.tif", data)
    np.testing.assert_array_equal(read_by_gdal("a.tif"), data)


def test_tiles_that_were_never_written_are_nodata():
    with create_raster("a.tif", (300, 20, 2), "i2", metadata=Metadata(nodata=-9)) as target:
        target[:256] = 1
    np.testing.assert_array_equal(read_by_gdal("a.tif")[255:257, 0, 0], [1, -9])
