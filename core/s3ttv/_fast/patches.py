"""Non-local Bayes (Lebrun, Buades and Morel, 2013): filter each patch by the statistics of those like it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._kernels.patches import SIZE, filter_groups, find_similar
from .._run import Run
from .correlation import Correlation

GUIDES = 3  # The leading components that patches are compared by.
NEARNESS = 0.08  # In noise variances for each squared pixel: of two equal patches, the nearer is preferred.
PILOT_WEIGHT = 0.02  # That of the pilot beside the groups'. It fills in where no group reaches.
LEAST_POWER = 1e-3  # No pattern in a patch is trusted to have a smaller share of the noise's power.
TASKS = 2

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Search:
    """Along each axis: a patch's size, how far similar ones are sought, and the step between references."""

    patch: tuple[int, ...]
    radius: tuple[int, ...]
    step: tuple[int, ...]
    neighbours: int
    negligible: float = 0.0  # In noise variances. How they vary by less than this is not resolved.


def patch_estimate(
    noisy: np.ndarray,
    pilot: np.ndarray,
    variance: np.ndarray | None,
    correlation: Correlation,
    search: Search,
    corner: tuple[int, ...],
    trust: float,
    run: Run,
    group: slice,
) -> np.ndarray:
    """Filter a `group` of (..., rows, columns, components) images of noise `variance`, given a `pilot`.

    The mean of similar patches is the pilot's by the share `trust`.
    """
    shape, chosen = noisy.shape[:-1], np.arange(noisy.shape[-1])[group]
    patch = tuple(map(min, search.patch, shape))
    places = _places(patch)
    offsets = _flat(places, shape)
    same_plane = (places[:-2, :, None] == places[:-2, None]).all(axis=0)
    between = _roots(correlation.between(*places[-2:]) * same_plane) if correlation.adjacent else []
    guide = np.ascontiguousarray(pilot[..., group][..., :GUIDES].reshape(math.prod(shape), -1).T)
    groups, counts = _similar(guide, shape, patch, search, corner, run)

    def filtered(components: np.ndarray) -> np.ndarray:
        part = slice(components[0], components[-1] + 1)
        own, first = (np.ascontiguousarray(each[..., part]) for each in (noisy, pilot))
        local = np.zeros(0, np.float32) if variance is None else variance[..., part].ravel()
        samples = (offsets[:, None] * len(components) + np.arange(len(components))).ravel().astype(np.uint64)
        roots = np.zeros((len(between), SIZE, SIZE), np.float32)
        for root, each in zip(roots, between, strict=True):
            root[: len(samples), : len(samples)] = np.kron(each, np.eye(len(components)))

        def sums(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
            removed, weights = np.zeros_like(own), np.zeros(shape, np.float32)
            given = own.ravel(), first.ravel(), local, samples, roots, groups[start:stop], counts[start:stop]
            filter_groups(*given, trust, search.negligible, removed.ravel(), weights.ravel())
            return removed, weights

        (removed, weights), *others = run.split(sums, len(counts), TASKS)
        for more, more_weights in others:
            removed += more
            weights += more_weights
        removed += np.float32(PILOT_WEIGHT) * (own - first)
        return own - removed / (_covered(weights, patch) + PILOT_WEIGHT)[..., None]

    sets = np.array_split(chosen, -(-len(chosen) // (SIZE // len(offsets))))
    return np.concatenate([filtered(each) for each in sets], axis=-1)


def _similar(
    guide: np.ndarray, shape: Shape, patch: Shape, search: Search, corner: tuple[int, ...], run: Run
) -> tuple[np.ndarray, np.ndarray]:
    """Return each reference's group, as the flat places of its patches' first pixels, and their number."""
    last, radius = np.subtract(shape, patch), np.array(search.radius)
    span = np.minimum(2 * radius, last) + 1  # At an edge the box is moved inwards, and keeps its size.
    box = tuple(span + patch - 1)
    grid = [
        np.unique(np.r_[0, -start % step : end : step, end])
        for start, end, step in zip(corner, last, search.step, strict=True)
    ]
    references = np.stack(np.meshgrid(*grid, indexing="ij")).reshape(len(shape), -1)
    corners = np.clip(references - radius[:, None], 0, (last + 1 - span)[:, None])
    starts, places = _flat(corners, shape), _flat(references - corners, box)
    offsets, rows = _flat(_places(patch), box), _flat(_places((*box[:-1], 1)), shape)

    candidates = _places(box)[:, : math.prod(box) - offsets[-1]].astype(np.float32)
    distinct, kinds = np.unique(places, return_inverse=True)
    penalties = np.zeros((len(distinct), candidates.shape[1]), np.float32)
    for along in candidates:
        penalties += NEARNESS * np.square(along - along[distinct, None])
    penalties[:, (candidates >= span[:, None]).any(axis=0)] = np.inf
    groups, counts = np.empty((len(places), search.neighbours + 1), np.int32), np.empty(len(places), np.int32)

    def find(start: int, stop: int) -> None:
        some = slice(start, stop)
        given = guide, starts[some], places[some], rows, int(box[-1]), offsets, penalties, kinds[some]
        find_similar(*given, groups[some], counts[some])

    run.split(find, len(places), TASKS)
    return groups, counts


def _roots(matrix: np.ndarray) -> list[np.ndarray]:
    """Return a correlation matrix to the powers -1/2 and 1/2."""
    values, vectors = np.linalg.eigh(matrix)
    return [vectors * np.maximum(values, LEAST_POWER) ** power @ vectors.T for power in (-0.5, 0.5)]


def _places(shape: Shape) -> np.ndarray:
    """Return the (axes, pixels) indices of an array."""
    return np.reshape(np.indices(shape), (len(shape), -1))


def _flat(places: np.ndarray, shape: Shape) -> np.ndarray:
    return np.asarray(np.ravel_multi_index(tuple(places), shape))


def _covered(weights: np.ndarray, patch: Shape) -> np.ndarray:
    """Spread each patch's weight from its first pixel over all of its pixels."""
    for axis, size in enumerate(patch):
        first = weights.swapaxes(0, axis)
        total = first.copy(order="K")
        for shift in range(1, size):
            total[shift:] += first[:-shift]
        weights = total.swapaxes(0, axis)
    return weights
