"""Give back what the filters took that was not noise, and shrink the rest rather than drop it.

A rare spectrum adds too little to the covariance to earn a component, and too little to a patch to pass its
filter. So the residual is tested against the noise in boxes of 1 to 16 pixels by 1 to 32 bands, and in whole
spectra. What is significant is given back, and so is a share of all else.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .._kernels.boxes import add_halved, add_scores, blend_doubled, mark_boxes, standardise
from .components import Components
from .noise import Noise

# A false alarm gives back noise, so they are held to about 1 % of the error that the components leave.
SIGNIFICANT = 5.2  # In standard deviations, where there is one test for each pixel of each component.
EXTENDED = 4.2  # And for squares of 4 pixels and more, whose false alarms are too faint to see.
ALWAYS = 5.3  # However many tests there are, a feature this strong is never dropped.
LONGEST_RUN = 32  # In bands.
WIDEST_SQUARE = 16  # In pixels.

# The more components a scene has for the root of its bands, the more lie hidden just under the noise, and the
# less a little noise costs beside theirs. From this many on,
RICH = 2.0
KEPT = 0.25  # the residual keeps this share of itself, and all of its means over
SMOOTH_SQUARE = 4  # squares of this side. Both shares fall with the square of that number.
LEAST_KEPT = 0.01  # So much keeps the covariance at full rank.


def give_back(
    clean: np.ndarray,
    values: np.ndarray,
    measured: np.ndarray,
    images: np.ndarray,
    components: Components,
    noise: Noise,
) -> None:
    """Add to a (rows, columns, bands) `clean` cube what it should keep of the `measured` `values`.

    `images` are its components.
    """
    line, scores = noise.variance_line(extra=np.square(noise.quanta * noise.levels)), np.empty_like(clean)
    standardise(values, clean, measured, line, scores)

    bands, rank = len(noise.levels), components.rank
    richness = min(np.sum(1 - 1 / components.variances) / np.sqrt(bands) / RICH, 1) ** 2
    share = richness * min(4 * (1 - rank / bands), 1)
    # Scenes are mixtures of scales: a pixel that is far out in the components is so in the hidden ones too.
    # The share kept is a Wiener gain, whose signal-to-noise ratio grows by that factor.
    scale = np.maximum(np.square(images) @ (1 / (components.variances * rank)), 1)
    usual = KEPT * share
    kept = np.maximum(usual * scale / (1 - usual + usual * scale), LEAST_KEPT)
    _shrink(scores, 1, {1: kept, SMOOTH_SQUARE: share}, rank, noise)
    add_scores(scores, line, clean)


def keep_totals(clean: np.ndarray, values: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Return what to add to each band to keep its total. Photon noise is lopsided, so what goes is too."""
    removed = values - clean
    removed *= measured
    return removed.sum(axis=0).sum(axis=0) / np.maximum(measured.sum(axis=0, dtype=np.float32).sum(axis=0), 1)


def _shrink(
    scores: np.ndarray, side: int, shares: dict[int, np.ndarray | float], rank: int, noise: Noise
) -> None:
    """Leave what is significant of means over squares of `side` pixels, and their share of the rest."""
    pixels, spectra = _take_significant(scores, side, rank, noise)
    rows, columns, bands = scores.shape
    coarse = np.zeros((-(-rows // 2), -(-columns // 2), bands), np.float32)
    if 2 * side < WIDEST_SQUARE and min(rows, columns) > 1:
        add_halved(scores, coarse)
        _shrink(coarse, 2 * side, shares, rank, noise)
    blend_doubled(scores, coarse, np.full((rows, columns), shares.get(side, 0), np.float32))
    scores[pixels] += spectra


def _take_significant(
    scores: np.ndarray, side: int, rank: int, noise: Noise
) -> tuple[np.ndarray, np.ndarray]:
    """Take out what noise cannot explain in means over `side` pixels. Return its pixels and their spectra."""
    bands = scores.shape[2]
    runs = 2 ** np.arange(int(np.log2(min(bands, LONGEST_RUN))) + 1)
    lags = np.ones(1) if noise.between_bands is None else noise.between_bands.mean(axis=1)
    both_ways = np.where(np.arange(len(lags)), 2, 1)
    run_spreads = np.sqrt(np.maximum(runs[:, None] - np.arange(len(lags)), 0) @ (both_ways * lags))
    # After Wilson and Hilferty, the cube root of a chi-squared is nearly normal, with this variance.
    scatter = 2 * (both_ways @ np.square(lags)) / (9 * bands)

    pixels, marks = np.zeros(scores.shape[:2], bool), np.zeros(scores.shape, bool)
    share, energy = np.zeros(pixels.shape), np.ones(pixels.shape, np.float32)
    for square in (1, 2) if side == 1 else (2,):
        tests = len(runs) * bands / rank / (side * square) ** 2
        limit = min(np.sqrt((SIGNIFICANT if side == 1 else EXTENDED) ** 2 + 2 * np.log(tests)), ALWAYS)
        spread = noise.between_pixels.sum_spread(side * square) / side**2
        single, energy = energy, np.zeros_like(energy)
        mark_boxes(scores, square, (limit * spread * run_spreads).astype(np.float32), energy, pixels, marks)
        energy /= spread**2 * bands
        loud = energy > (1 - scatter + limit * np.sqrt(scatter)) ** 3
        if loud.any():  # The whole spectrum is unlike the scene's, and is kept by its Wiener gain.
            # A single pixel gives its squares a quarter of its own excess, which says nothing of the others.
            loud &= energy - 1 > (ndimage.maximum_filter(single, 2, origin=-1) - 1) / 2
            share = np.maximum(share, ndimage.maximum_filter(loud * (1 - 1 / np.maximum(energy, 1)), square))
    pixels |= share > 0
    spectra = scores[pixels] * np.maximum(marks[pixels], share[pixels][:, None], dtype=np.float32)
    scores[pixels] -= spectra
    return pixels, spectra
