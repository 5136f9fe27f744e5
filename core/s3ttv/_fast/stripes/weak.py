"""A small offset and gain in every line, as the elements of a pushbroom sensor have."""

from __future__ import annotations

import numpy as np

from .. import robust
from ..bands import FEW_BANDS
from ..robust import TINY
from .evidence import CERTAIN, THRESHOLD
from .lines import MANY_LINES, Lines, prediction_errors
from .offsets import estimate_offsets

FAINTEST = 0.1  # In noise levels: a weaker pattern is left to be removed with the noise.
LOOKALIKE = 0.5  # Where the scene can make the same pattern, the lines' two ends must correlate this well.
EXTREME = 3.5  # In standard deviations. Beyond it, a few real lines would pass for a pattern in all of them.
LEAST_SCORE = 2  # However many bands show a pattern, their median must be this many standard errors.


def weak_stripes(
    lines: Lines,
    clean: np.ndarray,
    contrast: np.ndarray,
    precision: np.ndarray,
    flat: np.ndarray,
    zero: np.ndarray,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return every line's offset and gain, if the two ends of the lines agree that there are such.

    `clean` are the segments without their strong stripes, and `contrast` is how they differ from the next.
    """
    valid = ~np.isnan(clean[..., :1])
    early = np.cumsum(valid, axis=0) <= valid.sum(axis=0) / 2
    predict = prediction_errors(precision)
    first, second = (robust.mean(np.where(half, contrast, np.nan)) for half in (early, ~early))
    own = _repeatable_variance(first @ predict, second @ predict, LOOKALIKE * (lines.bands < FEW_BANDS))
    probe = (precision @ flat / (flat @ precision @ flat))[:, None]
    shared = _repeatable_variance(first @ probe, second @ probe, LOOKALIKE) * (lines.bands > 1)
    # Few lines measure a band's pattern roughly, and one that is underrated stays in the image.
    prior = np.diag(np.maximum(own, np.median(own))) + shared * np.outer(flat, flat)
    if np.diag(prior).max() < FAINTEST**2:
        return None

    level = robust.mean(clean)
    offset = estimate_offsets(lines, clean, level - zero, prior)
    if np.square(offset).mean(axis=0).max() < FAINTEST**2:
        return None
    gain = _gains(contrast @ predict, lines.between(clean - level))
    return offset - gain * np.nan_to_num(level), gain


def _gains(errors: np.ndarray, swing: np.ndarray) -> np.ndarray:
    """Regress each line's `errors` on the `swing` of its brightness, as far as its segments agree."""
    products, power = (errors - robust.mean(errors)) * swing, np.square(swing)
    odd, even = (robust.mean(products[start::2]) / (robust.mean(power[start::2]) + TINY) for start in (0, 1))
    prior = _repeatable_variance(odd, even, least=0)
    noise = robust.spread((odd - even) / 2 * np.sqrt(robust.mean(power))) ** 2
    return np.nan_to_num(prior * robust.mean(products) / (prior * robust.mean(power) + noise + TINY))


def _repeatable_variance(first: np.ndarray, second: np.ndarray, least: float) -> np.ndarray:
    """Return each column's variance that two independent (lines, columns) estimates share.

    It is 0 where their correlation is not significant, or is under `least`.
    """
    if len(first) < MANY_LINES:
        return np.zeros(first.shape[1])

    def ragged(half: np.ndarray) -> np.ndarray:
        usual = np.where(np.abs(half) < EXTREME * robust.spread(half), half, np.nan)
        # Stripes change from one line to the next, and whatever changes more slowly is the scene.
        return np.diff(usual, 2, axis=0).astype(float) / np.sqrt(6)

    pair = np.array([ragged(first), ragged(second)])
    known = ~np.isnan(pair).any(axis=0)
    pair[:, ~known] = 0
    count = np.maximum(known.sum(axis=0), 1)
    shared = pair.prod(axis=0).sum(axis=0)
    correlation = shared / np.sqrt(np.square(pair).sum(axis=1).prod(axis=0) + TINY)
    score = correlation * np.sqrt(count / 2)  # Second differences overlap, and are worth half their number.
    everywhere = np.median(score) > max(LEAST_SCORE, CERTAIN / np.sqrt(len(score)))
    return np.where((everywhere | (score > THRESHOLD)) & (correlation > least), shared / count, 0)
