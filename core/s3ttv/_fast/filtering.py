"""Remove the noise of component images: the prior gives a pilot, which guides two filters in turn."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy import ndimage

from .._run import Run
from .components import Components
from .model import Model
from .patches import SIZE, Search, patch_estimate
from .prior import nuclear_norm_estimate
from .spots import with_spots
from .wiener import wiener_estimate

# Components far above the noise or hardly above it gain little from the prior and from similar patches.
MOST_FILTERED = 14  # So only so many get those,
BEST_VARIANCE = 6.0  # of which the variance is nearest to this.
COLOUR_POWER = 0.25  # The prior acts on low frequencies. Its weight grows as their noise power to this power.
TAIL = 0.15  # Single photons stand out more than their variance says, by this share of their square.

LEAST_SIDE = 3  # Of a patch. Components are filtered together as far as that leaves room.
LEAST_STEP, LONGEST_STEP = 5, 6  # Between reference patches: in a single plane, and along planes.
RADIUS, STACK_RADIUS = 15, 6  # How far similar patches are sought in one plane, and in each of several.
NEIGHBOURS, STACK_NEIGHBOURS = 48, 96
NEGLIGIBLE, STACK_NEGLIGIBLE = 0.008, 0.04  # In noise variances: what need not be resolved among them.
UNRELATED = 0.2  # Planes that resemble each other less are not used.
DEPTHS = {0.0: 1, 0.7: 2, 0.85: 4, 0.97: 7}  # From each resemblance on, the planes that a patch spans.
PLANES_SOUGHT = 2  # On each side.
# For each number of rounds: how far a group's mean is the pilot's. The noisy one corrects the prior's bias.
TRUSTS = ((), (0.5,), (0.5, 1.0), (0.0, 0.8, 1.0))


def reach(resemblance: tuple[float, ...]) -> tuple[int, ...]:
    """Return, along each axis of a stack, how many planes on each side a plane is filtered with."""
    search = _search(resemblance, 1)
    return tuple(radius + depth // 2 for radius, depth in zip(search.radius[:-2], search.patch, strict=False))


def filter_components(
    images: np.ndarray, corner: tuple[int, ...], model: Model, strength: float, run: Run
) -> np.ndarray:
    """Return (..., rows, columns, components) images without noise of `strength` times their own."""
    components, noise = model.components, model.noise
    correlation, quanta, growing = noise.between_pixels, components.quanta(noise), noise.slopes is not None
    images, groups = images / np.float32(strength), _groups(components)
    planes = images.reshape(-1, *images.shape[-3:])

    def variance(estimate: np.ndarray) -> np.ndarray | None:
        return components.noise_variance(estimate * np.float32(strength), noise) if growing else None

    def pilot(plane: np.ndarray) -> np.ndarray:
        # The signal is smoothed first, or bright noise would be smoothed more than dark and bias the mean.
        local = variance(ndimage.gaussian_filter(plane, 1, axes=(0, 1), radius=2)) if growing else None

        def prior(group: slice) -> np.ndarray:
            level = np.full(plane.shape[:2], correlation.peak_power**COLOUR_POWER)
            if local is not None:
                level *= np.sqrt((local[..., group] + TAIL * quanta[group] ** 2).mean(axis=2))
            variances = components.variances[group]
            return nuclear_norm_estimate(plane[..., group], level, variances, corner[-2:], run)

        first = plane.copy()
        for group, estimate in zip(groups, run.map(prior, groups), strict=True):
            first[..., group] = estimate
        guided = slice(groups[0].start, groups[-1].stop)
        return wiener_estimate(plane, first, guided, variance(first), correlation, corner[-2:], run)

    estimate = np.reshape(run.map(pilot, planes), images.shape)
    size = groups[0].stop - groups[0].start
    search = _search((model.resemblance or (0.0,) * images.ndim)[: images.ndim - 3], size)
    for trust in TRUSTS[_rounds(search, size, components.rank)]:
        refine = partial(
            patch_estimate, images, estimate, variance(estimate), correlation, search, corner, trust, run
        )
        for group, refined in zip(groups, run.map(refine, groups), strict=True):
            estimate[..., group] = refined

    def finished(number: int) -> np.ndarray:
        plane, clean = planes[number], estimate.reshape(planes.shape)[number]
        group, local = slice(groups[0].start, groups[-1].stop), variance(clean)
        local = None if local is None else local[..., group]
        own = plane[..., group], clean[..., group], local, quanta[group]
        clean[..., group] = with_spots(*own, correlation)
        return clean + (plane - clean).mean(axis=0).mean(axis=0)

    return np.reshape(run.map(finished, range(len(planes))), images.shape) * np.float32(strength)


def _rounds(search: Search, size: int, rank: int) -> int:
    """Return how often similar patches refine groups of `size` components: while that gains about 0.1 dB."""
    if any(search.radius[:-2]):
        return 2
    return 3 if size == 1 else sum(rank <= most for most in (MOST_FILTERED // 2, 2 * MOST_FILTERED))


def _groups(components: Components) -> list[slice]:
    """Return the components that are filtered together. Channels that were not rotated stay apart."""
    if not components.rotated:
        return [slice(number, number + 1) for number in range(components.rank)]
    distance = np.abs(np.log(components.variances / BEST_VARIANCE))
    count = components.rank if components.rank <= MOST_FILTERED else MOST_FILTERED // 2
    start = int(np.convolve(distance, np.ones(count), "valid").argmin())
    return [slice(start, start + count)]


def _search(resemblance: tuple[float, ...], components: int) -> Search:
    """Shape the patches. They span planes along the axis that changes least, and are sought along all."""
    depths, radii = [1] * len(resemblance), [0] * len(resemblance)
    for place, axis in enumerate(np.argsort(resemblance)[::-1][:2]):
        if resemblance[axis] > UNRELATED:
            radii[axis] = 1 if place else PLANES_SOUGHT
            depth = max(depth for least, depth in DEPTHS.items() if resemblance[axis] >= least)
            depths[axis] = 1 if place else depth
    area = SIZE // math.prod(depths)
    together = math.ceil(components / math.ceil(components / max(area // LEAST_SIDE**2, 1)))
    side = math.isqrt(area // together)
    if any(radii):
        radius, step, neighbours, negligible = STACK_RADIUS, side, STACK_NEIGHBOURS, STACK_NEGLIGIBLE
    else:
        radius, step, neighbours, negligible = RADIUS, max(side, LEAST_STEP), NEIGHBOURS, NEGLIGIBLE
    steps = *(min(depth, LONGEST_STEP) for depth in depths), step, step
    return Search((*depths, side, side), (*radii, radius, radius), steps, neighbours, negligible)
