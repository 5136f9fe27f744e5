"""All that is learned about one plane of a scene."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .measurement import Signal
from .noise.correlation import Correlation
from .separation import Faults

VISIBLE = 0.25  # In noise levels: weaker stripes do not count towards the rate that is reported.
LOWEST_SNR = 1e-4  # As a ratio of powers, so that a band of pure noise has a finite one in dB.
NEGLIGIBLE = 1e-3  # In band scales. A residual is judged by no less noise than this, or rounding would warn.


@dataclass(frozen=True)
class Model:
    """The faults to take out of a scene, and the signal and noise that then remain."""

    faults: Faults
    signal: Signal
    stripe_rate: float = 0.0
    impulse_rate: float = 0.0
    drift: np.ndarray | None = None  # What to add to each restored band, for it to keep its mean.

    @property
    def live(self) -> np.ndarray:
        return self.faults.units.live

    @property
    def rank(self) -> int:
        return self.signal.subspace.rank

    @property
    def noise_model(self) -> str:
        return "gaussian" if self.signal.growth is None else "poisson"

    @property
    def correlation(self) -> Correlation:
        return self.signal.correlation

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.signal.warnings

    @property
    def stripe_angle(self) -> float | None:
        return self.faults.angle

    @property
    def stripe_direction(self) -> str:
        if self.faults.angle is not None:
            return "slanted"
        found = tuple(direction.down for direction in self.faults.directions if direction.affected)
        return {(): "none", (True,): "vertical", (False,): "horizontal"}.get(found, "both")

    @property
    def noise(self) -> np.ndarray:
        """Each live band's noise level, in the data's units."""
        return self.signal.noise * self.faults.units.scale

    @property
    def snr(self) -> np.ndarray:
        """Each live band's root-mean-square signal over its noise level, in dB."""
        units, signal = self.faults.units, self.signal
        power = signal.power + np.square(signal.subspace.mean + units.centre / units.scale)
        return 10 * np.log10(np.maximum(power / np.square(signal.noise), LOWEST_SNR))

    def visible(self, stripes: np.ndarray) -> np.ndarray:
        """Tell which of `stripes`, in the data's units, count towards their rate."""
        return np.abs(stripes) > (VISIBLE * self.noise).astype(stripes.dtype)

    def in_noise_levels(self, residual: np.ndarray, image: np.ndarray) -> np.ndarray:
        """Divide a `residual` by the noise level at `image`, both in the data's units."""
        units, growth, levels = self.faults.units, self.signal.growth, self.signal.subspace.noise
        scores = (residual / (levels * units.scale).astype(residual.dtype)).astype(np.float32, copy=False)
        if growth is not None:
            signal = (image - units.centre.astype(image.dtype)) / units.scale.astype(image.dtype)
            scores /= np.sqrt(growth.at(signal) + growth.tail(levels))
        if (self.signal.noise < NEGLIGIBLE).any():
            scores *= np.minimum(self.signal.noise / NEGLIGIBLE, 1)
        return scores
