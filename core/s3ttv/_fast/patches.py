"""Non-local Bayes (Lebrun, Buades and Morel, 2013): filter each patch by the statistics of those like it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._kernels.patches import SIZE, filter_groups, find_similar, workspace
from .._run import Run
from .correlation import Correlation

GUIDES = 3  # The leading components that patches are compared by.
NEARNESS = 0.08  # In noise variances for each squared pixel: of two equal patches, the nearer is preferred.
PILOT_WEIGHT = 0.02  # That of the pilot beside the groups'. It fills in where no group reaches.
TASKS = 2


@dataclass(frozen=True)
class Search:
    """Along each axis: a patch's size, how far similar ones are sought, and the step between references."""

    patch: tuple[int, ...]
    radius: tuple[int, ...]
    step: tuple[int, ...]
    neighbours: int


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
    """Filter a `group` of (..., rows, columns, components) images, whose noise has `variance`, with a `pilot` estimate.

    A group's mean is the pilot's by the share `trust`.
    """
    noisy, pilot, variance = (
        noisy[..., group],
        pilot[..., group],
        None if variance is None else variance[..., group],
    )
    *shape, count = noisy.shape
    patch = np.minimum(search.patch, shape)
    places = np.indices(patch).reshape(len(shape), -1)
    offsets = np.ravel_multi_index(places, shape)
    same_plane = (places[:-2, :, None] == places[:-2, None]).all(axis=0)
    between = correlation.between(*places[-2:]) * same_plane
    guide = np.ascontiguousarray(pilot[..., :GUIDES].reshape(-1, min(count, GUIDES)).T)
    groups, counts = _similar(guide, shape, patch, search, corner, run)

    result = np.empty_like(noisy)
    for chosen in np.array_split(np.arange(count), -(-count // (SIZE // len(offsets)))):
        part = slice(chosen[0], chosen[-1] + 1)
        images = [np.ascontiguousarray(each[..., part]) for each in (noisy, pilot)]
        local = np.zeros(0, np.float32) if variance is None else variance[..., part].ravel()
        samples = (offsets[:, None] * len(chosen) + np.arange(len(chosen))).ravel().astype(np.uint64)
        matrix = np.zeros((SIZE, SIZE), np.float32)
        matrix[: len(samples), : len(samples)] = np.kron(between, np.eye(len(chosen)))

        def filtered(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
            removed, weights = np.zeros_like(images[0]), np.zeros(guide.shape[1], np.float32)
            flat = images[0].ravel(), images[1].ravel(), local
            filter_groups(
                *flat,
                samples,
                matrix,
                groups[start:stop],
                counts[start:stop],
                trust,
                removed.ravel(),
                weights,
                workspace(search.neighbours),
            )
            return removed, weights

        removed, weights = (sum(each) for each in zip(*run.split(filtered, len(counts), TASKS), strict=True))
        removed += np.float32(PILOT_WEIGHT) * (images[0] - images[1])
        result[..., part] = (
            images[0] - removed / (_covered(weights.reshape(shape), patch) + PILOT_WEIGHT)[..., None]
        )
    return result


def _similar(
    guide: np.ndarray, shape: list[int], patch: np.ndarray, search: Search, corner: tuple[int, ...], run: Run
) -> tuple[np.ndarray, np.ndarray]:
    """Return each reference's group, as the flat places of its patches' first pixels, and the groups' sizes."""
    axes = len(shape)
    last, radius = np.subtract(shape, patch), np.array(search.radius)
    span = np.minimum(2 * radius, last) + 1  # At an edge the box is moved inwards, and keeps its size.
    box = span + patch - 1
    grid = [
        np.unique(np.r_[0, -start % step : end : step, end])
        for start, end, step in zip(corner, last, search.step, strict=True)
    ]
    references = np.stack(np.meshgrid(*grid, indexing="ij")).reshape(axes, -1)
    corners = np.clip(references - radius[:, None], 0, (last + 1 - span)[:, None])
    places = np.ravel_multi_index(references - corners, box)
    offsets = np.ravel_multi_index(np.indices(patch).reshape(axes, -1), box)
    rows = np.ravel_multi_index(np.indices((*box[:-1], 1)).reshape(axes, -1), shape)

    candidates = np.indices(box, np.float32).reshape(axes, -1)[:, : box.prod() - offsets[-1]]
    distinct, kinds = np.unique(places, return_inverse=True)
    penalties = NEARNESS * sum(np.square(along - along[distinct, None]) for along in candidates)
    penalties[:, (candidates >= span[:, None]).any(axis=0)] = np.inf

    groups, counts = np.empty((len(places), search.neighbours + 1), np.int32), np.empty(len(places), np.int32)
    starts = np.ravel_multi_index(corners, shape)

    def find(start: int, stop: int) -> None:
        some = slice(start, stop)
        find_similar(
            guide,
            starts[some],
            places[some],
            rows,
            int(box[-1]),
            offsets,
            penalties,
            kinds[some],
            groups[some],
            counts[some],
        )

    run.split(find, len(places), TASKS)
    return groups, counts


def _covered(weights: np.ndarray, patch: np.ndarray) -> np.ndarray:
    """Spread each patch's weight from its first pixel over all of its pixels."""
    for axis, size in enumerate(patch):
        first = weights.swapaxes(0, axis)
        total = first.copy(order="K")
        for shift in range(1, size):
            total[shift:] += first[:-shift]
        weights = total.swapaxes(0, axis)
    return weights
