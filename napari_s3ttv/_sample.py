"""The samples under File > Open Sample. They are made on the spot, so nothing is downloaded."""

from __future__ import annotations

from typing import Any

import numpy as np

import s3ttv

CASE = 7  # The paper's milder mixture of Gaussian noise, impulses and stripes.
STACK_SHAPE, VOXEL = (16, 128, 128), (0.8, 0.25, 0.25)  # In µm.
CELLS = 14
PHOTONS = 12  # In the brightest voxels, as with a low laser power.


def noisy_scene() -> list[tuple[np.ndarray, dict[str, Any], str]]:
    scene = s3ttv.demo_scene()
    settings = {
        "name": "scene",
        "axis_labels": ("band", "row", "column"),
        "contrast_limits": (0, float(scene.cube.max())),
        "metadata": {"wavelengths": scene.wavelengths, "wavelength_units": "Nanometers"},
    }
    return [(np.moveaxis(s3ttv.simulate(scene.cube, case=CASE), -1, 0), settings, "image")]


def noisy_stack() -> list[tuple[np.ndarray, dict[str, Any], str]]:
    """Return made-up cells, as the photon counts of their nuclei and their membranes."""
    random = np.random.default_rng(0)
    places = np.moveaxis(np.indices(STACK_SHAPE), 0, -1) * VOXEL
    centres = random.uniform((4, 0, 0), (9, 32, 32), (CELLS, 3))
    nearest, second = np.sort([np.linalg.norm(places - centre, axis=-1) for centre in centres], axis=0)[:2]
    channels = {
        ("nuclei", "cyan", "translucent_no_depth"): np.clip(2 * (3 - nearest), 0, 1)
        * (second - nearest > 0.8),
        ("membranes", "magenta", "additive"): np.exp(-2 * (second - nearest) ** 2),
    }
    shared = {
        "axis_labels": tuple("ZYX"),
        "scale": VOXEL,
        "units": "µm",
        "contrast_limits": (0, 1.5 * PHOTONS),
    }
    return [
        (
            random.poisson(1 + PHOTONS * light).astype(np.uint16),
            shared | {"name": name, "colormap": colour, "blending": blending},
            "image",
        )
        for (name, colour, blending), light in channels.items()
    ]
