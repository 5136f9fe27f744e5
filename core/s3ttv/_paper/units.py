"""Between the data's units and the range of about 0 to 1 that the solvers' steps assume."""

from dataclasses import dataclass

import numpy as np

from ..options import Options
from .scene import Scene


@dataclass(frozen=True)
class Units:
    """A value in the data's units is `offset + scale * x`."""

    offset: float
    scale: float

    @classmethod
    def of(cls, scene: Scene, options: Options) -> "Units":
        low, high = float(scene.low), float(scene.high)
        if options.value_range and options.value_range[0] < high and low < options.value_range[1]:
            low, high = max(low, options.value_range[0]), min(high, options.value_range[1])
        # A range that holds zero is not shifted, or one far outlier would round all else away.
        offset = min(max(0.0, low), high)
        return cls(offset, high - low or abs(offset) or 1.0)

    def to_solver(self, values: np.ndarray) -> np.ndarray:
        result = values - values.dtype.type(self.offset)
        return np.divide(result, self.scale, out=result, dtype=np.float64)

    def to_data(self, values: np.ndarray, *, shifted: bool = False) -> np.ndarray:
        """Convert in place. Only the image is `shifted`; the noise parts are differences."""
        np.multiply(values, self.scale, out=values, dtype=np.float64)
        if shifted:
            values += self.offset
        return values

    def box(self, value_range: tuple[float, float] | None) -> tuple[float, float] | None:
        """Return the value range for the solvers. A bound that no iterate can reach stays finite."""
        if value_range is None:
            return None
        low, high = (min(max((bound - self.offset) / self.scale, -1e15), 1e15) for bound in value_range)
        return low, high
