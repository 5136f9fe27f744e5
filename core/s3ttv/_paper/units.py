"""Between the data's units and the range of about 0 to 1 that the solvers' steps assume."""

from dataclasses import dataclass

import numpy as np

FAR = 1e15  # Beyond any iterate, and with a square that single precision can hold.


@dataclass(frozen=True)
class Units:
    """A value in the data's units is `offset + scale * x`."""

    offset: float
    scale: float

    @classmethod
    def of(cls, low: float, high: float, value_range: tuple[float, float] | None) -> "Units":
        """Return the units for data from `low` to `high`, of which only the part in `value_range` counts."""
        low, high = float(low), float(high)
        if value_range and value_range[0] < high and low < value_range[1]:
            low, high = max(low, value_range[0]), min(high, value_range[1])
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
        """Return the value range for the solvers."""
        if value_range is None:
            return None
        low, high = (min(max((bound - self.offset) / self.scale, -FAR), FAR) for bound in value_range)
        return low, high
