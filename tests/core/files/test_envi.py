import gzip
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from s3ttv import InputError
from s3ttv.files import Metadata, is_spectral, open_raster, write_raster

HEADER = """ENVI
description = {Forêt}
samples = 7
lines = 6
bands = 3
header offset = 0
data type = 2
interleave = bsq
byte order = 0
map info = {UTM, 1, 1, 383470, 5818300, 30, 30, 33, North, WGS-84, units=Meters}
data ignore value = -99
wavelength units = Nanometers
band names = {bleu, vert, rouge µ}
wavelength = {450.5, 550, 650}
fwhm = {10, 11, 12}
bbl = {1, 0, 1}
"""

fuzzed = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def bsq(cube):
    return cube.transpose(2, 0, 1).astype("<i2").tobytes()


def save(cube, header=HEADER, data=None, names=("a.hdr", "a.img")):
    Path(names[0]).write_bytes(header if isinstance(header, bytes) else header.encode())
    Path(names[1]).write_bytes(bsq(cube) if data is None else data)
    return names[0]


def assert_reads_as_clean(load, cube, name):
    data, raster = load(name)
    found = raster.metadata
    np.testing.assert_array_equal(data, cube)
    assert (found.wavelengths, found.wavelength_units) == ((450.5, 550, 650), "Nanometers")
    assert (found.fwhm, found.bad_bands, found.nodata) == ((10, 11, 12), (1,), -99)
    assert [name.upper() for name in found.band_names] == ["BLEU", "VERT", "rouge µ".upper()]
    assert found.geotransform == (383470, 30, 0, 5818300, 0, -30)
    assert rasterio.CRS.from_wkt(found.crs).to_epsg() == 32633


SPELLINGS = {
    "clean": HEADER,
    "upper case": HEADER.upper(),
    "CRLF": HEADER.replace("\n", "\r\n"),
    "CR": HEADER.replace("\n", "\r"),
    "byte-order mark": HEADER.encode("utf-8-sig"),
    "UTF-16": HEADER.encode("utf-16"),
    "Latin-1": HEADER.encode("latin-1"),
    "UTF-8 with a stray byte": HEADER.encode() + b"; 20 \xb0C",
    "quoted values": HEADER.replace("bsq", '"bsq"').replace("= 3\n", '= "3"\n'),
    "comment lines": HEADER.replace("\n", "\n; bands = {9\n"),
    "comment in a list": HEADER.replace("550,", "550,\n; 600,\n"),
    "comment after a value": HEADER.replace("bands = 3", "bands = 3 ; visible"),
    "lists over lines": HEADER.replace(", ", ",\n  ").replace("{", "{\n").replace("}", "\n}"),
    "brace on the next line": HEADER.replace("= {", "=\n{"),
    "trailing commas": HEADER.replace("}", ",}"),
    "bad bands as floats": HEADER.replace("{1, 0, 1}", "{1.000000e+00, 0.0, 1.}"),
    "no byte order": HEADER.replace("byte order = 0\n", ""),
    "no header offset": HEADER.replace("header offset = 0\n", ""),
    "no units": HEADER.replace("wavelength units = Nanometers\n", ""),
    "no-break spaces": HEADER.replace(" ", "\xa0"),
    "tabs": HEADER.replace(" = ", "\t=\t").replace("data type", "data  type"),
    "fields in the description": HEADER + "description = {\nbands = 9\nx = {1}\n}",
    "unzipped since": HEADER + "file compression = 1",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_headers_as_people_save_them(load, cube, spelling):
    assert_reads_as_clean(load, cube, save(cube, SPELLINGS[spelling]))


@pytest.mark.parametrize(
    ("old", "new", "stored"),
    [
        ("bsq", "bil", lambda cube: cube.transpose(0, 2, 1).astype("<i2").tobytes()),
        ("bsq", "BIP", lambda cube: cube.astype("<i2").tobytes()),
        ("order = 0", "order = 1", lambda cube: cube.transpose(2, 0, 1).astype(">i2").tobytes()),
        ("offset = 0", "offset = 5", lambda cube: b"hello" + bsq(cube)),
        ("bsq", "bsq\nfile compression = 1", lambda cube: gzip.compress(bsq(cube))),
        ("offset = 0", "offset = 999", lambda cube: gzip.compress(bytes(999) + bsq(cube))),
    ],
)
def test_layouts_of_the_data(load, cube, old, new, stored):
    assert_reads_as_clean(load, cube, save(cube, HEADER.replace(old, new), stored(cube)))


@pytest.mark.parametrize(
    "names",
    [
        *(("x.hdr", f"x{suffix}") for suffix in (".raw", ".img", ".dat", ".bil", "", ".refl", ".img.gz")),
        ("x.raw.hdr", "x.raw"),
        ("X.HDR", "X.IMG"),
        ("x.HDR", "x.dat"),
        ("Forêt d'été [1] v1.2.hdr", "Forêt d'été [1] v1.2"),
    ],
)
def test_either_file_names_the_pair(load, cube, names):
    save(cube, data=gzip.compress(bsq(cube)) if names[1].endswith(".gz") else None, names=names)
    for name in names:
        assert_reads_as_clean(load, cube, name)
        assert is_spectral(name)


def test_each_data_file_keeps_to_its_own_header(load, cube):
    save(cube, names=("x.hdr", "x.img"))
    save(cube + 1, names=("x.raw.hdr", "x.raw"))
    np.testing.assert_array_equal(load("x.hdr")[0], cube)
    np.testing.assert_array_equal(load("x.raw")[0], cube + 1)


def test_two_data_files_for_one_header(load, cube):
    Path("a.dat").write_bytes(bsq(cube))
    with pytest.raises(InputError, match=r"a\.img or a\.dat"):
        load(save(cube))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lines = 6", "lines = 7", "truncated"),
        ("lines = 6", "lines = 99999999999999999999", "truncated"),
        ("bands = 3", "bands = 2000000000", "truncated"),
        ("offset = 0", "offset = 1", "truncated"),
        ("lines = 6", "lines = 0", "'lines' must be a whole number"),
        ("lines = 6", "", "lacks the field 'lines'"),
        ("interleave = bsq", "", "'interleave'"),
        ("type = 2", "type = 7", "'data type'"),
        ("type = 2", "type = 6\nsamples = 1", "complex"),
        ("order = 0", "order = 2", "'byte order'"),
        ("-99", "none", "'data ignore value'"),
        ("12}", "12", "'fwhm' has no closing brace"),
        ("bsq", "bsq\nfile type = ENVI Classification", "Classification"),
    ],
)
def test_wrong_headers_name_the_cause(load, cube, old, new, message):
    with pytest.raises(InputError, match=message):
        load(save(cube, HEADER.replace(old, new)))


@pytest.mark.parametrize(
    "cut", [lambda data: gzip.compress(data)[:-20], lambda data: gzip.compress(data[:-2])]
)
def test_short_gzip_is_an_error(load, cube, cut):
    with pytest.raises(InputError, match="truncated"):
        load(save(cube, HEADER + "file compression = 1", cut(bsq(cube))))


def test_a_list_of_the_wrong_length_is_noted_and_dropped(load, cube):
    _, raster = load(save(cube, HEADER.replace("450.5", "450,5")))
    assert raster.metadata.wavelengths is None
    assert "'wavelength' list is ignored" in raster.notes[0]


edits = st.tuples(
    st.integers(0, len(HEADER)),
    st.integers(0, 12),
    st.binary(max_size=4) | st.text("{}=;,\n\r -.e09", max_size=8).map(str.encode),
)


@fuzzed
@given(st.lists(edits, min_size=1, max_size=4))
def test_a_mangled_header_gives_an_image_or_a_message_of_ours(cube, changes):
    header = HEADER.encode()
    for start, length, text in changes:
        header = header[:start] + text + header[start + length :]
    cause = None
    try:
        with open_raster(save(cube, header)) as raster:
            assert raster.data[...].nbytes <= cube.nbytes
    except InputError as error:
        cause = error.__cause__
    assert cause is None or isinstance(cause, rasterio.errors.RasterioError)


hostile = st.lists(
    st.sampled_from(["}", "{", "\n", "\r", ",", ";", "bands = 9", "<b>", "é"]) | st.text(max_size=3)
)


@settings(fuzzed, max_examples=60)
@given(st.lists(hostile.map("".join), min_size=6, max_size=6))
def test_any_text_stays_text_in_a_header(load, cube, texts):
    tags = {texts[3]: texts[4], "description": texts[5], "Byte_Order": "1", "long": "é" * 9000}
    metadata = Metadata(band_names=tuple(f"{text}x" for text in texts[:3]), tags=tags, nodata=-5)
    with tempfile.TemporaryDirectory() as folder:
        data_file, _ = write_raster(Path(folder, "b.hdr"), cube, metadata=metadata)
        data, raster = load(data_file)
        np.testing.assert_array_equal(data, cube)
        assert [name[-1] for name in raster.metadata.band_names] == ["x"] * 3
        with rasterio.open(data_file) as dataset:
            np.testing.assert_array_equal(dataset.read(), cube.transpose(2, 0, 1))
            assert [name[-1] for name in dataset.descriptions] == ["x"] * 3
            assert dataset.nodata == -5


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_gdal_reads_what_is_written(cube, interleave):
    write_raster("b.dat", cube, metadata=Metadata(layout=interleave))
    assert f"interleave = {interleave}" in Path("b.hdr").read_text()
    with rasterio.open("b.dat") as dataset:
        np.testing.assert_array_equal(dataset.read(), cube.transpose(2, 0, 1))


@pytest.mark.parametrize(
    ("name", "files"),
    [("b.hdr", ["b.img", "b.hdr"]), ("b.raw.hdr", ["b.raw", "b.raw.hdr"]), ("B.BSQ", ["B.BSQ", "B.hdr"])],
)
def test_names_of_the_written_pair(cube, name, files):
    assert write_raster(name, cube) == [Path(file) for file in files]
    assert sorted(path.name for path in Path().iterdir()) == sorted(files)


MARS = "{Mars Equirectangular, 1, 1, 4590000, 1100000, 18, 18, D_Mars_2000, units=Meters}\nprojection info = "
MARS += "{17, 3396190.0, 15.0, 0.0, 0.0, 0.0, D_Mars_2000, Mars Equirectangular, units=Meters}"


@pytest.mark.parametrize(
    ("map_info", "crs"),
    [
        ("{UTM, 1, 1, 380000, 5820000, 30, 30, 33, North, ETRS-89, units=Meters}", "EPSG:25833"),
        ("{UTM, 1.5, 1.5, 380000, 5820000, 30, 30, 54, North, Tokyo mean, units=Meters}", "EPSG:3095"),
        ("{UTM, 1, 1, 380000, 5820000, 30, 30, 13, North, North America 1983, rotation=25}", "EPSG:26913"),
        ("{UTM, 1, 1, 380000, 5820000, 30, 30, 33, South, Some Island 1950, units=Meters}", None),
        (
            "{Geographic Lat/Lon, 1, 1, 38, 5, 0.1, 0.1, D_Mars_2000, units=Degrees}",
            "+proj=longlat +a=3396190 +rf=169.894447223612",
        ),
        (MARS, "+proj=eqc +lat_ts=15 +R=3396190"),
    ],
)
def test_a_datum_is_never_rewritten(load, cube, map_info, crs):
    save(cube, re.sub("map info = .*", f"map info = {map_info}", HEADER))
    with open_raster("a.hdr") as raster:
        part = raster.subset(window=np.s_[2:, 1:])
        write_raster("whole.hdr", raster.data, metadata=raster.metadata)
        for name in ("part.hdr", "part.tif"):
            write_raster(name, part.data, metadata=part.metadata)
    assert f"map info = {map_info}\n" in Path("whole.hdr").read_text(encoding="utf-8")
    assert map_info.split(", ", 7)[7] in Path("part.hdr").read_text(encoding="utf-8")
    assert load("part.hdr")[1].metadata.geotransform == pytest.approx(part.metadata.geotransform)
    with rasterio.open("part.tif") as dataset:
        assert (dataset.crs and dataset.crs.to_dict()) == (
            crs and rasterio.CRS.from_user_input(crs).to_dict()
        )
    assert bool(raster.notes) == (crs is None)


def test_a_new_crs_replaces_the_headers_own(load, cube):
    metadata = replace(load(save(cube))[1].metadata, crs="EPSG:32632")
    write_raster("b.hdr", cube, metadata=metadata)
    assert rasterio.CRS.from_wkt(load("b.hdr")[1].metadata.crs).to_epsg() == 32632


def test_long_names_leave_the_header_readable_for_gdal(cube):
    names = tuple(f"{band} " + "é" * 12_000 for band in range(3))
    write_raster(
        "b.img", cube, metadata=Metadata(band_names=names, scales=(1, 2, 3), tags={"k" * 12_000: "v"})
    )
    with rasterio.open("b.img") as dataset:
        assert (dataset.scales, dataset.descriptions[2][:3]) == ((1, 2, 3), "2 é")


def test_a_flood_of_keys_is_cut_short(load, cube):
    raster = load(save(cube, HEADER + "".join(f"key{number} = 1\n" for number in range(6000))))[1]
    assert len(raster.metadata.tags) == 5000
    assert "only the first 5,000" in raster.notes[0]


@pytest.mark.parametrize(("layout", "axes"), [("bil", (0, 2, 1)), ("bsq", (2, 0, 1)), ("bip", (0, 1, 2))])
@pytest.mark.parametrize(("order", "dtype"), [("I", "<i2"), ("M", ">i2")])
def test_an_esri_header(load, cube, layout, axes, order, dtype):
    header = (
        f"nrows 6\nNCOLS 7\nNBANDS 3\nNBITS 16\nBYTEORDER {order}\nLAYOUT {layout}\nPIXELTYPE SIGNEDINT\n"
    )
    header += "SKIPBYTES 4\nULXMAP 15\nULYMAP 85\nXDIM 30\nYDIM 30\n"
    samples = bytes(4) + cube.transpose(axes).astype(dtype).tobytes()
    for name in ("a.hdr", f"a.{layout}"):
        save(cube, header, samples, ("a.hdr", f"a.{layout}"))
        data, raster = load(name)
        np.testing.assert_array_equal(data, cube)
        assert raster.metadata.geotransform == (0, 30, 0, 100, 0, -30)
    with pytest.raises(InputError, match="padding"):
        load(save(cube, header + "BANDGAPBYTES 2\n", samples, ("a.hdr", f"a.{layout}")))
    with pytest.raises(InputError, match="truncated"):
        load(save(cube, header, samples[:-2], ("a.hdr", f"a.{layout}")))
