"""The 14-day error and interval coverage of daily means on real machines, beside three peers.

    python benchmarks/forecast/accuracy.py FOLDER [--prophet]

FOLDER holds the Bitbrains trace as one `vm-*.csv.gz` for each machine, with a `timestamp` column.
Constants are chosen on the first half of the machines, which is every other file by name.
"""

import argparse
import logging
from collections.abc import Callable, Iterator
from datetime import UTC
from pathlib import Path

import numpy as np
from scipy import stats

from normalcy.cli.data_file import read_data_file
from normalcy.forecast.capacity import Forecaster
from normalcy.stats.hours import Hours
from normalcy.stats.robust import mean
from normalcy.types.series import DAY, HOUR, Floats, Grid, Series

AHEAD = 14
ORIGINS = (49, 63, 77)
LEADS = np.arange(AHEAD)

Method = Callable[[Floats, int], Floats]
"""From hourly means and the time of the first, to rows of lower, expected and upper values."""


def daily(hourly: Floats) -> Floats:
    table = hourly.reshape(-1, 24)
    return np.where(np.isnan(table).mean(axis=1) <= 0.2, mean(table), np.nan)


def normalcy(hourly: Floats, start: int) -> Floats:
    grid = Grid(start, HOUR, len(hourly))
    forecaster = Forecaster("", "", Hours.of(grid, UTC), grid.end)
    forecast = forecaster.forecast(Series.named("x"), hourly, None)
    result = np.full((3, AHEAD), np.nan)
    for shift in filter(None, (forecast, forecast and forecast.other_shift)):
        ahead = shift.projection
        leads = (ahead.times - grid.end) // DAY
        wanted = (leads >= 0) & (leads < AHEAD)
        result[:, leads[wanted]] = np.array([ahead.lower, ahead.expected, ahead.upper])[:, wanted]
    return result


def line(hourly: Floats, start: int) -> Floats:
    """Least squares over the whole history, with its textbook interval."""
    values = daily(hourly)
    days, ahead = np.flatnonzero(~np.isnan(values)), len(values) + LEADS
    fit = stats.linregress(days, values[days])
    sigma = np.std(values[days] - fit.intercept - fit.slope * days, ddof=2)
    leverage = (1 + (ahead - days.mean()) ** 2 / days.var()) / len(days)
    margin = stats.t.ppf(0.95, len(days) - 2) * sigma * np.sqrt(1 + leverage)
    return fit.intercept + fit.slope * ahead + np.outer([-1, 0, 1], margin)


def seasonal_naive(hourly: Floats, start: int) -> Floats:
    """The last value seen on the same day of the week."""
    values = daily(hourly)
    last = [next((v for v in week[::-1] if v == v), np.nan) for week in values.reshape(-1, 7).T]
    sigma = np.sqrt(np.nanmean((values[7:] - values[:-7]) ** 2))
    margin = stats.norm.ppf(0.95) * sigma * np.sqrt(1 + LEADS // 7)
    return np.resize(last, AHEAD) + np.outer([-1, 0, 1], margin)


def prophet(hourly: Floats, start: int) -> Floats:
    import pandas as pd
    from prophet import Prophet

    logging.disable(logging.INFO)
    values = daily(hourly)
    dates = pd.to_datetime(start + DAY * np.arange(len(values) + AHEAD), unit="s")
    model = Prophet(interval_width=0.9).fit(pd.DataFrame({"ds": dates[:-AHEAD], "y": values}))
    ahead = model.predict(pd.DataFrame({"ds": dates[-AHEAD:]}))
    return ahead[["yhat_lower", "yhat", "yhat_upper"]].to_numpy().T


def cases(paths: list[Path]) -> Iterator[tuple[Floats, int, Floats]]:
    """History, its start, and the days that followed. Constant and patchy series are skipped."""
    for path in paths:
        frame = read_data_file(path)
        start = round(frame.grid.start / DAY) * DAY
        frame = frame.between(start, frame.grid.end)
        hours = Hours.of(frame.grid, UTC)
        for hourly in hours.means(frame.values):
            values = daily(hourly)
            for origin in ORIGINS:
                past, future = values[:origin], values[origin : origin + AHEAD]
                whole = np.isfinite(past[-28:]).sum() >= 21 and np.isfinite(future).sum() >= 7
                if whole and np.nanstd(past) > 0 and np.nanmean(past) > 0:
                    future = np.append(future, np.full(AHEAD - len(future), np.nan))
                    yield hourly[: 24 * origin], int(hours.starts[0]), future


def score(method: Method, hourly: Floats, start: int, actual: Floats) -> list[float]:
    """Errors are shares of the mean of history and outcome, so that series can be pooled."""
    lower, expected, upper = np.maximum(method(hourly, start), 0)
    scale = np.nanmean(np.append(daily(hourly), actual))
    known = ~np.isnan(actual)
    outside = np.maximum(np.maximum(lower - actual, actual - upper), 0)[known]
    error = np.abs(expected - actual)[known].mean() / scale
    interval_score = ((upper - lower)[known] + 20 * outside).mean() / scale
    return [error, np.mean(outside <= 1e-9 * scale), interval_score]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--prophet", action="store_true", help="this takes minutes")
    options = parser.parse_args()
    paths = sorted(options.folder.glob("vm-*.csv.gz"))
    if len(paths) < 2:
        parser.error(f"{options.folder} must hold at least two files named vm-*.csv.gz")
    halves = [list(cases(paths[first::2])) for first in (0, 1)]
    print(f"{len(halves[0])} forecasts in the first half, and {len(halves[1])} in the second\n")
    print("| Method | Machines | Median error | Mean | Coverage | Median interval score | Mean |")
    print("|---|---|---|---|---|---|---|")
    for method in [normalcy, line, seasonal_naive, *[prophet] * options.prophet]:
        first, second = ([score(method, *case) for case in half] for half in halves)
        parts = {"first half": first, "second half": second, "all": first + second}
        for part, scores in parts.items():
            error, coverage, interval = np.array(scores).T
            print(
                f"| {method.__name__} | {part} | {np.median(error):.1%} | {error.mean():.1%} "
                f"| {coverage.mean():.1%} | {np.median(interval):.2f} | {interval.mean():.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
