"""The cosine transform as a matrix: at the size of a cell, a product is quicker than an FFT."""

from functools import lru_cache

import numpy as np
from scipy import fft


@lru_cache(maxsize=16)
def cosines(size: int) -> np.ndarray:
    """Return the orthonormal DCT-II, which diagonalises differences with mirrored edges."""
    return fft.dct(np.eye(size), norm="ortho", axis=0).astype(np.float32)
