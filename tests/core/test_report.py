"""Reports, and the files in `stored/`, which every later release must read. Never regenerate those."""

import json
from pathlib import Path

import numpy as np
import pytest

import s3ttv
from s3ttv import InputError, Report
from s3ttv._scene.reporting import summarise
from s3ttv.settings import load_settings

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("options", [{}, {"method": "full", "value_range": (0, 1), "max_iterations": 3}])
def test_a_saved_report_loads_as_an_equal_one(tmp_path, options):
    cube = s3ttv.simulate(s3ttv.demo_scene(shape=(24, 24, 8)).cube)
    stack = np.array([cube, np.full_like(cube, np.nan)])
    report = s3ttv.restore(stack, bad_bands=[2], **options).report
    report.save(tmp_path / "report.json")
    assert Report.load(tmp_path / "report.json") == report
    assert (len(report.planes), report.skipped_bands) == (2, [2])


def test_format_1_is_still_read():
    values = json.loads((STORED / "report-1.json").read_bytes())
    report = Report.load(STORED / "report-1.json")
    assert all(getattr(report, name) == values[name] for name in values.keys() - {"format", "planes"})
    assert report.planes[1].noise == values["planes"][1]["noise"]
    assert load_settings(STORED / "report-1.json") == {"strength": 1.5}
    assert load_settings(STORED / "settings-1.json") == {
        "method": "full",
        "stripes": "horizontal",
        "impulses": False,
        "value_range": (0, 1),
        "max_memory": 500,
    }


def test_a_field_from_a_later_release_is_ignored():
    assert Report.from_dict({"noise": [1], "snr": [2], "smile": 3}) == Report([1], [2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2}', "later release"),
        ('{"format": 1}', "cannot be read"),
        ('{"format": 1, "noise": [], "snr": [], "planes": ["x"]}', "cannot be read"),
        ("[]", "cannot be read"),
        ("", "cannot be read"),
    ],
)
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "report.json").write_text(text)
    with pytest.raises(InputError, match=message):
        Report.load(tmp_path / "report.json")


@pytest.mark.parametrize(
    ("direction", "rate", "words"),
    [
        ("none", 0, "no stripes"),
        ("both", 0.052, "vertical and horizontal stripes on 5.2%"),
        ("slanted", 0.2, "12.5 degree stripes on 20.0%"),
        ("vertical", 1e-5, "vertical stripes on under 0.1%"),
    ],
)
def test_summary(direction, rate, words):
    report = Report([0.5], [20], stripe_direction=direction, stripe_angle=12.5, stripe_rate=rate)
    assert words in report.summary()


def test_a_stack_has_its_planes_means_and_one_warning_of_each_kind():
    planes = [
        Report([1, None], [10, None], skipped_bands=[1], warnings=["Odd."]),
        Report([2, 5], [10, 9], stripe_direction="horizontal", stripe_rate=0.3, warnings=["At 2.5% of it."]),
        Report([3, 7], [10, 9], warnings=["At 11.0% of it."]),
    ]
    report = summarise(planes)
    assert (report.noise, report.skipped_bands, report.stripe_direction) == ([2, 6], [], "horizontal")
    assert report.stripe_rate == pytest.approx(0.1)
    assert report.warnings == ["Plane 1: Odd.", "Plane 2 and 1 more: At 2.5% of it."]
