"""The Python that does what the widget would, for napari's console."""

from __future__ import annotations

from napari.layers import Image, Layer

from ._tasks import Request


def python_call(request: Request, marks: Layer | None, invert: bool) -> str:
    stack = request.stack
    imports = ["import s3ttv"]
    arrays = [_array(layer) for layer in stack.layers]
    cube = arrays[0]
    if stack.joined:
        imports.insert(0, "import numpy as np")
        cube = f"np.stack([{', '.join(arrays)}])"
    lines = [f"cube = {cube}"]
    axis = f"channel_axis={stack.channel_axis}"
    arguments = ["cube", axis]
    if marks is not None:
        imports.append("from napari_s3ttv.masks import layer_mask")
        layers = ", ".join(map(_layer, stack.layers))
        lines.append(f"mask = layer_mask({_layer(marks)}, [{layers}], {axis}, invert={invert})")
        arguments.append("mask=mask")
    arguments += [f"{name}={value!r}" for name, value in (stack.missing | request.options).items()]
    return "\n".join([*imports, "", *lines, f"clean = s3ttv.denoise({', '.join(arguments)})", ""])


def _layer(layer: Layer) -> str:
    return f"viewer.layers[{layer.name!r}]"


def _array(layer: Image) -> str:
    return f"{_layer(layer)}.data{'[0]' * layer.multiscale}"
