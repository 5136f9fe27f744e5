"""Fit the models of a scene's planes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .. import _fast, _paper
from .._grid import PlaneIndex, Slab, Window
from .._report import Report
from .._run import Run
from ..options import Options
from . import layout
from .block import Block
from .source import Source

Result = TypeVar("Result")

SCANNED_PLANES = 32  # The most that are read at once to check them against a stack's model.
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

    @property
    def family(self) -> int | None:
        """Planes with the same number are solved together. None for a plane that is left as it is."""
        return self.fast.family if self.fast else 0 if self.paper else None


Models = dict[PlaneIndex, PlaneModel]


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True)
class Stack:
    """All planes of a source, as the fit reads them."""

    source: Source
    options: Options

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.slab.shape

    def plane(self, number: int) -> Plane:
        return Plane(self.source, tuple(map(int, np.unravel_index(number, self.shape))), self.options)

    def scan(self, task: Callable[[int, np.ndarray], Result], window: Window, run: Run) -> Iterator[Result]:
        depth = int(
            np.clip(layout.tile_pixels(self.source, self.options, 0) / window.pixels, 1, SCANNED_PLANES)
        )
        slabs, done = self.source.slab.cut([1] * (len(self.shape) - 1) + [depth]), 0
        for number, slab in enumerate(slabs):
            planes = (
                self.source.read_slab(slab, window)
                .values(window)
                .reshape(-1, *window.shape, self.source.shape[2])
            )
            yield from run.each(lambda each: task(*each), enumerate(planes, done))
            done += len(planes)
            run.progress((number + 1) / len(slabs))


def fit_planes(source: Source, options: Options, slab: Slab, run: Run) -> Models:
    """Return the models of the planes in `slab`, or of all if they help each other."""
    if layout.is_joint(source, options):
        models = _fast.fit_stack(Stack(source, options), options, source.bad_bands, run)
        return {index: _for_fast(source, model) for index, model in zip(source.planes, models, strict=True)}
    planes = slab.planes
    return {
        index: _fit_plane(Plane(source, index, options), run.part(number, len(planes)))
        for number, index in enumerate(planes)
    }


def _for_fast(source: Source, fast: _fast.Model | None) -> PlaneModel:
    live = np.zeros(0, int) if fast is None else fast.units.live
    return PlaneModel(source.shape, live, _describe(fast, live, source.shape[2]), fast)


def _fit_plane(plane: Plane, run: Run) -> PlaneModel:
    options, bands = plane.options, plane.shape[2]
    fitted = _fast.fit(
        [plane],
        options,
        plane.source.bad_bands,
        run if options.method == "fast" else run.stage(0, ESTIMATE_SHARE),
    )
    model = _for_fast(plane.source, fitted[0] if fitted else None)
    if options.method == "fast":
        return model
    fast, live = model.fast, model.live

    found = [extent for _, extent in plane.scan(_extent, np.arange(bands), run.stage(ESTIMATE_SHARE, 1))]
    lows, highs, counts = zip(*found, strict=True)
    low, high, count = np.fmin.reduce(lows), np.fmax.reduce(highs), np.sum(counts, axis=0)
    if not _paper.needs_estimate(options):
        # The paper's problem needs no estimate, so it also takes planes too small to give one.
        live = np.setdiff1d(np.flatnonzero(high > low), np.array(plane.source.bad_bands, int))
    report = _describe(fast, live, bands)
    fast = fast if fast is not None and np.array_equal(live, fast.units.live) else None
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
        known = dict(zip(fast.units.live.tolist(), values.tolist(), strict=True))
        return [known.get(band) for band in range(bands)]

    return Report(
        noise=by_band(fast.levels),
        snr=by_band(fast.snr),
        noise_model="gaussian" if fast.noise.slopes is None else "poisson",
        rank=fast.rank,
        stripe_direction=fast.stripes.direction,
        stripe_angle=fast.stripes.angle,
        stripe_rate=fast.stripes.rate(fast.noise.levels),
        impulse_rate=fast.impulse_rate,
        skipped_bands=skipped,
        warnings=fast.warnings,
        stripe_strength=by_band(fast.stripes.strength(len(fast.levels)) * fast.units.scale)
        if fast.stripes.patterns
        else [],
        stripe_period=fast.stripes.period,
        plane_resemblance=[round(each, 3) for each in fast.resemblance],
        neighbour_planes=list(_fast.reach(fast.resemblance)),
    )
