"""Bad inputs get one message, and no failure costs the user a file."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio.shutil
import scipy.io

from s3ttv import InputError
from s3ttv._atomic import staged, write_text
from s3ttv.files import (
    INPUT_SUFFIXES,
    Metadata,
    check_outputs,
    create_raster,
    denoise_file,
    open_raster,
    remove_leftovers,
    write_raster,
)

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits and links")


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def refused(message, *paths, **arguments):
    before = snapshot()
    with pytest.raises(InputError, match=message):
        denoise_file(*paths, progress=lambda _: pytest.fail("the work started"), **arguments)
    assert snapshot() == before


@pytest.mark.parametrize("suffix", [*INPUT_SUFFIXES, ".xyz", ""])
def test_missing_empty_and_unknown_files(suffix):
    refused("does not exist", f"a{suffix}", "b.tif")
    Path(f"a{suffix}").touch()
    refused("is empty", f"a{suffix}", "b.tif")
    Path(f"a{suffix}").write_bytes(b"Dear reader,\n" * 50)
    refused(
        "cannot be read|not in a known format|not an ENVI header|needs the package", f"a{suffix}", "b.tif"
    )


@pytest.mark.parametrize("name", ["a.tif", "plain.tif", "a.img", "a.npy", "a.mat", "a.h5", "a.nc", "a.png"])
def test_truncated_files(gdal_file, scene, name):
    gdal_file("plain.tif", scene)
    if name == "a.mat":
        scipy.io.savemat(name, {"cube": scene})
    elif name == "a.h5":
        with h5py.File(name, "w") as file:
            file["cube"] = scene
    elif name in ("a.nc", "a.png"):
        rasterio.shutil.copy(gdal_file("bytes.tif", (scene[..., :3] % 256).astype("u1")), name)
    elif name != "plain.tif":
        write_raster(name, scene)
    os.truncate(name, Path(name).stat().st_size * 9 // 10)
    refused("truncated", name, "b.tif")


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((4, 4), complex), "complex"),
        (np.ones((4, 0, 3)), "is empty"),
        (np.ones(5), "not an image"),
        (np.float32(1), "not an image"),
        (np.array([["a", "b"]]), "not real numbers"),
        (np.array([[None, 1]]), "not real numbers"),
    ],
)
def test_arrays_that_are_no_images(array, message):
    np.save("a.npy", array)
    refused(message, "a.npy", "b.tif")


def test_a_file_that_shrinks_while_open(cube):
    write_raster("a.img", np.tile(cube, (30, 30, 1)))
    with open_raster("a.img") as raster:
        os.truncate("a.img", 10)
        with pytest.raises(InputError, match="shorter"):
            raster.data[...]


def test_wrong_outputs(cube):
    write_raster("a.tif", cube)
    Path("taken.hdr").touch()
    Path("folder.zarr").mkdir()
    refused("already exists", "a.tif", "taken.img")
    refused("already exists", "a.tif", "b.tif", report="taken.hdr")
    refused("does not exist", "a.tif", "nowhere/b.tif")
    refused("is a folder", "a.tif", "folder.zarr", overwrite=True)
    refused("format that can be written", "a.tif", "b.mat")
    refused("Two outputs", "a.tif", "b.img", parts={"stripes": "b.dat"})
    refused("no part 'image'", "a.tif", "b.tif", parts={"image": "c.tif"})
    refused("no option 'strenght'", "a.tif", "b.tif", strenght=2)
    refused("holds one image", "a.tif", "b.tif", variable="x")
    refused("mask has the shape", "a.tif", "b.tif", mask=np.ones((2, 2)))
    refused("has 3 bands", "a.tif", "b.tif", bad_bands=[3])


def test_the_input_and_its_side_files_are_never_replaced(cube):
    write_raster("a.bsq", cube)
    write_raster("mask.tif", cube[..., 0])
    rasterio.shutil.copy("mask.tif", "a.vrt", driver="VRT")
    for output in ("a.bsq", "a.hdr", "a.img", "a.bsq.hdr", "./a.dat"):
        refused("overwrite the input", "a.bsq", output, overwrite=True)
    refused("overwrite the input", "a.bsq", "b.tif", report="a.hdr", overwrite=True)
    refused("overwrite the input", "a.bsq", "mask.tif", mask="mask.tif", overwrite=True)
    refused("overwrite the input", "a.vrt", "mask.tif", overwrite=True)


def test_the_envi_source_of_a_virtual_raster(cube):
    write_raster("a.bsq", cube)
    rasterio.shutil.copy("a.bsq", "a.vrt", driver="VRT")
    refused("overwrite the input", "a.vrt", "a.img", overwrite=True)
    os.truncate("a.bsq", 200)
    refused("truncated", "a.vrt", "b.tif")


@posix
def test_links_do_not_hide_the_input(cube):
    write_raster("a.tif", cube)
    os.symlink("a.tif", "soft.tif")
    os.link("a.tif", "hard.tif")
    for output in ("soft.tif", "hard.tif"):
        refused("overwrite the input", "a.tif", output, overwrite=True)


def test_stores_and_what_is_in_them(cube):
    pytest.importorskip("zarr")
    write_raster("a.zarr", cube)
    refused("overwrite the input", "a.zarr", "a.zarr/b.tif")
    write_raster("a.zarr/c.tif", cube)
    refused("overwrite the input", "a.zarr/c.tif", "a.zarr", overwrite=True)


@posix
def test_a_folder_that_may_not_be_written():
    Path("locked").mkdir(0o555)
    if os.access("locked", os.W_OK):
        pytest.skip("this user may write anywhere")
    with pytest.raises(InputError, match="Permission denied"):
        check_outputs(["locked/a.png"])


def test_the_outputs_need_room_together(monkeypatch, scene):
    np.save("a.npy", scene)
    usage = shutil.disk_usage(".")._replace(free=int(1.5 * scene.nbytes))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    refused("not enough disk space", "a.npy", "b.img", parts={"residual": "c.npy"})


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.hdr", "a.npy"])
def test_an_interruption_changes_nothing(cube, name):
    write_raster(name, cube)
    before = snapshot()

    def interrupted():
        with create_raster(name, cube.shape, "f4", overwrite=True) as target:
            target[:2] = 1
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert snapshot() == before


def test_a_kill_leaves_the_earlier_output_and_a_draft_that_is_cleared_later(cube):
    write_raster("a.hdr", cube)
    before = snapshot()
    script = """
import os, s3ttv.files
with s3ttv.files.create_raster("a.hdr", (9, 9), "f4", overwrite=True) as target:
    target[:2] = 1
    os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    assert snapshot().items() > before.items()
    with staged("running.txt") as draft:
        remove_leftovers(".")
        assert draft.parent.is_dir()
    assert snapshot() == before


@posix
def test_a_disk_that_fills_up():
    script = """
import resource, numpy, s3ttv.files
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
for name in ("a.tif", "a.ome.tif", "a.hdr", "a.npy"):
    try:
        s3ttv.files.write_raster(name, numpy.random.default_rng(0).random((60, 60, 9)))
    except s3ttv.InputError as error:
        print(error)
"""
    result = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True, check=True)
    assert result.stdout.count("cannot be written") == 4
    assert not snapshot()


def test_a_failure_between_two_files_restores_both(monkeypatch, cube):
    write_raster("a.hdr", cube)
    before, replace = snapshot(), os.replace

    def locked(source, target):
        if Path(source).match("ready/a.img"):
            raise PermissionError(13, "In use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match=r"a\.img cannot be replaced"):
        write_raster("a.hdr", cube[:3], overwrite=True)
    assert snapshot() == before


@pytest.mark.parametrize("step", range(5))
def test_a_pair_is_whole_again_after_a_kill_while_it_was_replaced(step):
    write_text("a.img", "old")
    write_text("a.hdr", "old")
    script = f"""
import itertools, os
from s3ttv._atomic import staged
steps, replace = itertools.count(), os.replace
os.replace = lambda *paths: os._exit(9) if next(steps) == {step} else replace(*paths)
with staged("a.img") as draft:
    draft.write_text("new")
    draft.with_suffix(".hdr").write_text("new")
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    assert len({path.read_text() for path in Path().glob("a.*")}) <= 1
    remove_leftovers(".")
    assert snapshot() == dict.fromkeys([Path("a.img"), Path("a.hdr")], b"old" if step < 3 else b"new")


def test_overwriting_removes_stale_side_files(cube):
    write_raster("a.dat", cube)
    for name in ("a.dat.aux.xml", "a.dat.ovr", "a.dat.hdr"):
        Path(name).write_text("stale")
    write_raster("a.hdr", cube, overwrite=True)
    assert sorted(snapshot()) == [Path("a.dat"), Path("a.hdr")]


def test_write_text():
    for text in ("old", "é\n"):
        write_text("a.txt", text)
    assert snapshot() == {Path("a.txt"): "é\n".encode()}
    with pytest.raises(InputError, match="does not exist"):
        write_text("nowhere/a.txt", "")


def lock(monkeypatch, name, functions):
    """Make a file behave as one does that is open on Windows."""
    for function in functions:

        def move(source, target, original=getattr(os, function)):  # noqa: B008
            if Path(name).absolute() in (Path(source).absolute(), Path(target).absolute()):
                raise PermissionError(13, "In use")
            original(source, target)

        monkeypatch.setattr(os, function, move)


OUTPUTS = {"parts": {"residual": "c.tif", "stripes": "d.bsq"}, "report": "e.json", "overwrite": True}


@pytest.mark.parametrize("name", ["b.img", "b.hdr", "b.img.ovr", "c.tif", "d.hdr", "d.bsq", "e.json"])
def test_a_locked_file_leaves_all_outputs_as_they_were(monkeypatch, scene, name):
    np.save("a.npy", scene)
    for earlier in ("b.img", "c.tif", "d.bsq"):
        write_raster(earlier, scene[:3])
    for earlier in ("b.img.ovr", "e.json"):
        write_text(earlier, "old")
    before = snapshot()
    lock(monkeypatch, name, ["replace"])  # As if it were opened while the work went on.
    with pytest.raises(InputError, match=f"{name} cannot be replaced"):
        denoise_file("a.npy", "b.img", **OUTPUTS)
    assert snapshot() == before
    lock(monkeypatch, name, ["rename"])
    refused(f"{name} cannot be replaced", "a.npy", "b.img", **OUTPUTS)


def test_a_side_file_that_stays_the_same_is_not_taken_for_stale(load, cube):
    points = ((0, 0, 1, 2, 0), (6, 0, 1, 3, 0), (0, 7, 2, 2, 0))
    for _ in range(2):
        write_raster("a.img", cube, metadata=Metadata(crs="EPSG:4326", gcps=points), overwrite=True)
    assert load("a.img")[1].metadata.crs


@pytest.mark.parametrize(
    ("data", "header", "output"),
    [
        ("x.dat", "x.hdr", "x.bsq"),
        ("X.DAT", "X.HDR", "x.bsq"),
        ("x", "x.hdr", "x.img"),
        ("x.refl", "x.hdr", "x.img"),
        ("x.img.dat", "x.img.hdr", "x.img"),
        ("x.img", "x.img.hdr", "x.hdr"),
    ],
)
def test_another_rasters_header_is_never_replaced(cube, data, header, output):
    np.save("in.npy", cube)
    for old, new in zip(write_raster("made.img", cube), (data, header), strict=True):
        old.rename(new)
    refused("would change how|another image", "in.npy", output, overwrite=True)


@pytest.mark.parametrize("output", ["x.bsq", "x.hdr"])
def test_the_header_of_a_tiff_or_of_an_esri_raster_is_never_replaced(gdal_file, cube, output):
    np.save("in.npy", cube)
    gdal_file("x.tif", cube)
    Path("x.hdr").write_text("ENVI\nwavelength = {400, 500, 600}\n")
    refused(r"how x\.tif opens", "in.npy", output, overwrite=True)
    Path("x.tif").unlink()
    gdal_file("x.bil", cube, driver="EHdr")
    refused(r"how x\.bil opens", "in.npy", output, overwrite=True)


@pytest.mark.parametrize(
    ("other", "driver", "output"),
    [("x.img", "HFA", "x.bsq"), ("x.raw", "ENVI", "x.raw.bsq"), ("x.pix", "PCIDSK", "x.dat")],
)
def test_a_header_that_another_file_would_take_gets_the_longer_name(
    load, gdal_file, cube, other, driver, output
):
    gdal_file(other, cube, driver=driver)
    for _ in range(2):
        assert write_raster(output, cube[:2], overwrite=True) == [Path(output), Path(f"{output}.hdr")]
    np.testing.assert_array_equal(load(other)[0], cube)
    for name, rows in ((other, 6), (output, 2)):
        with rasterio.open(name) as dataset:
            np.testing.assert_array_equal(dataset.read(), cube[:rows].transpose(2, 0, 1))


def test_an_erdas_image_is_not_the_data_of_a_header(load, gdal_file, cube):
    np.save("in.npy", cube)
    gdal_file("x.img", cube, driver="HFA")
    refused("another image", "in.npy", "x.hdr", overwrite=True)
    gdal_file("x.bsq", cube[:2], driver="ENVI")
    np.testing.assert_array_equal(load("x.img")[0], cube)
    np.testing.assert_array_equal(load("x.hdr")[0], cube[:2])


def test_a_tiff_and_its_envi_result_may_share_a_name(load, gdal_file, cube):
    gdal_file("x.tif", cube)
    for name in ("x.hdr", "x.img"):
        written = write_raster(name, cube, metadata=Metadata(nodata=3), overwrite=True)
        assert written == [Path("x.img"), Path("x.hdr")]
    assert load("x.tif")[1].metadata.nodata is None
