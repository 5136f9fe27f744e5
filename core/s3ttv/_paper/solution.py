"""What both solvers hand back."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Solution:
    """A solver's image, stripes and impulses. The stripes may be one row that stands for all."""

    image: np.ndarray
    stripes: np.ndarray
    sparse: np.ndarray
