"""The agencies' products, on small files with their layouts."""

from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

from real_data import real_file
from s3ttv.files import denoise_file, open_raster

NM = {"units": "nm"}


def epsg(raster):
    return rasterio.CRS.from_wkt(raster.metadata.crs).to_epsg()


def hdf5(name, items):
    """Write {path: values}, and {"path@attribute": value}."""
    with h5py.File(name, "w") as file:
        for place, value in items.items():
            path, _, key = place.partition("@")
            if key:
                file[path or "/"].attrs[key] = value
            else:
                file[path] = value
    return name


@pytest.fixture
def emit(netcdf_file, scene):
    """A swath that lies upside down on its map."""
    rows, columns = np.indices(scene.shape[:2])
    pixels, cells = "downtrack crosstrack", "ortho_y ortho_x"
    variables = {
        "radiance": (f"{pixels} bands", scene, {"_FillValue": -9999, "units": "uW/cm^2/SR/nm"}),
        "sensor_band_parameters/wavelengths": ("bands", np.float32(400.1 + np.arange(12)), NM),
        "sensor_band_parameters/fwhm": ("bands", np.full(12, 8.5, "f4"), NM),
        "sensor_band_parameters/good_wavelengths": ("bands", np.uint8(np.arange(12) != 4), {}),
        "location/lat": (pixels, 30 + 0.001 * rows, {"_FillValue": -9999}),
        "location/lon": (
            pixels,
            np.where(rows + columns, 10 - 0.001 * columns, -9999),
            {"_FillValue": -9999},
        ),
        "location/glt_x": (cells, np.pad(columns[::-1, ::-1] + 1, 1).astype("i4"), {"_FillValue": 0}),
        "location/glt_y": (cells, np.pad(rows[::-1, ::-1] + 1, 1).astype("i4"), {"_FillValue": 0}),
    }
    return netcdf_file(
        "emit.nc", variables, geotransform=[9.9515, 0.001, 0, 30.0405, 0, -0.001], spatial_ref="WGS 84"
    )


def test_emit_lies_on_the_map_in_a_geotiff(load, emit):
    raster = load(emit)[1]
    found = raster.metadata
    assert (raster.kind, raster.notes, found.geotransform) == ("EMIT", (), None)
    assert (found.wavelengths[0], found.fwhm[0], found.bad_bands, found.nodata) == (400.1, 8.5, (4,), -9999)
    denoise_file(emit, "b.tif")
    with rasterio.open("b.tif") as dataset:
        points, crs = dataset.gcps
    assert (crs.to_epsg(), len(points)) == (4326, 16 * 16 - 1)
    assert_allclose(
        [(p.x, p.y) for p in points],
        [(10 - 0.001 * (p.col - 0.5), 30 + 0.001 * (p.row - 0.5)) for p in points],
    )


def test_a_part_of_emit_can_still_be_mapped_by_its_lookup_table(load, emit, scene):
    def mapped(name):
        with netCDF4.Dataset(name) as file:
            y, x = (np.ma.filled(file[f"location/glt_{axis}"][...], 0) for axis in "yx")
            assert (file.geotransform[0], file["radiance"].dimensions) == (
                9.9515,
                ("downtrack", "crosstrack", "bands"),
            )
            return np.where(y > 0, file["radiance"][..., 4][y - 1, x - 1], 0)

    parts = {"warning_map": "c.nc", "residual": "d.nc"}
    denoise_file(emit, "b.nc", window=np.s_[5:35, 8:], bands=range(10), parts=parts)
    expected = np.zeros(scene.shape[:2], "f4")
    expected[5:35, 8:] = scene[5:35, 8:, 4]  # A bad band, so it is copied.
    assert_array_equal(mapped("b.nc"), np.pad(expected[::-1, ::-1], 1))
    raster = load("b.nc")[1]
    assert (raster.kind, len(raster.metadata.wavelengths), raster.metadata.bad_bands) == ("EMIT", 10, (4,))
    assert load("c.nc")[1].metadata.gcps == raster.metadata.gcps


def test_a_real_emit_crop_says_what_it_lacks(load):
    raster = load(real_file("formats/EMIT_L2A_RFL_001_20241006T165148_2428011_003_crop.nc"))[1]
    assert not raster.metadata.georeferenced
    assert [note.split()[5].strip(".,") for note in raster.notes] == ["wavelengths", "geolocation"]


def prisma(level, cube, **attributes):
    """The detectors overlap, run backwards, and have an unused band each."""
    fields = f"HDFEOS/SWATHS/PRS_{level}_HCO"
    items = {f"{fields}/Data Fields/VNIR_PIXEL_L2_ERR_MATRIX": np.ones((6, 9, 7), "u1")}
    items[f"HDFEOS/SWATHS/PRS_{level}_PCO/Data Fields/Cube"] = np.ones((36, 42), "u2")
    for name, bands, wavelengths in (("Vnir", [2, 0, 0], [960, 400, 0]), ("Swir", [1, 1], [0, 950])):
        items[f"{fields}/Data Fields/{name.upper()}_Cube"] = cube[..., bands].swapaxes(1, 2).astype("u2")
        items |= {
            f"@List_Cw_{name}": np.float32(wavelengths),
            f"@List_Fwhm_{name}": np.float32(wavelengths) / 100,
        }
    for name, values in zip(("Latitude", "Longitude"), np.indices((6, 7)), strict=True):
        items[f"{fields}/Geolocation Fields/{name}{'_VNIR' * (level == 'L1')}"] = 40 + 0.01 * values
    return hdf5("prisma.he5", items | {f"@{key}": value for key, value in attributes.items()})


def test_prisma_level_1(physical, cube):
    found, raster = physical(
        prisma("L1", cube, ScaleFactor_Vnir=100.0, ScaleFactor_Swir=50.0, Offset_Vnir=2.0, Offset_Swir=0.0)
    )
    assert_allclose(found, cube / [100, 50, 100] - [2, 0, 2])
    assert (raster.metadata.wavelengths, raster.metadata.fwhm) == ((400, 950, 960), (4, 9.5, 9.6))
    assert (raster.metadata.gcps[-1], raster.notes) == ((5.5, 6.5, 40.06, 40.05, 0), ())
    assert physical("prisma.he5", variable="SWIR_Cube")[1].metadata.wavelengths == (950,)
    assert physical("prisma.he5", variable="Cube")[0].shape == (36, 42)


@pytest.mark.parametrize("level", ["L2C", "L2D"])
def test_prisma_level_2(physical, cube, level):
    cube[0, 0], cube[1, 1, 1] = 0, 0
    limits = {"L2ScaleVnirMin": 0.1, "L2ScaleVnirMax": 0.9, "L2ScaleSwirMin": 0.0, "L2ScaleSwirMax": 2.0}
    found, raster = physical(
        prisma(
            level,
            cube,
            **limits,
            Epsg_Code=32719,
            Product_ULcorner_easting=415.0,
            Product_ULcorner_northing=885.0,
        )
    )
    expected = [0.1, 0, 0.1] + cube * [0.8, 2, 0.8] / 65535
    expected[0, 0] = np.nan  # A zero in one band only is a value.
    assert_allclose(found, expected)
    with open_raster("prisma.he5") as again:
        assert np.argwhere(again.data[:, :, 1].mask).tolist() == [[0, 0]]
    assert (epsg(raster), raster.metadata.geotransform) == (
        (32719, (400, 30, 0, 900, 0, -30)) if level == "L2D" else (4326, None)
    )


def test_neon(physical, cube):
    site, about = "HARV/Reflectance", "HARV/Reflectance/Metadata"
    items = {
        f"{site}/Reflectance_Data": cube,
        f"{site}/Reflectance_Data@Scale_Factor": [10_000.0],
        f"{site}/Reflectance_Data@Data_Ignore_Value": [3.0],
        f"{site}@Band_Window_1_Nanometers": [1340, 1445],
        f"{about}/Spectral_Data/Wavelength": np.float32([400, 1400, 2000]),
        f"{about}/Spectral_Data/Wavelength@Units": np.bytes_("nanometers"),
        f"{about}/Coordinate_System/EPSG Code": np.bytes_("32618"),
        f"{about}/Coordinate_System/Map_Info": [
            b"UTM,  1.000,  1.000,  725000.00,  4701000.0,  2.0e+000,  2.0e+000,  18,  North,  "
            b"WGS-84,  units=Meters, 0"
        ],
    }
    found, raster = physical(hdf5("neon.h5", items))
    assert_allclose(found, np.where(cube == 3, np.nan, cube / 10_000))
    assert (raster.metadata.bad_bands, raster.metadata.wavelength_units) == ((1,), "Nanometers")
    assert (epsg(raster), raster.metadata.geotransform) == (32618, (725_000, 2, 0, 4_701_000, 0, -2))
    assert raster.pixel_size == {"Y": (2, "m"), "X": (2, "m")}


def test_pace_level_1(physical, netcdf_file, cube):
    variables = {}
    for band, name in enumerate(("blue", "red", "SWIR")):
        plane, dimensions = cube[None, ..., band], f"{name}_bands scans pixels"
        variables[f"observation_data/qual_{name}"] = (dimensions, plane.astype("u1"), {})
        variables[f"observation_data/rhot_{name}"] = (
            dimensions,
            plane.astype("f4"),
            {"valid_max": np.float32(300)},
        )
        variables[f"sensor_band_parameters/{name}_wavelength"] = (f"{name}_bands", [400.0 + 300 * band], NM)
    found, raster = physical(netcdf_file("pace.nc", variables))
    assert_array_equal(found, np.where(cube > 300, np.nan, cube))
    assert raster.metadata.wavelengths == (400, 700, 1000)


def test_pace_level_2(physical, netcdf_file, cube):
    pixels = "number_of_lines pixels_per_line"
    variables = {
        "sensor_band_parameters/wavelength": ("number_of_bands", np.arange(7), NM),
        "sensor_band_parameters/wavelength_3d": ("wavelength_3d", [346, 348, 351], NM),
        "geophysical_data/Rrs_unc": (f"{pixels} wavelength_3d", cube * 0, {}),
        "geophysical_data/Rrs": (
            f"{pixels} wavelength_3d",
            cube,
            {"scale_factor": np.float32(2e-6), "add_offset": np.float32(0.05)},
        ),
        **{f"navigation_data/{name}": (pixels, cube[..., 0] / 10, {}) for name in ("latitude", "longitude")},
    }
    found, raster = physical(netcdf_file("pace.nc", variables))
    assert_allclose(found, 0.05 + 2e-6 * cube)
    assert (raster.metadata.wavelengths, len(raster.metadata.gcps)) == ((346, 348, 351), 42)


@pytest.mark.parametrize("code", [{"HDFEOS/GRIDS/HYP@epsg_code": 32755}, {}])
def test_tanager(physical, cube, code):
    path = "HDFEOS/GRIDS/HYP/Data Fields/surface_reflectance"
    text = "GROUP=GRID_1\n\tUpperLeftPointMtrs=(100.0,900.0)\n\tLowerRightMtrs=(310.0,720.0)\n"
    text += "\tProjection=HE5_GCTP_UTM\n\tZoneCode=-55\n"
    items = {
        path: cube.transpose(2, 0, 1),
        f"{path}_uncertainty": np.ones((3, 6, 7)),
        "HDFEOS INFORMATION/StructMetadata.0": np.bytes_(text),
    }
    about = {
        "wavelengths": [0.4, 0.5, 0.6],
        "wavelengths_units": "um",
        "fwhm": [5, 5, 5],
        "fwhm_units": "nm",
        "good_wavelengths": [0, 1, 1],
    }
    found, raster = physical(
        hdf5("tanager.h5", items | {f"{path}@{key}": value for key, value in about.items()} | code)
    )
    assert_array_equal(found, cube)
    assert (raster.metadata.fwhm, raster.metadata.bad_bands) == ((0.005,) * 3, (0,))
    assert (epsg(raster), raster.metadata.geotransform) == (32755, (100, 30, 0, 900, 0, -30))


def enmap_metadata(stem):
    bands = "".join(
        f'<bandID number="{n}"><wavelengthCenterOfBand>{400 * n}</wavelengthCenterOfBand><FWHMOfBand>'
        f"{n}</FWHMOfBand>"
        f"<GainOfBand>{n / 10}</GainOfBand><OffsetOfBand>{n}</OffsetOfBand></bandID>"
        for n in (1, 2, 3)
    )
    empty = '<bandID number="3"><mean>-1000000</mean><stdDeviation>0</stdDeviation></bandID>'
    text = (
        f"<specific><bandCharacterisation>{bands}</bandCharacterisation></specific><product>"
        f"<bandStatistics>{empty}</bandStatistics></product>"
    )
    Path(f"{stem}-METADATA.XML").write_text(f"<level_X>{text}</level_X>")


@pytest.mark.parametrize(("ending", "driver"), [(".TIF", "GTiff"), ("_COG.tiff", "GTiff"), (".BSQ", "ENVI")])
def test_enmap_by_its_image_its_metadata_or_its_folder(physical, gdal_file, cube, ending, driver):
    stem = "ENMAP01-____L2A-DT01"
    enmap_metadata(stem)
    gdal_file(f"{stem}-QL_QUALITY_CLOUD.TIF", cube[..., :1])
    for name in (
        gdal_file(f"{stem}-SPECTRAL_IMAGE{ending}", cube, driver=driver),
        f"{stem}-METADATA.XML",
        ".",
    ):
        found, raster = physical(name)
        assert_allclose(found, cube * [0.1, 0.2, 0.3] + [1, 2, 3])
        assert (raster.metadata.wavelengths, raster.metadata.bad_bands) == ((400, 800, 1200), (2,))
        assert {f"{stem}-METADATA.XML", f"{stem}-SPECTRAL_IMAGE{ending}"} <= {
            file.name for file in raster.files
        }


def test_xml_that_declares_entities_is_not_expanded(physical, gdal_file, cube):
    enmap_metadata("ENMAP01")
    xml = Path("ENMAP01-METADATA.XML")
    xml.write_text('<!DOCTYPE level_X [<!ENTITY blue "400">]>' + xml.read_text().replace("400", "&blue;"))
    raster = physical(gdal_file("ENMAP01-SPECTRAL_IMAGE.TIF", cube))[1]
    assert raster.metadata.wavelengths is None
    assert "is damaged" in raster.notes[0]


def test_enmap_in_two_files(physical, gdal_file, cube):
    stem = "ENMAP01-____L1B-DT01"
    cube[0, 0, 2] = 0
    for detector, bands in (("VNIR", cube[..., :1]), ("SWIR", cube[..., 1:])):
        name = gdal_file(f"{stem}-SPECTRAL_IMAGE_{detector}.TIF", bands.astype("u2"))
    assert "is not beside it" in physical(name)[1].notes[0]
    enmap_metadata(stem)
    assert physical(name)[1].metadata.wavelengths == (800, 1200)
    assert_allclose(physical(".")[0], np.where(cube, cube * [0.1, 0.2, 0.3] + [1, 2, 3], np.nan))


@pytest.mark.parametrize(
    "names", [("DESIS-HSI-L2A.tif", "DESIS-HSI-L2A.hdr"), ("DESIS-HSI-L1C.TIF", "DESIS-HSI-L1C.HDR")]
)
def test_desis_by_its_image_or_its_header(physical, gdal_file, cube, names):
    gdal_file(names[0], cube)
    lists = "wavelength = {400, 500, 600}\ndata gain values = {1, 2, 3}\ndata ignore value = 3"
    Path(names[1]).write_text(
        f"ENVI\nsamples = 7\nlines = 6\nbands = 3\nfile type = ENVI Standard\n{lists}\n"
    )
    for name in names:
        found, raster = physical(name)
        assert_array_equal(found, np.where(cube == 3, np.nan, cube * [1, 2, 3]))
        assert (raster.kind, raster.metadata.wavelengths) == ("DESIS", (400, 500, 600))
    gdal_file(names[0], cube[1:])
    assert "another size" in physical(names[0])[1].notes[0]
