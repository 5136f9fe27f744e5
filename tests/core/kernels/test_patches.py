"""The patch filter beside one that is written with slices, sorting and `solve`."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage

from s3ttv._fast.correlation import Correlation
from s3ttv._fast.patches import GUIDES, NEARNESS, PILOT_WEIGHT, Search, patch_estimate
from s3ttv._run import Run


def slow_estimate(noisy, pilot, variance, correlation, search, trust):
    last = np.subtract(noisy.shape[:-1], search.patch)
    places = np.indices(search.patch).reshape(len(last), -1)
    between = correlation.between(*places[-2:]) * (places[:-2, :, None] == places[:-2, None]).all(axis=0)
    between = np.kron(between, np.eye(noisy.shape[-1]))
    removed, weights = PILOT_WEIGHT * (noisy - pilot), np.full(noisy.shape, PILOT_WEIGHT)

    def at(corner):
        return tuple(slice(start, start + size) for start, size in zip(corner, search.patch, strict=True))

    def distance(reference, corner):
        difference = (pilot[at(reference)] - pilot[at(corner)])[..., :GUIDES]
        return np.square(difference).sum() + NEARNESS * np.square(np.subtract(reference, corner)).sum()

    span = np.minimum(2 * np.array(search.radius), last) + 1
    for reference in product(
        *({*range(0, end, step), end} for end, step in zip(last, search.step, strict=True))
    ):
        first = np.clip(np.subtract(reference, search.radius), 0, last + 1 - span)
        box = product(*map(range, first, first + span))
        group = sorted(sorted(box, key=lambda corner: distance(reference, corner))[: search.neighbours])
        guides, found, variances = (
            np.array([each[at(corner)].ravel() for corner in group], float)
            for each in (pilot, noisy, variance)
        )
        level = np.sqrt(variances[::4].mean(axis=0))
        noise = between * np.outer(level, level)
        gain = np.linalg.solve(np.cov(guides.T, bias=True) + noise, noise)
        mean = trust * guides.mean(axis=0) + (1 - trust) * found.mean(axis=0)
        weight = 1 / (1 + len(gain) - np.trace(gain))
        for corner, each in zip(group, (found - mean) @ gain, strict=True):
            removed[at(corner)] += weight * each.reshape(*search.patch, -1)
            weights[at(corner)] += weight
    return noisy - removed / weights


@pytest.mark.parametrize(
    ("shape", "search"),
    [
        ((14, 17, 1), Search((5, 5), (3, 3), (4, 4), 12)),
        ((11, 9, 5), Search((3, 3), (15, 15), (5, 5), 48)),
        ((5, 9, 8, 2), Search((2, 3, 3), (1, 2, 2), (2, 3, 3), 21)),
        ((4, 5, 1), Search((3, 3), (4, 4), (2, 2), 48)),
    ],
    ids=["image", "cube", "stack", "too few patches"],
)
@pytest.mark.parametrize("plain", [True, False], ids=["white", "correlated and uneven"])
def test_groups_are_found_and_filtered(shape, search, plain):
    rng = np.random.default_rng(0)
    pilot = 2 * rng.standard_normal(shape, np.float32)
    noisy = pilot + rng.standard_normal(shape, np.float32)
    variance = np.ones_like(pilot) if plain else 0.5 + rng.random(shape, np.float32)
    correlation = Correlation() if plain else Correlation(0.4, 0.2, 0.1)
    corner, given = (0,) * len(search.patch), None if plain else variance
    found = patch_estimate(noisy, pilot, given, correlation, search, corner, 0.7, Run(), slice(None))
    np.testing.assert_allclose(
        found, slow_estimate(noisy, pilot, variance, correlation, search, 0.7), atol=2e-3
    )


@pytest.mark.parametrize(("contrast", "allowed"), [(1, 0.03), (3000, 0.7)])
def test_patches_that_differ_in_few_ways_are_filtered_nearly_exactly(contrast, allowed):
    rng = np.random.default_rng(1)
    pilot = contrast * ndimage.gaussian_filter(10 * rng.standard_normal((20, 22, 1), np.float32), 3)
    noisy, search = (
        pilot + rng.standard_normal(pilot.shape, np.float32),
        Search((6, 6), (5, 5), (5, 5), 48, 0.04),
    )
    found = patch_estimate(noisy, pilot, None, Correlation(), search, (0, 0), 1.0, Run(), slice(None))
    exact = slow_estimate(noisy, pilot, np.ones_like(pilot), Correlation(), search, 1.0)
    assert np.std(found - exact) < allowed
