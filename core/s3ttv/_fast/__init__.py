"""The `fast` method. `fitting.fit` learns a scene's `Model`, and `solver.solve` restores a cell with it.

Those two functions are the method's outline, and every other module is one of the stages that they name.
"""

from .filtering import reach
from .fitting import fit
from .model import Model
from .solver import Cell, Parts, solve
from .stacks import fit_stack
from .stripes import Stripes

__all__ = ["Cell", "Model", "Parts", "Stripes", "fit", "fit_stack", "reach", "solve"]
