import numpy as np
import pytest

from s3ttv._kernels.neighbours import despike


def slow_despiked(square, base, slope, least):
    """Return the value for the middle of a square, and whether it was replaced."""
    own, ring = square[1, 1], np.delete(square, 4)
    ring = np.sort(ring[~np.isnan(ring)])
    median = np.median(ring) if ring.size else 0
    if np.isnan(own) or least < 0:
        return median, True
    if ring.size < 3:
        return own, False
    gap = own - np.clip(own, *ring[[1, -2] if ring.size == 8 else [0, -1]])
    spike = gap**2 > max(base + slope * (own - gap / 2), least)
    return (median, True) if spike else (own, False)


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 4, 3), (3, 9, 70)])
@pytest.mark.parametrize("missing", [0, 0.3, 0.8])
@pytest.mark.parametrize("margins", [(0.2, 0.1, 0.1), (-1, 0, -1)], ids=["spikes", "all"])
def test_spikes_and_gaps_take_their_neighbours_median(shape, missing, margins):
    rng = np.random.default_rng(0)
    padded = rng.standard_normal(np.add(shape, (2, 2, 0))).astype(np.float32)
    padded[rng.random(padded.shape) < missing] = np.nan
    out, replaced = np.empty(shape, np.float32), np.empty(shape, bool)
    limits = np.outer(margins, np.ones(out[0].size)).astype(np.float32)
    despike(
        padded.reshape(len(padded), -1), limits, *(each.reshape(len(out), -1) for each in (out, replaced))
    )
    for y, x, band in np.ndindex(shape):
        value, spike = slow_despiked(padded[y : y + 3, x : x + 3, band], *margins)
        assert (out[y, x, band], replaced[y, x, band]) == (pytest.approx(value, abs=1e-6), spike)
