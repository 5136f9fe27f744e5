import numpy as np
import pytest

from s3ttv import InputError
from s3ttv.files import Metadata, write_raster


@pytest.mark.parametrize(
    ("dtype", "nodata", "values", "expected"),
    [
        ("uint8", 0, [0, 0.2, -7, 1.6, 300, np.nan], [0, 1, 1, 2, 255, 0]),
        ("uint8", 255, [255, 254.7, 300, 0], [255, 254, 254, 0]),
        ("int16", -99, [-99, -99.2, -98.9, -4e4], [-99, -100, -98, -32768]),
        ("int32", 2**31 - 1, [2**31 - 1, 3e9, -3e9], [2**31 - 1, 2**31 - 2, -(2**31)]),
        ("uint64", None, [-1, 1e30], [0, 2**64 - 2048]),
        ("float32", 1, [1, 1 + 1e-12, 1 - 1e-12], [1, 1 + 2**-23, 1 - 2**-24]),
    ],
)
def test_a_valid_value_never_turns_into_nodata(load, dtype, nodata, values, expected):
    write_raster("a.tif", np.array([values]), dtype=dtype, metadata=Metadata(nodata=nodata))
    data, raster = load("a.tif")
    assert data.ravel().tolist() == expected
    assert raster.metadata.nodata == nodata


def test_nodata_too_large_for_float32_becomes_nan(load):
    lowest = np.finfo(np.float64).min
    write_raster("a.tif", np.array([[lowest, 2]]), dtype="float32", metadata=Metadata(nodata=lowest))
    data, raster = load("a.tif")
    np.testing.assert_array_equal(data.ravel(), [np.nan, 2])
    assert np.isnan(raster.metadata.nodata)


def test_real_values_too_large_for_float32_are_refused():
    with pytest.raises(InputError, match="too large for float32"):
        write_raster("a.npy", np.full((2, 2), 1e300), dtype="float32")


@pytest.mark.parametrize(("dtype", "marker"), [("float32", np.nan), ("int16", -32768), ("uint16", 65535)])
def test_masked_samples_get_a_nodata_value(load, cube, dtype, marker):
    write_raster("a.hdr", np.ma.masked_less(cube, 10), dtype=dtype)
    data, raster = load("a.hdr")
    np.testing.assert_array_equal(data, np.where(cube < 10, marker, cube.astype(float)))
    np.testing.assert_equal(raster.metadata.nodata, marker)


def test_nodata_by_band_takes_numbers_and_ranges(load, cube):
    np.save("a.npy", cube)
    data, _ = load("a.npy", nodata=[3, None, [9, (20, 40)]])
    assert data.data[data.mask].tolist() == [3, 9, 27, 36]
    with pytest.raises(InputError, match="each of the 3 bands"):
        load("a.npy", nodata=[1, 2])


def test_nan_switches_the_files_nodata_off(load, gdal_file, cube):
    assert load(gdal_file("a.tif", cube, nodata=3), nodata=np.nan)[1].metadata.nodata is None
