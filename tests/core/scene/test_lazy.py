"""Dask and xarray."""

import numpy as np
import pytest

import s3ttv

da = pytest.importorskip("dask.array", reason="dask is not installed")
xr = pytest.importorskip("xarray", reason="xarray is not installed")


def test_nothing_is_read_until_the_result_is_computed(noisy, expected):
    reads = []

    def read(block):
        reads.append(block.shape)
        return block

    image = s3ttv.denoise(da.from_array(noisy, chunks=20).map_blocks(read, meta=noisy[:0]))
    assert (type(image), image.shape, image.dtype, reads) == (da.Array, noisy.shape, np.float32, [])
    np.testing.assert_array_equal(image.compute(scheduler="synchronous"), expected.image)


@pytest.mark.parametrize("chunks", [-1, (37, 61, 13), (-1, -1, 1), (25, -1, -1)])
def test_chunks_make_no_difference(large, tiled, chunks):
    image = s3ttv.denoise(da.from_array(large, chunks=chunks), max_memory=16)
    assert image.npartitions > 1
    np.testing.assert_array_equal(image.compute(), tiled.image)


def test_restore_gives_lazy_parts_and_a_report(large, tiled, assert_same):
    parts = s3ttv.restore(da.from_array(large, chunks=64), max_memory=16)
    assert isinstance(parts.warning_map, da.Array)
    assert parts.report.noise == tiled.report.noise
    assert_same(parts, tiled)


@pytest.mark.parametrize("axis", [None, 0, 2])
def test_stacks(noisy, axis):
    stack = (
        np.array([noisy[..., 3], noisy[..., 9]]) if axis is None else np.moveaxis([noisy, -noisy], 3, axis)
    )
    image = s3ttv.denoise(da.from_array(stack, chunks=17), channel_axis=axis)
    np.testing.assert_array_equal(image, s3ttv.denoise(stack, channel_axis=axis))


def test_lazy_masks(noisy):
    mask = np.random.default_rng(0).random(noisy.shape) < 0.02
    wanted = s3ttv.denoise(noisy, mask=mask)
    lazy, lazy_mask = da.from_array(noisy, chunks=20), da.from_array(mask, chunks=31)
    for cube, each in ((lazy, lazy_mask), (lazy, mask), (noisy, lazy_mask)):
        np.testing.assert_array_equal(s3ttv.denoise(cube, mask=each), wanted)

    masked = da.ma.masked_array(lazy, mask)
    for image in (s3ttv.denoise(masked).compute(), s3ttv.restore(masked, window=np.s_[:, :]).image):
        np.testing.assert_array_equal(image.mask, mask)
        np.testing.assert_array_equal(image.data, wanted)


def test_a_wrong_option_is_refused_before_computing(noisy):
    with pytest.raises(s3ttv.InputError, match="same radius"):
        s3ttv.denoise(da.from_array(noisy), method="full", sigma=1, epsilon=1)


def test_on_a_cluster_with_a_single_slot(large, tiled):
    distributed = pytest.importorskip("distributed", reason="dask.distributed is not installed")
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        cube = da.from_array(large, chunks=(64, 64, -1))
        for each in (cube, cube.persist()):
            image = client.compute(s3ttv.denoise(each, max_memory=16)).result(timeout=300)
            np.testing.assert_array_equal(image, tiled.image)
        with pytest.raises(s3ttv.InputError, match="get_executor"):
            s3ttv.restore(large, executor=client)


@pytest.fixture
def labelled(noisy):
    coords = {"band": np.linspace(400, 900, 24), "y": -30.0 * np.arange(45), "x": np.arange(52), "crs": 0}
    cube = xr.DataArray(np.moveaxis(noisy, 2, 0), coords, ("band", "y", "x"), "radiance", {"units": "W"})
    cube.encoding = {"dtype": "int16", "scale_factor": 0.01, "grid_mapping": "crs"}
    return cube


@pytest.mark.parametrize("chunked", [False, True])
def test_a_data_array_keeps_its_labels(labelled, expected, chunked):
    parts = s3ttv.restore(labelled.chunk(20) if chunked else labelled, channel_axis=0)
    assert isinstance(parts.image.data, da.Array) == chunked
    xr.testing.assert_identical(parts.image, labelled.copy(data=np.moveaxis(expected.image, 2, 0)))
    assert parts.image.encoding == {"grid_mapping": "crs"}
    assert (parts.warning_map.dims, parts.stripes.name) == (("y", "x"), "stripes")


def test_a_window_of_a_data_array_has_its_coordinates(labelled):
    image = s3ttv.restore(labelled, channel_axis=0, window=np.s_[10:20, 5:8]).image
    xr.testing.assert_identical(image.coords.to_dataset(), labelled[:, 10:20, 5:8].coords.to_dataset())


def test_a_data_array_declares_its_nodata_and_a_mask_its_axes(labelled):
    outside = (labelled.x < 9) & (labelled.y < -100)
    assert outside.dims == ("x", "y")
    masked = s3ttv.denoise(labelled, channel_axis=0, mask=outside)
    filled = s3ttv.denoise(labelled.where(~outside, -99).assign_attrs(_FillValue=-99), channel_axis=0)
    np.testing.assert_array_equal(filled, masked.where(~outside, -99))


def test_a_dataset_is_refused(labelled):
    with pytest.raises(s3ttv.InputError, match="one of its variables"):
        s3ttv.denoise(labelled.to_dataset())
