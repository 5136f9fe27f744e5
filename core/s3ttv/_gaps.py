"""Keep a result's missing samples missing, and its valid ones valid."""

import numpy as np


def off_nodata(image: np.ndarray, nodata: float | None) -> np.ndarray:
    """Return floats in which any that equals `nodata` has moved to its neighbour."""
    if nodata is None:
        return image
    with np.errstate(over="ignore"):
        marker = image.dtype.type(nodata)
    hit = image == marker
    return np.where(hit, np.nextafter(marker, np.inf if marker <= 0 else 0), image) if hit.any() else image


def still_masked(image: np.ndarray, original: np.ndarray) -> np.ndarray:
    """Return where `original` is masked, and `image` has not filled it."""
    mask = np.ma.getmaskarray(original).copy()
    mask[mask] = (image[mask] == np.ma.getdata(original)[mask].astype(image.dtype)) | np.isnan(image[mask])
    return mask
