"""The three charts of a series' page: its week, its exception values, and its forecast."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta, tzinfo

import numpy as np

from normalcy.chart.control import band_plot, thinned
from normalcy.chart.plot import Plot
from normalcy.digest.phrases import calendar_day, moment
from normalcy.types.days import day_start, local_date
from normalcy.types.digest import ControlChart
from normalcy.types.exception import DailyException
from normalcy.types.forecast import Forecast, PastForecast
from normalcy.types.series import DAY, Floats, Ints
from normalcy.wording import format_value

_COLUMNS, _FEW_COLUMNS = 336, 42
_FEWEST_DAYS = 28


def control_plot(
    chart: ControlChart,
    unit: str,
    zone: tzinfo,
    small: bool = False,
    present: tuple[int, float] | None = None,
) -> Plot:
    """A `small` one stands in a row of the overview: it is coarser, and has nothing on hover.

    `present` is the time and value of a sample after the last one on the grid.
    """
    kept = thinned(chart, _FEW_COLUMNS if small else _COLUMNS)
    plot = band_plot(chart, kept, unit, zone, room=present[1:] if present else ())
    if present:
        times, values = (
            np.array([chart.grid.times[-1], present[0]]),
            np.array([chart.values[-1], present[1]]),
        )
        plot.line("line actual", times, values)
        plot.dots("dots actual", times[1:], values[1:])
    if not small:
        times = chart.grid.times[kept]
        _on_hover(
            plot,
            times,
            [moment(time, zone) for time in times.tolist()],
            {
                "Actual": chart.values[kept],
                "Upper limit": chart.upper[kept],
                "Expected": chart.expected[kept],
                "Lower limit": chart.lower[kept],
            },
        )
    return plot


def exception_plot(days: Sequence[DailyException], end: int, unit: str, zone: tzinfo) -> Plot:
    """S+ and S- of each day, for at least four weeks up to `end`."""
    last, known = local_date(end, zone), {date.fromisoformat(one.day): one for one in days}
    count = max([_FEWEST_DAYS, *((last - day).days + 1 for day in known)])
    dates = [last - timedelta(ago) for ago in reversed(range(count))]
    noons = np.array([day_start(day, zone) + DAY // 2 for day in dates])
    s_plus = np.array([known[day].s_plus if day in known else 0.0 for day in dates])
    s_minus = np.array([known[day].s_minus if day in known else 0.0 for day in dates])
    plot = Plot(noons[0] - DAY // 2, noons[-1] + DAY // 2, [s_plus, s_minus], unit, zone)
    plot.bars("bars above", noons, s_plus, DAY * 3 // 4)
    plot.bars("bars below", noons, s_minus, DAY * 3 // 4)
    _on_hover(
        plot,
        noons,
        [calendar_day(noon, zone) for noon in noons.tolist()],
        {"Above normal": s_plus, "Below normal": s_minus},
        suffix=" for an hour",
    )
    return plot


def forecast_plot(forecast: Forecast, past: Sequence[PastForecast], zone: tzinfo) -> Plot:
    """Earlier forecasts are drawn over the days that have since been seen."""
    ahead = forecast.projection
    times = np.union1d(forecast.times, ahead.times)
    actual = _spread(forecast.times, forecast.values, times)
    lower, expected, upper = (
        _spread(ahead.times, curve, times) for curve in (ahead.lower, ahead.expected, ahead.upper)
    )
    limit = np.full(len(times), _limit_in_view(forecast))
    start, end = times.min(initial=forecast.made), times.max(initial=forecast.made)
    room = forecast.current * np.array([0.9, 1.1])  # or a steady series would look wild
    earlier = [np.where(np.isnan(one.actual), np.nan, one.projection.expected) for one in past]
    plot = Plot(start, end, [actual, lower, upper, limit, room, *earlier], forecast.unit, zone)
    if forecast.trend_start is not None and forecast.model != "fill":
        plot.stripe("trend", max(start, forecast.trend_start), forecast.times.max(initial=start))
    plot.area("interval", ahead.times, ahead.lower, ahead.upper)
    plot.line("line limit", times, limit)
    for one, curve in zip(past, earlier, strict=True):
        plot.line("line past", one.projection.times, curve)
    plot.line("line forecast", ahead.times, ahead.expected)
    plot.line("line actual", forecast.times, forecast.values)
    plot.dots(
        "dots actual", np.array([forecast.sampled or forecast.made]), np.array([forecast.current])
    )
    _on_hover(
        plot,
        times,
        [calendar_day(time, zone) for time in times.tolist()],
        {
            "Actual": actual,
            "Forecast": expected,
            "At most": upper,
            "At least": lower,
            "Limit": limit,
        },
    )
    return plot


def _on_hover(
    plot: Plot, times: Ints, headings: list[str], rows: Mapping[str, Floats], suffix: str = ""
) -> None:
    """Worded here, so that the browser formats no number or time."""

    def worded(value: float) -> str:
        return (
            "" if math.isnan(value) else format_value(value, plot.unit, plot.axis.digits) + suffix
        )

    plot.hover = {
        "x": plot.x(times).tolist(),
        "headings": headings,
        "rows": [[label, list(map(worded, values.tolist()))] for label, values in rows.items()],
    }


def _limit_in_view(forecast: Forecast) -> float:
    """A limit that is never reached would only flatten the chart, if it is also far away."""
    if forecast.limit is None:
        return np.nan
    near = abs(forecast.limit - forecast.current) <= 2 * abs(forecast.current)
    return forecast.limit if near or forecast.reaches_limit is not None else np.nan


def _spread(times: Ints, values: Floats, onto: Ints) -> Floats:
    spread = np.full(len(onto), np.nan)
    spread[np.searchsorted(onto, times)] = values
    return spread
