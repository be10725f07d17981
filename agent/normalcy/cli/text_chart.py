"""A control chart drawn in characters."""

from datetime import tzinfo

import numpy as np

from normalcy.chart.axes import time_ticks, value_ticks
from normalcy.types.digest import ControlChart
from normalcy.types.series import Floats, Grid

_HEIGHT = 14
_BAND, _VALUE, _OUTSIDE = ".", "o", "X"


def text_chart(chart: ControlChart, unit: str, zone: tzinfo, width: int) -> list[str]:
    """Lines of at most `width` characters. A column shows every sample in it, so none hides."""
    axis = value_ticks([chart.values, chart.lower, chart.upper], unit)
    margin = max(map(len, axis.ticks.values()), default=0)
    columns = max(10, width - margin - 2)
    column = np.arange(chart.grid.count) * columns // chart.grid.count

    def rows(values: Floats) -> Floats:
        return np.floor((axis.high - values) / (axis.high - axis.low) * _HEIGHT).clip(
            0, _HEIGHT - 1
        )

    cells = np.full((_HEIGHT, columns), " ")
    top, bottom, level = rows(chart.upper), rows(chart.lower), rows(chart.values)
    outside = (chart.values > chart.upper) | (chart.values < chart.lower)
    for row in range(_HEIGHT):
        cells[row, column[(top <= row) & (row <= bottom)]] = _BAND
        cells[row, column[level == row]] = _VALUE
        cells[row, column[(level == row) & outside]] = _OUTSIDE

    labels = dict(zip(rows(np.array(list(axis.ticks))), axis.ticks.values(), strict=True))
    lines = [f"{labels.get(row, ''):>{margin}} |{''.join(cells[row])}" for row in range(_HEIGHT)]
    legend = f"{_VALUE} value   {_BAND} normal band   {_OUTSIDE} outside it"
    lines += [f"{'':{margin}} {line}" for line in (*_time_axis(chart.grid, zone, columns), legend)]
    return [line.rstrip() for line in lines]


def _time_axis(grid: Grid, zone: tzinfo, columns: int) -> tuple[str, str]:
    rule, labels = ["+"] + ["-"] * columns, ""
    for time, label in time_ticks(grid.start, grid.end, zone, max(1, columns // 8)).items():
        place = 1 + (time - grid.start) * columns // (grid.end - grid.start)
        rule[place] = "+"
        if len(labels) < place <= columns + 1 - len(label):
            labels = labels.ljust(place) + label
    return "".join(rule), labels
