import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, basic_indices

from s3ttv.files import _lazy
from s3ttv.files._lazy import LazyArray, grid, lazy, selected
from s3ttv.files._raw import RawArray

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def numbered(shape, dtype=">i4"):
    return np.arange(np.prod(shape)).reshape(shape).astype(dtype)


@seeded
@given(array_shapes(min_dims=2, max_dims=4, max_side=6), st.data())
def test_a_transposed_file_is_indexed_like_an_array(shape, data):
    array = numbered(shape)
    order = data.draw(st.permutations(range(len(shape))))
    view = RawArray(io.BytesIO(b"xyz" + array.tobytes()), shape, array.dtype, 3).lazy().transpose(order)
    key = data.draw(basic_indices(view.shape))
    assert np.shape(view[key]) == array.transpose(order)[key].shape
    np.testing.assert_array_equal(view[key], array.transpose(order)[key])


@seeded
@given(array_shapes(min_dims=2, max_dims=4, max_side=5), st.data())
def test_windows_of_any_shape_fill_a_file(shape, data):
    array, file = numbered(shape), io.BytesIO()
    step = [data.draw(st.integers(1, size)) for size in shape]
    for box in reversed(grid(shape, step)):
        RawArray(file, shape, array.dtype).write(box, array[box])
    assert file.getvalue() == array.tobytes()


@pytest.mark.parametrize("key", [np.s_[:, :, 3], np.s_[1:3, 5:9, 10:20], np.s_[:, 2:290], np.s_[2, 7]])
def test_rows_too_long_to_read_whole(key):
    array = numbered((4, 300, 5000))
    view = RawArray(io.BytesIO(array.tobytes()), array.shape, array.dtype).lazy()
    np.testing.assert_array_equal(view[key], array[key])


def test_a_sparse_choice_is_read_in_bounded_pieces_that_keep_chunks_whole(monkeypatch):
    monkeypatch.setattr(_lazy, "PIECE_BYTES", 4000)
    array, boxes = numbered((40, 40, 10), "i4"), []
    source = LazyArray(array.shape, array.dtype, (1, 40, 10), lambda box: boxes.append(box) or array[box])
    np.testing.assert_array_equal(selected(source, {2: [9, 0, 4]})[::3, ::2], array[::3, ::2][..., [9, 0, 4]])
    assert max(array[box].nbytes for box in boxes) <= 4000
    assert all(box[2] == slice(0, 10) for box in boxes)


@pytest.mark.parametrize("key", [3, (0, 0, 0), (0, -5)])
def test_an_index_out_of_range(key):
    with pytest.raises(IndexError):
        lazy(np.zeros((3, 4)))[key]


def test_with_nan():
    view = lazy(np.ma.masked_equal(np.array([[1, 2]], np.uint8), 2)).with_nan()
    assert (view.masked, view[...].dtype, type(view[...])) == (False, np.float32, np.ndarray)
    np.testing.assert_array_equal(view, [[1, np.nan]])
