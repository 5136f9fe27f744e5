"""Each kind of layer gives what `s3ttv.denoise` gives, in a layer that lies on it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import s3ttv


def last(cube):
    return np.moveaxis(cube, 0, -1)


def counts(cube, dtype):
    return (cube.clip(0, 1) * np.iinfo(dtype).max).astype(dtype)


def with_holes(cube):
    holes = cube.copy()
    holes[:, 5:9, 7:12] = holes[3] = np.nan
    return holes


def small(cube, *shape):
    return cube[:, :16, :20].reshape(*shape, 16, 20)


# The data, the layer's settings, and the spectral axis that must be guessed.
KINDS = {
    "channels last": (last, {}, 2),
    "RGBA": (lambda cube: counts(last(cube[:4]), np.uint8), {"rgb": True}, 2),
    "three channels, not RGB": (lambda cube: counts(last(cube[:3]), np.uint16), {"rgb": False}, 2),
    "RGB movie": (lambda cube: np.moveaxis(small(cube, 2, 3), 1, -1), {"rgb": True}, 3),
    "1YX": (lambda cube: cube[:1].astype(float), {}, None),
    "YX": (lambda cube: cube[0], {}, None),
    "ZCYX": (lambda cube: small(cube, 3, 2), {}, 1),
    "TZCYX": (lambda cube: small(cube, 2, 1, 3), {"axis_labels": tuple("TZCYX")}, 2),
    "NaN": (with_holes, {}, 0),
}


@pytest.mark.parametrize("kind", KINDS)
def test_result_and_preview_equal_denoise(user, cube, kind):
    make, settings, channel_axis = KINDS[kind]
    data = make(cube)
    source = user.viewer.add_image(data, **settings)
    expected = s3ttv.denoise(data, channel_axis=channel_axis)
    assert user.widget.inputs.axis.value == channel_axis
    assert_array_equal(user.press("Preview")[0].data, expected, strict=True)

    (result,) = user.press("Denoise")
    assert_array_equal(result.data, expected, strict=True)
    assert result.rgb == source.rgb
    assert list(user.viewer.layers) == [source, result]


@pytest.mark.parametrize("kind", ["dask", "zarr", "xarray", "multiscale"])
def test_lazy_and_multiscale_layers(user, cube, kind):
    if kind == "dask":
        data = pytest.importorskip("dask.array").from_array(cube, chunks=(1, 16, 20))
    elif kind == "zarr":
        data = pytest.importorskip("zarr").array(cube, chunks=(5, 16, 20))
    elif kind == "xarray":
        data = pytest.importorskip("xarray").DataArray(cube, dims=("band", "y", "x"))
    else:
        data = [cube, cube[:, ::2, ::2]]
    user.viewer.add_image(data)
    expected = s3ttv.denoise(cube, channel_axis=0)
    assert_array_equal(user.press("Preview")[0].data, expected)
    assert_array_equal(user.press("Denoise")[0].data, expected)
    (removed,) = user.press("Removed")
    assert_array_equal(removed.data[0] if removed.multiscale else removed.data, cube - expected)


def test_zero_padding_around_a_registered_stack_stays_zero(user, stack):
    padded = np.zeros((5, 36, 40), np.uint16)
    for plane, image in enumerate(stack[1]):
        padded[plane, 6 + plane : 26 + plane, 10 - plane : 34 - plane] = image + 1
    user.viewer.add_image(padded, axis_labels=("t", "y", "x"))
    result = user.press("Denoise")[0].data
    assert_array_equal(result == 0, padded == 0)
    assert (result != padded)[padded > 0].mean() > 0.9


def test_view_turns_to_the_image_of_a_channels_last_layer(user, cube):
    user.viewer.add_image(last(cube))
    user.press("Denoise")
    assert user.viewer.dims.displayed == (0, 1)


def test_result_inherits_from_its_source(user, cube):
    affine = np.array([[1, 0, 0, 0], [0, 0.8, 0.1, 5], [0, -0.2, 1.1, 7], [0, 0, 0, 1]])
    source = user.viewer.add_image(
        cube,
        name="cells",
        scale=(1, 0.5, 0.25),
        translate=(0, 10, -4),
        rotate=20,
        affine=affine,
        units=("nm", "um", "um"),
        axis_labels=("c", "y", "x"),
        colormap="magma",
        contrast_limits=(0.1, 0.4),
        gamma=0.7,
        metadata={"stain": "DAPI"},
    )
    user.set(strength=1.5, stripes="vertical")
    (result,) = user.press("Denoise")

    assert result.name == "cells denoised"
    assert_array_equal(result.data, s3ttv.denoise(cube, channel_axis=0, strength=1.5, stripes="vertical"))
    for name in ("scale", "translate", "rotate", "contrast_limits", "gamma"):
        assert_allclose(getattr(result, name), getattr(source, name))
    assert_allclose(result.affine.affine_matrix, affine)
    assert (result.units, result.axis_labels, result.colormap.name) == (
        source.units,
        ("c", "y", "x"),
        "magma",
    )
    assert result.metadata["stain"] == "DAPI"
    assert source.metadata == {"stain": "DAPI"}
    record = result.metadata["s3ttv"]
    assert record["options"]["strength"] == 1.5
    assert s3ttv.Report.from_dict(record["report"]).summary() in user.text
    assert user.widget.inputs.layer.value == (source,)


def test_refusals_name_the_cause(user, cube):
    assert "no image layer" in user.refusal("Denoise")
    user.viewer.layers.selection = [user.viewer.add_image(cube[0]), user.viewer.add_image(cube[1, :20])]
    assert "(40, 48)" in user.refusal("Denoise")
    user.viewer.add_image(last(cube[:3]), rgb=True, name="photo")
    user.viewer.layers.select_all()
    user.viewer.layers.selection.remove(user.viewer.layers[1])
    assert "'photo' is an RGB layer" in user.refusal("Preview")


def test_a_layer_that_fails_to_load_gives_no_traceback(user, cube):
    def load(block, block_id):
        if block_id[0] == 0:
            raise OSError("The disk is gone.")
        return block

    chunked = pytest.importorskip("dask.array").from_array(cube, chunks=(1, 40, 48))
    user.viewer.add_image(
        cube, name="intact"
    )  # It moves the slider off the bad band, which napari must not show itself.
    user.viewer.add_image(chunked.map_blocks(load, meta=cube[:0]), visible=False, contrast_limits=(0, 1))
    assert "The disk is gone." in user.refusal("Denoise")
