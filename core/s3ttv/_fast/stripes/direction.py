"""Find the slanted lines along which a scene's fine detail stays the same."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from ..._grid import Window
from ..._kernels.jit import TINY
from ..._kernels.lines import sum_by_bin
from ..arrays import filled, spread, times
from ..sampling import Sample
from ..units import Units
from .lines import Lines

LAGS = np.arange(4, 25)  # In pixels along a line. Texture is alike over shorter ones.
SMALLEST_SIDE = 32  # A smaller window does not show a direction.
LARGEST_SIDE = 192
SIGNIFICANT = 6.0  # In standard errors,
LEAST_CORRELATION = 0.04  # and the correlation along the lines that is worth a closer look.
CLIP = 2.0  # In standard deviations. Beyond it, an edge would count for more than many stripes.
COMPONENTS, MIXTURES = 12, 4
DOUBT = 0.025  # How far off the first slope may be.
LEAST_SHARE = 0.06  # Of the detail. Lines that hold less, once placed exactly, are the scene's.
FOLLOWED = 8  # The windows along a long line.
STRIP = 96  # The lines that are placed.
FINE = 1 / 8  # In pixels.
PITCHES = np.geomspace(0.75, 3, 600)
AS_GOOD = 0.005  # A pitch of the usual kinds is preferred, unless another holds this much more.
EXACT = 0.002  # In pixels: how closely the lines are placed.


def find_slant(
    sample: Sample, units: Units, basis: np.ndarray, levels: np.ndarray, angle: float | None
) -> Lines | None:
    """Return the lines near `angle`, or else any slanted ones that may hold stripes.

    They are sought in the scene's leading components, and in mixtures of what their whole `basis` leaves.
    """
    bands, rank = basis.shape
    mixtures = np.cos(np.outer(np.arange(bands) ** 2, 1 + np.arange(min(MIXTURES, bands - rank))))
    channels = (
        np.hstack([basis[:, :COMPONENTS], mixtures - basis @ (basis.T @ mixtures)], dtype=np.float32)
        / levels[:, None]
    )
    piece = max(sample, key=lambda piece: np.count_nonzero(piece.present))
    plane, fine = piece.plane, _detail(times(piece.cube, channels), piece.present)
    if angle is None:
        found = _likeliest(fine[:LARGEST_SIDE, :LARGEST_SIDE], plane.shape[:2])
        if found is None:
            return None
        lines, channels, fine = found[0], channels[:, found[1]], fine[..., found[1]]
    else:
        lines = Lines.at(plane.shape[:2], angle)
    length = piece.window.shape[lines.axis]
    placed = _sharpened(lines, [(piece.window, fine)], DOUBT, LEAST_SHARE if angle is None else -1)
    if placed is None or length == lines.length:
        return placed

    # The window fixes the slope only for its own length, so the lines are followed across the plane.
    pieces = []
    for window in _along(placed, piece.window):
        values = units.load(units.live_bands(plane.read(window)))[0]
        pieces.append((window, _detail(times(filled(values), channels), ~np.isnan(values).all(axis=2))))
    return _sharpened(placed, pieces, 0.5 / length, None)


def _along(lines: Lines, first: Window) -> Iterator[Window]:
    """Yield small windows along the line through the middle of the `first`."""
    middle = np.array([first.top + first.bottom, first.left + first.right]) // 2
    start, offset = middle[:: -1 if lines.axis else 1]
    for along in np.r_[start, (np.arange(FOLLOWED) + 0.5) * lines.length / FOLLOWED]:
        row, column = np.array([along, offset - lines.slope * (along - start)], int)[
            :: -1 if lines.axis else 1
        ].tolist()
        window = Window(row, row, column, column).grown(SMALLEST_SIDE, lines.shape)
        if min(window.shape) >= SMALLEST_SIDE // 2:
            yield window


def _detail(images: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return the fine detail of images in standard deviations, without that of whole rows and columns."""
    fine = images - ndimage.uniform_filter(images, (3, 3, 1))
    fine *= ndimage.minimum_filter(present, 3)[..., None]
    fine = np.clip(fine / (spread(fine[present][::3], 0.75) + TINY), -CLIP, CLIP)
    for axis in (0, 1):
        fine -= fine.mean(axis=axis, keepdims=True)
    return fine


def _likeliest(fine: np.ndarray, shape: tuple[int, int]) -> tuple[Lines, np.ndarray] | None:
    """Return the lines along which `fine` detail is most alike, if any, and the channels that show it."""
    if min(fine.shape[:2]) < SMALLEST_SIDE:
        return None
    size = [fft.next_fast_len(side + LAGS[-1] + 1, real=True) for side in fine.shape[:2]]
    spectrum = fft.rfft2(np.moveaxis(fine, 2, 0), size)
    correlation = fft.irfft2(spectrum.real**2 + spectrum.imag**2, size)
    correlation /= correlation[:, :1, :1] + TINY
    slopes = np.linspace(-1, 1, 4 * LAGS[-1] + 1)
    across, share = np.divmod(-slopes[:, None] * LAGS, 1)
    scores = np.array(
        [
            (
                (1 - share) * each[:, LAGS, across.astype(int)]
                + share * each[:, LAGS, across.astype(int) + 1]
            ).mean(axis=2)
            for each in (correlation, correlation.swapaxes(1, 2))
        ]
    )
    total = np.square(np.maximum(scores, 0)).sum(axis=1)
    total[(total < ndimage.maximum_filter1d(total, 9)) | (slopes == 0)] = 0
    axis, index = np.unravel_index(total.argmax(), total.shape)
    best = scores[axis, :, index]
    if best.max() < max(LEAST_CORRELATION, SIGNIFICANT / np.sqrt(fine[..., 0].size * len(LAGS))):
        return None
    return Lines(shape, int(axis), float(slopes[index])), np.argsort(-best)[:4]


def _sharpened(
    lines: Lines, pieces: Sequence[tuple[Window, np.ndarray]], doubt: float, least: float | None
) -> Lines | None:
    """Return the lines, within `doubt` of their slope, whose means hold the most of some windows' detail.

    If `least` is given their pitch is sought too, and None is returned unless they hold that share.
    """
    rows, columns = np.concatenate([np.mgrid[window.slices].reshape(2, -1) for window, _ in pieces], axis=1)
    values = np.concatenate([fine.reshape(-1, fine.shape[2]) for _, fine in pieces])
    along, across = (columns, rows) if lines.axis else (rows, columns)
    # A strip is enough, and turning about its middle leaves the phase alone.
    place = across + lines.slope * along
    strip = np.abs(place - np.median(place)) < STRIP / 2
    middle, length = (along[strip].mean(), across[strip].mean()), np.ptp(along[strip]) + 1
    along, across, values = along[strip] - middle[0], across[strip] - middle[1], values[strip]
    none, total = np.zeros(values.shape, bool), np.square(values).sum() + TINY

    def sums(slope: float, phase: float, pitch: float) -> tuple[np.ndarray, np.ndarray, int]:
        bins = np.floor((across + slope * along) / pitch + phase).astype(np.int32)
        first = bins.min()
        found, counts = np.zeros((2, bins.max() - first + 1, values.shape[1]), np.float32)
        sum_by_bin(values, none, bins - first, found, counts)
        return found, np.maximum(counts, 1), first

    def held(trial: tuple[float, float, float]) -> float:
        found, counts, _ = sums(*trial)
        return float((np.square(found) / counts).sum() / total - len(found) / len(values))

    def climbed(best: tuple[float, float, float], free_pitch: bool) -> tuple[float, float, float]:
        moves = [(2 * a / length, b, 0.0) for a in (0, -1, 1) for b in (0, -1, 1)]
        moves += [(0, 0, 2 * sign / STRIP) for sign in (-1, 1) if free_pitch]
        step = 0.1
        while step > EXACT:
            before, best = best, max(map(tuple, best + step * np.array(moves)), key=held)
            step *= 0.6 if best == before else 1
        return best

    # Lines far finer than a pixel need no phase. Their means then step where the true lines meet.
    slopes = lines.slope + np.arange(-doubt, doubt + 0.1 / length, 0.5 / length)
    slope = max(slopes, key=lambda each: held((each, 0, 1 / 3)))
    if least is not None and held((slope, 0, 1 / 3)) < least:
        return None
    found, counts, first = sums(slope, 0, FINE)
    steps = np.square(np.diff(found / counts, axis=0)).sum(axis=1)
    places = FINE * (first + 1 + np.arange(len(steps)))

    def waves(pitches: np.ndarray) -> np.ndarray:
        return np.exp(2j * np.pi * np.outer(1 / pitches, places)) @ (steps - steps.mean())

    # A sheared image has a line for each pixel of a row, a rotated one fewer, and a rescaled one any number.
    pitches = (
        [lines.pitch]
        if least is None
        else [1.0, np.hypot(1, slope), PITCHES[np.abs(waves(PITCHES)).argmax()]]
    )
    phases = -np.angle(waves(np.array(pitches))) / (2 * np.pi)
    trials = [
        climbed((slope, *each), number == 2) for number, each in enumerate(zip(phases, pitches, strict=True))
    ]
    most = max(map(held, trials))
    slope, phase, pitch = next(each for each in trials if held(each) >= most - abs(most) * AS_GOOD)
    phase = (phase - (middle[1] + slope * middle[0]) / pitch) % 1
    return replace(lines, slope=float(slope), phase=float(phase), pitch=float(pitch))
