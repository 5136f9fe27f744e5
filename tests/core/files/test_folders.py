"""A file for each band."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.transform import Affine

from s3ttv import InputError
from s3ttv.files import denoise_file


@pytest.fixture
def band(gdal_file):
    """Write one band of a scene of 360 m, with a value of its own and a missing corner."""

    def write(name, value, step=30, **profile):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        data = np.full((360 // step, 360 // step, 1), value, "u2")
        data[0, 0] = 0
        return gdal_file(name, data, transform=Affine(step, 0, 0, 0, -step, 360), **profile)

    return write


@pytest.mark.parametrize(
    "names",
    [
        ["cloud_B2", "cloud_B8", "cloud_B8A", "cloud_B9", "cloud_B11"],
        ["z_b1", "y_b2", "x_b3"],
        ["f9", "f10", "f100"],
        ["x_blue", "x_green", "x_red", "x_nir"],
        ["well_B2_450nm", "well_B2_450.5nm", "well_B2_1000nm"],
    ],
)
def test_bands_come_in_their_natural_order(load, band, names):
    for value, name in enumerate(names):
        band(f"{name}.tif", value)
    data, raster = load(".")
    assert (data[1, 1].tolist(), raster.metadata.band_names) == (list(range(len(names))), tuple(names))
    assert (raster.channel_axis, raster.notes) == (2, ())


def test_what_is_left_out_is_named(load, band, gdal_file, cube):
    for name, step in (
        ("x_B1", 30),
        ("x_B2", 30),
        ("x_B3", 30),
        ("x_B8", 15),
        ("x_QA_PIXEL", 30),
        ("x_NDVI", 30),
    ):
        band(f"{name}.TIF", 1, step)
    gdal_file("x_B9.tif", cube)
    Path("notes.dat").write_text("No image.")
    data, raster = load(".")
    assert data.shape == (12, 12, 3)
    for name in ("x_B8.TIF", "x_QA_PIXEL.TIF", "x_NDVI.TIF", "x_B9.tif"):
        assert name in " ".join(raster.notes)


def test_a_folder_without_bands(load, band):
    band("only.tif", 1)
    with pytest.raises(InputError, match="Name an image in it"):
        load(".")


def test_a_damaged_band_is_named(load, band):
    for name in ("a.tif", "b.tif", "c.tif"):
        band(name, 1)
    Path("b.tif").write_bytes(Path("b.tif").read_bytes()[:-40])
    with pytest.raises(InputError, match=r"b\.tif is truncated"):
        load(".")


def test_a_filter_wheel_of_more_files_than_stay_open(load):
    for number in range(60):
        about = {"imagej": True, "resolution": (4, 4), "metadata": {"unit": "um"}}
        tifffile.imwrite(f"leaf_{400 + 5 * number}nm.tif", np.full((5, 6), number, "u2"), **about)
    data, raster = load(".")
    assert_array_equal(data[2, 3], range(60))
    assert (raster.metadata.wavelengths[-1], raster.axes, raster.pixel_size["X"]) == (
        695,
        "YXC",
        (0.25, "µm"),
    )


def test_the_result_may_be_written_beside_the_bands(load, gdal_file, scene):
    for number in range(4):
        gdal_file(f"f{number}.tif", scene[..., [number]])
    denoise_file(".", "clean.tif", parts={"warning_map": "map.tif"})
    assert_array_equal(load(".")[0], scene[..., :4])
    with pytest.raises(InputError, match="overwrite the input"):
        denoise_file(".", "f1.tif", overwrite=True)


MTL = """GROUP = IMAGE_ATTRIBUTES
  SPACECRAFT_ID = "LANDSAT_{number}"
END_GROUP = IMAGE_ATTRIBUTES
{level_2}GROUP = LEVEL1_RADIOMETRIC_RESCALING
  RADIANCE_MULT_BAND_1 = 1.2E-02
  RADIANCE_MULT_BAND_10 = 3.3E-04
  RADIANCE_ADD_BAND_10 = 0.10000
  REFLECTANCE_MULT_BAND_1 = 2.0000E-05
  REFLECTANCE_MULT_BAND_5 = 3.0000E-05
  REFLECTANCE_ADD_BAND_1 = -0.100000
  REFLECTANCE_ADD_BAND_5 = -0.100000
END_GROUP = LEVEL1_RADIOMETRIC_RESCALING
"""
LEVEL_2 = """GROUP = LEVEL2_SURFACE_REFLECTANCE_PARAMETERS
  REFLECTANCE_MULT_BAND_1 = 2.75e-05
  REFLECTANCE_ADD_BAND_1 = -0.2
END_GROUP = LEVEL2_SURFACE_REFLECTANCE_PARAMETERS
"""


@pytest.mark.parametrize(
    ("product", "wavelengths"), [("LC09", (443, 865)), ("LE07", (485, 1650)), ("LT05", (485, 1650))]
)
@pytest.mark.parametrize("with_mtl", [True, False])
def test_landsat_level_2(physical, band, product, wavelengths, with_mtl):
    stem = f"{product}_L2SP_193023_20230601_20230607_02_T1"
    for name in (
        "SR_B1",
        "SR_B5",
        "ST_B10",
        "ST_EMIS",
        "ST_TRAD",
        "ST_DRAD",
        "SR_QA_AEROSOL",
        "SR_ATMOS_OPACITY",
    ):
        band(f"{stem}_{name}.TIF", 20_000)
    if with_mtl:
        Path(f"{stem}_MTL.txt").write_text(MTL.format(number=product[-1], level_2=LEVEL_2))
    found, raster = physical(".")
    assert_allclose(found[0, :2], [[np.nan] * 2, [0.35] * 2])
    assert (raster.metadata.wavelengths, raster.metadata.band_names) == (wavelengths, ("B1", "B5"))


def test_landsat_level_1_by_its_mtl_among_other_scenes(physical, band):
    stem = "LC08_L1TP_193023_20230601_20230607_02_T1"
    for scene, value in ((stem, 10_000), (stem.replace("0601", "0501"), 1)):
        for number in (1, 5, 8, 10):
            band(f"{scene}_B{number}.TIF", value, 15 if number == 8 else 30)
    Path(f"{stem}_MTL.txt").write_text(MTL.format(number=8, level_2=""))
    found, raster = physical(f"{stem}_MTL.txt")
    assert_allclose(found[1, 1], [0.1, 0.2, 3.4])
    assert (raster.kind, raster.metadata.wavelengths) == ("Landsat 8", (443, 865, 10895))
    assert physical(".")[0].shape == (12, 12, 3)


@pytest.mark.parametrize(
    ("offsets", "value"), [('<BOA_ADD_OFFSET band_id="1">-1000</BOA_ADD_OFFSET>', 0.2), ("", 0.3)]
)
def test_sentinel_2(physical, band, offsets, value):
    grids = {
        10: ["B02", "B08", "AOT"],
        20: ["B11", "B8A", "B02", "SCL"],
        60: ["B01", "B02", "B8A", "B09", "B11"],
    }
    for step, names in grids.items():
        for name in names:
            file = f"x.SAFE/GRANULE/L2A_T33/IMG_DATA/R{step}m/T33UUU_20230601T101559_{name}_{step}m.jp2"
            band(file, 3000, step, driver="JP2OpenJPEG", reversible=True, quality=100)
    about = (
        '<Spectral_Information bandId="8" physicalBand="B8A"><Wavelength><CENTRAL>864.7</CENTRAL>'
        "</Wavelength></Spectral_Information>"
    )
    text = f"<BOA_QUANTIFICATION_VALUE>10000</BOA_QUANTIFICATION_VALUE>{offsets}{about}"
    Path("x.SAFE/MTD_MSIL2A.xml").write_text(f'<n1:Product xmlns:n1="psd">{text}</n1:Product>')
    found, raster = physical("x.SAFE")
    assert (raster.variable, set(raster.variables)) == ("20m", {"10m", "20m", "60m"})
    assert (raster.metadata.band_names, raster.metadata.wavelengths) == (
        ("B2", "B8A", "B11"),
        (492, 864.7, 1614),
    )
    assert_allclose(found[0, :2], [[np.nan] * 3, [value] * 3])
    for source, variable in (("x.SAFE", "10m"), ("x.SAFE/GRANULE/L2A_T33/IMG_DATA/R10m", None)):
        assert_allclose(physical(source, variable=variable)[0][35, 35], [value] * 2)


def test_sentinel_2_without_its_metadata_is_not_given_a_scale(load, band):
    for name in ("B02", "B03"):
        band(f"T33UUU_20230601T101559_{name}.tif", 3000)
    raster = load(".")[1]
    assert (raster.metadata.scales, raster.metadata.wavelengths) == (None, (492, 560))
    assert "MTD_MSIL2A.xml" in raster.notes[0]


def test_sentinel_2_by_its_metadata_is_one_of_gdals_sub_datasets(monkeypatch, physical, band):
    product = Path("S2B_MSIL2A_20230601T101559_N0509_R065_T33UUU_20230601T132549.SAFE").absolute()
    product.mkdir()
    monkeypatch.chdir(product)
    tile = "GRANULE/L2A_T33UUU_A1_20230601T101559"
    grids = {10: ["B02", "B03", "B04", "B08", "AOT"], 20: ["B05"], 60: ["B01"]}
    files = {
        f"{tile}/IMG_DATA/R{step}m/T33UUU_20230601T101559_{name}_{step}m": step
        for step in grids
        for name in grids[step]
    }
    for file, step in files.items():
        band(f"{file}.jp2", 3000, step, driver="JP2OpenJPEG", reversible=True, quality=100)
    sizes = "".join(
        f'<Size resolution="{step}"><NROWS>{360 // step}</NROWS><NCOLS>{360 // step}</NCOLS></Size>'
        f'<Geoposition resolution="{step}"><ULX>0</ULX><ULY>360</ULY></Geoposition>'
        for step in grids
    )
    images = "".join(f"<IMAGE_FILE>{file}</IMAGE_FILE>" for file in files)
    Path("MTD_MSIL2A.xml").write_text(
        '<n1:Level-2A_User_Product xmlns:n1="https://psd-14.sentinel2.eo.esa.int/PSD/User_Product_Level-2A.xsd">'
        f"<n1:General_Info><Product_Info><PRODUCT_URI>{product.name}</PRODUCT_URI>"
        "<PROCESSING_BASELINE>05.09</PROCESSING_BASELINE>"
        "<Query_Options><PRODUCT_FORMAT>SAFE_COMPACT</PRODUCT_FORMAT></Query_Options><Product_Organisation>"
        f"<Granule_List><Granule>{images}</Granule></Granule_List></Product_Organisation>"
        "</Product_Info></n1:General_Info></n1:Level-2A_User_Product>"
    )
    Path(tile, "MTD_TL.xml").write_text(
        "<Level-2A_Tile_ID><Geometric_Info><Tile_Geocoding><HORIZONTAL_CS_CODE>EPSG:32633</HORIZONTAL_CS_CODE>"
        f"{sizes}</Tile_Geocoding></Geometric_Info></Level-2A_Tile_ID>"
    )
    found, raster = physical(product / "MTD_MSIL2A.xml")
    assert_allclose(found[0, :2], [[np.nan] * 4, [0.2] * 4])
    assert raster.metadata.wavelengths[0] == 665
