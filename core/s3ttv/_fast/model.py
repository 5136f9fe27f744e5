"""All that is learned about one plane of a scene."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .components import Components
from .impulses import Impulses
from .noise import NEGLIGIBLE, Noise
from .sampling import Sample
from .stripes import VISIBLE, Stripes
from .units import Units

FEW_PIXELS = 1000  # Fewer are worth a warning.
LOWEST_SNR = 1e-4  # As a ratio of powers, so that a band of pure noise has a finite one in dB.


@dataclass(frozen=True)
class Model:
    """How to read a plane, its stripes and impulses, and the noise and signal that remain."""

    units: Units
    stripes: Stripes
    impulses: Impulses
    noise: Noise
    components: Components
    rank: int  # The principal components that stand out from the noise.
    truncated: bool  # Whether all else is to be dropped.
    pixels: int  # Those that it was fitted on,
    impulse_rate: float  # and the share of their samples that were impulses.
    # Planes of a stack with the same number differ only in their stripes.
    family: int = 0
    resemblance: tuple[float, ...] = ()  # Between adjacent planes, along each axis of the stack.

    @classmethod
    def of(
        cls,
        units: Units,
        stripes: Stripes,
        impulses: Impulses,
        noise: Noise,
        principal: Components,
        components: Components,
        truncated: bool,
        sample: Sample,
    ) -> Model:
        pixels = sum(np.count_nonzero(piece.present) for piece in sample)
        outliers = sum(
            np.count_nonzero(piece.values == piece.values) - np.count_nonzero(piece.measured)
            for piece in sample
        )
        rate = units.stuck_rate + outliers / max(pixels * len(units.live), 1)
        return cls(
            units, stripes, impulses, noise, components, principal.rank, truncated, int(pixels), float(rate)
        )

    @property
    def levels(self) -> np.ndarray:
        """Each live band's noise level, in the data's units."""
        return self.noise.levels * self.units.scale

    @property
    def snr(self) -> np.ndarray:
        """Each live band's root-mean-square signal over its noise level, in dB."""
        units, components = self.units, self.components
        power = (components.variances - 1) @ np.square(components.synthesis)
        power = power + np.square(components.mean + units.centre / units.scale)
        return 10 * np.log10(np.maximum(power / np.square(self.noise.levels), LOWEST_SNR))

    @property
    def warnings(self) -> list[str]:
        found = self.stripes.warnings
        if self.pixels < max(FEW_PIXELS, 2 * len(self.units.live)):
            found.append(f"The noise was estimated from only {self.pixels} pixels, and may be far off.")
        if self.noise.between_bands is not None or self.noise.between_pixels.adjacent > 0.1:
            found.append(
                "The noise is shared between neighbouring pixels or bands, as after resampling. That makes "
                "its estimate less certain, and some of it may remain."
            )
        return found

    def visible(self, stripes: np.ndarray) -> np.ndarray:
        """Tell which of `stripes`, in the data's units, count towards their rate."""
        return np.abs(stripes) > (VISIBLE * self.levels).astype(stripes.dtype)

    def in_noise_levels(self, residual: np.ndarray, image: np.ndarray) -> np.ndarray:
        """Divide a `residual` by the noise level at `image`, both in the data's units."""
        units, noise = self.units, self.noise
        levels = np.maximum(noise.levels, NEGLIGIBLE) * units.scale
        scores = (residual / levels.astype(residual.dtype)).astype(np.float32, copy=False)
        if noise.slopes is not None:
            signal = (image - units.centre.astype(image.dtype)) / units.scale.astype(image.dtype)
            scores /= noise.tail_level(signal.astype(np.float32, copy=False))
        return scores
