import os
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.io import savemat

import s3ttv
from s3ttv._cli.commands import denoise
from s3ttv.files import open_raster, write_raster
from s3ttv.settings import save_settings


def read(path):
    with open_raster(path) as raster:
        return raster.data[...].squeeze()


def test_denoise_equals_the_function_and_sums_up(scene, cli):
    save_settings("settings.json", {"strength": 2})
    result = cli("denoise in.tif out.tif --settings settings.json --no-impulses")
    assert result.status == 0
    np.testing.assert_array_equal(read("out.tif"), s3ttv.denoise(scene, strength=2, impulses=False))
    assert re.fullmatch(r"in.tif: \w+ noise of .*\nWrote out.tif in .* s.\n", result.out)
    assert "% |" not in result.err  # No progress bar without a terminal.


def test_denoise_writes_every_side_output(scene, cli):
    result = cli(
        "denoise in.tif out.bsq --save-stripes t.tif --save-sparse s.npy --save-residual r.tif "
        "--warning-map w.tif --report {name}.json --html page.html --quicklook look.png"
    )
    assert result.status == 0
    np.testing.assert_allclose(sum(map(read, ("out.bsq", "t.tif", "s.npy", "r.tif"))), scene, atol=1e-5)
    assert read("w.tif").shape == scene.shape[:2]
    summary = s3ttv.Report.load("in.json").summary()
    assert summary in result.out
    assert summary in Path("page.html").read_text("utf-8")
    assert imread("look.png").std() > 0.1
    assert cli("denoise in.tif again.tif --settings in.json").status == 0
    np.testing.assert_array_equal(read("again.tif"), read("out.bsq"))


def test_denoise_passes_on_how_to_read(scene, cli):
    counts = (scene * 1000).astype(np.int16).transpose(2, 0, 1)
    counts[:, 10] = -999
    mask = np.zeros(scene.shape[:2], np.uint8)
    mask[11] = 1
    np.save("counts é.npy", counts)
    np.save("mask.npy", mask)
    result = cli(
        "denoise --channel-axis 0 --nodata -999 --mask mask.npy --bands 2-13 --bad-bands 3 --rows 3-30 "
        "--keep-dtype --quicklook look.png",
        "counts é.npy",
        "out 1.npy",
    )
    assert result.status == 0
    out, cut = np.load("out 1.npy"), counts[1:13, 2:30]
    assert out.dtype == np.int16
    np.testing.assert_array_equal(out[:, 8:10], cut[:, 8:10])
    assert [band for band in range(12) if np.array_equal(out[band], cut[band])] == [1]


def test_quiet_keeps_only_the_warnings(scene, cli, monkeypatch):
    real = denoise.denoise_file
    monkeypatch.setattr(denoise, "denoise_file", lambda *a, **k: replace(real(*a, **k), warnings=["Look."]))
    savemat("in.mat", {"cube": scene, "other": scene[:9]})
    assert "cube" in cli("denoise in.mat out.npy").err
    result = cli("denoise in.mat out.npy --overwrite -q")
    assert (result.status, result.out, result.err) == (0, "", "Warning for in.mat: Look.\n")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_progress_bar_on_a_terminal(scene, cli, monkeypatch):
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    with (
        open(theirs, "w") as terminal,
        open(ours, "rb", buffering=0) as screen,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stderr", terminal)
        assert cli("denoise in.tif out.tif").status == 0
        assert re.search(rb"in\.tif +\d+% \|", screen.read(4096))


def test_many_files_go_on_past_a_bad_one(scene, cli):
    Path("bad.tif").write_text("Not an image.")
    write_raster("z.bsq", scene)
    result = cli("denoise *.tif z.* missing.npy out --report out/{name}.json")
    assert result.status == 1
    assert sorted(os.listdir("out")) == ["in.json", "in.tif", "z.bsq", "z.hdr", "z.json"]
    np.testing.assert_array_equal(read("out/in.tif"), read("out/z.hdr"))
    assert re.search(r"2 of 4 files failed:\n  bad.tif.*\n  missing.npy does not exist.*\n$", result.err)


def test_header_beside_a_tiff_of_the_same_name_is_an_image_of_its_own(scene, cli):
    write_raster("in.bsq", scene)
    assert cli("denoise in.tif in.hdr out/").status == 0
    assert {"in.tif", "in.hdr"} <= set(os.listdir("out"))


def test_skip_existing_does_only_what_is_left(scene, cli):
    np.save("more.npy", scene)
    assert cli("denoise in.tif out/ --format npy").status == 0
    Path("out/in.npy").write_text("Done before.")
    assert "already exists" in cli("denoise in.tif out --format npy").err
    result = cli("denoise in.tif more.npy out --format npy --skip-existing")
    assert result.status == 0
    assert "Skipped 1 of 2" in result.out
    assert Path("out/in.npy").read_text() == "Done before."
    assert np.load("out/more.npy").shape == scene.shape


def test_demo_improves_its_scene_and_draws_it(scene, cli):
    Path("s3ttv_demo.png").write_text("An earlier run's.")
    result = cli("demo --save-clean clean.tif --save-noisy noisy.tif")
    before, after = map(float, re.findall(r"([\d.]+) dB", result.out))
    assert after > before + 12
    assert imread("s3ttv_demo.png").std() > 0.1
    assert f"MPSNR {before:.2f} dB" in cli("compare clean.tif noisy.tif").out


def test_simulate_then_compare(scene, cli):
    assert cli("simulate in.tif noisy.tif --sigma 0.1 --seed 4").status == 0
    np.testing.assert_array_equal(read("noisy.tif"), s3ttv.simulate(scene, sigma=0.1, seed=4))
    result = cli(
        "compare in.tif noisy.tif --value-range 0 1 --per-band --table bands.csv --angle-map angle.tif"
    )
    heading, *bands, overall = result.out.splitlines()
    assert heading.split() == ["band", "psnr_db", "ssim", "angle_degrees"]
    assert len(bands) == len(Path("bands.csv").read_text().splitlines()) - 1 == 16
    assert float(overall.split()[1]) == pytest.approx(20, abs=0.2)
    assert read("angle.tif").shape == scene.shape[:2]


def test_noise_prints_each_band(scene, cli):
    heading, *bands, summary = cli("noise in.tif").out.splitlines()
    report = s3ttv.fit(scene).report
    column = heading.split().index("noise")
    assert [float(band.split()[column]) for band in bands] == pytest.approx(report.noise, rel=1e-5)
    assert "2450" in bands[-1].split()
    assert summary == report.summary()


def test_damaged_metadata_gets_a_note_and_no_traceback(scene, cli):
    content = Path("in.tif").read_bytes()
    assert b"<Item name=" in content
    Path("in.tif").write_bytes(content.replace(b"<Item name=", b"<Item \xeca e=", 1))
    result = cli("denoise in.tif out.tif")
    assert result.status == 0
    assert "metadata is damaged" in result.err
    assert "UnicodeDecodeError" not in result.err
