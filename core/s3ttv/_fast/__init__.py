"""The `fast` method: fit a scene's noise, then restore its spectral components cell by cell."""

from .fitting import fit
from .model import Model
from .solver import HALO, cell_side, solve

__all__ = ["HALO", "Model", "cell_side", "fit", "solve"]
