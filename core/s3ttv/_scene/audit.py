"""Check whether what was removed looks like noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._parts import Parts
from .._report import Report
from ..options import Options
from .planes import PlaneModel, modelled_direction

SUSPECT = 5.0  # The warning map's level that noise hardly ever reaches.
SUSPECT_SHARE = 0.01  # Of the pixels. Real sensors have a few odd ones, which are worth no warning.
STRUCTURED = 0.2  # A correlation between neighbours this far above the noise's own shows to the eye.
CHANCE = 4.0  # The standard errors by which that correlation may be higher still in a small image.
LEAST_POWER = 0.1  # In noise variances: a fainter residual is harmless, whatever it shows.
LISTED_BANDS = 8


@dataclass(frozen=True)
class Tally:
    """Counts and sums over a cell, which add up to the plane's."""

    samples: int
    striped: int
    impulses: int
    pixels: int
    suspect: int
    power: np.ndarray  # Of each band's residual, in noise variances.
    likeness: np.ndarray  # Each band's products of adjacent residuals.
    solver: dict[str, Any] | None


def examine(
    model: PlaneModel,
    parts: Parts,
    removed: dict[str, np.ndarray],
    gaps: np.ndarray | None,
    inside: tuple[slice, slice],
) -> tuple[np.ndarray, Tally]:
    """Return the warning map and the tally for the pixels `inside` a cell's halo."""
    residual, stripes = removed["residual"], removed["stripes"][inside]
    counts = np.full(residual.shape[:2], residual.shape[2])
    if gaps is not None:
        counts -= np.count_nonzero(gaps, axis=2)
    if model.fast is None:
        scores, pooled_spread = np.zeros(residual.shape, np.float32), 1.0
    else:
        scores = model.fast.in_noise_levels(residual, parts.image)
        pooled_spread = model.fast.correlation.sum_spread(3)
        stripes = model.fast.visible(stripes)
    distance = warning_map(scores, counts, pooled_spread)[inside]
    scores, counts = scores[inside], counts[inside]
    return distance, Tally(
        samples=int(counts.sum()),
        striped=int(np.count_nonzero(stripes)),
        impulses=int(np.count_nonzero(removed["sparse"][inside] != 0)),
        pixels=int(np.count_nonzero(counts)),
        suspect=int(np.count_nonzero(distance > SUSPECT)),
        power=_by_band(scores, scores),
        likeness=(_by_band(scores[1:], scores[:-1]) + _by_band(scores[:, 1:], scores[:, :-1])) / 2,
        solver=parts.solver,
    )


def warning_map(scores: np.ndarray, counts: np.ndarray, pooled_spread: float) -> np.ndarray:
    """Return how far each pixel's residual `scores`, of which `counts` are valid, are from unit noise.

    It is the larger of two chi-squared tests, turned into standard deviations: of the pixel's own energy,
    and of the energy of its 3 x 3 sum, in which a faint shape adds up and noise only to `pooled_spread`.
    """
    energy = np.maximum(_energy(scores), _energy(_with_neighbours(scores)) / pooled_spread**2)
    freedom = np.where(counts, counts, np.nan)
    variance = 2 / (9 * freedom)  # Wilson and Hilferty's: the cube root of a chi-squared is nearly normal.
    return np.maximum((np.cbrt(energy / freedom) - 1 + variance) / np.sqrt(variance), 0).astype(np.float32)


def _with_neighbours(cube: np.ndarray) -> np.ndarray:
    """Return the sums over 3 x 3 pixels. SciPy's filter is several times slower along these axes."""
    for _ in range(2):
        sums = cube.copy(order="K")
        sums[1:] += cube[:-1]
        sums[:-1] += cube[1:]
        cube = sums.swapaxes(0, 1)
    return cube


def _energy(cube: np.ndarray) -> np.ndarray:
    return np.einsum("ijk,ijk->ij", cube, cube)


def _by_band(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ijk,ijk->k", first, second)


def conclude(model: PlaneModel, options: Options, tallies: list[Tally]) -> Report:
    """Return the model's report, with the rates that were counted and the warnings that they give."""
    samples = sum(tally.samples for tally in tallies)
    if not samples:
        return model.report
    runs = [tally.solver for tally in tallies if tally.solver is not None]
    warnings = [*model.report.warnings, *_residual_warnings(model, tallies), *_solver_warnings(runs)]
    striped = sum(tally.striped for tally in tallies)
    direction = (modelled_direction(model, options) or model.report.stripe_direction) if striped else "none"
    return replace(
        model.report,
        stripe_direction=direction,
        stripe_angle=model.report.stripe_angle if direction == "slanted" else None,
        stripe_rate=striped / samples,
        impulse_rate=sum(tally.impulses for tally in tallies) / samples,
        warnings=list(dict.fromkeys(warnings)),
        solver=_solver_record(runs),
    )


def _residual_warnings(model: PlaneModel, tallies: list[Tally]) -> Iterator[str]:
    if model.fast is None:
        return
    pixels = sum(tally.pixels for tally in tallies)
    power = np.maximum(np.sum([tally.power for tally in tallies], axis=0), LEAST_POWER * pixels)
    correlation = np.sum([tally.likeness for tally in tallies], axis=0) / power
    excess = correlation - model.fast.correlation.adjacent
    bands = model.live[excess > STRUCTURED + CHANCE / np.sqrt(pixels)] + 1
    if bands.size:
        listed = ", ".join(map(str, bands[:LISTED_BANDS])) + (", ..." if bands.size > LISTED_BANDS else "")
        yield (
            f"What was removed still shows structure in {bands.size} of {model.shape[2]} bands ({listed}, "
            "counted from 1). Look at the residual, and lower the strength if it shows the scene."
        )
    suspect = sum(tally.suspect for tally in tallies) / pixels
    if suspect > SUSPECT_SHARE:
        yield f"At {suspect:.1%} of the pixels, more was removed than noise explains. See the warning map."


def _solver_warnings(runs: list[dict[str, Any]]) -> Iterator[str]:
    for run in runs:
        yield from run["warnings"]
    if len(runs) > 1 and runs[0]["form"] == "penalised":  # With radii, the solver warns of this itself.
        yield (
            f"The scene was solved in {len(runs)} tiles, which approximates the whole problem. "
            "A larger max_memory gives fewer."
        )


def _solver_record(runs: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Return one record for the solver's runs on a plane's tiles."""
    runs = [{key: value for key, value in run.items() if key != "warnings"} for run in runs]
    if len(runs) < 2:
        return runs[0] if runs else None
    converged = all(run["converged"] for run in runs)
    return {"converged": converged, "iterations": max(run["iterations"] for run in runs), "tiles": runs}
