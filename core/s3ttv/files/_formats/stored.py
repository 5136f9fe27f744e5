"""Our own metadata in a file, as JSON, beside what the format's other readers understand.

netCDF has one scale for all bands, and ImageJ none for floats. Those files hold what the samples stand for,
and the JSON holds the scale that was applied, so that they are read back in the units of their source.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._lazy import Box
from .._metadata import Metadata
from .base import Contents, Plan, Write

ATTRIBUTE = "s3ttv"  # In Zarr and netCDF.
METADATA_TAG = 65123  # From TIFF's range for private use.


def has_one_scale(metadata: Metadata) -> bool:
    return all(len(set(values or ())) <= 1 for values in (metadata.scales, metadata.offsets))


def applying_scale(plan: Plan) -> tuple[Plan, dict[str, Any]]:
    """Return the plan of a file of physical values, and the items that record it."""
    metadata = plan.metadata
    record = {
        "applied_scales": metadata.scales or (1,) * plan.bands,
        "applied_offsets": metadata.offsets or (0,) * plan.bands,
    }
    nodata = None if metadata.nodata is None else np.nan
    dtype = np.result_type(plan.dtype, np.float32)
    return replace(
        plan, dtype=dtype, metadata=replace(metadata, scales=None, offsets=None, nodata=nodata)
    ), record


def scaled(write: Write, plan: Plan) -> Write:
    """Adapt the writer of such a file to the samples that `plan` describes."""
    physical, record = applying_scale(plan)

    def write_scaled(box: Box, block: np.ndarray) -> None:
        scales, offsets = _of_bands(record, box, plan.channel_axis, physical.dtype)
        values = block * scales
        values += offsets
        if plan.metadata.nodata is not None:
            values[block == plan.metadata.nodata] = np.nan
        write(box, values)

    return write_scaled


def in_stored_units(contents: Contents, stored: Mapping[str, Any]) -> None:
    """Undo the scale that the writer applied, if it did."""
    if "applied_scales" not in stored:
        return
    data, axis = contents.data, contents.channel_axis

    def read(box: Box) -> np.ndarray:
        scales, offsets = _of_bands(stored, box, axis, data.dtype)
        return (data._read(box) - offsets) / scales

    scales, offsets = tuple(stored["applied_scales"]), tuple(stored["applied_offsets"])
    contents.data = replace(data, _read=read)
    contents.metadata = replace(
        contents.metadata,
        scales=None if set(scales) == {1} else scales,
        offsets=offsets if any(offsets) else None,
    )


def _of_bands(record: Mapping[str, Any], box: Box, axis: int | None, dtype: np.dtype) -> list[np.ndarray]:
    """Return the scales and the offsets of a box's bands, shaped to broadcast over it."""
    shape = [-1 if other == axis else 1 for other in range(len(box))]
    bands = slice(0, 1) if axis is None else box[axis]
    return [
        np.asarray(record[key], dtype)[bands].reshape(shape) for key in ("applied_scales", "applied_offsets")
    ]
