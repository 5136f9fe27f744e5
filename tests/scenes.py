"""Clean scenes with known noise, for tests of what the fast method removes and keeps."""

from functools import cache

import numpy as np
from scipy import ndimage, special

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


def patches_of_dye(rng, shape, size=3):
    """Return soft-edged islands between 0 and 1, which cover about a fifth of an image or a volume."""
    field = ndimage.gaussian_filter(rng.standard_normal(shape), size)
    return special.expit(6 * (field / field.std() - 0.8))


def point_spread(shape, centre, width):
    """Return a Gaussian spot of unit height."""
    y, x = np.indices(shape)
    return np.exp(-((y - centre[0]) ** 2 + (x - centre[1]) ** 2) / (2 * width**2))


def recorded(rng, photons):
    """Return what a camera with some read noise makes of `photons`. Its offset is already subtracted."""
    return np.round(rng.poisson(photons) + rng.normal(0, 1.2, photons.shape)).astype(np.float32)


def least_blur_error(noisy, clean, axes=(0, 1)):
    widths = np.geomspace(0.5, 8, 9)
    return min(error(ndimage.gaussian_filter(1.0 * noisy, each, axes=axes), clean) for each in widths)
