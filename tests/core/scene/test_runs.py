"""Threads, progress and cancelling."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import s3ttv
from s3ttv._run import running

METHODS = [{}, {"method": "full", "max_iterations": 5}]


@pytest.fixture(scope="module")
def wide():
    """Three cells, whatever the budget."""
    return s3ttv.simulate(s3ttv.demo_scene(shape=(16, 520, 20)).cube, case=7)


@pytest.mark.parametrize("options", METHODS)
def test_threads_make_no_difference(wide, options, assert_same):
    assert_same(*(s3ttv.restore(wide, num_threads=threads, **options) for threads in (1, 3)))


def test_two_callers_at_once(wide, noisy, expected):
    alone = s3ttv.denoise(wide)
    with ThreadPoolExecutor(2) as callers:
        images = list(callers.map(s3ttv.denoise, [wide, noisy, noisy, wide]))
    for image, wanted in zip(images, [alone, expected.image, expected.image, alone], strict=True):
        np.testing.assert_array_equal(image, wanted)


def test_blas_has_one_thread_until_the_last_run_ends():
    def limits(_=None):
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with running(2):  # A run on the main thread must leave other threads free to set the limit.
        pass
    before, first, second = limits(), running(2), running(2)
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        run = other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        during = other.submit(lambda: limits().union(*run.map(limits, range(4)))).result()
        other.submit(second.__exit__, None, None, None).result()
    assert during <= {1}
    assert limits() == before


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("function", [s3ttv.denoise, s3ttv.restore, s3ttv.fit])
def test_progress_rises_from_0_to_1_on_the_calling_thread(wide, function, options):
    calls = []
    stack = np.array([wide, wide])
    function(
        stack, progress=lambda done: calls.append((done, threading.get_ident())), num_threads=2, **options
    )
    fractions, threads = zip(*calls, strict=True)
    assert set(threads) == {threading.get_ident()}
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert 0 <= np.diff(fractions).min() <= np.diff(fractions).max() < 0.3


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("moment", [0, 0.02, 0.5])
def test_cancel_stops_the_run_and_its_threads(wide, moment, options):
    seen = [0]
    with pytest.raises(s3ttv.Cancelled):
        s3ttv.denoise(wide, progress=seen.append, cancel=lambda: seen[-1] >= moment, num_threads=2, **options)
    assert sum(fraction >= moment for fraction in seen) == 1
    assert not any(thread.name.startswith("s3ttv") for thread in threading.enumerate())


def test_an_error_in_the_callback_is_the_callers(wide):
    def interrupt(fraction):
        if fraction > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        s3ttv.denoise(wide, progress=interrupt)


def test_tasks_may_start_tasks_without_a_deadlock():
    with running(2) as run:
        assert run.map(lambda count: sum(run.map(abs, range(count))), [3, 4, 5]) == [3, 6, 10]


def test_split_covers_every_item_once():
    with running(2) as run:
        assert [item for piece in run.split(range, 21, 8) for item in piece] == list(range(21))
