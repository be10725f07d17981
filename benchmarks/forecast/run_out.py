"""The error of run-out dates on seeded growth curves, beside a line through the whole history.

python benchmarks/forecast/run_out.py [--curves 100] [--seed 0]
"""

import argparse
from collections.abc import Callable
from datetime import UTC
from functools import partial

import numpy as np

from normalcy.forecast.capacity import Forecaster
from normalcy.stats.hours import Hours
from normalcy.types.forecast import Summary
from normalcy.types.series import DAY, HOUR, Floats, Grid, Series

HISTORY, FUTURE = 84, 365
DAYS = np.arange((HISTORY + FUTURE) * 24) / 24
PAST = DAYS < HISTORY
HOURS = Hours.of(Grid(1_704_067_200, HOUR, HISTORY * 24), UTC)

Growth = Callable[[float, float], Floats]
Observer = Callable[[Floats, np.random.Generator], tuple[Floats, float]]


def since(day: float) -> Floats:
    return np.maximum(DAYS - day, 0)


# Each takes the final growth a day and the day of the event.
GROWTH: dict[str, Growth] = {
    "steady": lambda rate, event: 40 + rate * DAYS,
    "flat, then growing": lambda rate, event: 40 + rate * since(event),
    "speeding up": lambda rate, event: 40 + rate * (DAYS + 2 * since(event)) / 3,
    "slowing down": lambda rate, event: 40 + rate * (2.5 * DAYS - 1.5 * since(event)),
    "cleaned up": lambda rate, event: 40 + rate * DAYS - (20 + rate * event / 2) * (event < DAYS),
    "migrated": lambda rate, event: np.where(event > DAYS, 80, 30 + rate * since(event)),
    "compounding": lambda rate, event: 40 * np.exp(rate * DAYS / 60),
}
# The S is steepest between 24 days before the history ends and 19 days after.
CURVED: dict[str, Growth] = {
    "compounding on a base": lambda rate, event: 50 + 5 * np.exp(rate * DAYS / 40),
    "S-shaped": lambda rate, event: 20 + 160 * rate / (1 + np.exp((event + 35 - DAYS) / 30)),
}
NO_GROWTH: dict[str, Callable[[np.random.Generator], Floats]] = {
    "flat": lambda rng: np.full(len(DAYS), 50.0),
    "random walk": lambda rng: 50 + np.cumsum(rng.normal(0, 0.2, len(DAYS))),
    "one step up": lambda rng: 40.0 + 20 * (rng.uniform(20, 78) < DAYS),
    "levelled off": lambda rng: 20 + 0.7 * (DAYS - since(rng.uniform(30, 65))),
    "sawtooth": lambda rng: 30 + 40 * (DAYS / rng.uniform(5, 22) % 1),
}


def observe(level: Floats, rng: np.random.Generator) -> Floats:
    """The history: a daily cycle, weekends on half of the curves, noise, spikes and outages."""
    cycle = 1 + rng.uniform(0, 0.2) * np.sin(2 * np.pi * DAYS)
    weekend = np.where(DAYS % 7 >= 5, rng.choice([1, rng.uniform(0.5, 0.9)]), 1)
    daily_noise = np.repeat(rng.normal(0, rng.uniform(0.1, 1), HISTORY + FUTURE), 24)
    values = (level * cycle * weekend + daily_noise + rng.normal(0, 2, len(DAYS)))[PAST]
    values[rng.random(len(values)) < 0.005] *= 3
    for factor in (0, 1.8, np.nan):
        first = rng.integers(len(values))
        values[first : first + rng.integers(6, 48)] *= factor
    return values


def observe_disk(level: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
    """A smooth history, and how far its peaks are over the level: half have a nightly dump."""
    dump = rng.choice([0, rng.uniform(1, 6)])
    nightly = dump * ((np.arange(len(DAYS)) - rng.integers(24)) % 24 < 2)
    daily_noise = np.repeat(rng.normal(0, rng.uniform(0.02, 0.3), HISTORY + FUTURE), 24)
    values = (level + nightly + daily_noise + rng.normal(0, 0.05, len(DAYS)))[PAST]
    values[rng.random(len(values)) < 0.002] += 5
    first = rng.integers(len(values) - 48)
    values[first : first + rng.integers(6, 48)] = np.nan
    return values, float(dump)


def observe_load(level: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
    return observe(level, rng), 0.0


def days_left(values: Floats, limit: float, summary: Summary | None) -> tuple[float, float]:
    """By normalcy, and by least squares over all samples, which is what `predict_linear` does."""
    now = int(HOURS.starts[0]) + HISTORY * DAY
    forecast = Forecaster("", "", HOURS, now, summary=summary).forecast(
        Series.named("x"), values, limit
    )
    ours = forecast.days_left if forecast else None
    known = ~np.isnan(values)
    slope, at_end = np.polyfit(DAYS[PAST][known] - HISTORY, values[known], 1)
    line = max(0, limit - at_end) / slope if slope > 0 else np.inf
    return np.inf if ours is None else ours, line


def growth_table(
    curves: dict[str, Growth],
    seen: Observer,
    summary: Summary | None,
    count: int,
    rng: np.random.Generator,
) -> None:
    """A date is far too early if it leaves under half of the true time."""
    print("| Curve | Median error, days | Line | No date | Line | Far too early |")
    print("|---|---|---|---|---|---|")
    results = {}
    for kind, growth in curves.items():
        rows = []
        for _ in range(count):
            level, truth = growth(rng.uniform(0.2, 1), rng.uniform(25, 68)), rng.integers(10, 120)
            values, peak = seen(level, rng)
            rows.append([*days_left(values, level[(HISTORY + truth) * 24] + peak, summary), truth])
        results[kind] = np.array(rows)
    for kind, table in (results | {"all": np.concatenate(list(results.values()))}).items():
        dates, truths = table[:, :2], table[:, 2:]
        ours, line = np.median(np.abs(dates - truths), axis=0)
        missed, early = np.isinf(dates).mean(axis=0), (dates < truths / 2)[:, 0].mean()
        print(
            f"| {kind} | {ours:.1f} | {line:.1f} | {missed[0]:.0%} | {missed[1]:.0%} "
            f"| {early:.0%} |"
        )
    print(f"\nRatio of the median errors: {ours / line:.2f}")


def no_growth_table(
    seen: Observer, summary: Summary | None, count: int, rng: np.random.Generator
) -> None:
    print("| No growth | Given a date within a year | Line |\n|---|---|---|")
    for kind, shape in NO_GROWTH.items():
        dates = np.array([days_left(seen(shape(rng), rng)[0], 100, summary) for _ in range(count)])
        ours, line = (dates < FUTURE).mean(axis=0)
        print(f"| {kind} | {ours:.1%} | {line:.1%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=100, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    tables = {
        "Noisy load, by daily means": partial(growth_table, GROWTH, observe_load, "mean"),
        "Noisy load with no growth, by daily means": partial(no_growth_table, observe_load, "mean"),
        "Noisy load with no growth, by default": partial(no_growth_table, observe_load, None),
        "Disks, by default": partial(growth_table, GROWTH | CURVED, observe_disk, None),
        "Disks with no growth, by default": partial(no_growth_table, observe_disk, None),
    }
    for title, table in tables.items():
        print(f"\n{title}\n", flush=True)
        table(options.curves, rng)


if __name__ == "__main__":
    main()
