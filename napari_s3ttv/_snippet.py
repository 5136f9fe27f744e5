"""The Python that does what the widget would, for napari's console."""

from __future__ import annotations

from napari.layers import Image, Layer

from ._tasks import Request


def python_call(request: Request) -> str:
    stack = request.stack
    imports = ["import s3ttv"]
    arrays = [_array(layer) for layer in stack.layers]
    if moved := stack.order != tuple(sorted(stack.order)):
        arrays = [f"np.transpose({array}, {stack.order})" for array in arrays]
    if moved or stack.joined:
        imports.insert(0, "import numpy as np")
    lines = [f"cube = np.stack([{', '.join(arrays)}])" if stack.joined else f"cube = {arrays[0]}"]
    arguments = ["cube", f"channel_axis={stack.channel_axis}"]
    if request.marks is not None:
        imports.append("from napari_s3ttv.masks import layer_mask")
        layers = ", ".join(map(_layer, stack.layers))
        choices = f"channel_axis={stack.layer_channel_axis}, invert={request.invert}"
        lines.append(f"mask = layer_mask({_layer(request.marks)}, [{layers}], {choices})")
        arguments.append("mask=mask")
    arguments += [f"{name}={value!r}" for name, value in (stack.missing | request.options).items()]
    return "\n".join([*imports, "", *lines, f"clean = s3ttv.denoise({', '.join(arguments)})", ""])


def _layer(layer: Layer) -> str:
    return f"viewer.layers[{layer.name!r}]"


def _array(layer: Image) -> str:
    return f"{_layer(layer)}.data{'[0]' * layer.multiscale}"
