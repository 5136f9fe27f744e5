from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import s3ttv
from scenes import SIGMA, clean_scene, error, noisy_scene

# BLAS may raise floating-point flags on the padding of small matrices.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.* encountered in matmul")

CONTENTS = {
    "noise": lambda rng, shape: rng.standard_normal(shape),
    "constant": lambda rng, shape: np.full(shape, 3.0),
    "ramp": lambda rng, shape: np.arange(np.prod(shape), dtype=float).reshape(shape) / np.prod(shape),
    "two values": lambda rng, shape: rng.integers(0, 2, shape).astype(float),
    "sparse counts": lambda rng, shape: rng.poisson(0.05, shape).astype(float),
    "equal bands": lambda rng, shape: rng.random((*shape[:2], 1)) * np.ones(shape),
    "only stripes": lambda rng, shape: rng.random(shape[1:]) * np.ones(shape),
    "repeated tile": lambda rng, shape: rng.random((3, 5, shape[2]))[
        np.ix_(np.arange(shape[0]) % 3, np.arange(shape[1]) % 5)
    ],
    "heavy tails": lambda rng, shape: np.clip(rng.standard_cauchy(shape) ** 3, -1e8, 1e8),
    "negative": lambda rng, shape: -100 + rng.standard_normal(shape),
}
HOLES = {
    "none": lambda rng, shape: np.zeros(shape, bool),
    "samples": lambda rng, shape: rng.random(shape) < 0.3,
    "most pixels": lambda rng, shape: rng.random(shape[:2]) < 0.9,
    "columns": lambda rng, shape: np.broadcast_to(rng.random(shape[1:]) < 0.5, shape),
    "all": lambda rng, shape: np.ones(shape, bool),
}
SIDES = st.sampled_from([1, 2, 3, 5, 9, 17, 36, 45])


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(
    shape=st.tuples(SIDES, SIDES, st.sampled_from([1, 2, 3, 8, 16, 50])),
    content=st.sampled_from(list(CONTENTS)),
    holes=st.sampled_from(["none", *HOLES]),
    scale=st.sampled_from([1, 1, 1e-30, 1e30]),
    dtype=st.sampled_from(["float32", "float64", ">f4", "int16", "uint8"]),
    order=st.sampled_from("CF"),
    options=st.sampled_from(
        [
            {},
            {},
            {"noise": "poisson"},
            {"stripes": "both"},
            {"stripe_angle": 60},
            {"rank": 4},
            {"fill_missing": True},
        ]
    ),
)
def test_any_image_gives_finite_parts_of_its_shape(shape, content, holes, scale, dtype, order, options):
    rng = np.random.default_rng(0)
    cube = CONTENTS[content](rng, shape)
    cube = cube * scale if "f" in dtype else np.clip(np.abs(cube) * 20, 0, 255)
    cube, mask = cube.astype(dtype, order=order), HOLES[holes](rng, shape)
    if "f" in dtype:
        cube[mask] = np.nan
    parts = s3ttv.restore(cube, mask=mask, **options)
    for part in (parts.image, parts.stripes, parts.sparse, parts.residual):
        assert part.shape == shape
        assert np.isfinite(part[np.isfinite(cube)]).all()
    valid = cube[~mask].astype(float)
    if valid.size:
        assert np.abs(parts.image[~mask] - valid).max() <= 3 * np.ptp(valid)
    assert all(np.isfinite(value) for value in parts.report.noise + parts.report.snr if value is not None)


def mixed(*shape):
    return s3ttv.simulate(clean_scene(*shape), sigma=SIGMA, impulse_rate=0.03, stripe_rate=0.05, seed=0)


@cache
def mixed_and_denoised(bands):
    cube = mixed(bands).astype(float)
    return cube, s3ttv.denoise(cube)


@pytest.mark.parametrize("bands", [1, 3, 64])
@pytest.mark.parametrize(("factor", "offset"), [(1e30, 0), (1e-25, 0), (8000, 5000), (-1, 0)])
def test_other_units_give_the_same_result_in_those_units(bands, factor, offset):
    cube, denoised = mixed_and_denoised(bands)
    assert error((s3ttv.denoise(cube * factor + offset) - offset) / factor, denoised) < SIGMA / 100


@pytest.mark.parametrize("shape", [(1,), (3,), (64,), (64, 260, 420)])
def test_the_transposed_image_gives_the_transposed_result(shape):
    for cube in (noisy_scene(*shape), mixed(*shape)):
        assert error(s3ttv.denoise(cube.swapaxes(0, 1)).swapaxes(0, 1), s3ttv.denoise(cube)) < SIGMA / 100
