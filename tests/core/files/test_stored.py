"""Rasters that the first release wrote (-1), and the formats that were added since (-2).

They are never regenerated, and must always open whole.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio

from s3ttv.files import Metadata

STORED = Path(__file__).parents[1] / "stored"
BANDS = Metadata(
    nodata=-99,
    band_names=("a <b>", "é", "c"),
    wavelengths=(450.5, 550, 650),
    wavelength_units="Nanometers",
    fwhm=(10, 11, 12),
    bad_bands=(1,),
    scales=(1e-4, 2e-4, 3e-4),
    offsets=(0, -0.1, 5),
    units=("W", "W", "W"),
    colors=("red", "green", "blue"),
    band_tags=({"detector": "VNIR"}, {}, {}),
    tags={"sensor type": "Fenix", "s3ttv_version": "0.1.0"},
)
MAP = replace(
    BANDS,
    geotransform=(380_000, 30, 0, 5_820_000, 0, -30),
    gcps=((0, 0, 380_000, 5_820_000, 7),),
    rpcs={"LINE_OFF": "10"},
)
STACK = replace(BANDS, pixel_size={"X": (0.3, "µm"), "Y": (0.4, "µm"), "Z": (1.5, "µm"), "T": (2, "s")})
COLORED = replace(STACK, channel_colors=("#0000ff", "#00ff00", "#ff0000"))


def numbered(*shape):
    return np.arange(np.prod(shape), dtype=np.float32).reshape(shape)


EXAMPLES = {
    "cube-1.zarr": (numbered(4, 5, 3), 2, MAP),
    "stack-1.ome.zarr": (numbered(2, 3, 2, 4, 5), 1, replace(STACK, axes="TCZYX", layout="ome")),
    "cube-1.ome.tif": (numbered(4, 5, 3).transpose(2, 0, 1), 0, replace(MAP, axes="CYX", layout="ome")),
    "stack-1.ome.tif": (numbered(3, 2, 4, 5), 0, replace(STACK, axes="CZYX", layout="ome")),
    "imagej-1.tif": (numbered(2, 3, 4, 5), 1, replace(STACK, axes="ZCYX", layout="imagej")),
    "array-1.tif": (numbered(4, 5, 3), 2, replace(BANDS, axes="QYX", layout="array")),
    "cube-2.nc": (
        numbered(4, 5, 3).transpose(2, 0, 1),
        0,
        replace(MAP, scales=(0.5, 2, 4), offsets=(0, -1, 5), nodata=None),
    ),
    "stack-2.ome.zarr": (numbered(1, 3, 1, 4, 5), 1, replace(COLORED, axes="TCZYX", layout="ome")),
    "imagej-2.tif": (
        numbered(2, 3, 4, 5),
        1,
        replace(COLORED, axes="ZCYX", layout="imagej", scales=(0.5,) * 3, offsets=(5,) * 3, nodata=None),
    ),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_stored_raster_opens_whole(load, name):
    samples, channel_axis, metadata = EXAMPLES[name]
    data, raster = load(STORED / name)
    np.testing.assert_array_equal(data, samples, strict=True)
    assert (raster.channel_axis, raster.notes) == (channel_axis, ())
    found = raster.metadata
    if metadata.nodata is None:  # Where the scale was applied, NaN marks the missing samples.
        assert np.isnan(found.nodata)
        found = replace(found, nodata=None)
    assert replace(found, crs=None) == metadata
    if metadata.geotransform:
        assert rasterio.CRS.from_wkt(raster.metadata.crs).to_epsg() == 32633
