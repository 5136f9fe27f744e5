import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import s3ttv

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
METHODS = runpy.run_path(str(BENCHMARKS / "speed_methods.py"))


def test_search_finds_the_best_setting():
    ladders = {"a": (0, tuple(range(9))), "b": (8, tuple(range(9)))}
    best = METHODS["best_setting"](lambda a, b: -((a - 5) ** 2) - abs(b - 2), ladders)
    assert best == {"a": 5, "b": 2}


def test_score_is_the_packages():
    clean = s3ttv.demo_scene(shape=(20, 20, 30)).cube
    noisy = s3ttv.simulate(clean)
    expected = s3ttv.compare(clean, noisy, value_range=(0, 1), trim_bands=3).mpsnr
    assert METHODS["mpsnr"](noisy, clean) == pytest.approx(expected)


def test_every_section_runs_on_a_small_cube(tmp_path):
    np.save(tmp_path / "cube.npy", s3ttv.demo_scene(shape=(40, 40, 24)).cube)
    line = (
        "cube.npy --sections peers large threads scaling file tiles --methods TV "
        "--side 100 --gigabytes 0.0005 --seconds 0"
    )
    command = [sys.executable, BENCHMARKS / "speed.py", *line.split()]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    scores = re.findall(r"^(?:TV|fast|s3ttv denoise) +[\d.]+ +\d+ +([\d.]+)", result.stdout, re.MULTILINE)
    assert len(scores) == 7
    assert min(map(float, scores)) > 20  # The noisy cube has 15 dB.
    assert (tmp_path / "tiles.png").exists()
