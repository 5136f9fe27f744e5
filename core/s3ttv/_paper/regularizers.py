"""The paper's regularizer and its rivals.

Each is a sum of terms, and a term is a norm of a stack of differences. The operator, its adjoint, its
spectrum and the step sizes all follow from that stack (see `operators`), so the solvers know none by name.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._kernels.differences import COLUMNS, NO_AXIS, ROWS
from . import norms


@dataclass(frozen=True)
class Difference:
    """`weight` times the difference along a spatial `axis` and then, if `spectral`, along the bands."""

    axis: int
    spectral: bool = False
    weight: float = 1.0


@dataclass(frozen=True)
class Term:
    """A norm of stacked differences, which are grouped by block if `in_blocks`, and otherwise by pixel.

    `make_prox` is given the starting image and the level of its Gaussian noise, which few norms need.
    A term that is not convex has a `stand_in`, which makes the prox of a convex one from a near solution.
    """

    differences: tuple[Difference, ...]
    make_prox: Callable[[np.ndarray, float], norms.Prox]
    in_blocks: bool = False
    stand_in: Callable[[np.ndarray], norms.Prox] | None = None


Regularizer = tuple[Term, ...]

OMEGA = 0.05  # HSSTV's weight on the first-order differences, as in the paper.

D = (Difference(ROWS), Difference(COLUMNS))
DS = (Difference(NO_AXIS, spectral=True),)
D_DS = tuple(replace(difference, spectral=True) for difference in D)
HYBRID = D_DS + tuple(replace(difference, weight=OMEGA) for difference in D)

_SSTV = Term(D_DS, lambda *_: norms.l1)

REGULARIZERS: dict[str, Regularizer] = {
    "s3ttv": (Term(D_DS, lambda *_: norms.nuclear, in_blocks=True),),
    "sstv": (_SSTV,),
    "hsstv1": (Term(HYBRID, lambda *_: norms.l1),),
    "hsstv2": (Term(HYBRID, lambda *_: norms.l12),),
    "l0l1htv": (_SSTV, Term(D, norms.edge_limit, stand_in=norms.same_edges)),
    "stv": (Term(D, lambda *_: norms.nuclear_by_plane, in_blocks=True),),
    "ssst": (Term(D + DS, lambda *_: norms.nuclear, in_blocks=True),),
}
