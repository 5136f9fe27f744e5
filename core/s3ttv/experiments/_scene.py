"""A made-up landscape, for trying the package without any data.

Each pixel is a mixture of a few materials. The numbers here only shape a plausible picture.
"""

from __future__ import annotations

import numbers
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from .._errors import InputError

MATERIALS = ("crop", "forest", "straw", "soil", "loam", "water", "silt", "concrete", "tile", "mineral")
FIELD_SIDE = 27  # In pixels, so that a larger scene has more fields, not larger ones.
RARE_SPOTS = ((0.16, 0.86), (0.42, 0.10), (0.88, 0.82))  # As fractions of the height and width.


@dataclass(frozen=True)
class DemoScene:
    """A scene without noise.

    Attributes
    ----------
    cube : array
        Reflectance as float32, with the axes (rows, columns, bands).
    wavelengths : array
        The centre of each band, in nanometres.
    road, rare : array of bool
        The pixels of a one-pixel road that runs along the columns, as stripes do, and of three 2 × 2 spots
        of a mineral that occurs nowhere else. A denoiser must keep both.
    """

    cube: np.ndarray
    wavelengths: np.ndarray
    road: np.ndarray
    rare: np.ndarray


def demo_scene(*, shape: tuple[int, int, int] = (128, 160, 96), seed: int = 0) -> DemoScene:
    """Make up a hyperspectral scene of fields, woods, a river, a village, a thin road and a rare mineral.

    Parameters
    ----------
    shape : (int, int, int)
        The numbers of rows, columns and bands. The bands span 400 to 2450 nm.
    seed : int
        The same seed gives the same scene.

    Examples
    --------
    >>> import s3ttv
    >>> s3ttv.demo_scene(shape=(40, 50, 30)).cube.shape
    (40, 50, 30)
    """
    if np.shape(shape) != (3,) or not all(isinstance(size, numbers.Integral) and size > 0 for size in shape):
        raise InputError(f"shape must be the numbers of rows, columns and bands, not {shape!r}.")
    rng = np.random.default_rng(seed)
    size = shape[:2]
    shares = _fields(rng, size)
    _paint(shares, "forest", np.clip(6 * (_texture(rng, size, 11) - 0.9), 0, 1))
    shares *= (1 + (0.02 + 0.14 * _share(shares, "forest")) * _texture(rng, size, 0.8))[..., None]
    _add_village(rng, shares)
    _add_river(rng, shares)
    road = _add_roads(shares)
    rare = np.zeros(size, bool)
    for down, across in RARE_SPOTS:
        rare[int(down * size[0]) :, int(across * size[1]) :][:2, :2] = True
    _paint(shares, "mineral", rare)
    wavelengths = np.linspace(400, 2450, shape[2])
    return DemoScene(shares @ _spectra(wavelengths), wavelengths, road & ~rare, rare)


def _spectra(wavelengths: np.ndarray) -> np.ndarray:
    """Return the reflectance of each of `MATERIALS`."""

    def bump(centre: float, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((wavelengths - centre) / width) ** 2)

    def rise(centre: float, width: float) -> np.ndarray:
        return 0.5 + 0.5 * np.tanh((wavelengths - centre) / width)

    moisture = 0.1 * bump(970, 35) + 0.2 * bump(1200, 50) + bump(1450, 70) + 1.6 * bump(1940, 80)
    leaf_water = moisture + 0.35 * rise(1400, 120) + 0.6 * rise(1950, 150) + 0.8 * bump(2500, 130)
    soil = (0.07 + 0.17 * rise(600, 130) + 0.16 * rise(1100, 450)) * (1 - 0.12 * moisture)
    spectra = {
        "crop": (0.04 + 0.09 * bump(550, 38) + 0.52 * rise(720, 28)) * np.exp(-0.9 * leaf_water),
        "forest": (0.02 + 0.04 * bump(550, 35) + 0.33 * rise(730, 32)) * np.exp(-1.4 * leaf_water),
        "straw": (0.08 + 0.22 * rise(530, 80) + 0.2 * rise(820, 220))
        * np.exp(-0.25 * leaf_water - 0.25 * bump(2100, 60)),
        "soil": soil * (1 - 0.1 * bump(2200, 35)),
        "loam": (0.04 + 0.06 * rise(620, 160) + 0.14 * rise(1300, 500)) * np.exp(-0.3 * moisture),
        "water": 0.01 + 0.075 * bump(470, 90),
        "silt": 0.01 + 0.12 * bump(560, 120) + 0.03 * bump(810, 45),
        "concrete": 0.3 + 0.1 * rise(480, 120) - 0.05 * bump(2330, 50) - 0.03 * moisture,
        "tile": 0.07 + 0.27 * rise(595, 45) + 0.17 * rise(1080, 200) - 0.07 * bump(870, 80),
        "mineral": 1.15 * soil * (1 - 0.55 * bump(2170, 50) - 0.4 * bump(1760, 40) - 0.3 * bump(930, 90)),
    }
    return np.array([spectra[name] for name in MATERIALS], np.float32)


def _fields(rng: np.random.Generator, size: tuple[int, int]) -> np.ndarray:
    """Return the share of each material in each pixel, for a tilted patchwork of fields."""
    y, x = np.indices(size)
    tilt = 0.3
    along, across = y * np.cos(tilt) + x * np.sin(tilt), x * np.cos(tilt) - y * np.sin(tilt)
    strip = (along // FIELD_SIDE).astype(int)
    widths = FIELD_SIDE * rng.uniform(0.6, 1.4, strip.max() + 1)
    plot = ((across - across.min()) // widths[strip]).astype(int)
    field = strip * (plot.max() + 1) + plot
    count = field.max() + 1

    furrows = np.sin(np.where(rng.random(count)[field] < 0.5, along, across) * 1.3)
    cover = rng.choice([0.05, 0.5, 0.8, 0.95], count)[field] + 0.06 * _texture(rng, size, 3)
    cover = np.clip(cover + rng.uniform(0, 0.08, count)[field] * furrows, 0, 1)
    ripe = rng.choice([0, 0.1, 0.4, 1], count)[field]
    dark = np.clip(rng.random(count)[field] + 0.12 * _texture(rng, size, 5), 0, 1)

    shares = np.zeros((*size, len(MATERIALS)), np.float32)
    _share(shares, "crop")[:] = cover * (1 - ripe)
    _share(shares, "straw")[:] = cover * ripe
    _share(shares, "soil")[:] = (1 - cover) * (1 - dark)
    _share(shares, "loam")[:] = (1 - cover) * dark
    return gaussian_filter(shares, (0.5, 0.5, 0))  # A sensor's pixels mix at the fields' edges.


def _add_village(rng: np.random.Generator, shares: np.ndarray) -> None:
    size = shares.shape[:2]
    for material in ("concrete", "tile", "tile"):
        roofs = np.zeros(size, bool)
        for _ in range(min(size) // 16):
            top, left = (np.clip(rng.normal((0.27, 0.62), 0.07), 0, 1) * size).astype(int)
            roofs[top : top + rng.integers(2, 5), left : left + rng.integers(2, 5)] = True
        _paint(shares, material, roofs)


def _add_river(rng: np.random.Generator, shares: np.ndarray) -> None:
    rows, columns = size = shares.shape[:2]
    y, x = np.indices(size)
    course = rows * (0.78 - 0.2 * x / columns + 0.08 * np.sin(8 * x / columns + rng.uniform(0, 2 * np.pi)))
    half_width = rows * (0.035 + 0.07 * np.exp(-(((x / columns - 0.25) / 0.12) ** 2)))
    depth = half_width - abs(y - course) + 0.7 * _texture(rng, size, 3)
    _paint(shares, "silt", np.clip(depth, 0, 1))
    _paint(shares, "water", np.clip(depth / 5, 0, 1))


def _add_roads(shares: np.ndarray) -> np.ndarray:
    """Paint a winding lane and a straight road that leaves it, and return the road's pixels."""
    rows, columns = shares.shape[:2]
    y, x = np.indices((rows, columns))
    lane = rows * (0.12 + 0.24 * x / columns + 0.03 * np.sin(9 * x / columns))
    _paint(shares, "concrete", 0.8 * np.clip(1 - abs(y - lane), 0, 1))
    road = (x == int(0.62 * columns)) & (y >= lane)
    _paint(shares, "concrete", 0.9 * road)
    return road


def _texture(rng: np.random.Generator, size: tuple[int, int], grain: float) -> np.ndarray:
    """Return a random pattern with a standard deviation near 1, and features of about `grain` pixels."""
    return gaussian_filter(rng.standard_normal(size), grain, mode="wrap") * 2 * np.sqrt(np.pi) * grain


def _share(shares: np.ndarray, material: str) -> np.ndarray:
    return shares[..., MATERIALS.index(material)]


def _paint(shares: np.ndarray, material: str, cover: np.ndarray) -> None:
    shares *= (1.0 - cover)[..., None]
    _share(shares, material)[:] += cover
