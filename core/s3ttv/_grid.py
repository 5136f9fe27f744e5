"""An image's axes, its rectangles of pixels, and how it is cut into them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from typing import NamedTuple

PlaneIndex = tuple[int, ...]


class Window(NamedTuple):
    """The rows `top` to `bottom` and the columns `left` to `right`, both without their ends."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> Window:
        return cls(0, shape[0], 0, shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def pixels(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def within(self, outer: Window) -> tuple[slice, slice]:
        """Return this window's place in an array that covers `outer`."""
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )

    def overlap(self, other: Window) -> Window:
        return Window(*(pick(a, b) for pick, a, b in zip((max, min, max, min), self, other, strict=True)))

    def union(self, other: Window) -> Window:
        return Window(*(pick(a, b) for pick, a, b in zip((min, max, min, max), self, other, strict=True)))

    def grown(self, halo: int, shape: tuple[int, ...]) -> Window:
        """Return this window with `halo` more pixels on each side, as far as a scene of `shape` goes."""
        larger = Window(self.top - halo, self.bottom + halo, self.left - halo, self.right + halo)
        return larger.overlap(Window.whole(shape))


def cut(area: Window, side: int) -> list[list[Window]]:
    """Cut `area` into rows of nearly equal windows, each at most `side` pixels high and wide."""
    rows = even_spans(area.top, area.bottom, math.ceil(area.shape[0] / side))
    columns = even_spans(area.left, area.right, math.ceil(area.shape[1] / side))
    return [[Window(*down, *across) for across in columns] for down in rows]


def even_spans(start: int, stop: int, count: int) -> list[tuple[int, int]]:
    """Return the starts and stops of `count` nearly equal parts of a range."""
    return list(pairwise(start + (stop - start) * index // count for index in range(count + 1)))


def band_count(shape: Sequence[int], channel_axis: int | None) -> int:
    return 1 if channel_axis is None else shape[channel_axis]


def pixel_axes(shape: Sequence[int], channel_axis: int | None) -> list[int]:
    """Return all axes but the channel axis: any of time and depth, then the rows and the columns."""
    return [axis for axis in range(len(shape)) if axis != channel_axis]


class Slab(tuple[range, ...]):
    """A box of a stack's planes: a range along each of its axes. A single image has no such axes."""

    @classmethod
    def around(cls, planes: Iterable[PlaneIndex]) -> Slab:
        return cls(range(min(along), max(along) + 1) for along in zip(*planes, strict=True))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self))

    @property
    def planes(self) -> list[PlaneIndex]:
        return list(product(*self))

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(slice(each.start, each.stop) for each in self)

    def within(self, outer: Slab) -> Slab:
        """Return this slab's place in an array that covers `outer`."""
        return Slab(range(a.start - b.start, a.stop - b.start) for a, b in zip(self, outer, strict=True))

    def overlap(self, other: Slab) -> Slab:
        return Slab(
            range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(self, other, strict=True)
        )

    def grown(self, halos: Sequence[int], outer: Slab) -> Slab:
        """Return this slab with more planes on each side, as far as `outer` goes."""
        return Slab(
            range(a.start - halo, a.stop + halo) for a, halo in zip(self, halos, strict=True)
        ).overlap(outer)

    def cut(self, depths: Sequence[int]) -> list[Slab]:
        """Return nearly equal slabs of at most these `depths`."""
        spans = (
            even_spans(a.start, a.stop, math.ceil(len(a) / depth))
            for a, depth in zip(self, depths, strict=True)
        )
        return [Slab(range(*span) for span in each) for each in product(*spans)]
