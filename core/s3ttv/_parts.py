"""The parts that an image is split into."""

from dataclasses import dataclass
from typing import Any

import numpy as np

SIDE_PARTS = ("stripes", "sparse", "residual", "warning_map")
PARTS = ("image", *SIDE_PARTS)


@dataclass(frozen=True)
class Parts:
    """A solver's split of one (rows, columns, bands) tile, in the data's units. None stands for zeros."""

    image: np.ndarray
    stripes: np.ndarray | None = None
    sparse: np.ndarray | None = None
    solver: dict[str, Any] | None = None
