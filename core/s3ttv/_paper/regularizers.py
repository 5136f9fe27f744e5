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


@dataclass(frozen=True)
class Regularizer:
    """A sum of terms.

    `blind_weight` is its weight in the penalised form, in the units of `Prior.noise_weight`.
    """

    terms: tuple[Term, ...]
    blind_weight: float

    @property
    def convex(self) -> bool:
        return all(term.stand_in is None for term in self.terms)


OMEGA = 0.05  # HSSTV's weight on the first-order differences, as in the paper.

D = (Difference(ROWS), Difference(COLUMNS))
DS = (Difference(NO_AXIS, spectral=True),)
D_DS = tuple(replace(difference, spectral=True) for difference in D)
HYBRID = D_DS + tuple(replace(difference, weight=OMEGA) for difference in D)

_S3TTV = Term(D_DS, lambda *_: norms.nuclear, in_blocks=True)
_SSTV = Term(D_DS, lambda *_: norms.l1)
_HSSTV1 = Term(HYBRID, lambda *_: norms.l1)
_HSSTV2 = Term(HYBRID, lambda *_: norms.l12)
_FEW_EDGES = Term(D, norms.edge_limit, stand_in=norms.same_edges)
_STV = Term(D, lambda *_: norms.nuclear_by_plane, in_blocks=True)
_SSST = Term(D + DS, lambda *_: norms.nuclear, in_blocks=True)

# Each weight gave about the best MPSNR on crops of airborne and laboratory scenes with Gaussian noise.
REGULARIZERS = {
    "s3ttv": Regularizer((_S3TTV,), blind_weight=6.0),
    "sstv": Regularizer((_SSTV,), blind_weight=5.0),
    "hsstv1": Regularizer((_HSSTV1,), blind_weight=3.5),
    "hsstv2": Regularizer((_HSSTV2,), blind_weight=4.0),
    "l0l1htv": Regularizer((_SSTV, _FEW_EDGES), blind_weight=5.0),
    "stv": Regularizer((_STV,), blind_weight=1.0),
    "ssst": Regularizer((_SSST,), blind_weight=1.4),
}
