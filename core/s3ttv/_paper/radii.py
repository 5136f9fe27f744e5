"""The radii of the paper's three balls, from the options or from an estimate."""

import math
from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from ..options import Options
from .scene import Scene

# Each radius, and the noise level from which the paper's formula computes it.
LEVELS = {"alpha": "impulse_rate", "beta": "stripe_rate", "epsilon": "sigma"}


@dataclass(frozen=True)
class Radii:
    """The limits on the impulses' and the stripes' l1 norms, and on the residual's Euclidean norm."""

    alpha: float
    beta: float
    epsilon: float


def needs_estimate(options: Options) -> bool:
    """Return whether the run is blind, so that `Scene.noise` and `Scene.start` must be filled in."""
    return all(getattr(options, name) is None for pair in LEVELS.items() for name in pair)


def check_radii(options: Options) -> None:
    """Raise `InputError` if the radii and noise levels contradict each other or another option."""
    for radius, level in LEVELS.items():
        if getattr(options, radius) is not None and getattr(options, level) is not None:
            raise InputError(f"{radius} and {level} both set the same radius. Give only one of them.")
    if options.stripe_intensity is not None and options.stripe_rate is None:
        raise InputError("stripe_intensity has no effect without stripe_rate. Give both, or neither.")
    if not options.impulses and (options.alpha or options.impulse_rate):
        raise InputError("impulses=False contradicts alpha or impulse_rate above 0. Give only one of them.")
    if options.beta or options.stripe_rate:
        if options.stripes == "none":
            raise InputError("stripes='none' contradicts beta or stripe_rate above 0. Give only one of them.")
        if options.stripes == "both":
            raise InputError(
                "The paper's problem has stripes in one direction. Choose stripes='vertical' or "
                "'horizontal', or give no radii and noise levels."
            )


def given_radii(options: Options, scene: Scene, samples: int) -> Radii:
    """Return the radii of a tile with this many valid samples. One that nothing sets is zero."""
    low, high = options.value_range or (float(scene.low), float(scene.high))
    # On average, salt and pepper move a sample by half of the range, and a stripe by half of its limit.
    impulse_size = (high - low) / 2
    stripe_size = (impulse_size if options.stripe_intensity is None else options.stripe_intensity) / 2
    impulses = samples * (options.impulse_rate or 0)
    others = samples - impulses
    alpha = (options.alpha or 0) * scene.share + options.rho * impulses * impulse_size
    beta = (options.beta or 0) * scene.share + options.rho * others * (options.stripe_rate or 0) * stripe_size
    epsilon = (options.epsilon or 0) * math.sqrt(scene.share)
    epsilon += options.rho * (options.sigma or 0) * math.sqrt(others)
    return Radii(alpha, beta if scene.stripes else 0.0, epsilon)


def estimated_radii(options: Options, scene: Scene, valid: np.ndarray) -> Radii:
    """Return `rho` times the norms of the noise that the `fast` method found."""
    assert scene.start is not None  # nosec B101 # For the type checker.
    assert scene.noise is not None  # nosec B101 # For the type checker.

    def magnitude(part: np.ndarray | None) -> float:
        if part is None:
            return 0.0
        return float(np.broadcast_to(abs(part), valid.shape).sum(where=valid, dtype=np.float64))

    gaussian = valid if scene.start.sparse is None else valid & (scene.start.sparse == 0)
    epsilon = math.hypot(*scene.noise * np.sqrt(gaussian.sum(axis=(0, 1))))
    beta = magnitude(scene.start.stripes) if scene.stripes else 0.0
    return Radii(options.rho * magnitude(scene.start.sparse), options.rho * beta, options.rho * epsilon)


def radius_warnings(options: Options, scene: Scene) -> list[str]:
    """Return the reasons why the radii may not be the ones that the user meant."""
    warnings = []
    if needs_estimate(options):
        warnings.append("The radii were estimated, and the result is sensitive to them. Give them if known.")
    elif scene.share < 1:
        warnings.append(
            "The scene was solved in tiles, each with its share of the radii. "
            "Raise max_memory to solve it as one problem."
        )
    uses_range = options.impulse_rate or (options.stripe_rate and options.stripe_intensity is None)
    if uses_range and options.value_range is None:
        warnings.append(
            "The size of the impulses or stripes was taken from the noisy data's range, which may make "
            "their radii too large. Give value_range."
        )
    return warnings
