from itertools import product

import numpy as np
import pytest

from s3ttv._kernels.blocks import PADDING, block_spans, collect, lay_blocks


def collected(source, table):
    out = np.full((len(table), source.shape[1]), np.nan)
    collect(source, table, out, 0, len(table))
    return out


def gathered(image, blocks):
    lines = collected(image.reshape(-1, image.shape[2]), blocks.gather)
    return lines.reshape(blocks.count, blocks.size, -1)


def test_periodic_stride_one_has_a_block_at_every_pixel():
    image = np.random.default_rng(0).random((4, 5, 3))
    expected = [np.roll(image, (-row, -column), (0, 1))[:2, :3] for row, column in np.ndindex(4, 5)]
    result = gathered(image, lay_blocks(image.shape, (2, 3), 1, periodic=True))
    np.testing.assert_array_equal(result, np.reshape(expected, result.shape))


def test_full_stride_tiles_the_image():
    image = np.random.default_rng(0).random((4, 6, 2))
    expected = [image[row : row + 2, column : column + 3] for row, column in product((0, 2), (0, 3))]
    result = gathered(image, lay_blocks(image.shape, (2, 3), 3, periodic=False))
    np.testing.assert_array_equal(result, np.reshape(expected, result.shape))


def test_mirrored_blocks_are_cut_off_at_the_edges():
    expected = [[0, PADDING], [0, 1], [1, 2], [2, PADDING]]
    np.testing.assert_array_equal(block_spans(3, 2, 1, periodic=False), expected)


def test_no_sliver_is_left_over():
    assert set((block_spans(101, 10, 10, periodic=False) != PADDING).sum(axis=1)) == {9, 10}


@pytest.mark.parametrize("periodic", [False, True])
def test_cover_is_uniform_and_blocks_are_no_larger_than_asked(periodic):
    for length, side, stride in product(range(1, 25), range(1, 12), range(1, 12)):
        spans = block_spans(length, side, stride, periodic)
        assert spans.shape[1] <= side
        assert (np.bincount(spans[spans != PADDING], minlength=length) == -(-side // stride)).all()


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("shape", "stride"), [((7, 9, 2), 1), ((7, 9, 2), 3), ((1, 2, 3), 2)])
def test_scatter_is_the_adjoint_of_gather(shape, stride, periodic):
    rng = np.random.default_rng(0)
    image, blocks = rng.random(shape), lay_blocks(shape, (3, 4), stride, periodic)
    other = rng.random((blocks.count * blocks.size, shape[2]))
    assert np.vdot(gathered(image, blocks), other) == pytest.approx(
        np.vdot(image, collected(other, blocks.scatter))
    )
