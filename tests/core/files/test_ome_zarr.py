from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaozarrs
import zarr
from numpy.testing import assert_array_equal

from s3ttv.files import Metadata, create_raster, write_raster

SIZES = {"T": (2, "s"), "Z": (1.5, "µm"), "Y": (0.4, "µm"), "X": (0.3, "µm")}
CHANNELS = Metadata(
    band_names=("DAPI", "é", "c"), channel_colors=("#0000ff", "#00ff00", "#ff00ff"), layout="ome"
)


def numbered(*shape):
    return np.arange(np.prod(shape), dtype=np.uint16).reshape(shape)


def add_image(group, samples, version, **more):
    axes = [
        {"name": "dye", "type": "channel"},
        *({"name": name, "type": "space", "unit": "nanometer"} for name in "yx"),
    ]
    levels = []
    for name, step in (("s0", 1), ("s1", 2)):
        group[name] = samples[:, ::step, ::step].copy()
        levels.append(
            {
                "path": name,
                "coordinateTransformations": [{"type": "scale", "scale": [1, 40 * step, 30 * step]}],
            }
        )
    about = {
        "multiscales": [
            {
                "axes": axes,
                "datasets": levels,
                "coordinateTransformations": [{"type": "scale", "scale": [1, 10, 10]}],
            }
        ],
        **more,
    }
    group.attrs.update(about if version == 2 else {"ome": about})


@pytest.mark.parametrize("version", [2, 3])
def test_an_image_with_levels_and_labels(load, version):
    root = zarr.open_group("a.zarr", mode="w", zarr_format=version)
    add_image(
        root,
        numbered(2, 6, 8),
        version,
        omero={"channels": [{"label": "a", "color": "00FF00"}, {"label": "b"}]},
    )
    add_image(root.create_group("labels/cells"), numbered(2, 12, 16), version)
    data, raster = load("a.zarr")
    assert_array_equal(data, numbered(2, 6, 8))
    assert (raster.axes, raster.pixel_size) == ("CYX", {"Y": (400, "nm"), "X": (300, "nm")})
    assert (raster.metadata.band_names, raster.metadata.channel_colors, raster.notes) == (
        ("a", "b"),
        ("#00ff00", ""),
        (),
    )
    assert load("a.zarr", variable="s1")[1].pixel_size["X"] == (600, "nm")
    assert load("a.zarr", variable="labels/cells/s0")[0].shape == (2, 12, 16)


@pytest.mark.parametrize("version", [2, 3])
def test_the_series_of_bioformats2raw(load, version):
    root = zarr.open_group("a.zarr", mode="w", zarr_format=version)
    root.attrs.update({"bioformats2raw.layout": 3} if version == 2 else {"ome": {"bioformats2raw.layout": 3}})
    root.create_group("OME")
    xml = tifffile.OmeXml()
    for number, side in enumerate((4, 8)):
        add_image(root.create_group(str(number)), numbered(2, side, side), version)
        xml.addimage(
            "u2", (2, side, side), (2, 1, 1, side, side, 1), axes="CYX", Channel={"Name": [f"a{number}", "b"]}
        )
    Path("a.zarr/OME/METADATA.ome.xml").write_text(xml.tostring(declaration=True), encoding="utf-8")
    assert load("a.zarr")[1].metadata.band_names == ("a1", "b")
    assert load("a.zarr", variable="0")[1].metadata.band_names == ("a0", "b")
    assert load("a.zarr/0")[0].shape == (2, 4, 4)


@pytest.mark.parametrize("axes", ["TZCYX", "CZTYX", "TCYX", "YXC", "ZYXC", "TYX", "YX"])
@pytest.mark.parametrize(
    ("name", "layout"), [("a.ome.zarr", "ome"), ("a.ome.tif", "ome"), ("a.tif", "imagej")]
)
def test_writers_keep_axes_sizes_names_and_colours(load, axes, name, layout):
    samples = numbered(*({"T": 2, "Z": 4, "C": 3, "Y": 5, "X": 6}[letter] for letter in axes))
    sizes = {letter: size for letter, size in SIZES.items() if letter in axes}
    metadata = replace(CHANNELS if "C" in axes else Metadata(), axes=axes, pixel_size=sizes, layout=layout)
    write_raster(name, samples, metadata=metadata, channel_axis=axes.index("C") if "C" in axes else None)
    for _ in ("with our own metadata", "as other programs see it"):
        data, raster = load(name)
        assert_array_equal(data.transpose([raster.axes.index(letter) for letter in axes]), samples)
        assert raster.pixel_size == {
            letter: (pytest.approx(step), unit) for letter, (step, unit) in sizes.items()
        }
        assert (raster.metadata.band_names, raster.metadata.channel_colors) == (
            metadata.band_names,
            metadata.channel_colors,
        )
        if name.endswith(".zarr"):
            yaozarrs.validate_zarr_store(name)
            zarr.open_group(name).attrs["s3ttv"] = None
        else:  # Give the tag another number.
            Path(name).write_bytes(Path(name).read_bytes().replace(b"\x63\xfe\x02\0", b"\x64\xfe\x02\0"))


def test_a_large_image_gets_a_pyramid_from_any_windows(load):
    samples = np.random.default_rng(0).integers(1, 200, (2, 9, 2101), np.uint8)
    metadata = Metadata(nodata=0, geotransform=(0, 30, 0, 0, 0, -30), wavelengths=(400, 500))
    samples[:, 0] = 0
    with create_raster("a.ome.zarr", samples.shape, "u1", metadata=metadata, channel_axis=0) as target:
        for window in (np.s_[:, :3], np.s_[:, 3:, :1001], np.s_[:, 3:, 1001:]):
            target[window] = samples[window]
    yaozarrs.validate_zarr_store("a.ome.zarr")
    group = zarr.open_group("a.ome.zarr")
    assert_array_equal(group["2"][...], samples[:, ::4, ::4])
    assert group.attrs["omero"]["channels"][0]["window"] == {"min": 1, "max": 199, "start": 1, "end": 199}
    assert load("a.ome.zarr")[1].metadata == replace(metadata, axes="CYX", layout="ome")


def test_each_chunk_is_written_once(tmp_path, monkeypatch):
    monkeypatch.setattr("s3ttv.files._write.PIECE_BYTES", 2 * 256 * 256 * 2)
    corners, write = [], zarr.Array.__setitem__

    def watched(array, box, values):
        corners.append(tuple(part.start for part in box))
        write(array, box, values)

    monkeypatch.setattr(zarr.Array, "__setitem__", watched)
    image = numbered(2, 300, 600)
    write_raster(tmp_path / "a.ome.zarr", image, channel_axis=0)
    assert corners == [(band, row, column) for band in (0, 1) for row in (0, 256) for column in (0, 512)]
    assert_array_equal(zarr.open_array(tmp_path / "a.ome.zarr/0"), image)
