"""The `fast` method. `fitting` learns a scene's `Model`, and `solver` restores a cell with it.

Those two read as the method's outline. Each step has a package: `values` scales the bands, `impulses` and
`stripes` take out the faults, `noise` measures what is left, and `filters` removes it.
"""

from .fitting import fit
from .model import Model
from .solver import HALO, Parts, cell_side, solve

__all__ = ["HALO", "Model", "Parts", "cell_side", "fit", "solve"]
