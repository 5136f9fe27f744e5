"""Singular-value thresholding of a stack of large matrices: the prox of the nuclear norm.

At these sizes the time goes into BLAS and LAPACK, which NumPy calls for a whole stack without the GIL, so
there is no loop left to compile.
"""

import numpy as np


def threshold_singular_values(matrices: np.ndarray, level: float) -> np.ndarray:
    """Lower each matrix's singular values by `level`, in place, and return the new ones."""
    wide = _wide(matrices)
    # The smaller Gram matrix is several times cheaper to decompose than the matrix itself. It squares the
    # condition number, which double precision absorbs.
    exact = wide.astype(np.float64, copy=False)
    squares, vectors = np.linalg.eigh(exact @ exact.mT)
    return _shrink(wide, squares, vectors.astype(wide.dtype, copy=False), level)


def _wide(matrices: np.ndarray) -> np.ndarray:
    return matrices if matrices.shape[1] <= matrices.shape[2] else matrices.mT


def _shrink(wide: np.ndarray, squares: np.ndarray, vectors: np.ndarray, level: float) -> np.ndarray:
    """Rebuild the matrices from their ascending squared singular values and left singular vectors."""
    old = np.sqrt(squares.clip(0))
    new = (old - level).clip(0)
    kept = slice(-max(np.count_nonzero(new, axis=1).max(), 1), None)
    gains = np.divide(new, old, out=np.zeros_like(new), where=new > 0).astype(wide.dtype)
    vectors = vectors[..., kept]
    np.matmul(vectors * gains[:, None, kept], vectors.mT @ wide, out=wide)
    return new
