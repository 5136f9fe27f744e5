"""Fit the model of one plane."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .. import _fast, _paper
from .._grid import Window
from .._report import Report
from .._run import Run
from ..options import Options
from . import layout
from .block import Block
from .source import PlaneIndex, Source

Result = TypeVar("Result")

ESTIMATE_SHARE = 0.8  # Of the time to fit a plane for the paper's methods. The rest finds its range.


@dataclass(frozen=True)
class PlaneModel:
    """The bands to work on, and what each solver needs to know about the whole plane."""

    shape: tuple[int, int, int]
    live: np.ndarray
    report: Report
    fast: _fast.Model | None
    paper: _paper.Scene | None = None
    valid_samples: int = 0


@dataclass(frozen=True)
class Plane:
    """One plane of a source, as the fit reads it."""

    source: Source
    index: PlaneIndex
    options: Options

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.source.shape

    def read(self, window: Window) -> np.ndarray:
        return self.source.read(self.index, window).values(window)

    def scan(
        self, task: Callable[[np.ndarray, Window, Run], Result], bands: np.ndarray, run: Run
    ) -> Iterator[tuple[Window, Result]]:
        def results(block: Block, cells: list[Window]) -> Iterator[Result]:
            return run.each(lambda cell: task(block.values(cell, bands), cell, run), cells)

        area, done = self.source.area, 0
        pixels = layout.tile_pixels(self.source, self.options, outputs=0)
        for tile in layout.group(self.source, layout.survey_cells(self.source), area, 0, pixels):
            found = results(self.source.read(self.index, tile.reach), tile.cells)
            for cell, result in zip(tile.cells, found, strict=True):
                yield cell, result
                done += cell.pixels
                run.progress(done / area.pixels)


def fit_plane(plane: Plane, run: Run) -> PlaneModel:
    options, bands = plane.options, plane.shape[2]
    fitting = run if options.method == "fast" else run.stage(0, ESTIMATE_SHARE)
    fast = _fast.fit(plane, options, plane.source.bad_bands, fitting)
    live = np.zeros(0, int) if fast is None else fast.live
    if options.method == "fast":
        return PlaneModel(plane.shape, live, _describe(fast, live, bands), fast)

    found = [extent for _, extent in plane.scan(_extent, np.arange(bands), run.stage(ESTIMATE_SHARE, 1))]
    lows, highs, counts = zip(*found, strict=True)
    low, high, count = np.fmin.reduce(lows), np.fmax.reduce(highs), np.sum(counts, axis=0)
    if not _paper.needs_estimate(options):
        # The paper's problem needs no estimate, so it also takes planes too small to give one.
        live = np.setdiff1d(np.flatnonzero(high > low), np.array(plane.source.bad_bands, int))
    report = _describe(fast, live, bands)
    fast = fast if fast is not None and np.array_equal(live, fast.live) else None
    if not live.size:
        return PlaneModel(plane.shape, live, report, None)
    scene = _paper.Scene(float(low[live].min()), float(high[live].max()), stripes=options.stripes != "none")
    return PlaneModel(plane.shape, live, report, fast, scene, int(count[live].sum()))


def _extent(raw: np.ndarray, window: Window, run: Run) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.fmin.reduce(raw, (0, 1)), np.fmax.reduce(raw, (0, 1)), np.count_nonzero(~np.isnan(raw), (0, 1))


def _describe(fast: _fast.Model | None, live: np.ndarray, bands: int) -> Report:
    skipped = np.setdiff1d(np.arange(bands), live).tolist()
    if fast is None:
        reason = "The image has too few pixels that vary to estimate its noise, and was left as it is."
        return Report(
            [None] * bands, [None] * bands, skipped_bands=skipped, warnings=[] if live.size else [reason]
        )

    def by_band(values: np.ndarray) -> list[float | None]:
        known = dict(zip(fast.live.tolist(), values.tolist(), strict=True))
        return [known.get(band) for band in range(bands)]

    return Report(
        noise=by_band(fast.noise),
        snr=by_band(fast.snr),
        noise_model=fast.noise_model,
        rank=fast.rank,
        stripe_direction=fast.stripe_direction,
        stripe_angle=fast.stripe_angle,
        stripe_rate=fast.stripe_rate,
        impulse_rate=fast.impulse_rate,
        skipped_bands=skipped,
        warnings=list(fast.warnings),
    )
