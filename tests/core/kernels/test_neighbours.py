import numpy as np
import pytest

from s3ttv._kernels.neighbours import clear_clusters, mark_significant, neighbour_median

SHAPES = [(1, 1, 1), (5, 4, 3), (3, 9, 70)]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_median_is_that_of_the_neighbours_that_count(shape):
    rng = np.random.default_rng(0)
    cube = np.where(rng.random(shape) < 0.3, np.inf, rng.standard_normal(shape)).astype(np.float32)
    padded = np.pad(cube, ((1, 1), (1, 1), (0, 0)), constant_values=np.inf)
    out = np.empty_like(cube)
    neighbour_median(padded, out)
    for y, x, band in np.ndindex(shape):
        ring = np.delete(padded[y : y + 3, x : x + 3, band], 4)
        ring = ring[np.isfinite(ring)]
        assert out[y, x, band] == pytest.approx(np.median(ring) if ring.size else 0, abs=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_clusters_of_a_kind_are_cleared(shape):
    state = np.random.default_rng(1).choice([0, 2, 4, 5], shape).astype(np.uint8)
    out = np.empty_like(state)
    clear_clusters(state, 4, 3, out)
    for y, x, band in np.ndindex(shape):
        same = state == state[y, x, band]
        others = (
            same[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2, band].sum()
            + same[y, x, max(band - 2, 0) : band + 3].sum()
            - 2
        )
        assert out[y, x, band] == (0 if state[y, x, band] >= 4 and others >= 3 else state[y, x, band])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("side", [1, 2])
def test_significant_windows_are_marked(shape, side):
    scores = np.random.default_rng(2).standard_normal(shape).astype(np.float32)
    found, expected = np.zeros((2, *shape), bool)
    mark_significant(scores, side, 1.5, found)
    for y, x in np.ndindex(max(shape[0] - side + 1, 0), max(shape[1] - side + 1, 0)):
        window = scores[y : y + side, x : x + side]
        total = window.sum(axis=(0, 1))
        expected[y : y + side, x : x + side] |= (np.abs(total) > 1.5) & (window / total > 0.5 / side**2)
    np.testing.assert_array_equal(found, expected)
