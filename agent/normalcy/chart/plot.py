"""A chart's geometry: its shapes and ticks, at positions from 0 to `SIZE` across and down.

A page stretches the shapes to fit as SVG, so it needs no JavaScript. `png` paints the same ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from normalcy.chart.axes import time_ticks, value_ticks
from normalcy.stats.stretches import stretches
from normalcy.types.series import Bools, Floats, Ints

SIZE = 1000


@dataclass(frozen=True, eq=False)
class Shape:
    """Lines, or polygons if `closed`. A piece is rows of x and y. A line of one point is a dot."""

    style: str
    pieces: list[Floats]
    closed: bool

    @property
    def svg_path(self) -> str:
        end = "Z" if self.closed else "h0"  # without `h0`, a lone point is not drawn
        return "".join(
            "M" + " ".join(f"{x:g},{y:.0f}" for x, y in piece.tolist()) + end
            for piece in self.pieces
        )


class Plot:
    """Shapes run from back to front, and their styles are CSS classes.

    Ticks are `(percent, label)`. `hover` is for whatever a page shows under the pointer.
    """

    def __init__(
        self,
        start: int,
        end: int,
        curves: Sequence[Floats],
        unit: str,
        zone: tzinfo,
        ticks: int = 4,
    ) -> None:
        self._start, self._span, self.unit = start, max(1, end - start), unit
        self.axis = value_ticks(curves, unit, ticks)
        days, levels = time_ticks(start, end, zone), self.axis.ticks
        across, down = self.x(np.array(list(days), int)), self.y(np.array(list(levels)))
        self.x_ticks = list(zip((across / 10).round(2).tolist(), days.values(), strict=True))
        self.y_ticks = list(zip((down / 10).round(2).tolist(), levels.values(), strict=True))
        self.shapes: list[Shape] = []
        self.hover: dict[str, object] = {}

    @property
    def layers(self) -> list[tuple[str, str]]:
        """The shapes as `(CSS class, SVG path)`."""
        return [(shape.style, shape.svg_path) for shape in self.shapes]

    def line(self, style: str, times: Ints, values: Floats) -> None:
        """Missing values break it."""
        points = self._points(times, values)
        self._add(style, [points[run] for run in _runs(np.isfinite(values))], closed=False)

    def dots(self, style: str, times: Ints, values: Floats) -> None:
        points = self._points(times, values)[np.isfinite(values)]
        self._add(style, list(points[:, np.newaxis]), closed=False)

    def area(self, style: str, times: Ints, lower: Floats, upper: Floats) -> None:
        there, back = self._points(times, upper), self._points(times, lower)
        runs = _runs(np.isfinite(lower) & np.isfinite(upper))
        self._add(style, [np.vstack([there[run], back[run][::-1]]) for run in runs], closed=True)

    def bars(self, style: str, times: Ints, values: Floats, width: int) -> None:
        zero = self.y(np.zeros(1))[0]
        edges = np.c_[self.x(times - width // 2), self.x(times + width // 2), self.y(values)]
        boxes = [_box(left, right, top, zero) for left, right, top in edges[values != 0]]
        self._add(style, boxes, closed=True)

    def stripe(self, style: str, start: int, end: int, behind: bool = False) -> None:
        left, right = self.x(np.array([start, end]))
        shape = Shape(style, [_box(left, right, 0, SIZE)], closed=True)
        self.shapes.insert(0 if behind else len(self.shapes), shape)

    def left(self, time: int) -> float:
        """Where a time is, in percent."""
        return round(100 * (time - self._start) / self._span, 2)

    def x(self, times: Ints) -> Floats:
        across: Floats = (SIZE * (times - self._start) / self._span).round(1)
        return across

    def y(self, values: Floats) -> Floats:
        low, high = self.axis.low, self.axis.high
        down: Floats = (SIZE * ((high - values.clip(low, high)) / (high - low))).round(1)
        return down

    def _points(self, times: Ints, values: Floats) -> Floats:
        return np.column_stack([self.x(times), self.y(values)])

    def _add(self, style: str, pieces: list[Floats], closed: bool) -> None:
        if pieces:
            self.shapes.append(Shape(style, pieces, closed))


def _box(left: float, right: float, top: float, bottom: float) -> Floats:
    return np.array([(left, bottom), (left, top), (right, top), (right, bottom)])


def _runs(marked: Bools) -> list[slice]:
    return [slice(first, stop) for first, stop in stretches(marked)]
