"""Rectangles of pixels, and how a scene is cut into them."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple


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

    def bounds(start: int, stop: int) -> list[tuple[int, int]]:
        count = -(-(stop - start) // side)
        return list(pairwise(start + (stop - start) * index // count for index in range(count + 1)))

    columns = bounds(area.left, area.right)
    return [[Window(*rows, *span) for span in columns] for rows in bounds(area.top, area.bottom)]
