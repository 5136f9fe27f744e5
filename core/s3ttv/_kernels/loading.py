"""Scale a (rows, columns, bands) cube and classify its samples, in one pass each."""

import numpy as np

from .jit import kernel
from .outliers import GOOD, MISSING


@kernel
def scale_and_classify(
    raw: np.ndarray,
    centre: np.ndarray,
    factor: np.ndarray,
    wild: float,
    stuck: np.ndarray,
    kinds: np.ndarray,
    values: np.ndarray,
    state: np.ndarray,
) -> None:
    """Write ``(raw - centre) * factor`` of (pixels, bands) samples to `values`, and their kind to `state`.

    Those beyond ±`wild`, or NaN, are 0 and MISSING. Those equal to one of three `stuck` values get its kind.
    """
    first, second, third = stuck[0], stuck[1], stuck[2]
    first_kind, second_kind, third_kind = kinds[0], kinds[1], kinds[2]
    limit = np.float32(wild)
    for pixel in range(raw.shape[0]):
        for band in range(raw.shape[1]):
            sample = raw[pixel, band]
            value = np.float32((sample - centre[band]) * factor[band])
            kind = first_kind if sample == first else np.uint8(GOOD)
            kind = second_kind if sample == second else kind
            kind = third_kind if sample == third else kind
            values[pixel, band] = value if abs(value) < limit else np.float32(0)
            state[pixel, band] = kind if abs(value) < limit else np.uint8(MISSING)
