"""One pass over a whole plane, for its stripes and for the places that its sample explains worst."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._grid import Window, cut
from .._kernels.outliers import GOOD
from .._run import Run
from ..options import Options
from .impulses.screen import Screen
from .impulses.screened import Screened
from .impulses.screening import screen_samples
from .sampling import Plane
from .separation import Direction
from .stripes.dead import dead_lines
from .stripes.profiles import Profile, segment_count, straight_profile
from .stripes.whole_lines import find_stripes
from .subspace import Subspace
from .values.units import Units

PATCH = 44  # The side of the windows that may join the sample: small, so that a rare material counts in one.
PATCHES = 6  # So many may join, which makes the sample about half as large again.
STEP = 3  # Every third row and column is enough to rank them.


def survey(
    plane: Plane,
    units: Units,
    screen: Screen,
    scene: Subspace,
    done: Mapping[Window, Screened],
    options: Options,
    run: Run,
) -> tuple[tuple[Direction, ...], list[Window]]:
    """Return what is wrong with the plane's columns and rows, and its strangest patches.

    `done` holds windows that are screened already, which spares a small plane a second pass.
    """
    wanted = {"vertical": (True,), "horizontal": (False,), "none": ()}.get(options.stripes, (True, False))
    if options.stripe_angle is not None:
        wanted = ()
    screen = screen.rough()

    def look(raw: np.ndarray, window: Window, run: Run) -> tuple[list[Profile], tuple[float, Window]]:
        screened = done.get(window) or screen_samples(*units.load(raw), screen, run)
        parts = run.map(lambda down: straight_profile(raw, screened, window, plane.shape, down), wanted)
        return parts, _strangest_patch(screened, screen, window)

    bands = len(units.live)
    profiles = [
        Profile.empty(segment_count(plane.shape[not down], bands), plane.shape[down], bands)
        for down in wanted
    ]
    candidates = []
    for window, (parts, strangest) in plane.scan(look, units.live, run):
        for down, profile, part in zip(wanted, profiles, parts, strict=True):
            profile.add(part, window.left if down else window.top)
        candidates.append(strangest)

    def judge(item: tuple[bool, Profile]) -> Direction:
        down, profile = item
        dead = dead_lines(profile)
        stripes = find_stripes(profile, dead, scene, units, options.stripes != "auto", run)
        dead = dead if stripes is None else dead | stripes.erratic
        return Direction(down, stripes, dead if dead.any() else None)

    directions = tuple(run.map(judge, zip(wanted, profiles, strict=True)))
    return directions, [window for _, window in sorted(candidates, reverse=True)[:PATCHES]]


def _strangest_patch(screened: Screened, screen: Screen, window: Window) -> tuple[float, Window]:
    """Return the largest mean misfit that a patch of the window has, and that patch."""
    errors = screened.deviation[::STEP, ::STEP] * (screened.state[::STEP, ::STEP] == GOOD)
    misfit = (np.square(errors) @ screen.spread**-2).repeat(STEP, axis=0).repeat(STEP, axis=1)
    patches = [patch for row in cut(window, PATCH) for patch in row]
    return max((float(misfit[patch.within(window)].mean()), patch) for patch in patches)
