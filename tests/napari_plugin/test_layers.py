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


# The data, the layer's settings, and the spectral axis that must be guessed.
KINDS = {
    "channels first": (lambda cube: cube, {}, 0),
    "channels last": (last, {}, 2),
    "RGB": (lambda cube: counts(last(cube[:3]), np.uint8), {"rgb": True}, 2),
    "RGBA": (lambda cube: counts(last(cube[:4]), np.uint8), {"rgb": True}, 2),
    "three channels, not RGB": (lambda cube: last(cube[:3]), {"rgb": False}, 2),
    "four channels, not RGB": (lambda cube: last(cube[:4]), {"rgb": False}, 2),
    "RGB movie": (lambda cube: np.stack([last(cube[:3]), last(cube[3:6])]), {"rgb": True}, 3),
    "1YX": (lambda cube: cube[:1], {}, 0),
    "YX": (lambda cube: cube[0], {}, None),
    "ZCYX": (lambda cube: cube.reshape(2, 6, 40, 48), {}, 1),
    "TCZYX": (lambda cube: cube.reshape(2, 3, 2, 40, 48), {}, 1),
    "TZCYX by name": (lambda cube: cube.reshape(2, 2, 3, 40, 48), {"axis_labels": tuple("TZCYX")}, 2),
    "uint8": (lambda cube: counts(cube, np.uint8), {}, 0),
    "uint16": (lambda cube: counts(cube, np.uint16), {}, 0),
    "float64": (lambda cube: cube.astype(float), {}, 0),
    "NaN": (with_holes, {}, 0),
}


@pytest.mark.parametrize("kind", KINDS)
def test_result_and_preview_equal_denoise(user, cube, kind):
    make, settings, channel_axis = KINDS[kind]
    data = make(cube)
    source = user.viewer.add_image(data, **settings)
    expected = s3ttv.denoise(data, channel_axis=channel_axis)
    assert user.widget.inputs.axis.value == channel_axis

    (result,) = user.press("Denoise")
    assert_array_equal(result.data, expected, strict=True)
    assert result.rgb == source.rgb

    (preview,) = user.press("Preview")
    origin = [*np.round(preview.translate).astype(int), 0]
    covered = tuple(
        slice(start, start + size) for start, size in zip(origin, preview.data.shape, strict=False)
    )
    assert_allclose(preview.data, expected[covered], atol=1e-3 * np.nanmax(expected))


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
    assert_allclose(user.press("Preview")[0].data, expected, atol=1e-3)
    assert_array_equal(user.press("Denoise")[0].data, expected)


@pytest.mark.parametrize(("caption", "channel_axis"), [("Axis 0, length 3", 0), ("None", None)])
def test_depth_or_nothing_as_the_spectral_axis(user, movie, caption, channel_axis):
    data = movie[:, :2]
    user.viewer.add_image(data)
    user.choose("axis", caption)
    user.viewer.add_points()  # Other layers do not undo the choice.
    assert_array_equal(user.press("Denoise")[0].data, s3ttv.denoise(data, channel_axis=channel_axis))


@pytest.mark.parametrize(
    ("shape", "metadata", "axis"),
    [
        ((198, 100, 100), {}, 0),
        ((100, 100, 198), {}, 2),
        ((80, 100, 175), {}, 2),
        ((450, 38, 23), {}, 0),
        ((38, 23, 450), {}, 2),
        ((5, 20, 300), {}, 0),
        ((1, 30, 64, 64), {}, 1),
        ((30, 1, 64, 64), {}, 0),
        ((1, 1, 30, 64, 64), {}, 2),
        ((4, 64, 64, 30), {}, 3),
        ((224, 200, 400), {"wavelengths": range(224)}, 0),
        ((20, 20, 20), {"wavelengths": range(20)}, 0),
        ((20, 20, 20), {"axes": "YXC", "wavelength": "unknown"}, 2),
    ],
)
def test_guessed_axis(user, shape, metadata, axis):
    user.viewer.add_image(np.zeros(shape, np.uint8), metadata=metadata)
    assert user.widget.inputs.axis.value == axis
    assert user.widget.inputs.axis.currentText().endswith(f"length {shape[axis]}")


def test_view_turns_to_the_image_of_a_channels_last_layer(user, cube):
    user.viewer.add_image(last(cube))
    user.press("Denoise")
    assert user.viewer.dims.displayed == (0, 1)


@pytest.mark.parametrize("planes", [0, slice(2)])
def test_split_channels_are_denoised_jointly(user, movie, planes):
    data = np.moveaxis(movie[planes, :3], -3, 0)
    sources = user.viewer.add_image(data, channel_axis=0, blending="additive")
    user.viewer.layers.selection = sources
    assert user.widget.inputs.layer.currentText() == "3 selected layers, jointly"
    assert len(user.press("Preview")) == 3

    results = user.press("Denoise")
    assert_array_equal([layer.data for layer in results], s3ttv.denoise(data, channel_axis=0))
    assert [layer.colormap.name for layer in results] == [layer.colormap.name for layer in sources]
    assert [layer.blending for layer in results] == ["translucent_no_depth", "additive", "additive"]
    assert len(user.viewer.layers) == 6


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


@pytest.mark.parametrize("kind", ["channels first", "channels last", "ZCYX", "RGB", "YX"])
def test_removed_parts_on_request(user, cube, kind):
    make, settings, channel_axis = KINDS[kind]
    data = make(cube)
    source = user.viewer.add_image(data, name="a", **settings)
    for box in user.widget.extras.values():
        box.setChecked(True)
    *layers, warning_map = user.press("Denoise")

    parts = s3ttv.restore(data, channel_axis=channel_axis)
    assert [layer.name for layer in layers] == ["a denoised", "a stripes", "a sparse part", "a residual"]
    for layer, part in zip(layers, (parts.image, parts.stripes, parts.sparse, parts.residual), strict=True):
        assert_array_equal(layer.data, part)
    assert_array_equal(warning_map.extent.world, source.extent.world)
    flat = source.rgb or channel_axis is None
    assert_array_equal(
        warning_map.data if flat else warning_map.data.take(-1, channel_axis), parts.warning_map
    )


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
    user.viewer.add_image(cube)  # It moves the slider off the bad band, which napari must not show itself.
    user.viewer.add_image(chunked.map_blocks(load, meta=cube[:0]), visible=False, contrast_limits=(0, 1))
    assert "The disk is gone." in user.refusal("Denoise")
