"""Check whether what was removed looks like noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from .._report import Report
from .planes import PlaneModel

SUSPECT = 5.0  # The warning map's level that noise hardly ever reaches.
SUSPECT_SHARE = 0.01
STRUCTURED = 0.2  # A correlation between neighbours this far above the noise's own shows to the eye.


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


def warning_map(scores: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return how far each pixel's residual `scores`, of which `counts` are valid, are from unit noise.

    It is the larger of two chi-squared tests, turned into standard deviations: of the pixel's own energy,
    and of the energy of its 3 x 3 mean, in which a faint shape adds up.
    """
    sums = ndimage.uniform_filter(scores, (3, 3, 1), mode="constant") * np.float32(3)
    energy = np.maximum(*(np.einsum("ijk,ijk->ij", cube, cube) for cube in (scores, sums)))
    freedom = np.where(counts, counts, np.nan)
    variance = 2 / (9 * freedom)  # Wilson and Hilferty's: the cube root of a chi-squared is nearly normal.
    return np.maximum((np.cbrt(energy / freedom) - 1 + variance) / np.sqrt(variance), 0).astype(np.float32)


def likeness(scores: np.ndarray) -> np.ndarray:
    down = np.einsum("ijk,ijk->k", scores[1:], scores[:-1])
    return (down + np.einsum("ijk,ijk->k", scores[:, 1:], scores[:, :-1])) / 2


def conclude(model: PlaneModel, tallies: list[Tally]) -> Report:
    """Return the model's report, with the rates that were counted and the warnings that they give."""
    samples = sum(tally.samples for tally in tallies)
    if not samples:
        return model.report
    warnings = list(model.report.warnings)
    pixels = sum(tally.pixels for tally in tallies)
    if model.fast is not None:
        power = np.sum([tally.power for tally in tallies], axis=0)
        excess = np.sum([tally.likeness for tally in tallies], axis=0) / np.maximum(power, 0.1 * pixels)
        excess -= model.fast.signal.correlation[:, 1].mean()
        structured = model.live[excess > STRUCTURED + 4 / np.sqrt(pixels)]
        if structured.size:
            listed = ", ".join(str(band + 1) for band in structured[:8]) + (
                ", ..." if structured.size > 8 else ""
            )
            warnings.append(
                f"What was removed still shows structure in {structured.size} of {model.shape[2]} bands "
                f"({listed}, counted from 1). Look at the residual, and lower the strength if it shows the scene."
            )
    suspect = sum(tally.suspect for tally in tallies) / pixels
    if suspect > SUSPECT_SHARE:
        warnings.append(
            f"At {suspect:.1%} of the pixels, more was removed than noise explains. See the warning map."
        )

    solver = _solver([tally.solver for tally in tallies if tally.solver is not None], warnings)
    stripe_rate = sum(tally.striped for tally in tallies) / samples
    direction = model.report.stripe_direction
    return replace(
        model.report,
        stripe_direction="vertical" if stripe_rate and direction == "none" else direction,
        stripe_rate=stripe_rate,
        impulse_rate=sum(tally.impulses for tally in tallies) / samples,
        warnings=list(dict.fromkeys(warnings)),
        solver=solver,
    )


def _solver(runs: list[dict[str, Any]], warnings: list[str]) -> dict[str, Any] | None:
    """Return one record for the solver's runs on a plane's tiles, and move their warnings out."""
    warnings += [warning for run in runs for warning in run.get("warnings", ())]
    runs = [{key: value for key, value in run.items() if key != "warnings"} for run in runs]
    if len(runs) < 2:
        return runs[0] if runs else None
    warnings.append(
        f"The scene was solved in {len(runs)} tiles, which approximates the whole problem. "
        "A larger max_memory gives fewer."
    )
    converged = all(run["converged"] for run in runs)
    return {"converged": converged, "iterations": max(run["iterations"] for run in runs), "tiles": runs}
