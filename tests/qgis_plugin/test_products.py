"""The agencies' products, which QGIS itself opens with the wrong axes or not at all."""

import numpy as np
import pytest

import s3ttv
from s3ttv.files import denoise_file, open_raster

from . import products, scenes

CARRIED = ("wavelengths", "scales", "offsets", "geotransform", "gcps", "crs")


def assert_is_the_cores(output, source, **options):
    expected = output.with_name("expected.tif")
    denoise_file(source, expected, overwrite=True, **options)
    with open_raster(output) as result, open_raster(expected) as wanted:
        np.testing.assert_allclose(result.data[...], wanted.data[...], atol=0.5)
        assert result.metadata.wavelengths
        assert result.metadata.georeferenced
        assert [getattr(result.metadata, name) for name in CARRIED] == [
            getattr(wanted.metadata, name) for name in CARRIED
        ]


@pytest.mark.parametrize(
    "name", ["emit", "pace", "prisma", "neon", "tanager", "enmap", "desis", "landsat", "sentinel_2"]
)
def test_product_opens_by_its_file(qgis, tmp_path, name):
    path = getattr(products, name)(tmp_path)
    qgis.results("s3ttv:denoise", INPUT=path, OUTPUT=tmp_path / "out.tif")
    assert scenes.pixels(tmp_path / "out.tif").shape[:2] == scenes.SHAPE[:2]
    assert_is_the_cores(tmp_path / "out.tif", path)


@pytest.mark.parametrize(
    ("make", "source", "variable"),
    [
        (products.emit, 'NETCDF:"{}":reflectance', None),
        (products.prisma, 'HDF5:"{}"://HDFEOS/SWATHS/PRS_L2D_HCO/Data_Fields/SWIR_Cube', "SWIR_Cube"),
    ],
)
def test_layer_that_qgis_shows_with_the_wrong_axes(qgis, tmp_path, make, source, variable):
    path = make(tmp_path)
    layer = qgis.add_raster(source.format(path), crs="EPSG:3857")
    qgis.results("s3ttv:denoise", INPUT=layer, OUTPUT=tmp_path / "out.tif")
    assert_is_the_cores(tmp_path / "out.tif", path, variable=variable)
    window = [[0, 9], [0, 9]]
    assert "preview" in qgis.refusal(
        "s3ttv:denoise", INPUT=layer, OUTPUT=tmp_path / "a.tif", PREVIEW_WINDOW=window
    )
    assert "in Denoise" in qgis.refusal("s3ttv:denoisebands", INPUTS=[layer], OUTPUT=tmp_path / "a.tif")


def test_extent_bands_and_mask_are_on_the_products_grid(qgis, tmp_path):
    path, mask = products.prisma(tmp_path), np.zeros((*scenes.SHAPE[:2], 1), np.uint8)
    mask[10:20, 10:20] = 1
    given = {"EXTENT": scenes.extent((4, 44), (8, 50)), "BANDS": [2, 3, 9, 10, 11]}
    given |= {"MASK": scenes.write(tmp_path / "mask.tif", mask), "OUTPUT_REPORT": tmp_path / "report.html"}
    qgis.results("s3ttv:denoise", INPUT=path, OUTPUT=tmp_path / "out.tif", **given)
    assert_is_the_cores(
        tmp_path / "out.tif", path, window=np.s_[4:44, 8:50], bands=[1, 2, 8, 9, 10], mask=mask[..., 0]
    )


def test_swath_takes_no_extent(qgis, tmp_path):
    given = {"INPUT": products.emit(tmp_path), "EXTENT": "13,14,51,52 [EPSG:4326]"}
    assert "control points" in qgis.refusal("s3ttv:denoise", **given, OUTPUT=tmp_path / "out.tif")


def test_folder_of_bands_from_the_shell_and_none_of_them_is_replaced(relayed, qgis, tmp_path):
    products.landsat(tmp_path)
    band = next(tmp_path.glob("*B3.TIF"))
    assert "overwrite the input" in qgis.refusal("s3ttv:addnoise", INPUT=tmp_path, OUTPUT=band)
    relayed.run("s3ttv:denoise", INPUT=tmp_path, OUTPUT=tmp_path / "out.tif")
    assert_is_the_cores(tmp_path / "out.tif", tmp_path)


def test_other_algorithms_read_products_too(qgis, tmp_path):
    path = products.neon(tmp_path)
    found = qgis.results("s3ttv:estimatenoise", INPUT=path, OUTPUT=tmp_path / "noise.csv")
    assert found["FOUND_NOISE_LEVEL"] == pytest.approx(np.median(s3ttv.fit(products.CUBE).report.noise), 1e-3)
    qgis.results("s3ttv:addnoise", INPUT=path, OUTPUT=tmp_path / "noisy.tif")
    expected = s3ttv.compare(products.CUBE, scenes.pixels(tmp_path / "noisy.tif")).mpsnr
    found = qgis.results("s3ttv:compare", INPUT=tmp_path / "noisy.tif", REFERENCE=path)
    assert found["MPSNR"] == pytest.approx(expected)


def test_file_that_nothing_reads_is_named(qgis, tmp_path):
    (tmp_path / "notes.txt").write_text("no raster")
    assert "notes.txt" in qgis.refusal(
        "s3ttv:denoise", INPUT=tmp_path / "notes.txt", OUTPUT=tmp_path / "a.tif"
    )
