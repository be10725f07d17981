"""Our detectors through the backtest's own code, and the peers that people use instead.

Each takes a frame and returns the alerts of each row. The peers' rules have `for: 5m`, and
every alert of theirs counts as critical.
"""

import logging
import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from benchmarks.detection.measures import Pages
from benchmarks.detection.scoring import WARM_UP
from normalcy.config.detection import Detection
from normalcy.judge.replay import replay
from normalcy.stats.stretches import stretches
from normalcy.types.alert import Alert
from normalcy.types.series import DAY, MINUTE, WEEK, Floats, Frame, Grid

Contender: TypeAlias = Callable[[Frame], list[Pages]]
Bounds: TypeAlias = tuple[Floats, Floats]

_FOR = 5 * MINUTE


def pages_of(alerts: list[Alert]) -> Pages:
    critical = [(one.critical_from, one.end) for one in alerts if one.critical_from is not None]
    return [(one.start, one.end) for one in alerts], critical


def ours(name: str, frame: Frame, sensitivity: float = 1.0) -> list[Pages]:
    settings = Detection(detector=name, sensitivity=sensitivity)
    plan = settings.plan(frame.grid.start, frame.grid.end)
    # Starting a day early gives the first scored samples the same past as a whole replay does.
    start = frame.grid.start + WARM_UP - DAY
    return [
        pages_of(result.alerts)
        for result in replay(frame, settings.learner, plan, settings.policy, start)
    ]


def peer(bounds: Callable[[Floats, Grid], Bounds], frame: Frame) -> list[Pages]:
    grid, found = frame.grid, []
    pending = _FOR // grid.step
    for values in frame.values:
        lower, upper = bounds(values, grid)
        out = (values < lower) | (values > upper)
        runs = np.array(stretches(out), int).reshape(-1, 2)
        firing = runs[runs[:, 1] - runs[:, 0] > pending] + [pending, -1]
        spans = [(start, end) for start, end in (grid.start + firing * grid.step).tolist()]
        found.append((spans, spans))
    return found


def z_score(values: Floats, grid: Grid) -> Bounds:
    """`avg_over_time(x[1w]) ± 3 * stddev_over_time(x[1w])`."""
    size = WEEK // grid.step
    known, centre = np.isfinite(values), np.nanmedian(values)
    centred = np.where(known, values - centre, 0)
    totals = np.cumsum([known, centred, centred**2], axis=1)
    totals[:, size:] -= totals[:, :-size].copy()
    mean, square = totals[1:] / np.maximum(totals[0], 1)
    reach = 3 * np.sqrt(np.maximum(square - mean**2, 1e-12))
    return centre + mean - reach, centre + mean + reach


def holt_winters(values: Floats, grid: Grid) -> Bounds:
    """Brutlag's confidence bands with Graphite's constants: a daily season and three deviations."""
    alpha, beta, gamma = 0.1, 0.0035, 0.1
    size = DAY // grid.step
    season, deviation = [0.0] * size, [0.0] * size
    level, trend = float(values[np.isfinite(values).argmax()]), 0.0
    predictions, reaches = [], []
    for position, value in enumerate(values.tolist()):
        slot = position % size
        predicted = level + trend + season[slot]
        predictions.append(predicted)
        if not math.isnan(value):
            previous, level = level, alpha * (value - season[slot]) + (1 - alpha) * (level + trend)
            trend += beta * (level - previous - trend)
            season[slot] += gamma * (value - level - season[slot])
            deviation[slot] += gamma * (abs(value - predicted) - deviation[slot])
        reaches.append(3 * deviation[slot])
    return np.subtract(predictions, reaches), np.add(predictions, reaches)


def prophet(values: Floats, grid: Grid) -> Bounds:
    """The 99% interval, refitted each week to the four before it, at five minutes at the finest."""
    import pandas as pd
    from prophet import Prophet

    logging.getLogger("cmdstanpy").disabled = True
    np.random.seed(0)  # noqa: NPY002 - Prophet draws its intervals from the global generator.
    stride = max(1, 5 * MINUTE // grid.step)
    table = pd.DataFrame({"ds": pd.to_datetime(grid.times, unit="s"), "y": values})
    lower, upper = np.full((2, grid.count), np.nan)
    for start in range(grid.start + WARM_UP, grid.end, WEEK):
        model = Prophet(
            interval_width=0.99,
            yearly_seasonality=False,
            weekly_seasonality=True,
            daily_seasonality=True,
        )
        past = table[grid.locate(start - 4 * WEEK, start)][::stride].dropna()
        if len(past) < 2:
            continue
        week = grid.locate(start, start + WEEK)
        forecast = model.fit(past).predict(table[week][::stride][["ds"]])
        for bound, column in ((lower, "yhat_lower"), (upper, "yhat_upper")):
            bound[week] = forecast[column].to_numpy().repeat(stride)[: week.stop - week.start]
    return lower, upper


CONTENDERS: dict[str, Contender] = {
    "auto": partial(ours, "auto"),
    "auto, sensitivity 1.5": partial(ours, "auto", sensitivity=1.5),
    **{name: partial(ours, name) for name in ("normalcy", "baseline", "masf")},
    "z-score": partial(peer, z_score),
    "holt-winters": partial(peer, holt_winters),
    "prophet": partial(peer, prophet),
}
