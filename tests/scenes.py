"""A clean scene with known noise, for tests of what the fast method removes and keeps."""

from functools import cache

import numpy as np

import s3ttv

SIGMA = 0.02


@cache
def clean_scene(bands=64, rows=80, columns=88):
    cube = s3ttv.demo_scene(shape=(rows, columns, bands)).cube
    cube.flags.writeable = False
    return cube


def noise_like(cube, seed=0):
    return np.random.default_rng(seed).standard_normal(cube.shape).astype(np.float32)


def noisy_scene(*shape):
    return clean_scene(*shape) + SIGMA * noise_like(clean_scene(*shape))


def error(image, clean):
    """Return the root-mean-square error."""
    return float(np.sqrt(np.mean(np.square(image - clean))))


@cache
def plain_error(*shape):
    """Return the error that is left of Gaussian noise alone."""
    return error(s3ttv.denoise(noisy_scene(*shape)), clean_scene(*shape))
