"""Replace the samples that neither space nor spectrum supports.

A sample is predicted from the pixels around it and from the other bands of its own pixel, by a Gaussian
model. One that lies far from its prediction is a candidate. It is an impulse unless its neighbours, in the
image or along the spectrum, deviate the same way, as they do around anything that has come through optics.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._kernels.outliers import GOOD, OUTLIER, replace_outliers
from .._run import Run
from .arrays import despiked, lattice, middle, neighbours_median, spread, times
from .components import Components
from .noise import Noise
from .sampling import Piece, Sample

LEAST_THRESHOLD = 3.3  # In standard deviations. Any lower, the noise's own tails would be taken.
GLARING = 6.0  # Noise never deviates by so many, so the rate is counted from here.
LEAST_RATE = 1e-6
NEVER = 1e9  # A threshold that no sample reaches, and whose square float32 holds.

NOTICEABLE = 2.3  # A neighbour supports a candidate if it deviates by so many standard deviations,
BLUR = 0.1  # and by this share of the candidate. The sharpest point spread leaves more beside its peak.
ALIKE = 0.2  # Or if their values differ by less than this share of the deviation.
WIDEST = 5  # In bands: an impulse, such as a cosmic ray, spans no more.
FEWEST_LINES = 4  # So many narrow features in one pixel are the lines of a spectrum.
BY_CHANCE = 1e-4  # The share of impulses that may stay because others happen to lie near.
MAJORITY = 2 / 3  # Where fewer of the candidates stand alone, the lone ones are taken for faint spots.

LEAST_PRECISION = 1e-5  # Of a band's own: what float32 leaves of it where the band alone makes a component.
_SQUARE = np.array([(down, across, 0) for down in range(-2, 3) for across in range(-2, 3) if down or across])
_RING = _SQUARE[np.abs(_SQUARE).max(axis=1) == 1]
_ALONG_SPECTRUM = np.array([(0, 0, step) for step in range(-WIDEST, WIDEST + 1) if step])


@dataclass(frozen=True)
class Impulses:
    """How to predict a sample, and how far from its prediction an impulse lies.

    A pixel's components, `basis`, differ from their neighbours' median with the covariance that `factors`
    stand for. Outside the components there is only noise.
    """

    mean: np.ndarray
    basis: np.ndarray
    mixing: np.ndarray  # (components, components): `factors` are ``basis @ mixing``.
    noise: Noise
    calm: np.ndarray  # The `spike_variance`, which spots and edges do not swell.
    margins: np.ndarray | None  # Those of the spikes that are taken out before any prediction is made.
    threshold: float = LEAST_THRESHOLD
    rate: float = 0.0

    def remove(self, values: np.ndarray, run: Run) -> tuple[np.ndarray, np.ndarray]:
        """Put predictions into `values` for NaN and impulses. Return them, and where they are as measured."""
        return self.search(values, run).cleaned(self.threshold, self.rate)

    def search(self, values: np.ndarray, run: Run) -> Candidates:
        rows, _, bands = values.shape
        cleaned, replaced = values, np.isnan(values)
        spikes, gaps = np.zeros(0, int), self.margins is not None or replaced.any()
        if gaps:
            missing, (cleaned, replaced) = replaced, despiked(values, self.margins, run)
            spikes = np.flatnonzero(replaced > missing)
        components = times(cleaned, self.basis) - self.mean @ self.basis
        if gaps:
            components[blank := replaced.all(axis=2)] = np.nan
        around = neighbours_median(components)
        explained = times(components - around, self.mixing @ self.mixing.T)
        if gaps:
            explained[blank] = 0
        explained += around

        factors, weights = np.ascontiguousarray((self.basis @ self.mixing).T), self.noise.levels**-2
        variance = 1 / np.maximum(weights - np.square(factors).sum(axis=0), LEAST_PRECISION * weights)
        diagonal = np.array([np.square(factors).sum(axis=0) + 1 / variance, variance], np.float32)
        line = self.noise.variance_line(extra=variance - 1 / weights)
        limits = line * np.float32(self.threshold**2)
        # With few bands one outlier disturbs all predictions, so only the worst is taken at a time.
        share = float(np.clip(4 * np.sort(1 - 1 / (variance * weights))[bands * 9 // 10], 0.2, 0.999))
        state, deviation = replaced.view(np.uint8), np.empty_like(cleaned)
        centring = np.array([self.mean, weights], np.float32)

        def replace_in(start: int, stop: int) -> None:
            spectra, pull, kinds = (
                each[start:stop].reshape(-1, bands) for each in (cleaned, deviation, state)
            )
            np.matmul(explained[start:stop].reshape(len(pull), -1), self.basis.T, out=pull)
            replace_outliers(spectra, centring, pull, kinds, factors, diagonal, limits, share)

        run.split(replace_in, rows, 2)
        state.flat[spikes], deviation.flat[spikes] = OUTLIER, values.flat[spikes] - cleaned.flat[spikes]
        spatial = np.square(self.basis).sum(axis=1) > weights / 2
        return Candidates.of(cleaned, deviation, state, line, self.calm, spatial)


@dataclass(frozen=True)
class Candidates:
    """The samples that were far from their prediction, and are replaced by it in `values`."""

    values: np.ndarray
    deviation: np.ndarray
    state: np.ndarray
    places: tuple[np.ndarray, ...]
    scores: np.ndarray  # Their deviations, in standard deviations.
    spreads: np.ndarray  # How much samples of their predicted value usually deviate.
    spatial: np.ndarray  # Whether those come from the neighbours more than from the other bands.

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        deviation: np.ndarray,
        state: np.ndarray,
        line: np.ndarray,
        calm: np.ndarray,
        spatial: np.ndarray,
    ) -> Candidates:
        """`line` is the deviations' variance, as `Noise.variance_line` has it. Mostly they are `calm`."""
        places = np.unravel_index(np.flatnonzero(state == OUTLIER), state.shape)
        own, predicted = deviation[places], values[places]

        def spreads(line: np.ndarray, signal: np.ndarray) -> np.ndarray:
            base, slope, least = line[:, places[2]]
            return np.sqrt(np.maximum(base + slope * signal, least))

        usual = np.minimum(spreads(line, predicted), spreads(np.where(spatial, calm, line), predicted))
        scores = np.abs(own) / spreads(line, predicted + own / 2)
        return cls(values, deviation, state, places, scores, usual, spatial[places[2]])

    def alone(self, rate: float) -> np.ndarray:
        """Tell which have no support, if the share `rate` of all samples are impulses."""
        shape, own = self.values.shape, self.deviation[self.places]
        if not own.size:
            return np.zeros(0, bool)

        def around(cube: np.ndarray, steps: np.ndarray, some: np.ndarray | slice = slice(None)) -> np.ndarray:
            """Return the (steps, candidates) samples of a cube around `some` of them, and NaN outside it."""
            at = np.array(self.places)[:, None, some] + steps.T[..., None]
            inside = ((at >= 0) & (at < np.reshape(shape, (3, 1, 1)))).all(axis=0)
            return np.where(inside, cube.ravel()[np.ravel_multi_index(at, shape, "clip")], np.nan)

        def deviating(
            steps: np.ndarray, share: float, noticeable: float, some: np.ndarray | slice = slice(None)
        ) -> np.ndarray:
            bar = np.maximum(share * np.abs(own), noticeable * self.spreads)
            return around(self.deviation, steps, some) * np.sign(own[some]) > bar[some]

        beside = deviating(_RING, BLUR, NOTICEABLE)
        # At an object's corner the neighbours do not deviate, but have the candidate's value.
        values = around(self.values, _RING) + around(self.deviation, _RING) * (
            around(self.state, _RING) == OUTLIER
        )
        beside |= self.spatial & (np.abs(values - self.values[self.places] - own) < ALIKE * np.abs(own))
        real = beside.sum(axis=0) >= max(2, _unlikely(len(_RING), rate / 2))
        # Where impulses are common two may lie beside a third, but four do not make a line through it.
        maybe = ~real & (beside & beside[::-1]).any(axis=0)
        real[maybe] = deviating(_SQUARE, 0.5, NOTICEABLE, maybe).sum(axis=0) >= 4
        if shape[2] > WIDEST + 1:
            real |= deviating(_ALONG_SPECTRUM, BLUR, NOTICEABLE / 1.5).sum(axis=0) > WIDEST
        # A pixel with more events than chance gives, or with most of its bands off, has a spectrum of its
        # own.
        pixel, strong = self.places[0] * shape[1] + self.places[1], self.scores >= LEAST_THRESHOLD
        first = np.diff(pixel * (shape[2] + 1) + self.places[2], prepend=-2) > 1
        counts, events = (np.bincount(pixel, each)[pixel] for each in (strong, strong & first))
        likely = _unlikely(shape[2], rate)
        return ~real & (events < max(likely, FEWEST_LINES)) & (counts < max(likely, shape[2] // 2 + 1, 2))

    def cleaned(self, threshold: float, rate: float) -> tuple[np.ndarray, np.ndarray]:
        """Give back all but the lone ones beyond `threshold`. Return what `Impulses.remove` does."""
        impulses = self.alone(rate) & (self.scores >= threshold)
        real = tuple(each[~impulses] for each in self.places)
        self.values[real] += self.deviation[real]
        self.state[real] = GOOD
        return self.values, self.state == GOOD


def fit_impulses(
    sample: Sample, components: Components, noise: Noise, margins: np.ndarray | None, wanted: bool, run: Run
) -> tuple[Impulses, Sample]:
    """Learn to predict samples, and how far off the impulses are. Also return the sample without those."""
    levels = noise.levels[:, None]
    basis = (np.linalg.qr(components.synthesis.T / levels)[0] / levels).astype(np.float32)
    images = [np.where(piece.present[..., None], times(piece.cube, basis), np.nan) for piece in sample]
    steps = np.concatenate(
        [(each - neighbours_median(each))[piece.present] for each, piece in zip(images, sample, strict=True)]
    )
    variances, vectors = np.linalg.eigh(steps.T.astype(float) @ steps / len(steps))
    mixing = (vectors * np.sqrt(1 - 1 / np.maximum(variances, 1))).astype(np.float32)
    calm, margins = spike_variance(sample, noise), margins if wanted else None
    model = Impulses(
        components.mean, basis, mixing, noise, calm, margins, LEAST_THRESHOLD if wanted else NEVER
    )

    found = run.map(lambda piece: model.search(piece.values.copy(), run), sample)
    if wanted:
        scores = np.concatenate([each.scores for each in found])
        samples = len(steps) * len(levels)
        rate = LEAST_RATE
        for _ in range(2):  # What counts as support depends on the rate.
            alone = np.concatenate([each.alone(rate) for each in found])
            rate = max(np.count_nonzero(alone & (scores > GLARING)) / samples, LEAST_RATE)
        model = replace(model, threshold=_threshold(scores, alone, samples), rate=rate)
    cleaned = (each.cleaned(model.threshold, model.rate) for each in found)
    return model, [
        replace(piece, cube=cube, measured=measured)
        for piece, (cube, measured) in zip(sample, cleaned, strict=True)
    ]


def _threshold(scores: np.ndarray, alone: np.ndarray, samples: int) -> float:
    """Return the deviation from which a lone candidate is likelier an impulse than noise or a faint spot."""

    def octave(start: float) -> np.ndarray:
        return alone[(scores >= start) & (scores < 2 * start)]

    density = max(octave(GLARING).sum() / samples, LEAST_RATE) / (2 * GLARING)
    threshold = max(np.sqrt(-2 * np.log(density * np.sqrt(2 * np.pi))), LEAST_THRESHOLD)
    # From the last threshold on, a spot's neighbours are sure to be noticed.
    while threshold < NOTICEABLE / BLUR and octave(threshold).sum() < MAJORITY * octave(threshold).size:
        threshold *= 1.1
    return float(threshold)


def _unlikely(trials: int, rate: float) -> int:
    """Return the fewest successes that chance hardly ever gives."""
    return 1 + int(np.count_nonzero(special.bdtrc(np.arange(trials), trials, rate) > BY_CHANCE))


def spike_variance(sample: Sample, noise: Noise) -> np.ndarray:
    """Return the variance of a sample around its neighbours, noise and texture, as `despiked` takes it."""
    steps = lattice(
        [part - neighbours_median(part) for piece in sample for part in [middle(piece.values, 2000)]], 1000
    )
    usual = spread(steps, 0.75)
    down, up = (np.count_nonzero(sign * steps > GLARING * usual) for sign in (-1, 1))
    # Many impulses pass for noise, and for that of few photons. But photons only ever add.
    if 4 * down > up and np.median(usual / noise.levels) < 0.5:
        return np.outer([1, 0, 1], np.square(usual))
    return noise.variance_line(extra=np.maximum(np.square(usual) - np.square(noise.levels), 0))


def without_spikes(sample: Sample, margins: np.ndarray, run: Run) -> Sample:
    """Return the sample without what stands out from its neighbours. This serves until there is a model."""

    def cleaned(piece: Piece) -> Piece:
        cube, replaced = despiked(piece.values, margins, run)
        return replace(piece, cube=cube, measured=~replaced)

    return run.map(cleaned, sample)
