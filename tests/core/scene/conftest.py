import numpy as np
import pytest

import s3ttv


def frozen(array):
    """Any test in which the input is written to then fails."""
    array.flags.writeable = False
    return array


@pytest.fixture(scope="session")
def clean():
    return frozen(s3ttv.demo_scene(shape=(45, 52, 24)).cube)


@pytest.fixture(scope="session")
def noisy(clean):
    return frozen(s3ttv.simulate(clean, case=7))


@pytest.fixture(scope="session")
def expected(noisy):
    return s3ttv.restore(noisy)


@pytest.fixture(scope="session")
def large_clean():
    """With `max_memory=16`, this is several cells, in several tiles."""
    return frozen(s3ttv.demo_scene(shape=(150, 200, 32)).cube)


@pytest.fixture(scope="session")
def large(large_clean):
    return frozen(s3ttv.simulate(large_clean, case=8))


@pytest.fixture(scope="session")
def tiled(large):
    return s3ttv.restore(large, max_memory=16)


@pytest.fixture(scope="session")
def assert_same():
    """Compare all parts of two restorations exactly, or a `window` of the second."""

    def compare(found, expected, window=...):
        for name in ("image", "stripes", "sparse", "residual", "warning_map"):
            np.testing.assert_array_equal(getattr(found, name), getattr(expected, name)[window], name)

    return compare
