"""The Wiener filter beside one that transforms a patch at a time."""

from itertools import product

import numpy as np
import pytest
from scipy import fft

from s3ttv._fast.correlation import Correlation
from s3ttv._fast.wiener import SHIFTS, wiener_estimate
from s3ttv._kernels.cosine_patches import GARROTE, LEAST_PASSED, PATCH
from s3ttv._run import Run


def slow_estimate(image, pilot, variance, colour, corner):
    padded = [None if each is None else np.pad(each, PATCH, "symmetric") for each in (image, pilot, variance)]
    total, weights = np.zeros((2, *padded[0].shape))
    for shift in SHIFTS[:2] if pilot is None else SHIFTS:
        starts = PATCH - np.add(corner, shift) % PATCH
        for y, x in product(*map(range, starts, np.add(image.shape, PATCH), (PATCH, PATCH))):
            at = np.s_[y : y + PATCH, x : x + PATCH]
            own, noise = fft.dctn(padded[0][at], norm="ortho"), padded[2][at].mean() * colour
            guide = own if pilot is None else fft.dctn(padded[1][at], norm="ortho")
            power = np.square(guide) + 1e-30
            gain = np.maximum(1 - GARROTE * noise / power, 0) if pilot is None else power / (power + noise)
            kept = gain * own
            kept[0, 0] += (1 - gain[0, 0]) * guide[0, 0]
            weight = 1 / (LEAST_PASSED + np.square(gain).sum())
            total[at] += weight * fft.idctn(kept, norm="ortho")
            weights[at] += weight
    inside = np.s_[PATCH:-PATCH, PATCH:-PATCH]
    return total[inside] / weights[inside]


@pytest.mark.parametrize("shape", [(3, 2, 2), (17, 21, 3), (9, 40, 12)])
@pytest.mark.parametrize("plain", [True, False], ids=["white", "correlated and uneven"])
def test_patches_are_filtered_with_and_without_a_pilot(shape, plain):
    rng = np.random.default_rng(0)
    pilot = 1 + rng.standard_normal(shape, np.float32)
    images = pilot + rng.standard_normal(shape, np.float32)
    variance = np.ones_like(pilot) if plain else 0.5 + rng.random(shape, np.float32)
    correlation, corner = Correlation() if plain else Correlation(0.4, 0.2, 0.1), (11, 5)
    found = wiener_estimate(
        images, pilot, slice(1, 2), None if plain else variance, correlation, corner, Run()
    )
    for k in range(shape[2]):
        given = images[..., k], pilot[..., k] if k == 1 else None, variance[..., k]
        expected = slow_estimate(*given, correlation.spectrum(PATCH, PATCH), corner)
        np.testing.assert_allclose(found[..., k], expected, atol=1e-4)
