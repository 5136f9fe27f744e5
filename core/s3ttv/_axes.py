"""The axes of an image that may have bands."""

from collections.abc import Sequence


def band_count(shape: Sequence[int], channel_axis: int | None) -> int:
    return 1 if channel_axis is None else shape[channel_axis]


def pixel_axes(shape: Sequence[int], channel_axis: int | None) -> list[int]:
    """Return all axes but the channel axis: any of time and depth, then the rows and the columns."""
    return [axis for axis in range(len(shape)) if axis != channel_axis]
