"""`full` and `reference` as a user meets them."""

import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import s3ttv
from real_data import real_file
from s3ttv import _paper
from s3ttv._fast import Parts
from s3ttv._run import Run
from s3ttv.options import OPTIONS, check_options

REGULARIZERS = OPTIONS["regularizer"].choices
LEVELS = {"sigma": 0.05, "impulse_rate": 0.05, "stripe_rate": 0.05}
KNOWN = {"method": "full", "value_range": (0, 1), **LEVELS}


@pytest.fixture(scope="module")
def clean():
    return s3ttv.demo_scene(shape=(32, 36, 24)).cube


@pytest.fixture(scope="module")
def noisy(clean):
    return s3ttv.simulate(clean, value_range=(0, 1), **LEVELS)


@pytest.fixture(scope="module")
def denoised(noisy):
    return s3ttv.denoise(noisy, **KNOWN)


def gain(clean, noisy, result):
    return 20 * np.log10(np.linalg.norm(noisy - clean) / np.linalg.norm(result - clean))


@pytest.mark.parametrize("regularizer", REGULARIZERS)
@pytest.mark.parametrize("options", [KNOWN, {"method": "full"}], ids=["known", "blind"])
def test_every_regularizer_converges_and_denoises(clean, noisy, options, regularizer):
    parts = s3ttv.restore(noisy, regularizer=regularizer, **options)
    assert parts.report.solver["converged"]
    assert gain(clean, noisy, parts.image) > 10


def test_reference_follows_the_step_decay_of_the_regularizer_that_is_not_convex(clean, noisy):
    result = s3ttv.denoise(
        noisy, regularizer="l0l1htv", max_iterations=300, **KNOWN | {"method": "reference"}
    )
    assert gain(clean, noisy, result) > 10


def test_jasper_ridge_reaches_the_papers_figure():
    from scipy.io import loadmat

    cube = loadmat(real_file("clean/jasper.mat"))["Y"].T.reshape(100, 100, 198, order="F")
    clean = (cube / cube.max()).astype(np.float32)
    result = s3ttv.denoise(s3ttv.simulate(clean, case=5), method="full")
    assert s3ttv.compare(clean, result, trim_bands=3).mpsnr > 40.04 - 0.5


def test_noise_levels_give_the_papers_radii_and_the_parts_meet_them(noisy):
    parts, size = s3ttv.restore(noisy, rho=0.9, **KNOWN), noisy.size
    radii = [parts.report.solver[name] for name in ("alpha", "beta", "epsilon")]
    assert_allclose(radii, 0.9 * np.array([size * 0.025, size * 0.0125 * 0.95, 0.05 * (size * 0.95) ** 0.5]))
    assert_allclose(
        [abs(parts.sparse).sum(), abs(parts.stripes).sum(), np.linalg.norm(parts.residual)], radii, 1e-4
    )
    assert np.ptp(parts.stripes, axis=0).max() == 0


def test_radii_of_zero_switch_their_parts_off(noisy):
    parts = s3ttv.restore(noisy, method="full", epsilon=5)
    assert not parts.sparse.any()
    assert not parts.stripes.any()
    assert_allclose(s3ttv.denoise(noisy, method="full", epsilon=0), noisy, atol=1e-6)


def test_radii_that_allow_a_flat_image_give_one(noisy):
    parts = s3ttv.restore(noisy, method="full", regularizer="stv", epsilon=1e6)
    assert parts.report.solver["converged"]
    assert np.ptp(parts.image, axis=(0, 1)).max() < 0.02


@pytest.mark.parametrize("method", ["full", "reference"])
def test_impossible_radii_are_refused_with_an_epsilon_that_works(noisy, method):
    options = {"method": method, "value_range": (0.2, 0.4), "alpha": 10, "beta": 10, "max_iterations": 1}
    with pytest.raises(s3ttv.InputError, match="No image within value_range") as refusal:
        s3ttv.denoise(noisy, epsilon=1, **options)
    advice = float(str(refusal.value).split(" to ")[1].split(",")[0])
    s3ttv.denoise(noisy, epsilon=advice, **options)
    with pytest.raises(s3ttv.InputError):
        s3ttv.denoise(noisy, epsilon=0.95 * advice, **options)


def test_a_tile_takes_its_share_of_the_radii_and_widens_one_that_it_cannot_meet(noisy):
    options = check_options(method="full", alpha=8, beta=4, epsilon=2, max_iterations=1)
    scene = _paper.Scene(0, 1, share=0.25)
    solver = _paper.solve(noisy, options, scene, Run()).solver
    assert (solver["alpha"], solver["beta"], solver["epsilon"]) == (2, 1, 1)

    options = check_options(method="full", epsilon=2, value_range=(0.2, 0.4), max_iterations=1)
    solver = _paper.solve(noisy, options, scene, Run()).solver
    assert solver["epsilon"] == pytest.approx(np.linalg.norm(noisy - noisy.clip(0.2, 0.4)), rel=1e-4)
    assert any("epsilon was raised" in warning for warning in solver["warnings"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 1, "impulse_rate": 0.1}, "only one"),
        ({"epsilon": 1, "sigma": 0.1}, "only one"),
        ({"alpha": 1, "impulses": False}, "contradicts"),
        ({"beta": 1, "stripes": "none"}, "contradicts"),
        ({"beta": 1, "stripes": "both"}, "one direction"),
        ({"stripe_intensity": 1}, "without stripe_rate"),
        ({"stride": 11}, "gaps between blocks"),
    ],
)
def test_contradictory_options_are_refused(noisy, options, message):
    with pytest.raises(s3ttv.InputError, match=message):
        s3ttv.denoise(noisy, method="full", **options)


def test_reference_refuses_what_will_not_fit_before_reading_it():
    cube = np.broadcast_to(np.float32(0), (1000, 1000, 200))
    with pytest.raises(s3ttv.InputError, match=r"needs [\d,.]+ GB"):
        s3ttv.denoise(cube, method="reference", sigma=1, block_height=64, block_width=64)


@pytest.mark.parametrize("method", ["full", "reference"])
@pytest.mark.parametrize("regularizer", REGULARIZERS)
def test_the_stated_memory_need_is_enough(method, regularizer, monkeypatch):
    monkeypatch.setattr(_paper.threads, "TASK_SAMPLES", 2**14)  # As small a share as of a real scene.
    cube = np.random.default_rng(0).random((64, 64, 64), np.float32)
    options = check_options(
        **KNOWN | {"method": method}, regularizer=regularizer, block_height=4, block_width=4, max_iterations=4
    )
    _paper.solve(cube[:4].copy(), options, _paper.Scene(0, 1), Run())  # Compiling takes memory too.
    tracemalloc.start()
    try:
        stated = _paper.solve(cube, options, _paper.Scene(0, 1), Run()).solver["memory_bytes"]
        assert 0.5 * stated < tracemalloc.get_traced_memory()[1] < stated
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("method", "gap"), [("full", "range_gap"), ("reference", "flatness_gap")])
def test_the_report_has_the_histories_and_says_that_it_did_not_converge(noisy, method, gap):
    report = s3ttv.restore(noisy, max_iterations=3, stride=5, **KNOWN | {"method": method}).report
    solver = json.loads(json.dumps(report.to_dict(), allow_nan=False))["solver"]
    assert [len(solver[name]) for name in ("objective", "relative_change", "fidelity_gap", gap)] == [3] * 4
    assert not solver["converged"]
    assert any("did not converge" in warning for warning in report.warnings)


def test_reference_estimates_radii_that_are_not_given_and_says_so(noisy):
    report = s3ttv.restore(noisy, method="reference", regularizer="sstv", max_iterations=2).report
    assert report.solver["epsilon"] == pytest.approx(0.05 * noisy.size**0.5, rel=0.25)
    assert any("radii were estimated" in warning for warning in report.warnings)


def test_a_single_band_is_named_as_beyond_a_spectral_regularizer(noisy):
    assert any("single" in warning for warning in s3ttv.restore(noisy[..., 0], method="full").report.warnings)


def test_only_periodic_edges_wrap():
    cube = np.random.default_rng(0).normal(0, 0.01, (20, 40, 2))
    cube[:, 20:] += 1
    options = {"method": "full", "regularizer": "stv", "sigma": 0.05, "block_height": 1, "block_width": 1}

    def objective(**edges):
        return s3ttv.restore(cube, **options, **edges).report.solver["objective"][-1]

    assert objective(edges="periodic") == pytest.approx(2 * objective(), rel=0.05)


def test_horizontal_stripes(noisy, denoised):
    turned = s3ttv.denoise(noisy.transpose(1, 0, 2), stripes="horizontal", **KNOWN)
    assert_allclose(turned.transpose(1, 0, 2), denoised, atol=1e-3)


@pytest.mark.parametrize("scale", [1e-20, 1e4, 1e30])
def test_radii_are_in_the_units_of_the_data(noisy, denoised, scale):
    options = KNOWN | {"sigma": 0.05 * scale, "value_range": (scale, 2 * scale)}
    result = s3ttv.denoise((noisy + 1) * np.float32(scale), **options)
    assert_allclose(result / scale - 1, denoised, atol=1e-3)


@pytest.mark.parametrize("options", [KNOWN, {"method": "full"}], ids=["known", "blind"])
def test_missing_samples_do_not_bleed(clean, noisy, options):
    mask = np.zeros(noisy.shape, bool)
    mask[:8, :12] = mask[:, 20] = mask[15, 15, 3:9] = True
    result = s3ttv.denoise(np.where(mask, 1e6, noisy), mask=mask, **options)
    assert (result[mask] == 1e6).all()
    whole = s3ttv.denoise(noisy, **options)
    assert (
        gain(clean[~mask], noisy[~mask], result[~mask]) > gain(clean[~mask], noisy[~mask], whole[~mask]) - 1
    )


def test_a_far_outlier_does_not_coarsen_a_blind_run(clean, noisy):
    spiked = noisy.copy()
    spiked[5, 5, 5] = -9999
    gains = [gain(clean, noisy, s3ttv.denoise(cube, method="full")) for cube in (spiked, noisy)]
    assert gains[0] > gains[1] - 0.5


def test_a_stop_before_the_radii_are_met_is_reported(noisy):
    report = s3ttv.restore(noisy, regularizer="sstv", tolerance=0.1, **KNOWN | {"method": "reference"}).report
    assert any("before it met the radii" in warning for warning in report.warnings)


def test_more_strength_removes_more(noisy):
    removed = [s3ttv.restore(noisy, method="full", strength=level).residual.std() for level in (0, 0.3, 1, 3)]
    assert removed[0] < 1e-6 < removed[1] < removed[2] < removed[3]


@pytest.mark.parametrize("method", ["full", "reference"])
def test_the_result_does_not_depend_on_the_threads(noisy, method, monkeypatch):
    monkeypatch.setattr(_paper.threads, "TASK_SAMPLES", 4000)
    options = KNOWN | {"method": method, "stride": 5, "max_iterations": 8}
    assert_array_equal(*(s3ttv.denoise(noisy, num_threads=threads, **options) for threads in (1, 3)))


@pytest.mark.parametrize("method", ["full", "reference"])
def test_progress_rises_and_cancelling_stops_the_iterations(noisy, method):
    seen = []
    options = KNOWN | {"method": method, "regularizer": "sstv", "tolerance": 0, "max_iterations": 200}
    with pytest.raises(s3ttv.Cancelled):
        s3ttv.denoise(noisy, progress=seen.append, cancel=lambda: len(seen) >= 50, **options)
    assert seen == sorted(seen)
    assert len(seen) == 50
    assert 0 < seen[-1] < 1


@settings(max_examples=150, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(
    shape=st.tuples(st.integers(1, 7), st.integers(1, 7), st.integers(1, 4)),
    scale=st.sampled_from([0, 1e-20, 1, -1e4, 1e30]),
    missing=st.sampled_from([0, 0.3, 1]),
    radii=st.none() | st.tuples(*[st.sampled_from([0, 1e-30, 0.3, 1e30])] * 3),
    options=st.fixed_dictionaries(
        {
            "method": st.sampled_from(["full", "reference"]),
            "regularizer": st.sampled_from(REGULARIZERS),
            "block_height": st.integers(1, 5),
            "stride": st.integers(1, 10),
            "edges": st.sampled_from(["mirror", "periodic"]),
            "value_range": st.sampled_from([None, (0, 1), (0, 1e300), (-1e-30, 1e-30)]),
        }
    ),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_tile_gives_finite_parts_or_a_clear_error(shape, scale, missing, radii, options):
    rng = np.random.default_rng(0)
    whole = (scale * rng.random(shape)).astype(np.float32)
    cube = np.where(rng.random(shape) < missing, np.nan, whole)
    if radii is not None:
        options |= {name: abs(scale) * r for name, r in zip(("alpha", "beta", "epsilon"), radii, strict=True)}
    noise = np.full(shape[2], abs(scale) / 10)
    scene = _paper.Scene(whole.min(), whole.max(), noise=noise, start=Parts(whole))
    try:
        parts = _paper.solve(cube, check_options(max_iterations=40, **options), scene, Run())
    except s3ttv.InputError:
        assert options["value_range"] is not None
        return
    for part in (parts.image, parts.stripes, parts.sparse):
        assert part is None or (part.shape == shape and part.dtype == np.float32 and np.isfinite(part).all())
    json.dumps(parts.solver, allow_nan=False)
