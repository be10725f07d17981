"""The control chart: a series against its band."""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from normalcy.chart.plot import Plot
from normalcy.types.digest import ControlChart
from normalcy.types.series import Floats, Ints


def band_plot(
    chart: ControlChart,
    kept: Ints,
    unit: str,
    zone: tzinfo,
    ticks: int = 4,
    room: Sequence[float] = (),
) -> Plot:
    """Draws the samples `kept`, and marks those outside the band. The axis also holds `room`."""
    times = chart.grid.times[kept]
    values, lower, upper = chart.values[kept], chart.lower[kept], chart.upper[kept]
    above, below = (np.where(out, values, np.nan) for out in (values > upper, values < lower))
    curves = [values, lower, upper, np.array(room)]
    plot = Plot(chart.grid.start, chart.grid.end, curves, unit, zone, ticks)
    plot.area("band", times, lower, upper)
    plot.area("excess above", times, upper, above)
    plot.area("excess below", times, lower, below)
    plot.line("line expected", times, chart.expected[kept])
    plot.line("line actual", times, values)
    plot.dots("dots above", times, above)
    plot.dots("dots below", times, below)
    return plot


def thinned(chart: ControlChart, columns: int) -> Ints:
    """The samples worth drawing: each column's lowest, its highest and its furthest out of band.

    Where the band is steep, the last need not be either of the others.
    """
    values = chart.values
    size = max(1, -(-len(values) // columns))

    def largest(curve: Floats) -> Ints:
        rows = np.append(curve, np.full(-len(curve) % size, np.nan)).reshape(-1, size)
        places: Ints = np.where(np.isnan(rows), -np.inf, rows).argmax(axis=1)
        return places + np.arange(0, len(curve), size)

    with np.errstate(over="ignore", invalid="ignore"):
        excess = np.maximum(values - chart.upper, chart.lower - values)
    furthest = largest(excess)
    return np.unique(np.r_[largest(values), largest(-values), furthest[excess[furthest] > 0]])
