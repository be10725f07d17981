"""Geometry for the report's charts: SVG paths, tick positions and the values shown on hover.

Everything is worked out here, so that charts show without JavaScript and the browser formats no
number or time. Positions run from 0 to 1000 across and down, and the page stretches them to fit.
"""

from collections.abc import Mapping, Sequence
from datetime import tzinfo

import numpy as np

from normalcy.digest.axes import time_ticks, value_ticks
from normalcy.stats.stretches import stretches
from normalcy.types.series import Bools, Floats, Ints
from normalcy.wording import format_value

_SIZE = 1000


class Plot:
    """Layers are `(CSS class, path)`, from back to front. Ticks are `(percent, label)`."""

    def __init__(
        self, start: int, end: int, curves: Sequence[Floats], unit: str, zone: tzinfo
    ) -> None:
        self._start, self._span, self._unit = start, max(1, end - start), unit
        self._axis = value_ticks(curves, unit)
        days, ticks = time_ticks(start, end, zone), self._axis.ticks
        across, down = self._x(np.array(list(days), int)), self._y(np.array(list(ticks)))
        self.x_ticks = list(zip((across / 10).round(2).tolist(), days.values(), strict=True))
        self.y_ticks = list(zip((down / 10).round(2).tolist(), ticks.values(), strict=True))
        self.layers: list[tuple[str, str]] = []
        self.hover: dict[str, object] = {}

    def line(self, style: str, times: Ints, values: Floats) -> None:
        """Missing values break it. `h0` gives a point that stands alone a dot."""
        runs = _runs(np.isfinite(values))
        self._add(style, [f"M{self._points(times[run], values[run])}h0" for run in runs])

    def area(self, style: str, times: Ints, lower: Floats, upper: Floats) -> None:
        there_and_back = [
            f"M{self._points(times[run], upper[run])} "
            f"{self._points(times[run][::-1], lower[run][::-1])}Z"
            for run in _runs(np.isfinite(lower) & np.isfinite(upper))
        ]
        self._add(style, there_and_back)

    def dots(self, style: str, times: Ints, values: Floats) -> None:
        seen = np.isfinite(values)
        self._add(style, [f"M{at}h0" for at in self._points(times[seen], values[seen]).split()])

    def bars(self, style: str, times: Ints, values: Floats, width: int) -> None:
        shown, zero = values != 0, self._y(np.zeros(1))[0]
        lefts, across = self._x(times[shown] - width // 2), _SIZE * width / self._span
        corners = zip(lefts, self._y(values[shown]), strict=True)
        self._add(style, [f"M{x:g} {zero:g}V{y:g}h{across:.1f}V{zero:g}Z" for x, y in corners])

    def stripe(self, style: str, start: int, end: int) -> None:
        left, right = self._x(np.array([start, end]))
        self._add(style, [f"M{left:g} 0H{right:g}V{_SIZE}H{left:g}Z"])

    def on_hover(
        self, times: Ints, headings: Sequence[str], rows: Mapping[str, Floats], suffix: str = ""
    ) -> None:
        def worded(values: Floats) -> list[str]:
            numbers = values.tolist()
            return [
                format_value(v, self._unit, self._axis.digits) + suffix if v == v else ""
                for v in numbers
            ]

        self.hover = {
            "x": self._x(times).tolist(),
            "headings": list(headings),
            "rows": [[label, worded(values)] for label, values in rows.items()],
        }

    def _add(self, style: str, pieces: list[str]) -> None:
        if pieces:
            self.layers.append((style, "".join(pieces)))

    def _points(self, times: Ints, values: Floats) -> str:
        pairs = zip(self._x(times).tolist(), self._y(values).tolist(), strict=True)
        return " ".join(f"{x:g},{y:.0f}" for x, y in pairs)

    def _x(self, times: Ints) -> Floats:
        across: Floats = (_SIZE * (times - self._start) / self._span).round(1)
        return across

    def _y(self, values: Floats) -> Floats:
        low, high = self._axis.low, self._axis.high
        down: Floats = (_SIZE * ((high - values.clip(low, high)) / (high - low))).round(1)
        return down


def _runs(marked: Bools) -> list[slice]:
    return [slice(first, stop) for first, stop in stretches(marked)]
