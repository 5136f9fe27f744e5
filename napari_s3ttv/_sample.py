"""The sample under File > Open Sample. It is made on the spot, so nothing is downloaded."""

from __future__ import annotations

from typing import Any

import numpy as np

import s3ttv

CASE = 7  # The paper's milder mixture of Gaussian noise, impulses and stripes.


def noisy_scene() -> list[tuple[np.ndarray, dict[str, Any], str]]:
    scene = s3ttv.demo_scene()
    settings = {
        "name": "scene",
        "axis_labels": ("band", "row", "column"),
        "contrast_limits": (0, float(scene.cube.max())),
        "metadata": {"wavelengths": scene.wavelengths, "wavelength_units": "Nanometers"},
    }
    return [(np.moveaxis(s3ttv.simulate(scene.cube, case=CASE), -1, 0), settings, "image")]
