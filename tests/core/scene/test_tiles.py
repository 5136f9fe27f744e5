"""Scenes larger than the memory budget, and parts of scenes."""

import multiprocessing
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import s3ttv
from s3ttv._grid import cut
from s3ttv._scene.layout import cell_shape
from s3ttv._scene.source import Source
from s3ttv.options import Options


class Stored:
    """An array that can only be indexed, as one in a file, and that records how it was."""

    def __init__(self, array, chunks=None):
        self.array, self.shape, self.dtype, self.chunks = array, array.shape, array.dtype, chunks
        self.visits, self.threads = np.zeros(array.shape[:2], int), set()

    def __getitem__(self, index):
        self.visit(index)
        return self.array[index].copy()

    def __setitem__(self, index, values):
        self.visit(index)
        self.array[index] = values

    def visit(self, index):
        self.visits[index[:2]] += 1
        self.threads.add(threading.get_ident())


def small_cells(cube):
    source = Source.of(cube, -1, None, None, ())
    return cut(source.area, cell_shape(source, Options(max_memory=16)).side)


def test_tiles_lose_nothing_and_leave_no_seam(large, large_clean, tiled):
    whole = s3ttv.denoise(large)
    scores = [s3ttv.compare(large_clean, image).mpsnr for image in (whole, tiled.image)]
    assert scores[1] == pytest.approx(scores[0], abs=0.05)

    cells = small_cells(large)
    borders = [cell.left - 1 for cell in cells[0][1:]], [row[0].top - 1 for row in cells[1:]]
    for axis, border in zip((1, 0), borders, strict=True):
        assert border
        # A seam would be a step in the error, which the same places lack when they are inside a cell.
        steps = [np.diff(image - large_clean, axis=axis).take(border, axis) for image in (tiled.image, whole)]
        assert steps[0].std() < 1.05 * steps[1].std()
        assert np.abs((steps[0] - steps[1]).mean(axis=1 - axis)).mean() < 0.05 * steps[1].std()


def test_a_rare_spectrum_on_the_corner_of_four_cells_survives(large_clean):
    corner = small_cells(large_clean)[1][1]
    spot = np.s_[corner.top - 1 : corner.top + 1, corner.left - 1 : corner.left + 1, 20:23]
    cube = large_clean.copy()
    cube[spot] -= 0.1
    image = s3ttv.denoise(s3ttv.simulate(cube, sigma=0.02), max_memory=16)
    assert (large_clean - image)[spot].mean() > 0.07


@pytest.mark.parametrize("chunks", [None, (64, 64, 32)])
def test_streaming_gives_the_same_parts(large, tiled, assert_same, chunks):
    cube = Stored(large, chunks)
    out = {name: Stored(np.zeros_like(part)) for name, part in vars(tiled).items() if name != "report"}
    report = s3ttv.restore(cube, out=out, max_memory=16).report
    assert_same(SimpleNamespace(**{name: target.array for name, target in out.items()}), tiled)
    assert (report.noise, report.stripe_rate) == (tiled.report.noise, tiled.report.stripe_rate)
    assert all((target.visits == 1).all() for target in out.values())
    assert cube.threads == out["image"].threads == {threading.get_ident()}


def test_a_mask_is_read_by_window_too(large):
    mask = np.zeros(large.shape[:2], bool)
    mask[:90, :110] = True  # A whole cell, with its halo.
    found, wanted = (s3ttv.denoise(large, mask=each, max_memory=16) for each in (Stored(mask), mask))
    np.testing.assert_array_equal(found, wanted)
    np.testing.assert_array_equal(found[mask], large[mask])


def test_out_makes_only_its_parts(noisy, expected):
    target = np.empty(noisy.shape)
    parts = s3ttv.restore(noisy, out={"sparse": target})
    assert parts.sparse is target
    assert parts.image is parts.warning_map is None
    np.testing.assert_array_equal(target, expected.sparse)


@pytest.mark.parametrize("window", [np.s_[60:90, 50:140], np.s_[-1:, :1], np.s_[:, 150:999]])
def test_a_window_is_that_part_of_the_whole(large, tiled, assert_same, window):
    assert_same(s3ttv.restore(large, window=window, max_memory=16), tiled, window)


def test_a_model_saves_reading_the_rest(large, tiled, assert_same):
    model, cube, window = s3ttv.fit(large, max_memory=16), Stored(large), np.s_[:20, :20]
    assert model.report.noise == tiled.report.noise
    assert_same(s3ttv.restore(cube, model=model, window=window, max_memory=16), tiled, window)
    assert cube.visits.mean() < 0.25


def test_a_model_serves_any_strength(noisy, assert_same):
    assert_same(s3ttv.restore(noisy, model=s3ttv.fit(noisy), strength=2), s3ttv.restore(noisy, strength=2))


@pytest.mark.parametrize(
    "pool",
    [lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_an_executor_gives_the_same_parts(large, tiled, assert_same, pool):
    with pool() as executor:
        parts = s3ttv.restore(large, executor=executor, max_memory=16)
    assert_same(parts, tiled)
    assert parts.report.impulse_rate == tiled.report.impulse_rate


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_tiles_are_restored_within_the_budget(large, dtype):
    rows = 1360 // np.dtype(dtype).itemsize  # Just more than the budget, in either type.
    cube = Stored(np.tile(large, (3, 2, 1))[:rows].astype(dtype))
    out = {"image": Stored(np.empty(cube.shape, dtype))}
    model = s3ttv.fit(cube, max_memory=16)
    s3ttv.restore(cube, model=model, window=np.s_[:9, :9], max_memory=16)  # Compiling must not count.
    tracemalloc.start()
    try:
        s3ttv.restore(cube, model=model, out=out, max_memory=16)
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20 < cube.array.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("levels", [{}, {"sigma": 0.03}], ids=["blind", "given"])
def test_full_in_tiles_is_close_and_says_so(large_clean, levels):
    clean = large_clean[:60, :90]
    noisy = s3ttv.simulate(clean, sigma=0.03)
    whole, tiled = (s3ttv.restore(noisy, method="full", max_memory=size, **levels) for size in (1024, 16))
    assert len(tiled.report.solver["tiles"]) > 1
    assert [sum("tiles" in text for text in parts.report.warnings) for parts in (whole, tiled)] == [0, 1]
    assert s3ttv.compare(clean, tiled.image).mpsnr > s3ttv.compare(clean, whole.image).mpsnr - 0.5
