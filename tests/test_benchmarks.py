"""The benchmarks, on images small enough for seconds."""

import re

import numpy as np
import pytest

import images
import real_scenes
import s3ttv
import speed
import speed_methods


@pytest.fixture
def printed(tmp_path, monkeypatch, capsys):
    """Run a benchmark in a folder that holds `cube.npy`. Its tasks stay in this process."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        speed_methods, "in_new_process", lambda name, *more, **_: speed_methods.TASKS[name](*more)
    )
    np.save("cube.npy", s3ttv.demo_scene(shape=(40, 40, 24)).cube)

    def run(benchmark, line):
        benchmark.main(line.split())
        return capsys.readouterr().out

    return run


def test_a_task_reports_from_a_process_of_its_own(tmp_path):
    for name, level in (("clean", 0), ("noisy", 0.1)):
        np.save(tmp_path / f"{name}.npy", np.full((8, 8, 3), level))
    result = speed_methods.in_new_process("measure", "TV", str(tmp_path), {"weight": 0.1}, 0)
    assert result["mpsnr"] == pytest.approx(20)
    assert 10 < result["peak"] < 300


def test_search_finds_the_best_setting():
    ladders = {"a": (0, tuple(range(9))), "b": (8, tuple(range(9)))}
    best = speed_methods.best_setting(lambda a, b: -((a - 5) ** 2) - abs(b - 2), ladders)
    assert best == {"a": 5, "b": 2}


def test_score_is_the_packages():
    clean = s3ttv.demo_scene(shape=(20, 20, 30)).cube
    noisy = s3ttv.simulate(clean)
    expected = s3ttv.compare(clean, noisy, value_range=(0, 1), trim_bands=3).mpsnr
    assert speed_methods.mpsnr(noisy, clean) == pytest.approx(expected)


def test_every_section_runs_on_a_small_cube(printed, tmp_path):
    sections = "peers large threads scaling file tiles"
    text = printed(
        speed, f"cube.npy --sections {sections} --methods TV --side 100 --gigabytes 0.0005 --seconds 0"
    )
    scores = re.findall(r"^(?:TV|fast|s3ttv denoise) +[\d.]+ +\d+ +([\d.]+)", text, re.MULTILINE)
    assert len(scores) == 7
    assert min(map(float, scores)) > 20  # The noisy cube has 15 dB.
    assert (tmp_path / "tiles.png").exists()


def test_real_scenes_are_timed(printed):
    text = printed(real_scenes, "--side 64 --bands 100 --rounds 1 --cubes cube.npy")
    assert float(re.search(r"^fast +[\d.]+ s +(-?[\d.]+) dB", text, re.MULTILINE)[1]) > 1
    assert re.search(r"file to file +[\d.]+ s.*32 x 32 x 100.*cube.npy, 40 x 40 x 24, rank", text, re.DOTALL)


def test_plain_mnf_with_all_components_changes_nothing():
    cube = s3ttv.simulate(s3ttv.demo_scene(shape=(20, 20, 12)).cube)
    np.testing.assert_allclose(real_scenes.plain_mnf(cube, 12), cube, atol=1e-4)


def test_images_and_stacks_are_compared(printed, monkeypatch):
    monkeypatch.setattr(images, "block_matching", images.non_local_means)  # BM3D is slow, if it is there.
    text = printed(images, "--side 96 --planes 2")
    assert [len(re.findall(rf"^{name} +[\d.]+ dB", text, re.MULTILINE)) for name in ("fast", "blur")] == [
        5,
        5,
    ]
    assert re.findall(r"(\d+) frames", text) == ["6", "60"]
