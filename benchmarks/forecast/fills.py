"""Warning time and false alarms on planted fills, beside the usual `predict_linear` rule.

    python benchmarks/forecast/fills.py [--disks 40] [--seed 0]

Each disk has five weeks of 5-minute samples, of which the last is watched as the agent would: it
learns at midnight and runs hourly, and the rules judge every sample. An alarm is a stretch in which
a day or less is said to be left, which is how far the usual rule looks ahead.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC

import numpy as np

from normalcy.forecast.capacity import Forecaster
from normalcy.forecast.present import Deadlines, bring_up_to_date
from normalcy.forecast.runway import time_left
from normalcy.stats.hours import Hours
from normalcy.stats.stretches import stretches
from normalcy.types.series import DAY, HOUR, MINUTE, Bools, Floats, Grid, Series

STEP, LEARNED, WATCHED = 5 * MINUTE, 28, 7
GRID = Grid(1_704_067_200, STEP, (LEARNED + WATCHED) * DAY // STEP)
DAYS = np.arange(GRID.count) * STEP / DAY
AN_HOUR = HOUR // STEP
Random = np.random.Generator


@dataclass
class Disk:
    """`used` and `size` are in percent of its first size."""

    used: Floats
    size: Floats


def ramp(start: float, days: float) -> Floats:
    return np.clip((DAYS - start) / days, 0, 1)


def plain(rng: Random, level: float | None = None) -> Floats:
    """Slow growth, in office hours on half of the disks, to end the learning at `level`."""
    busy = (DAYS % 1 > 0.35) & (DAYS % 1 < 0.75) if rng.random() < 0.5 else np.ones(GRID.count)
    growth = np.cumsum(busy) / np.mean(busy) * STEP / DAY * rng.uniform(0, 0.15)
    level = rng.uniform(30, 80) if level is None else level
    return (
        level
        + growth
        - growth[LEARNED * DAY // STEP]
        + rng.normal(0, rng.uniform(0.01, 0.2), GRID.count)
    )


def sawtooth(rng: Random) -> Floats:
    period, height = rng.choice([0.25, 0.5, 1, 2, 3.5, 7]), rng.uniform(15, 45)
    teeth = DAYS / period + rng.random()
    heights = height * rng.normal(1, 0.03, int(teeth[-1]) + 1)[teeth.astype(int)]
    return plain(rng, rng.uniform(70, 90) - height) + heights * (teeth % 1)


def dumps(rng: Random) -> Floats:
    """Nightly or weekly. Its start wanders, and it is removed up to four hours after it is done."""
    height, writing, kept = rng.uniform(15, 45), rng.uniform(0.3, 4) / 24, rng.uniform(0, 4) / 24
    used, wander = plain(rng, rng.uniform(70, 90) - height), rng.uniform(0, 1.5) / 24
    for start in np.arange(rng.random(), DAYS[-1], rng.choice([1, 1, 1, 7])):
        start += rng.uniform(-wander, wander)
        used += (
            height * rng.normal(1, 0.03) * ramp(start, writing) * (start + writing + kept > DAYS)
        )
    return used


def copies(rng: Random) -> Floats:
    """Someone copies in up to a fifth of the free space, now and then. Half of it is left there."""
    used = plain(rng, rng.uniform(40, 70))
    for start in rng.uniform(0, DAYS[-1], rng.poisson(8)):
        free = 100 - np.interp(start, DAYS, used)
        removed = start + (rng.uniform(0.2, 2) if rng.random() < 0.5 else np.inf)
        used += (
            free
            * rng.uniform(0.03, 0.2)
            * ramp(start, rng.uniform(0.05, 3) / 24)
            * (removed > DAYS)
        )
    return used


def resized(rng: Random) -> Disk:
    """It grows steadily, and is enlarged with 3 to 10 days to go. Half are watched as a share."""
    rate, when = rng.uniform(0.5, 2.5), rng.uniform(LEARNED - 4, LEARNED + 5)
    used = plain(rng, 100 - rate * rng.uniform(3, 10)) + rate * (DAYS - when)
    size = np.where(when < DAYS, rng.uniform(130, 200), 100)
    return Disk(used, size) if rng.random() < 0.5 else fixed(100 * used / size)


def fixed(used: Floats) -> Disk:
    return Disk(np.minimum(used, 100), np.full(GRID.count, 100.0))


def filled(
    base: Callable[[Random], Floats], hours: tuple[float, float]
) -> Callable[[Random], Disk]:
    """At a rate that would take the room over its mean in so many hours."""

    def make(rng: Random) -> Disk:
        used, start = base(rng), LEARNED + rng.uniform(0.5, 2)
        days = np.exp(rng.uniform(*np.log(hours))) / 24
        return fixed(
            used + (100 - used[DAYS > LEARNED].mean()) * np.maximum(DAYS - start, 0) / days
        )

    return make


FILLS = {
    "Fill in 2 to 8 hours": filled(plain, (2, 8)),
    "Fill in 8 to 24 hours": filled(plain, (8, 24)),
    "Fill in 1 to 4 days": filled(plain, (24, 96)),
    "Fill of a sawtooth": filled(sawtooth, (2, 96)),
    "Fill under dumps": filled(dumps, (2, 96)),
}
HARMLESS: dict[str, Callable[[Random], Disk]] = {
    "Slow growth": lambda rng: fixed(plain(rng)),
    "Sawtooth": lambda rng: fixed(sawtooth(rng)),
    "Dumps": lambda rng: fixed(dumps(rng)),
    "Copies": lambda rng: fixed(copies(rng)),
    "Resize": resized,
}


def normalcy(disk: Disk) -> Floats:
    """The seconds left that the alert sees at each sample, which is the least of the last three."""
    left, per_day = np.full(GRID.count, np.inf), DAY // STEP
    for today in range(LEARNED * per_day, GRID.count, per_day):
        hours, now = Hours.of(Grid(GRID.start, STEP, today), UTC), int(GRID.times[today])
        forecast = Forecaster("", "", hours, now).learn(
            Series.named(""), disk.used[:today], disk.size[today]
        )
        for run in range(today, today + per_day, AN_HOUR):
            seen, now = Grid(GRID.start, STEP, run + 1), int(GRID.times[run])
            fresh = bring_up_to_date(
                forecast, seen, disk.used[: run + 1], disk.size[run], now, Deadlines()
            )
            part = slice(run - per_day - 1, run + AN_HOUR)
            grid = Grid(int(GRID.times[part.start]), STEP, part.stop - part.start)
            live, _ = time_left(fresh.runway, disk.used[part], grid, disk.size[part])
            left[run : run + AN_HOUR] = live[-AN_HOUR:]
    return np.min([np.roll(left, by) for by in range(3)], axis=0)


def usual_rule(disk: Disk) -> Bools:
    """`free / size < 0.4 and predict_linear(free[6h], 24h) < 0`, for an hour."""
    free, count = disk.size - disk.used, 6 * AN_HOUR
    centred = np.arange(count) - (count - 1) / 2
    weights = 1 / count + centred / (centred**2).sum() * (centred[-1] + DAY // STEP)
    predicted = np.convolve(free, weights[::-1])[: GRID.count]
    holds = (free < 0.4 * disk.size) & (predicted < 0)
    return (np.convolve(holds, np.ones(AN_HOUR + 1))[: GRID.count] > AN_HOUR) & (DAYS >= LEARNED)


def warning(firing: Bools, full: int) -> float:
    """Hours for which it had fired before the disk was full, with no break of over an hour."""
    times = np.append(np.flatnonzero(firing[:full]), full)
    breaks = np.flatnonzero(np.diff(times) > AN_HOUR)
    return float(full - times[breaks[-1] + 1 if len(breaks) else 0]) / AN_HOUR


def alarms(firing: Bools) -> int:
    return len(list(stretches(firing)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--disks", type=int, default=40, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, critical = np.random.default_rng(options.seed), Deadlines.critical

    print("| Median hours of warning | normalcy | Critical | Usual rule | None | Usual rule |")
    print("|---|---|---|---|---|---|")
    tables = {}
    for kind, make in FILLS.items():
        rows = []
        for disk in (make(rng) for _ in range(options.disks)):
            left, full = normalcy(disk), int(np.argmax((disk.used >= 100) & (DAYS >= LEARNED)))
            rows.append(
                [warning(one, full) for one in (left <= DAY, left <= critical, usual_rule(disk))]
            )
        tables[kind] = np.array(rows)
    for kind, table in (tables | {"All": np.concatenate(list(tables.values()))}).items():
        hours, late = np.median(table, axis=0), (table == 0).mean(axis=0)
        print(
            f"| {kind} | {' | '.join(f'{h:.1f}' for h in hours)} | {late[0]:.0%} | {late[2]:.0%} |"
        )
    print(f"\nNo later than the usual rule: {np.mean(table[:, 0] >= table[:, 2]):.0%}\n")

    print("| False alarms a disk-week | normalcy | Critical | Usual rule | Warnings of any date |")
    print("|---|---|---|---|---|")
    tables = {}
    for kind, make in HARMLESS.items():
        rows = []
        for disk in (make(rng) for _ in range(options.disks)):
            left = normalcy(disk)
            firings = left <= DAY, left <= critical, usual_rule(disk), left <= Deadlines.red
            rows.append([alarms(one) for one in firings])
        tables[kind] = np.array(rows)
    for kind, table in (tables | {"All": np.concatenate(list(tables.values()))}).items():
        print(f"| {kind} | {' | '.join(f'{count:.2f}' for count in table.mean(axis=0))} |")


if __name__ == "__main__":
    main()
