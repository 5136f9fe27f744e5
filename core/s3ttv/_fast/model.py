"""All that is learned about one plane of a scene."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .photons import Growth
from .rare import Probes
from .separation import Faults
from .subspace import Subspace

VISIBLE = 0.25  # In noise levels: weaker stripes do not count towards the rate that is reported.


@dataclass(frozen=True)
class Model:
    """The faults to take out of a scene, and the signal and noise that then remain, in scaled bands."""

    faults: Faults
    subspace: Subspace
    correlation: np.ndarray  # Of the noise between pixels: (axis, lag).
    probes: Probes
    snr: np.ndarray  # Each band's root-mean-square signal over its noise level, in dB.
    stripe_rate: float
    impulse_rate: float
    warnings: tuple[str, ...]

    @property
    def live(self) -> np.ndarray:
        return self.faults.units.live

    @property
    def stripe_direction(self) -> str:
        if self.faults.angle is not None:
            return "slanted"
        found = tuple(direction.down for direction in self.faults.directions if direction.affected)
        return {(): "none", (True,): "vertical", (False,): "horizontal"}.get(found, "both")

    @property
    def growth(self) -> Growth | None:
        return self.faults.screen.growth

    @property
    def noise(self) -> np.ndarray:
        """Each live band's noise level, in the data's units."""
        return self.subspace.noise * self.faults.units.scale

    def visible(self, stripes: np.ndarray) -> np.ndarray:
        """Tell which of `stripes`, in the data's units, count towards their rate."""
        return np.abs(stripes) > (VISIBLE * self.noise).astype(stripes.dtype)

    def in_noise_levels(self, residual: np.ndarray, image: np.ndarray) -> np.ndarray:
        """Divide a `residual` by the noise level at `image`, both in the data's units."""
        scores = (residual / self.noise.astype(residual.dtype)).astype(np.float32, copy=False)
        if self.growth is not None:
            signal = self.faults.units.scaled(image)
            scores /= np.sqrt(self.growth.at(signal) + 0.25 * self.growth.tail(self.subspace.noise))
        return scores
