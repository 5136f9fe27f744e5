"""Strong stripes on a few lines. In the table of means they are impulses, and are found as those are.

A line is compared with those beside it. It is a stripe if it is one pixel wide, and if either the other bands
show that no scene could have made it, or it is as steady as a stripe and has the company of more such lines.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._kernels.jit import TINY
from ..._kernels.outliers import OUTLIER, replace_outliers
from ..arrays import median, median_of_eight, quantile, running_median, spread, times

THRESHOLD = 4.0  # In standard deviations.
GLARING = 6.0  # Noise puts no line of any scene so far out.
MOST_ROUNDS = 8  # Two are usual. Stripes far above the noise hide the scene at first, and take more.
COHERENCE = 2  # Along a line, the scene's detail averages out no worse than so many times the noise's.
MOST_BANDS = 0.25  # A line that is wrong in a larger share of its bands is judged by its whole spectrum.
SHOWS = 0.7  # Times twice the glaring deviation: a line so far out in the components is the scene's.

FEATURE = 3  # In bands.
RIFE = 0.25  # With stripes on this share of the lines, the scene's own lines will have some too.
FEWEST = 3  # Lines that the scene could have made are stripes only if there are so many.
LEVERAGE = 0.25  # A band that makes less of the scene's components cannot show a real line on its own,
WITNESSES = 8  # if there are so many more bands than components to say so.
SOME = 1 / 3  # Where a smaller share of the deviating lines look like stripes, they do so by chance.
NEARLY_ALL = 0.85  # Where this share do, the rest are taken for stripes too.
BLUR = 0.15  # A fibre or a road is three lines wide at this share of its height.
STEADY = 0.35  # A steady line has at least this share of its height all along.
HIDING = -0.75  # A road hides the ground. A stripe's gain is above this.


@dataclass
class Sparse:
    """``offsets + gains * ground`` are the stripes. `doubted` lines looked like some, but were too few."""

    offsets: np.ndarray
    gains: np.ndarray
    doubted: int = 0


@dataclass(frozen=True)
class _Comparison:
    """How each line differs from those beside it."""

    deviation: np.ndarray  # (segments, lines, bands)
    profile: np.ndarray  # (lines, bands), in the noise level of a whole line.
    scores: np.ndarray  # What the line's other bands do not explain of that, in standard deviations.
    flagged: np.ndarray  # The scores that are outliers.
    factors: tuple[np.ndarray, np.ndarray]  # Of the scene's covariance in whole lines, and in segments.


def sparse_stripes(
    table: np.ndarray, known: np.ndarray, basis: np.ndarray, flat: np.ndarray, levels: np.ndarray, named: bool
) -> Sparse:
    """Find them in a (segments, lines, bands) table with unit noise, whose scene lies in `basis`.

    `flat` is an equal step in all bands. `levels` is how much noisier than the rest each line is in each
    band.
    """
    found = Sparse(np.zeros_like(table), np.zeros_like(table[0]))
    compared = _compare(table, known, basis, levels)
    ground, fewest = table - compared.deviation, 1 if named else FEWEST
    if compared.flagged.any():
        _in_single_bands(found, compared, ground, known, basis, fewest)
    if table.shape[2] > 1:
        _in_whole_spectra(found, compared, ground, known, basis, flat, fewest)
    return found


def _compare(table: np.ndarray, known: np.ndarray, basis: np.ndarray, levels: np.ndarray) -> _Comparison:
    bands = table.shape[2]
    length = np.sqrt(known.sum(axis=0, dtype=np.float32))[:, None]
    long = length[:, 0] >= length.max() / 2
    most = max(MOST_BANDS * bands, min(bands // 2, 4), 1)
    images, means = times(table, basis), table.mean(axis=0)
    guess, spreads = np.zeros_like(means), np.full(bands, np.inf)
    for _ in range(MOST_ROUNDS):
        # Medians are taken of the components, since those of bands would leave the scene's subspace.
        shown = guess @ basis
        detail = images - shown - _beside(images - shown)
        centres = median(np.where(known[..., None], detail, np.nan))
        rest = means - guess - (means - guess) @ basis @ basis.T
        around = _beside(rest[None])[0]
        clean = (rest - around + centres @ basis.T) * length
        scatter = np.maximum(spread((detail - centres)[known], 0.75), 1)
        scene = np.clip(spread((centres * length)[long], 0.75), 1, COHERENCE * scatter)
        factors = _factors(basis, scene)
        before, spreads = (
            spreads,
            np.maximum(spread(_errors(clean[long], factors)), _precision(factors) ** -0.5),
        )
        profile = clean + guess * length
        errors, flagged = _outliers(profile, factors, THRESHOLD * spreads)
        # A line that shows in the components, even in part, is the scene's, and may have a rare spectrum.
        shown_now = (detail * known[..., None]).sum(axis=0) / np.maximum(length, 1) + (
            guess * length - errors * flagged
        ) @ basis
        excess = np.square(shown_now / np.maximum(spread(shown_now[long], 0.75), 1)).sum(axis=1) - len(scene)
        shows, crowded = np.sqrt(np.maximum(excess, 1)) / (2 * GLARING), flagged.sum(axis=1) > most
        if flagged[~crowded].any(axis=1).sum() > RIFE * len(flagged):
            errors[crowded], flagged[crowded] = _on_scene_lines(profile[crowded], basis, scene, spreads, most)
        elif bands > 1:
            flagged[crowded | (shows > SHOWS)] = False
        flagged &= np.abs(errors) > THRESHOLD * spreads * np.maximum(levels, shows[:, None] * (bands > 1))
        guess = errors * flagged / np.maximum(length, 1)
        if not flagged.any() or np.median(spreads / before) > 0.8:
            break
    outside = table - times(images, basis.T)
    outside -= (outside - outside.mean(axis=0)).mean(axis=1, keepdims=True) + around
    deviation = outside + times(detail + shown, basis.T)
    return _Comparison(
        deviation, profile, errors / spreads / levels, flagged, (factors, _factors(basis, scatter))
    )


def _on_scene_lines(
    profile: np.ndarray, basis: np.ndarray, scene: np.ndarray, spreads: np.ndarray, most: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the errors and the outliers of lines that have an unusual spectrum of their own, like a road."""
    loose, limits = _factors(basis, GLARING**2 * scene), THRESHOLD * spreads
    errors, flagged, crowded = (
        np.zeros_like(profile),
        np.zeros(profile.shape, bool),
        np.ones(len(profile), bool),
    )
    while crowded.any():
        limits = 2 * np.maximum(limits, _precision(loose) ** -0.5)
        errors[crowded], flagged[crowded] = _outliers(profile[crowded], loose, limits)
        crowded = flagged.sum(axis=1) > most
    # Adjacent bands that deviate alike are a feature of that spectrum.
    for side in (errors, -errors):
        flagged &= ndimage.grey_opening(side, (1, FEATURE), mode="constant") <= STEADY * np.abs(side)
    return errors, flagged


def _in_single_bands(
    found: Sparse,
    compared: _Comparison,
    ground: np.ndarray,
    known: np.ndarray,
    basis: np.ndarray,
    fewest: int,
) -> None:
    line, band = np.nonzero(compared.flagged)
    some = compared.flagged.any(axis=1)
    series = _outliers(compared.deviation[:, some], compared.factors[1], np.inf, compared.flagged[some])[0]
    series = series[:, compared.flagged[some]]
    heights = compared.scores[_five(line, len(known[0])), band]
    shape = _Shape.of(series, ground[:, _five(line, len(known[0]))[::2], band], heights, known[:, line])

    unreal = (np.square(basis).sum(axis=1)[band] < LEVERAGE) & (len(basis) - basis.shape[1] >= WITNESSES)
    partial = fewest == 1 or (unreal & (np.mean(shape.narrow & shape.long) > NEARLY_ALL))
    stripe = shape.narrow & (shape.steady | shape.long & partial)
    sure = stripe & (np.abs(heights[2]) > GLARING) & (known[:, line].mean(axis=0) > 0.5)
    if stripe.mean() < SOME or not ((sure & unreal & shape.constant).any() or len(set(line[sure])) >= fewest):
        plain = shape.narrow & shape.unbroken & ~shape.edge
        found.doubted += int(np.count_nonzero(plain & (np.abs(heights[2]) > 2 * GLARING)))
        return
    if stripe.mean() > NEARLY_ALL:
        stripe = shape.long & (shape.narrow | unreal | (stripe.sum() > len(known[0])))
    _fit(
        found,
        series[:, stripe],
        ground,
        known,
        line[stripe],
        band[stripe],
        np.arange(stripe.sum()),
        (unreal | ~shape.steady)[stripe],
    )


def _in_whole_spectra(
    found: Sparse,
    compared: _Comparison,
    ground: np.ndarray,
    known: np.ndarray,
    basis: np.ndarray,
    flat: np.ndarray,
    fewest: int,
) -> None:
    _, count, bands = ground.shape
    removed = (found.offsets + found.gains * ground) * known[..., None]
    profile = compared.profile - removed.sum(axis=0) / np.sqrt(np.maximum(known.sum(axis=0), 1))[:, None]
    factors = compared.factors[0]
    pull = profile - profile @ factors @ factors.T
    distance = np.sqrt(np.maximum((pull * profile).sum(axis=1), 0))
    usual = np.median(distance)
    ordinary = usual + GLARING * max(float(spread(distance - usual)), 1)
    line = np.flatnonzero((distance > ordinary) & (known.mean(axis=0) > 0.5))
    if not line.size:
        return
    deviation = compared.deviation[:, line] - removed[:, line]
    heights = (profile[_five(line, count)] * pull[line]).sum(axis=2) / distance[line]
    own = profile[line] / np.linalg.norm(profile[line], axis=1, keepdims=True)
    grounds = ground[:, _five(line, count)[::2]]
    shape = _Shape.of((deviation * own).sum(axis=2), (grounds * own).sum(axis=3), heights, known[:, line])
    # An equal step in all bands is a stripe if that is not a spectrum of the scene.
    weights, outside = flat - flat @ factors @ factors.T, flat - flat @ basis @ basis.T
    steps, beyond = pull[line] @ flat / (weights @ flat), profile @ outside
    explained = np.square(steps) * (weights @ flat)
    level = explained > NEARLY_ALL * (np.square(distance[line]) - usual**2)
    # The components lack a straight edge along the lines, so one is sought in what they leave.
    apart = _Shape.of(deviation @ outside, grounds @ outside, heights, known[:, line])
    level &= shape.narrow & shape.unbroken & ~(apart.edge & shape.edge)
    # A grey road is level too. But it hides the ground, so without the step its line is still not ordinary.
    unreal = level & (np.square(distance[line]) - explained < ordinary**2) & apart.constant
    unreal &= (np.abs(beyond[line]) > THRESHOLD * spread(beyond)) & (bands - basis.shape[1] >= WITNESSES)
    inner = (line > 0) & (line < count - 1)  # At the image's border, a line cannot be told from an edge.
    stripe = shape.narrow & shape.steady & inner | unreal
    if stripe.sum() < fewest:
        found.doubted += int(np.count_nonzero(stripe & ~unreal & (heights[2] > 2 * GLARING)))
        stripe = unreal
    else:
        unreal |= level & inner
    found.offsets[:, line[unreal]] += np.outer(steps / np.sqrt(known[:, line].sum(axis=0)), flat)[unreal]
    stripe = np.flatnonzero(stripe & ~unreal)
    group, band = np.divmod(np.arange(stripe.size * bands), bands)
    _fit(
        found,
        deviation[:, stripe[group], band],
        ground,
        known,
        line[stripe[group]],
        band,
        group,
        np.zeros(len(band), bool),
    )


@dataclass(frozen=True)
class _Shape:
    """What some lines look like."""

    narrow: np.ndarray  # It is not among three in a row that deviate together.
    steady: np.ndarray  # It is much the same all along, shows the ground through, and is no edge.
    constant: np.ndarray  # It is steady by a stricter test, as a lone stripe must be.
    unbroken: np.ndarray  # It shows nearly all along, if not always alike.
    edge: np.ndarray  # The scene differs more on its two sides.
    long: np.ndarray  # It is more than one object.

    @classmethod
    def of(cls, series: np.ndarray, grounds: np.ndarray, heights: np.ndarray, known: np.ndarray) -> _Shape:
        """`series` is each line's deviation by segment, and `grounds` the scene before, under and after it.

        `heights` are the deviations of the five lines around it, in standard deviations.
        """
        runs = np.lib.stride_tricks.sliding_window_view(heights * np.sign(heights[2]), 3, axis=0)
        wide = (runs.min(axis=2) > np.maximum(BLUR * runs.max(axis=2), THRESHOLD / 2)).any(axis=0)

        mean, ground = _mean(series, known), grounds[:, 1]
        gain = _gain(series, ground, known, np.arange(len(mean)))
        heights = np.where(known, series * np.sign(mean), np.nan)
        middle, high = quantile(heights, np.array([[0.5], [0.8]]))
        # An object on the line hides a segment or two. A road that ends leaves more without it.
        even = np.where(known, heights - np.sign(mean) * gain * (ground - _mean(ground, known)), middle)
        lowest = running_median(even, 3 if len(even) < 16 else 5).min(axis=0) + 1
        edge = np.abs(median(np.where(known, grounds[:, 2] - grounds[:, 0], np.nan))) > 1.5 * middle
        steady = (lowest > STEADY * middle) & (middle > STEADY * np.abs(mean)) & (gain > HIDING) & ~edge
        quarters = np.min([each.mean(axis=0) for each in np.array_split(even, 4)], axis=0)
        unbroken = quantile(np.abs(heights), 0.15) > BLUR * np.abs(mean)
        weakest = quantile(np.where(known, even, np.nan), 0.15) + 1
        constant = steady & (np.minimum(quarters, weakest) > STEADY * np.abs(mean))
        return cls(~wide, steady, constant, unbroken, edge, high > np.abs(mean) / 2)


def _fit(
    found: Sparse,
    series: np.ndarray,
    ground: np.ndarray,
    known: np.ndarray,
    line: np.ndarray,
    band: np.ndarray,
    group: np.ndarray,
    varying: np.ndarray,
) -> None:
    """Add an offset for each (line, band), a gain for each `group` that has one, and what is `varying`."""
    known, ground = known[:, line], ground[:, line, band]
    gain = _gain(
        series, ground, known, group, THRESHOLD if group.size == np.unique(group).size else THRESHOLD / 2
    )
    gain *= (gain > HIDING) & (gain < 1)
    series = series - gain * ground
    offset = _mean(series, known)
    rest = (series - offset) * known
    variance = _mean(np.square(rest), known) + TINY
    # Beyond the noise, a varying line follows its segments, and a steady one their median, which ignores
    # objects.
    share = np.maximum(1 - 2 / variance, 0)
    found.offsets[:, line, band] += offset + share * np.where(
        varying, rest, median(np.where(known, rest, np.nan))
    )
    found.gains[line, band] += gain


def _gain(
    series: np.ndarray, ground: np.ndarray, known: np.ndarray, group: np.ndarray, threshold: float = THRESHOLD
) -> np.ndarray:
    """Return the slope of `series` against `ground` in each one's `group`, or 0 if not significant."""
    contrast, rest = ((each - _mean(each, known)) * known for each in (ground, series))

    def pooled(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, values.sum(axis=0))[group]

    power = pooled(np.square(contrast)) + TINY
    gain = pooled(rest * contrast) / power
    scatter = pooled(np.square(rest - gain * contrast)) / np.maximum(known.sum(axis=0) - 2, 1)
    # A group's bands share the scene's scatter, but not the noise.
    scatter = np.maximum(scatter - (np.bincount(group)[group] - 1), scatter / np.bincount(group)[group])
    return np.where(gain**2 * power > threshold**2 * scatter, gain, 0)


def _mean(series: np.ndarray, known: np.ndarray) -> np.ndarray:
    return (series * known).sum(axis=0) / known.sum(axis=0)


def _five(line: np.ndarray, count: int) -> np.ndarray:
    """Return the five lines around each. At the image's edge, lines farther in stand for the missing ones."""
    around = line + np.arange(-2, 3)[:, None]
    return np.where(
        (around < 0) | (around >= count), line - 2 * (around - line) - 2 * np.sign(around - line), around
    )


def _beside(table: np.ndarray) -> np.ndarray:
    """Return the median of the eight lines around each."""
    padded = np.pad(table, ((0, 0), (4, 4), (0, 0)), constant_values=np.nan)
    return median_of_eight([padded[:, start : start + table.shape[1]] for start in range(9) if start != 4])


def _factors(basis: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Return F such that the precision is ``1 - F @ F.T``, for unit noise and components of `spreads`."""
    return (basis * np.sqrt(1 - spreads**-2)).astype(np.float32)


def _precision(factors: np.ndarray) -> np.ndarray:
    return np.maximum(1 - np.square(factors).sum(axis=1), 1e-6)


def _errors(spectra: np.ndarray, factors: np.ndarray) -> np.ndarray:
    return (spectra - spectra @ factors @ factors.T) / _precision(factors)


def _outliers(
    spectra: np.ndarray, factors: np.ndarray, limits: np.ndarray | float, given: np.ndarray | bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return each band's deviation from what the others predict, and which exceed `limits` or are `given`."""
    values, precision = spectra.reshape(-1, len(factors)).astype(np.float32), _precision(factors)
    pull, centring = values @ factors @ factors.T, np.full((2, len(factors)), [[0], [1]], np.float32)
    state = np.full(spectra.shape, OUTLIER * given, np.uint8).reshape(values.shape)
    diagonal = np.array([precision + np.square(factors).sum(axis=1), 1 / precision], np.float32)
    squares = np.zeros((3, len(factors)), np.float32)
    squares[2] = np.square(np.minimum(limits, 1e15))
    replace_outliers(values, centring, pull, state, np.ascontiguousarray(factors.T), diagonal, squares, 0.7)
    return pull.reshape(spectra.shape), state.reshape(spectra.shape) == OUTLIER
