import numpy as np
import pytest
from numpy.testing import assert_allclose

from s3ttv._kernels import splitting


@pytest.fixture
def lines():
    return np.random.default_rng(0).standard_normal((3, 37))


@pytest.fixture
def cubes():
    observed, image, sparse = np.random.default_rng(0).standard_normal((3, 4, 37))
    observed[1, 5] = observed[:, 7] = np.nan
    return observed, image, sparse


def test_advance(lines):
    state, copy, target = lines
    expected = state + 1.5 * (target - copy)
    splitting.advance(state, copy, target, 1.5)
    assert_allclose([state, copy], [expected, expected])


@pytest.mark.parametrize("add", [False, True])
def test_reflect(lines, add):
    state, copy, out = lines
    expected = add * out + 0.3 * (2 * copy - state)
    splitting.reflect(state, copy, 0.3, out, add)
    assert_allclose(out, expected)


def test_squared_distance(lines):
    first, second, _ = lines
    assert_allclose(splitting.squared_distance(first, second), [sum((first - second) ** 2), sum(second**2)])


def test_column_misfit(cubes):
    observed, image, sparse = cubes
    assert_allclose(splitting.column_misfit(*cubes), np.nansum(observed - image - sparse, axis=0))


def test_write_misfit(cubes, lines):
    observed, image, out = cubes
    splitting.write_misfit(observed, image, lines[0], out)
    assert_allclose(out, np.nan_to_num(observed - image - lines[0]), atol=1e-12)


def test_absorb_misfit(cubes, lines):
    (observed, image, sparse), (_, stripes, gains) = cubes, lines
    misfit = np.nan_to_num(observed - image - sparse - stripes)
    expected = image + gains * misfit
    assert_allclose(splitting.absorb_misfit(*cubes, stripes, gains), (misfit**2).sum(axis=0))
    assert_allclose(image, expected, atol=1e-12)
