"""Bad input gets one message that names the cause."""

from pathlib import Path

import numpy as np
import pytest

import s3ttv

CUBE = np.random.default_rng(0).random((12, 14, 5))


@pytest.mark.parametrize(
    ("cube", "message"),
    [
        (CUBE * 1j, "complex"),
        (CUBE[:0], "empty"),
        (CUBE[0, 0], "rows and columns"),
        (3.0, "rows and columns"),
        (None, "numbers"),
        (CUBE.astype(str), "numbers"),
        ([[1, 2], [3]], "numbers"),
        ("scene.tif", "denoise_file"),
        (Path("scene.tif"), "denoise_file"),
    ],
)
@pytest.mark.parametrize("function", [s3ttv.denoise, s3ttv.restore, s3ttv.fit])
def test_unusable_images(function, cube, message):
    with pytest.raises(s3ttv.InputError, match=message):
        function(cube)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channel_axis": 3}, "from -3 to 2"),
        ({"channel_axis": "band"}, "channel_axis"),
        ({"mask": np.zeros((14, 12))}, r"\(12, 14, 5\) or \(12, 14\)"),
        ({"nodata": [0, 1]}, "one number"),
        ({"bad_bands": [5]}, "from 0 to 4"),
        ({"bad_bands": [True, False]}, "band numbers"),
        ({"bad_bands": [[1], 2]}, "band numbers"),
        ({"progress": True}, "progress must be a function"),
        ({"window": (3, 4)}, "two slices"),
        ({"window": np.s_[::2, :]}, "no step"),
        ({"window": np.s_[20:, :]}, "12 x 14"),
        ({"out": np.empty_like(CUBE)}, "dict"),
        ({"out": {"noise": np.empty_like(CUBE)}}, "residual"),
        ({"out": {"image": CUBE[::-1]}}, "is the input"),
        ({"out": {"image": CUBE.astype(int)}}, "floats"),
        ({"out": {"image": None}}, "floats"),
        ({"out": {"warning_map": np.empty_like(CUBE)}}, r"must have \(12, 14\)"),
        ({"executor": 4}, "Executor"),
        ({"model": "poisson"}, "s3ttv.fit"),
        ({"strenght": 2}, "Did you mean 'strength'"),
    ],
)
def test_unusable_arguments(arguments, message):
    with pytest.raises(s3ttv.InputError, match=message):
        s3ttv.restore(CUBE, **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"channel_axis": 0}, "this image"), ({"bad_bands": [1]}, "bad_bands"), ({"rank": 2}, "rank=None")],
)
def test_a_model_of_something_else(arguments, message):
    with pytest.raises(s3ttv.InputError, match=message):
        s3ttv.restore(CUBE, model=s3ttv.fit(CUBE), **arguments)


def test_a_model_without_an_estimate_cannot_serve_a_blind_run():
    tiny = CUBE[:3, :3]
    with pytest.raises(s3ttv.InputError, match="fitted with radii"):
        s3ttv.restore(tiny, model=s3ttv.fit(tiny, method="full", sigma=0.1), method="full")


def test_too_many_bands_are_refused_at_once():
    with pytest.raises(s3ttv.InputError, match="20,000 bands, and at most 16,384"):
        s3ttv.denoise(np.broadcast_to(np.float32(1), (500, 500, 20_000)))
