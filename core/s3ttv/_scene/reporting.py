"""From the cells' tallies to a plane's report, and from those to a stack's."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._report import Report
from ..options import Options
from .audit import WIDEST_GAP, Tally
from .planes import PlaneModel
from .solving import modelled_direction

SUSPECT_SHARE = 0.01  # Of the pixels. Real sensors have a few odd ones, which are worth no warning.
CLUSTERED_SHARE = 0.25  # Of the impulses.
STRUCTURED = 0.2  # A correlation between neighbours this far above the noise's own shows to the eye.
CHANCE = 4.0  # The standard errors by which that correlation may be higher still in a small image.
LEAST_POWER = 0.1  # In noise variances: a fainter residual is harmless, whatever it shows.
LISTED_BANDS = 8  # So many fit in a warning of one line.


def conclude(model: PlaneModel, options: Options, tallies: list[Tally]) -> Report:
    """Return the model's report, with the rates that were counted and the warnings that they give."""
    samples = sum(tally.samples for tally in tallies)
    if not samples:
        return model.report
    runs = [tally.solver for tally in tallies if tally.solver is not None]
    warnings = [*model.report.warnings, *_residual_warnings(model, tallies), *_solver_warnings(runs)]
    if unfilled := sum(tally.unfilled for tally in tallies):
        warnings.append(
            f"{unfilled:,} missing pixels were not filled. They lie outside the scene or in gaps over "
            f"{WIDEST_GAP} pixels wide, where anything filled in would be invented."
        )
    striped = sum(tally.striped for tally in tallies)
    direction = (modelled_direction(model, options) or model.report.stripe_direction) if striped else "none"
    return replace(
        model.report,
        stripe_direction=direction,
        stripe_angle=model.report.stripe_angle if direction == "slanted" else None,
        stripe_rate=striped / samples,
        stripe_strength=model.report.stripe_strength if striped else [],
        stripe_period=model.report.stripe_period if striped else None,
        impulse_rate=sum(tally.impulses for tally in tallies) / samples,
        warnings=list(dict.fromkeys(warnings)),
        solver=_solver_record(runs),
    )


def _residual_warnings(model: PlaneModel, tallies: list[Tally]) -> Iterator[str]:
    if model.fast is None:
        return
    pixels = sum(tally.pixels for tally in tallies)
    power = np.maximum(sum(tally.power for tally in tallies), LEAST_POWER * pixels)
    correlation = sum(tally.likeness for tally in tallies) / power
    excess = correlation - model.fast.noise.between_pixels.adjacent
    bands = model.live[excess > STRUCTURED + CHANCE / np.sqrt(pixels)] + 1
    if bands.size:
        listed = ", ".join(map(str, bands[:LISTED_BANDS])) + (", ..." if bands.size > LISTED_BANDS else "")
        yield (
            f"What was removed still shows structure in {bands.size} of {model.shape[2]} bands ({listed}, "
            "counted from 1). Look at what was removed, and lower the strength if it shows the scene."
        )
    clustered = sum(tally.clustered for tally in tallies)
    if clustered > CLUSTERED_SHARE * sum(tally.impulses for tally in tallies):
        yield (
            "The impulses that were removed lie in clusters, so they may be fine detail of the scene. "
            "Look at them, and set impulses=False if they are."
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


def summarise(planes: list[Report]) -> Report:
    """Return one report for a stack: the planes' means, their commonest findings, and their warnings."""
    if len(planes) == 1:
        return planes[0]

    def by_band(name: str) -> list[float | None]:
        columns = zip(*filter(None, (getattr(plane, name) for plane in planes)), strict=True)
        known = ([value for value in column if value is not None] for column in columns)
        return [statistics.fmean(values) if values else None for values in known]

    striped = [plane for plane in planes if plane.stripe_direction != "none"] or planes
    direction = statistics.mode(plane.stripe_direction for plane in striped)
    return Report(
        noise=by_band("noise"),
        snr=by_band("snr"),
        noise_model=statistics.mode(plane.noise_model for plane in planes),
        rank=max(plane.rank for plane in planes),
        stripe_direction=direction,
        stripe_angle=next(plane.stripe_angle for plane in striped if plane.stripe_direction == direction),
        stripe_rate=statistics.fmean(plane.stripe_rate for plane in planes),
        impulse_rate=statistics.fmean(plane.impulse_rate for plane in planes),
        skipped_bands=sorted(set.intersection(*(set(plane.skipped_bands) for plane in planes))),
        warnings=_one_of_each_kind(planes),
        planes=planes,
        stripe_strength=by_band("stripe_strength"),
        stripe_period=next((plane.stripe_period for plane in planes if plane.stripe_period), None),
        plane_resemblance=max((plane.plane_resemblance for plane in planes), key=len),
        neighbour_planes=max((plane.neighbour_planes for plane in planes), key=len),
    )


def _one_of_each_kind(planes: list[Report]) -> list[str]:
    """Of warnings that differ only in their figures keep the first, or a long series would give hundreds."""
    kinds: dict[str, dict[int, str]] = {}
    for number, plane in enumerate(planes, 1):
        for warning in plane.warnings:
            kinds.setdefault(re.sub(r"[\d.,\s]", "", warning), {})[number] = warning
    return [
        f"Plane {min(found)}{f' and {len(found) - 1} more' if len(found) > 1 else ''}: {found[min(found)]}"
        for found in kinds.values()
    ]
