"""Estimate a plane's stripes, in one pass over it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._grid import Window
from ..._run import Run
from ...options import Options
from ..arrays import despiked, lattice, times
from ..components import leading_vectors
from ..noise import NEGLIGIBLE, Noise
from ..sampling import Plane, Sample
from ..units import Units
from .dense import NEW_LENGTHS, Roughness, dense_stripes
from .direction import find_slant
from .lines import Lines, Sums, completed, dead_lines
from .pattern import Pattern, Stripes, saturated
from .periodic import detector_count, detector_stripes, period_of
from .sparse import FEWEST, sparse_stripes

FEWEST_LINES = 12  # Fewer do not show what an ordinary line is like.
LAG = 3  # In pixels: differences over so many show the scene's components, and no stripe along them.
ENTRIES_PER_COMPONENT = 16  # With fewer, components would fit the scene's modes but not the stripes' one.
SMOOTH_BANDS = 12  # A spectrum is smooth if it turns no more than once in so many bands.
MOST_GAIN = 0.3
GRID = 4  # Patterns in two directions are about as strong if they differ by less than this factor.


@dataclass(frozen=True)
class StripeSearch:
    """The `directions` to look along, each with the scene's whitened components as its stripes leave them."""

    directions: tuple[tuple[Lines, np.ndarray], ...]
    samples: dict[Lines, np.ndarray]  # For long lines, the table of a window, with unit noise.
    named: bool  # By the user, who has seen the stripes.
    units: Units
    noise: Noise
    margins: np.ndarray | None  # Those of the spikes, which are left out of the sums,
    limits: np.ndarray | None  # as are the areas that are clipped at these.

    def find(self, plane: Plane, run: Run) -> Stripes:
        if not self.directions:
            return Stripes()

        def sums(raw: np.ndarray, window: Window, _: Run) -> list[Sums]:
            values = self.units.load(raw)[0]
            spikes = np.isnan(values) if self.margins is None else despiked(values, self.margins)[1]
            if (flat := saturated(values, self.limits)) is not None:
                spikes |= flat
            return [Sums.of(values, spikes, window, lines) for lines, _ in self.directions]

        totals = [Sums.empty(lines, len(self.units.live)) for lines, _ in self.directions]
        for _, parts in plane.scan(sums, self.units.live, run.stage(0, 0.6)):
            for total, part in zip(totals, parts, strict=True):
                total.add(part)
        found = run.map(
            lambda each: self._estimate(each[0].means(), *each[1]), zip(totals, self.directions, strict=True)
        )
        # No scanner repeats itself as much along one axis as along the other. A grid of wells does.
        repeating = sorted(each.offsets.std() for each in found if isinstance(each, Pattern) and each.period)
        if len(repeating) > 1 and repeating[-1] < GRID * repeating[-2] and not self.named:
            found = [each.lines if isinstance(each, Pattern) and each.period else each for each in found]
        return Stripes(
            tuple(each for each in found if isinstance(each, Pattern)),
            tuple(each for each in found if isinstance(each, Lines)),
            self.limits,
        )

    def _estimate(self, means: np.ndarray, lines: Lines, basis: np.ndarray) -> Pattern | Lines | None:
        """Return the stripes in a table of means, or its `lines` if it has some that may be the scene's."""
        dead = dead_lines(means)
        means[:, dead] = np.nan
        gaps = np.isnan(means)
        known = gaps.mean(axis=2) < 0.5
        if np.count_nonzero(known.sum(axis=0) >= 4) < FEWEST_LINES:
            return None
        unit = _segment_noise(self.noise, lines, len(means))
        table = completed(means)
        # A line of few photons has a long tail.
        levels = np.sqrt(
            np.maximum(self.noise.relative_variance(table.mean(axis=0)), 1)
        ) + 2 * self.noise.quanta / np.sqrt(lines.length)
        table /= unit
        flat = (self.units.scale.min() / self.units.scale / unit).astype(np.float32)

        sparse = sparse_stripes(table, known, basis, flat, levels, self.named)
        offsets, factors = sparse.offsets * ~gaps.all(axis=0), 1 / (1 + sparse.gains)
        table = (table - offsets) * factors
        channels = _channels(table, basis)
        window = self.samples.get(lines)
        roughness = Roughness.of(channels, known, _repeated(window, lines.length, basis))
        detectors = detector_count(channels)
        dense, period = bool(detectors) or roughness.striped(basis.shape[1], named=False)[0].any(), None
        few = np.count_nonzero(offsets.any(axis=(0, 2))) < FEWEST
        evident = dense or not (self.named and few) or roughness.shows_lines
        if dense or (self.named and (few or roughness.shows_lines)):
            more, gains = _dense(table, known, lines, detectors, self.named, basis, window)
            offsets, factors = offsets + more / factors, factors / (1 + gains)
            period = period_of(more, detectors)
        elif not (dead.any() or offsets.any()):
            return lines if sparse.doubted or roughness.shows_lines else None
        offsets = offsets[:1] if np.allclose(offsets, offsets[0], 1e-5, 1e-3) else offsets
        return Pattern(
            lines,
            (offsets * unit).astype(np.float32),
            np.where(dead, np.nan, factors).astype(np.float32),
            period,
            bool(evident),
        )


def plan_search(
    sample: Sample, units: Units, noise: Noise, margins: np.ndarray | None, options: Options, run: Run
) -> StripeSearch:
    """Choose the directions that the options name, or else the two axes and any slant in the sample."""
    shape, angle = sample[0].plane.shape[:2], options.stripe_angle
    axes = {"vertical": [0], "horizontal": [1], "none": []}.get(options.stripes, [0, 1])
    if angle is not None:
        axes = [] if angle % 90 else [int(angle != 0)]
    directions = []
    if options.stripes != "none" and min(shape) >= FEWEST_LINES:
        basis = _scene_basis(sample, noise, [(LAG, 0), (0, LAG)], run)
        directions = [(Lines(shape, axis), basis) for axis in axes]
        slant = (
            find_slant(sample, units, basis, noise.levels, angle)
            if len(axes) != 1 and options.stripes == "auto"
            else None
        )
        if slant is not None:
            directions.append((slant, _scene_basis(sample, noise, [slant.step], run)))
    named = options.stripes != "auto" or angle is not None
    long = (
        []
        if named
        else [Lines(shape, axis) for axis in axes if directions and shape[axis] > 2 * NEW_LENGTHS[0]]
    )
    samples = {
        lines: table for lines in long if (table := _window_table(sample, lines.axis, noise)) is not None
    }
    return StripeSearch(
        tuple(directions),
        samples,
        named,
        units,
        noise,
        margins,
        _limits(sample),
    )


def _window_table(sample: Sample, axis: int, noise: Noise) -> np.ndarray | None:
    """Return the table of means of the sample's fullest window, if that is large enough to have one."""
    piece = max(sample, key=lambda piece: np.count_nonzero(piece.present))
    if min(piece.window.shape) < FEWEST_LINES:
        return None
    lines = Lines(piece.window.shape, axis)
    means = Sums.of(piece.cube, np.zeros_like(piece.measured), Window.whole(piece.cube.shape), lines).means()
    return completed(means) / _segment_noise(noise, lines, len(means))


def _segment_noise(noise: Noise, lines: Lines, segments: int) -> np.ndarray:
    """Return each band's noise level in the mean over one of a line's `segments`."""
    power = noise.between_pixels.line_power(lines.axis) * segments / lines.length
    return np.maximum(noise.levels, NEGLIGIBLE) * np.float32(np.sqrt(power))


def _repeated(table: np.ndarray | None, length: int, basis: np.ndarray) -> np.ndarray | None:
    if table is None:
        return None
    return Roughness.of(_channels(table, basis), np.ones(table.shape[:2], bool)).if_repeated(length)


def _limits(sample: Sample) -> np.ndarray | None:
    """Return each band's lowest and highest value where it has small areas of them, and NaN elsewhere."""
    pixels = lattice([piece.values for piece in sample], 2000)
    limits = np.array([np.fmin.reduce(pixels), np.fmax.reduce(pixels)])
    # A commoner value is the dark ground of photon counts, whose stripes are measured with it.
    shares = (pixels == limits[:, None]).mean(axis=1)
    clipped = (shares > 2.5 / len(pixels)) & (shares < np.array([[0.05], [0.5]]))
    return np.where(clipped, limits, np.nan) if clipped.any() else None


def _scene_basis(sample: Sample, noise: Noise, steps: list[tuple[int, int]], run: Run) -> np.ndarray:
    """Return the whitened components of the differences over these `steps` in turn."""
    found = []
    for piece in sample:
        cube, known = piece.cube, piece.measured
        for step in steps:
            first, second = (
                tuple(slice(max(sign * each, 0), min(sign * each, 0) or None) for each in step)
                for sign in (1, -1)
            )
            cube, known = cube[first] - cube[second], known[first] & known[second]
        cube *= known
        found.append(cube.reshape(-1, cube.shape[2]) if known.any(axis=2).all() else cube[known.any(axis=2)])
    white = np.concatenate(found) / (
        np.maximum(noise.levels, NEGLIGIBLE) * np.float32(np.sqrt(2 ** len(steps)))
    )
    return leading_vectors(white, len(white) / 1.5 ** len(steps) / noise.between_pixels.peak_power, run)


def _dense(
    table: np.ndarray,
    known: np.ndarray,
    lines: Lines,
    detectors: int | None,
    named: bool,
    scene: np.ndarray,
    window: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets and the gains of stripes on most lines."""
    level = table.mean(axis=0)
    contrast = table - level
    basis = leading_vectors(contrast[known], known.sum() / 2, Run())[
        :, : max(known.sum() // ENTRIES_PER_COMPONENT, 1)
    ]
    if window is not None:  # The contrast lacks what every segment repeats.
        both, lengths, _ = np.linalg.svd(np.hstack([basis, scene]), full_matrices=False)
        basis = both[:, lengths > 0.3]
    # What changes only across the lines shows in no contrast. If it is the scene, its spectrum is smooth.
    bands = len(basis)
    turns = np.arange(min(bands // SMOOTH_BANDS, (bands - basis.shape[1]) // 2))
    smooth = np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, turns)).astype(np.float32)
    basis = np.linalg.qr(np.hstack([basis, smooth]))[0]
    rank, aspect = basis.shape[1], lines.count / lines.length

    def stripes(table: np.ndarray, named: bool, modes: int | None, floor: np.ndarray | None) -> np.ndarray:
        channels = _channels(table, basis)
        found = detector_stripes(channels, known, detectors) if detectors else np.float32(0)
        channels -= found
        striped = Roughness.of(channels, known, floor).striped(rank, named)[:modes]
        found = found + dense_stripes(channels, known, striped, rank, aspect, named)
        images, rest = found[..., :rank], found[..., rank:]
        return times(images - times(rest, basis), basis.T) + rest if rest.size else times(images, basis.T)

    # A gain changes a line's contrast, so it is an offset in the table of squares. Where a line has little
    # contrast, it says little about its gain.
    power = np.square(contrast)
    usual, local = power.mean(axis=(0, 1)) + 1, ndimage.uniform_filter1d(power.mean(axis=0), 15, axis=0)
    changes = stripes(power / (2 * np.sqrt(usual)), False, 1, None)[0] * np.sqrt(usual)
    gains = np.clip(changes * local / np.square(local + 1 + usual / 20), -MOST_GAIN, MOST_GAIN)
    offsets = stripes(level + contrast / (1 + gains), named, None, _repeated(window, lines.length, basis))
    return offsets * (1 + gains) - gains * level, gains


def _channels(table: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return a table's components, followed by what they leave of each band, if anything."""
    images = times(table, basis)
    return images if images.shape == table.shape else np.dstack([images, table - times(images, basis.T)])
