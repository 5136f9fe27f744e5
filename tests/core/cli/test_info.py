import gzip
import re
from pathlib import Path

import numpy as np

from s3ttv.files import Metadata, write_raster


def lines(result):
    return dict(
        re.split(r"  +|(?<=other arrays) ", line, maxsplit=1) for line in result.out.splitlines() if line
    )


def test_info_says_how_a_file_is_understood(cli, scene):
    metadata = Metadata(
        crs="EPSG:32633",
        geotransform=(380_000, 30, 0, 5_820_000, 0, -30),
        nodata=-99,
        wavelengths=(400, 500, 600, 700.5),
        wavelength_units="Nanometers",
        bad_bands=(0, 1, 3),
        scales=(1e-4,) * 4,
    )
    write_raster("a.nc", scene[..., :4], metadata=metadata, dtype="i2")
    assert lines(cli("info a.nc")) == {
        "file": "a.nc",
        "format": "netCDF",
        "array": "data: 4 x 32 x 36, int16",
        "axes": "4 bands, 32 rows, 36 columns",
        "bands": "4",
        "wavelengths": "400 to 700.5 Nanometers",
        "bad bands": "1-2,4",
        "nodata": "-99",
        "scale": "0.0001, offset 0",
        "grid": "EPSG:32633, from the corner 380000, 5820000",
        "pixel size": "Y 30 m, X 30 m",
    }
    assert cli("info a.nc --per-band").out.splitlines()[-1].split() == ["4", "700.5", "0.0001", "yes"]


def test_info_says_what_was_assumed_and_takes_the_reading_flags(cli, scene):
    np.save("a.npy", np.ones((5, 20, 20)))
    assert "is taken for the bands" in lines(cli("info a.npy"))["note"]
    assert lines(cli("info a.npy --channel-axis 0"))["axes"] == "5 bands, 20 rows, 20 columns"
    assert cli("info missing.tif").status == 1


def test_info_reads_no_pixels(cli, scene):
    write_raster("a.img", scene)
    Path("a.img").write_bytes(gzip.compress(Path("a.img").read_bytes())[:9000])
    assert lines(cli("info a.img"))["array"] == "32 x 36 x 16, float32"
    assert "truncated" in cli("denoise a.img b.tif").err
