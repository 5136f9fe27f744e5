"""Measure how close an image is to a reference."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter
from skimage.metrics import structural_similarity

from .._errors import InputError
from .._run import Run, running
from .._scene.source import Source
from ._parameters import COMPARE_OPTIONS, check_parameters
from ._strips import extremes, strips, values_of

SSIM_WINDOW = 11  # The Gaussian window of Wang et al. (2004), which the paper cites.
SSIM_HALO = SSIM_WINDOW // 2


@dataclass(frozen=True)
class Comparison:
    """How close an image is to its reference. A figure that no sample supports is NaN.

    Attributes
    ----------
    mpsnr : float
        The mean of `psnr` over the bands that differ, in dB; infinite if none does.
    mssim : float
        The mean of `ssim`.
    mean_angle : float
        The mean of `angle_map`, in degrees.
    psnr, ssim, angle : array
        For each band, trimmed or not: its peak signal-to-noise ratio, its structural similarity, and the
        angle in degrees between its two images, taken as vectors.
    angle_map : array
        The spectral angle of each pixel, in degrees. It has the image's shape without the channel axis.
    value_range : (float, float)
        The values whose difference was the peak.
    """

    mpsnr: float
    mssim: float
    mean_angle: float
    psnr: np.ndarray = field(repr=False)
    ssim: np.ndarray = field(repr=False)
    angle: np.ndarray = field(repr=False)
    angle_map: np.ndarray = field(repr=False)
    value_range: tuple[float, float]

    def summary(self) -> str:
        """Give the overall figures in one line."""
        return (
            f"MPSNR {self.mpsnr:.2f} dB, MSSIM {self.mssim:.4f}, spectral angle {self.mean_angle:.2f} degrees"
        )


def compare(
    reference: Any,
    image: Any,
    *,
    value_range: tuple[float, float] | None = None,
    trim_bands: int = 0,
    channel_axis: int | None = -1,
    mask: Any = None,
    nodata: float | None = None,
) -> Comparison:
    """Measure the MPSNR, MSSIM and spectral angle of `image` against `reference`.

    A sample that is missing in either takes no part, and nor does an SSIM window that touches one.

    Parameters
    ----------
    reference, image : array
        Two images of the same shape and units.
    value_range : (float, float), optional
        The values whose difference is the peak. By default, the reference's lowest and highest.
    trim_bands : int
        The number of bands at each end to leave out of the overall figures and the angle map. The paper
        leaves out 3.
    channel_axis, mask, nodata
        As for `denoise`.

    Examples
    --------
    >>> import s3ttv
    >>> clean = s3ttv.demo_scene(shape=(40, 50, 30)).cube
    >>> round(s3ttv.compare(clean, clean + 0.01, value_range=(0, 1)).mpsnr, 2)
    40.0
    """
    parameters = check_parameters(COMPARE_OPTIONS, value_range=value_range, trim_bands=trim_bands)
    first, second = (Source.of(cube, channel_axis, mask, nodata, ()) for cube in (reference, image))
    with running() as run:
        return measure(first, second, run, **parameters)


def measure(
    reference: Source, image: Source, run: Run, *, value_range: tuple[float, float] | None, trim_bands: int
) -> Comparison:
    """Compare two images strip by strip."""
    if reference.layout != image.layout:
        sizes = [" x ".join(map(str, source.layout)) for source in (reference, image)]
        raise InputError(
            f"The reference is {sizes[0]} and the image is {sizes[1]} (bands last). "
            "Only images of the same size can be compared."
        )
    bands = reference.shape[2]
    if 2 * trim_bands >= bands:
        raise InputError(f"trim_bands is {trim_bands}, which leaves none of the {bands} bands.")
    low, high = value_range or extremes(reference, run.stage(0, 0.1))
    if low == high:
        raise InputError("The reference is constant, so it has no peak to measure against. Give value_range.")
    kept = slice(trim_bands, bands - trim_bands)

    totals = np.zeros((7, bands))
    angle_map = np.empty(reference.pixel_shape, np.float32)
    for plane, window in strips(reference, run.stage(0.1, 1)):
        padded = window.grown(SSIM_HALO, reference.shape)
        inner = window.within(padded)[0]
        truth, other = (values_of(source, source.read(plane, padded)) for source in (reference, image))
        valid = ~(np.isnan(truth) | np.isnan(other))
        for values in (truth, other):
            values[~valid] = 0
            values /= high - low
        totals += _band_sums(truth, other, valid, inner, low / (high - low), run)
        angle_map[plane][window.slices] = _spectral_angles(truth[inner, :, kept], other[inner, :, kept])

    count, error, product, truth_power, other_power, windows, similarity = totals
    if not count[kept].any():
        raise InputError("No sample is valid in both images. Check their nodata values and the mask.")
    with np.errstate(divide="ignore", invalid="ignore"):
        psnr, ssim = 10 * np.log10(count / error), similarity / windows
    mpsnr = _finite_mean(psnr[kept]) if error[kept].any() else math.inf
    angle = _degrees(product, truth_power, other_power)
    overall = mpsnr, _finite_mean(ssim[kept]), _finite_mean(angle_map)
    return Comparison(*overall, psnr, ssim, angle, angle_map, (low, high))


def _band_sums(
    truth: np.ndarray, other: np.ndarray, valid: np.ndarray, inner: slice, zero: float, run: Run
) -> np.ndarray:
    """Return, for each band, the sums over the rows `inner` from which `measure` makes its figures."""

    def sums(band: int) -> tuple[float, ...]:
        x, y = truth[..., band].astype(np.float64), other[..., band].astype(np.float64)
        similarity = np.empty(0)
        if min(x.shape) >= SSIM_WINDOW:
            # SSIM takes 0 for black, so the range's lower end is moved there, as the paper's scaling does.
            _, local = structural_similarity(
                x - zero,
                y - zero,
                data_range=1,
                gaussian_weights=True,
                use_sample_covariance=False,
                full=True,
            )
            whole = minimum_filter(valid[..., band], SSIM_WINDOW, mode="constant")
            similarity = local[inner][whole[inner]]
        x, y = x[inner], y[inner]
        products = (float(np.vdot(a, b)) for a, b in ((x - y, x - y), (x, y), (x, x), (y, y)))
        return valid[inner, :, band].sum(), *products, similarity.size, similarity.sum()

    return np.transpose(run.map(sums, range(truth.shape[2])))


def _spectral_angles(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return _degrees(*(np.einsum("ijk,ijk->ij", a, b, dtype=np.float64) for a, b in ((x, y), (x, x), (y, y))))


def _degrees(product: np.ndarray, power: np.ndarray, other_power: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # A vector of zeros has no direction.
        return np.degrees(np.arccos(np.clip(product / np.sqrt(power * other_power), -1, 1)))


def _finite_mean(values: np.ndarray) -> float:
    finite = np.isfinite(values)
    return float(values.mean(where=finite, dtype=np.float64)) if finite.any() else math.nan
