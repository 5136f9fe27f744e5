"""Dead detector elements and dropped lines."""

from __future__ import annotations

import numpy as np

from .profiles import PAIR_STEP, Profile

DEAD_SHARE = 0.75  # A dead line repeats its value this often, impulses on top of it aside.
SHORTEST = 16  # In pixels. A shorter line can repeat a value by chance.
BESIDE = 3  # The lines on each side that it is compared with, so that a few dead ones may lie together.
MOST_USUAL = 0.3  # Where those repeat themselves more often, the ground is clipped or coarsely counted.
BY_CHANCE = 1e-5  # A scene has some 100,000 lines and bands, of which hardly one should pass in error.


def dead_lines(profile: Profile) -> np.ndarray:
    """Return the (lines, bands) that hold one value throughout while the lines beside them vary."""
    pairs, equal, zero = profile.repeats
    judged = PAIR_STEP * pairs >= SHORTEST
    constant = judged & (equal >= DEAD_SHARE * pairs)
    if not constant.any():
        return constant
    # The chance that a line repeats itself so often, if it is like the liveliest lines on its calmer side.
    share = np.pad(np.where(judged, (equal + 1 / 2) / (pairs + 1), 0), ((BESIDE, BESIDE), (0, 0)))
    liveliest = np.lib.stride_tricks.sliding_window_view(share, BESIDE, axis=0).min(axis=2)
    before, after = liveliest[: len(pairs)], liveliest[BESIDE + 1 :]
    typical = equal.sum(axis=0) / np.maximum(pairs.sum(axis=0), 1)
    usual = np.maximum(np.maximum(before, after), typical)
    dead = constant & (usual < MOST_USUAL) & (usual**equal < BY_CHANCE)
    # A line that is constant in most bands was dropped if it is zero; otherwise it may be a uniform road.
    return dead & (~in_most_bands(dead)[:, None] | (zero >= DEAD_SHARE * pairs))


def in_most_bands(dead: np.ndarray) -> np.ndarray:
    return 2 * np.count_nonzero(dead, axis=1) > dead.shape[1]
