"""Made-up scenes and stacks with a known truth. Each function returns the noisy image and the clean one."""

import numpy as np
from scipy import ndimage, special

Pair = tuple[np.ndarray, np.ndarray]

STRONG, WEAK = 4, 41  # Real cubes have some 25 to 100 components above their noise.
FULL_SCALE, NOISE, COLUMN_NOISE = 5000, 5, 2  # In counts.


def rich_scene(base: np.ndarray, side: int) -> Pair:
    """Return int16 counts as a good sensor gives them: many components, little noise and faint columns.

    The strong components are those of the `base` cube, which is in [0, 1]. The weak ones are random texture.
    """
    rng, (rows, columns, bands) = np.random.default_rng(0), base.shape
    mean = base.mean(axis=(0, 1))
    leading = np.linalg.eigh(np.cov(base.reshape(-1, bands).T))[1][:, -STRONG:]
    others = ndimage.gaussian_filter1d(rng.standard_normal((bands, min(WEAK, bands // 3))), 1.5, axis=0)
    spectra = np.linalg.qr(np.hstack([leading, others]))[0].astype(np.float32)

    # The base is mirrored without end, and seen at an angle so that no row or column repeats another.
    y, x = np.ogrid[:side, :side]
    places = np.broadcast_arrays((7 * y + 3 * x) // 8, (7 * x - 3 * y) // 8)
    inside = tuple(
        abs((each + size - 1) % (2 * size - 2) - size + 1)
        for each, size in zip(places, (rows, columns), strict=True)
    )
    clean = (FULL_SCALE * (base - mean) @ spectra[:, :STRONG])[inside] @ spectra[:, :STRONG].T
    texture = ndimage.gaussian_filter(
        rng.standard_normal((side, side, others.shape[1]), np.float32), 0.8, axes=(0, 1)
    )
    texture *= NOISE * np.geomspace(60, 1.2, others.shape[1]) / texture.std()
    clean += texture @ spectra[:, STRONG:].T + FULL_SCALE * mean
    noisy = clean + NOISE * rng.standard_normal(clean.shape, np.float32)
    noisy += COLUMN_NOISE * rng.standard_normal((side, bands), np.float32)
    return noisy.round().astype(np.int16), clean


def cell_walls(planes: int, side: int) -> Pair:
    """Return a z-stack of thin, curved walls."""
    rng = np.random.default_rng(1)
    field = ndimage.gaussian_filter(rng.standard_normal((planes, side, side)), (3.5, 6, 6))
    return _recorded(3 + 18 * np.exp(-np.square(field / (0.25 * field.std()))), rng)


def wandering_nuclei(frames: int, side: int) -> Pair:
    """Return a time-lapse of discs that move by about a pixel and a half from frame to frame."""
    rng = np.random.default_rng(2)
    count, grid = max(side**2 // 1500, 1), np.indices((side, side), np.float32)
    paths = (rng.uniform(0, side, (count, 2)) + rng.normal(0, 1.2, (frames, count, 2)).cumsum(axis=0)) % side
    photons = np.full((frames, side, side), 4, np.float32)
    for frame, centres in zip(photons, paths, strict=True):
        for centre in centres:
            frame += 30 * special.expit(6 - np.hypot(*(grid - centre[:, None, None].astype(np.float32))))
    return _recorded(photons, rng)


def _recorded(photons: np.ndarray, rng: np.random.Generator) -> Pair:
    """Add photon noise and a camera's offset and read noise."""
    counts = rng.poisson(photons) + rng.normal(100, 1.5, photons.shape)
    return counts.round().astype(np.uint16), 100 + photons
