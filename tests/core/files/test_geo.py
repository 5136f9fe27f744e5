"""GeoTIFF and other GDAL rasters, and metadata on its way between formats."""

import contextvars
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from rasterio.transform import Affine

from real_data import real_file
from s3ttv import InputError
from s3ttv.files import Metadata, create_raster, is_spectral, open_raster, write_raster
from s3ttv.files._formats.base import CACHE_BYTES

UTM = rasterio.CRS.from_epsg(32633)
BANDS = Metadata(
    nodata=-99,
    band_names=("a <b>", "é & ü", "c"),
    wavelengths=(0.41824, 0.5, 2.4456789),
    wavelength_units="Micrometers",
    fwhm=(0.00699561, 0.01, 0.02),
    bad_bands=(1,),
    scales=(1e-4, 2e-4, 3e-4),
    offsets=(0, -0.1, 5),
    tags={"sensor type": "Fenix", "default bands": "{3, 2, 1}"},
)
RPCS = {
    f"{name}_{kind}": "10" for name in ("LINE", "SAMP", "LAT", "LONG", "HEIGHT") for kind in ("OFF", "SCALE")
}
RPCS |= {
    f"{name}_COEFF": " ".join(map(str, range(1, 21)))
    for name in ("LINE_NUM", "LINE_DEN", "SAMP_NUM", "SAMP_DEN")
}


def grid(angle=0, size=(30, -30)):
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return Affine(cos * size[0], -sin * size[1], 364095, sin * size[0], cos * size[1], 5809965)


@pytest.mark.parametrize("first", ["a.tif", "a.hdr", "a.ome.tif"])
@pytest.mark.parametrize("second", ["b.tif", "b.hdr"])
def test_band_metadata_survives_a_change_of_format(load, cube, first, second):
    write_raster(first, cube, metadata=replace(BANDS, crs=UTM.to_wkt(), geotransform=grid().to_gdal()))
    data, raster = load(first)
    files = write_raster(second, data, metadata=raster.metadata, channel_axis=raster.channel_axis)
    found = load(second)[1].metadata
    assert found.tags.items() >= BANDS.tags.items()
    assert replace(found, crs=None, geotransform=None, layout=None, axes=None, tags=BANDS.tags) == BANDS
    with rasterio.open(files[0]) as dataset:
        assert (dataset.crs, dataset.transform, dataset.nodata) == (UTM, grid(), -99)
        assert (dataset.scales, dataset.offsets) == (BANDS.scales, BANDS.offsets)
        assert dataset.tags(3)["wavelength"] == "2.4456789"
        np.testing.assert_array_equal(dataset.read(), cube.transpose(2, 0, 1))


@pytest.mark.parametrize("name", ["a.tif", "a.img"])
@pytest.mark.parametrize("transform", [grid(25), grid(-110), grid(90), grid(0, (30, -20)), grid(0, (30, 30))])
def test_rotated_and_south_up_grids(load, cube, name, transform):
    write_raster(name, cube, metadata=Metadata(crs=UTM.to_wkt(), geotransform=transform.to_gdal()))
    with rasterio.open(name) as dataset:
        assert dataset.transform.almost_equals(transform, 1e-6)
    assert load(name)[1].metadata.geotransform == pytest.approx(transform.to_gdal(), abs=1e-6)


def test_envi_refuses_a_grid_that_it_would_bend(cube):
    with pytest.raises(InputError, match=r"Write \.tif"):
        write_raster("a.hdr", cube, metadata=Metadata(geotransform=(1000, 30, 9, 2000, 0, -30)))
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", ["a.tif", "a.img"])
def test_control_points_and_rpcs_follow_a_window(load, cube, name):
    points = ((0, 0, 364095, 5809965, 7), (6, 0, 364095, 5809785, 8), (0, 7, 364305, 5809965, 9))
    write_raster(name, cube, metadata=Metadata(crs=UTM.to_wkt(), gcps=points, rpcs=RPCS))
    with open_raster(name) as raster:
        part = raster.subset(window=np.s_[2:5, 1:])
        write_raster("b.tif", part.data, metadata=part.metadata)
    for file, row, column in ((name, 0, 0), ("b.tif", 2, 1)):
        with rasterio.open(file) as dataset:
            found, crs = dataset.gcps
            assert crs == UTM
            assert [(p.row + row, p.col + column, p.x, p.y, p.z) for p in found] == list(points)
            assert (dataset.rpcs.line_off, dataset.rpcs.samp_off) == (10 - row, 10 - column)
            assert dataset.rpcs.samp_den_coeff == list(range(1, 21))


def test_a_subset_has_its_own_origin_and_bands(cube):
    write_raster("a.tif", cube, metadata=replace(BANDS, geotransform=grid(25).to_gdal()))
    with open_raster("a.tif") as raster:
        part = raster.subset(window=np.s_[2:5, 1:], bands=[1, 0])
        np.testing.assert_array_equal(part.data, cube[2:5, 1:, [1, 0]])
        for wrong in ({"bands": [3]}, {"bands": []}, {"window": np.s_[9:, :]}, {"window": np.s_[::2, :]}):
            with pytest.raises(InputError):
                raster.subset(**wrong)
    assert part.metadata.geotransform[::3] == pytest.approx(
        rasterio.transform.xy(grid(25), 2, 1, offset="ul")
    )
    assert (part.metadata.wavelengths, part.metadata.bad_bands) == ((0.5, 0.41824), (0,))
    assert "default bands" not in part.metadata.tags


def test_pixel_is_point_does_not_shift_the_grid(load, gdal_file, cube):
    data, raster = load(gdal_file("a.tif", cube, lambda dataset: dataset.update_tags(AREA_OR_POINT="Point")))
    write_raster("b.tif", data, metadata=raster.metadata)
    with rasterio.open("a.tif") as before, rasterio.open("b.tif") as after:
        assert (after.transform, after.tags()) == (before.transform, before.tags())


def test_statistics_are_dropped_and_other_items_kept(load, gdal_file, cube):
    gdal_file("a.tif", cube, lambda dataset: dataset.update_tags(1, STATISTICS_MEAN=5, detector="VNIR"))
    write_raster("b.tif", cube, metadata=load("a.tif")[1].metadata)
    with rasterio.open("b.tif") as dataset:
        assert dataset.tags(1) == {"detector": "VNIR"}


def test_four_bands_of_bytes_gain_no_alpha(load):
    write_raster("a.tif", np.zeros((4, 5, 4), np.uint8))
    assert not load("a.tif")[1].data.masked


@pytest.mark.parametrize("step", [(300, 290), (70, 290), (100, 130)])
def test_windows_that_cut_tiles_do_not_bloat_a_geotiff(step):
    data = np.random.default_rng(0).random((300, 290, 5), np.float32)
    write_raster("whole.tif", data)
    with create_raster("a.tif", data.shape, data.dtype) as target:
        for row in range(0, 300, step[0]):
            for column in range(0, 290, step[1]):
                window = np.s_[row : row + step[0], column : column + step[1]]
                target[window] = data[window]
    with rasterio.open("a.tif") as dataset:
        np.testing.assert_array_equal(dataset.read(), data.transpose(2, 0, 1))
        assert (dataset.block_shapes[0], dataset.compression.name) == ((256, 256), "deflate")
    assert Path("a.tif").stat().st_size == Path("whole.tif").stat().st_size


def test_chunks_are_the_files_blocks(load, gdal_file, scene):
    gdal_file("a.tif", scene, tiled=True, blockxsize=32, blockysize=16, interleave="pixel")
    assert load("a.tif")[1].data.chunks == (16, 32, 12)


def test_gdals_own_names(load, gdal_file, cube):
    with zipfile.ZipFile("a b.zip", "w") as archive:
        archive.write(gdal_file("a.tif", cube))
    data, raster = load("/vsizip/a b.zip/a.tif")
    np.testing.assert_array_equal(data, cube)
    assert Path("a b.zip") in raster.files


@pytest.mark.parametrize("name", ["/vsizip/a.zip/a.img", "/vsizip/{a.zip}/a.img"])
def test_a_short_envi_file_in_an_archive_is_refused(load, gdal_file, cube, name):
    samples = Path(gdal_file("a.img", cube, driver="ENVI")).read_bytes()

    def pack(content):
        with zipfile.ZipFile("a.zip", "w") as archive:
            archive.write("a.hdr")
            archive.writestr("a.img", content)

    pack(samples[:-20])
    with pytest.raises(InputError, match="truncated"):
        load(name)
    pack(samples)
    np.testing.assert_array_equal(load(name)[0], cube)


@pytest.mark.parametrize(
    ("name", "driver"), [("b.vrt", "VRT"), ("b.img", "HFA"), ("b.bil", "EHdr"), ("b.nc", "netCDF")]
)
def test_other_rasters_that_gdal_writes(load, gdal_file, cube, name, driver):
    rasterio.shutil.copy(gdal_file("a.tif", cube, nodata=3), name, driver=driver)
    data, raster = load(name)
    np.testing.assert_array_equal(data, cube)
    assert (raster.metadata.geotransform, raster.metadata.nodata) == (grid().to_gdal(), 3)
    assert rasterio.CRS.from_wkt(raster.metadata.crs).to_epsg() == 32633


def test_envi_from_gdal_has_its_wavelengths_in_the_side_file(load, cube):
    write_raster("a.tif", cube, metadata=BANDS)
    rasterio.shutil.copy("a.tif", "b.img", driver="ENVI")
    found = load("b.hdr")[1].metadata
    assert (found.wavelengths, found.fwhm, found.bad_bands) == (BANDS.wavelengths, BANDS.fwhm, (1,))


def test_a_colour_table_is_refused(load, gdal_file):
    gdal_file(
        "a.tif", np.ones((4, 4, 1), np.uint8), lambda dataset: dataset.write_colormap(1, {1: (9, 9, 9)})
    )
    with pytest.raises(InputError, match="colour table"):
        load("a.tif")


def test_is_spectral_leaves_ordinary_pictures_alone(gdal_file, cube, scene):
    write_raster("wavelengths.tif", cube, metadata=BANDS)
    Path("junk.tif").write_text("junk")
    names = [
        "wavelengths.tif",
        gdal_file("many.tif", scene),
        gdal_file("rgb.tif", cube),
        "junk.tif",
        "no.hdr",
    ]
    assert [is_spectral(name) for name in names] == [True, True, False, False, False]


@pytest.mark.parametrize(
    ("name", "wavelengths", "units", "fwhm", "bad_bands"),
    [
        ("enmapbox_envidomain_bandlevel.tif", (400, 500), "Nanometers", None, (0,)),
        ("enmapbox_envidomain_dslevel.tif", (400, 500), "Nanometers", None, (0,)),
        ("envi_wl_fwhm.bsq", (400, 500), "Nanometers", (10, 20), (0,)),
        ("envi_wl_implicit_nm.bsq", (400, 500), "Nanometers", None, ()),
        ("envi_wl_implicit_um.bsq", (0.4, 0.5), "Micrometers", None, ()),
        ("gdal_no_info.tif", None, None, None, ()),
        ("gdal_wl_fwhm.tif", (0.4, 0.5), "Micrometers", (0.01, 0.02), ()),
        ("gdal_wl_only.tif", (0.4, 0.5), "Micrometers", None, ()),
        ("staclike.tif", (4, 5), "Micrometers", (0.1, 0.2), ()),
    ],
)
def test_wavelength_conventions(load, name, wavelengths, units, fwhm, bad_bands):
    found = load(real_file(f"geo/wavelength_conventions/{name}"))[1].metadata
    assert (found.wavelengths, found.wavelength_units) == (wavelengths, units)
    assert (found.fwhm, found.bad_bands) == (fwhm, bad_bands)


@pytest.mark.parametrize(
    "name", ["geo/EnMAP_Berlin_244.bsq", "geo/enmap_potsdam_mosaic.tif", "lab/hippo_image.dat"]
)
@pytest.mark.parametrize("output", ["b.tif", "b.img"])
def test_gdal_sees_a_real_scene_and_its_copy_alike(load, name, output):
    data, raster = load(real_file(name))
    write_raster(output, data, metadata=raster.metadata)
    with (
        rasterio.Env(CPL_VSIL_GZIP_WRITE_PROPERTIES="NO"),
        rasterio.open(real_file(name)) as before,
        rasterio.open(output) as after,
    ):
        np.testing.assert_array_equal(after.read(), before.read())
        assert (after.crs, after.transform, after.nodata) == (before.crs, before.transform, before.nodata)
        assert after.scales == before.scales
        assert float(after.tags(9)["wavelength"]) == float(before.tags(9)["wavelength"])


def test_a_tiff_that_envi_saved_has_its_wavelengths_in_a_header(load, gdal_file, cube):
    Path("a.hdr").write_text("ENVI\nfile type = TIFF\nwavelength = {400, 500, 600}\n")
    assert load(gdal_file("a.tif", cube))[1].metadata.wavelengths == (400, 500, 600)


def test_a_damaged_tile_is_an_error(load, gdal_file, scene):
    gdal_file("a.tif", scene, tiled=True, blockxsize=16, blockysize=16, compress="deflate")
    content = bytearray(Path("a.tif").read_bytes())
    content[20_000:40_000] = bytes(20_000)
    Path("a.tif").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        load("a.tif")


def test_stored_metadata_of_the_first_release_and_of_a_later_one():
    stored = {"nodata": "-99.0", "wavelengths": [400.0], "pixel_size": {"X": [0.5, "nm"]}, "novelty": 1}
    assert Metadata.from_dict(stored) == Metadata(
        nodata=-99, wavelengths=(400,), pixel_size={"X": (0.5, "nm")}
    )


@pytest.mark.parametrize("name", ["a.tif.stac.json", "a.stac.json"])
def test_wavelengths_from_a_stac_item(load, gdal_file, cube, name):
    assets = {
        file: {"href": f"./{file}", "eo:bands": [{"center_wavelength": first + band} for band in range(3)]}
        for file, first in (("other.tif", 7), ("a.tif", 1))
    }
    Path(name).write_text(json.dumps({"assets": assets}))
    raster = load(gdal_file("a.tif", cube))[1]
    assert (raster.metadata.wavelengths, raster.metadata.wavelength_units) == ((1, 2, 3), "Micrometers")
    assert name in [file.name for file in raster.files]
    assert is_spectral("a.tif")


@pytest.mark.parametrize("side", [20, 600])
def test_a_cloud_optimised_geotiff_stays_one(load, side):
    samples = np.random.default_rng(0).integers(0, 99, (side, side, 3), np.int16)
    write_raster(
        "plain.tif", samples, metadata=replace(BANDS, crs=UTM.to_wkt(), geotransform=grid().to_gdal())
    )
    rasterio.shutil.copy("plain.tif", "a.tif", driver="COG")
    metadata = load("a.tif")[1].metadata
    write_raster("b.tif", samples, metadata=metadata, dtype="f4")
    with rasterio.open("b.tif") as dataset:
        assert (dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"], dataset.overviews(1)[0]) == ("COG", 2)
        np.testing.assert_array_equal(dataset.read(), samples.transpose(2, 0, 1))
    assert load("b.tif")[1].metadata == metadata
    assert (metadata.wavelengths, load("plain.tif")[1].metadata.layout) == (BANDS.wavelengths, None)
    assert sorted(path.name for path in Path().iterdir()) == ["a.tif", "b.tif", "plain.tif"]


def test_georeferenced_pages_are_the_bands(load, gdal_file, cube):
    for band in range(3):
        gdal_file(f"{band}.tif", cube[..., [band]])
        rasterio.shutil.copy(f"{band}.tif", "a.tif", driver="GTiff", append_subdataset=band > 0)
    data, raster = load("a.tif")
    np.testing.assert_array_equal(data, cube)
    assert raster.metadata.geotransform == grid().to_gdal()
    np.testing.assert_array_equal(load("a.tif", variable="2")[0], cube[..., [1]])


@pytest.mark.parametrize("masked", [True, False])
def test_tiles_too_large_for_the_cache_are_unpacked(load, gdal_file, scene, masked):
    valid = scene[..., 0] > 520
    storage = {
        "tiled": True,
        "blockxsize": 32,
        "blockysize": 16,
        "interleave": "pixel",
        "compress": "deflate",
    }
    gdal_file("a.tif", scene, lambda dataset: masked and dataset.write_mask(valid), **storage)
    context = contextvars.copy_context()
    context.run(CACHE_BYTES.set, 40_000)
    with context.run(open_raster, "a.tif") as raster:
        for window in (np.s_[10:20, 30:40, 3:5], np.s_[...]):
            found = context.run(raster.data.__getitem__, window)
            np.testing.assert_array_equal(np.ma.getdata(found), scene[window])
    assert np.ma.count_masked(found) == masked * 12 * (~valid).sum()
