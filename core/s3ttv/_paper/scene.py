"""What a solver is told about the scene that its tile was cut from."""

from dataclasses import dataclass

import numpy as np

from .._fast import Parts


@dataclass(frozen=True)
class Scene:
    """The facts that one tile cannot supply, in the data's units.

    Attributes
    ----------
    low, high : float
        The range of the scene's valid samples.
    share : float
        The tile's fraction of those samples, by which given radii are shared out.
    stripes : bool
        Whether to model vertical stripes.
    noise : array, optional
        For a blind run, each band's noise level.
    start : Parts, optional
        For a blind run, what the `fast` method found in this tile.
    """

    low: float
    high: float
    share: float = 1.0
    stripes: bool = True
    noise: np.ndarray | None = None
    start: Parts | None = None
