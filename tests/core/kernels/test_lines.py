import numpy as np
import pytest

from s3ttv._kernels.lines import add_line_sums, find_runs
from s3ttv._kernels.outliers import GOOD, MISSING, OUTLIER, STUCK


@pytest.mark.parametrize("down", [True, False])
def test_line_sums_give_replaced_samples_their_median_deviation(down):
    rng = np.random.default_rng(0)
    values, deviation = rng.standard_normal((2, 6, 7, 5)).astype(np.float32)
    state = rng.choice([GOOD, OUTLIER, MISSING, STUCK], values.shape).astype(np.uint8)
    bins = rng.integers(-1, 4, values.shape[:2])
    sums = np.zeros((4, 5), np.float32)
    add_line_sums(values, deviation, state, bins, down, sums)

    known = np.moveaxis(np.where(state <= OUTLIER, deviation, 0), int(not down), 0)
    starts = np.clip(np.arange(len(known)) - 1, 0, len(known) - 3)
    medians = np.moveaxis(
        np.array([np.median(known[start : start + 3], axis=0) for start in starts]), 0, int(not down)
    )
    restored = values + medians * (state != GOOD)
    np.testing.assert_allclose(sums, [restored[bins == row].sum(axis=0) for row in range(4)], atol=1e-5)


def slow_best_run(line):
    """Try every stretch, for the one whose mean explains the most."""
    spans = [(start, stop) for start in range(len(line)) for stop in range(start + 1, len(line) + 1)]
    start, stop = max(spans, key=lambda span: line[slice(*span)].sum() / np.sqrt(span[1] - span[0]))
    out = np.zeros_like(line)
    out[start:stop] = line[start:stop].mean()
    return out


@pytest.mark.parametrize(("start", "stop", "offset"), [(0, 25, 4), (20, 50, 9), (35, 70, 3)])
def test_a_run_is_the_likeliest_stretch(start, stop, offset):
    lines = np.random.default_rng(start).standard_normal((1, 70)).astype(np.float32)
    lines[0, start:stop] += offset
    out = np.zeros_like(lines)
    find_runs(lines, out)
    np.testing.assert_allclose(out[0], slow_best_run(lines[0]), atol=0.05)


def test_noise_impulses_and_gaps_make_no_run():
    rng = np.random.default_rng(0)
    lines = rng.standard_normal((200, 100)).astype(np.float32)
    lines[:, ::25], lines[:, 7::9] = 50, np.nan
    out = np.zeros_like(lines)
    find_runs(lines, out)
    assert not out.any()
