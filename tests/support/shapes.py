"""Seeded series of known shapes, for testing detectors."""

from datetime import UTC, date

import numpy as np

from normalcy.judge.replay import replay
from normalcy.learn.auto import learn
from normalcy.learn.train import learn_bands
from normalcy.stats.slots import local_slots
from normalcy.types.days import day_start
from normalcy.types.plan import Plan
from normalcy.types.policy import Policy
from normalcy.types.series import DAY, HOUR, Frame, Grid, Series

MONDAY = day_start(date(2025, 1, 6), UTC)


class Clock:
    """Some days of sample times, with what shapes are made of: `day`, `hour` and `noise`."""

    def __init__(self, days, step=300, start=MONDAY, zone=UTC, seed=0):
        self.grid = Grid(start, step, int(days * DAY // step))
        self.slots = local_slots(self.grid, zone)
        self.day = (self.grid.times - start) / DAY
        self.hour = self.slots.second / HOUR
        self.random = np.random.default_rng(seed)
        self.noise = self.random.normal(size=self.grid.count)

    def wave(self, days=1):
        return np.sin(2 * np.pi * self.day / days)

    def office(self):
        return (self.hour >= 9) & (self.hour < 17) & (self.slots.weekday < 5)

    def switching(self, modes):
        """0, 1, ... in turn, changing at random about every four hours."""
        return np.cumsum(self.random.random(self.grid.count) < 0.02) % modes

    def frame(self, values, coarse=None):
        row = np.broadcast_to(values, self.grid.count).astype(float)[None]
        return Frame(self.grid, (Series.named("x"),), row, None if coarse is None else coarse[None])

    def learn(self, detector, values, coarse=None, **plan):
        return learn_bands(self.frame(values, coarse), detector, Plan(**plan))[0]

    def alerts(self, detector, values, **plan):
        return next(replay(self.frame(values), detector, Plan(**plan), Policy())).alerts

    def write_csv(self, path, **columns):
        rows = zip(self.grid.times, *columns.values(), strict=True)
        lines = (",".join(f"{cell:.12g}" for cell in row) for row in rows)
        path.write_text("\n".join([",".join(["timestamp", *columns]), *lines]) + "\n")
        return path


def during(clock, day, hour, hours):
    times = clock.grid.times - (clock.grid.start + day * DAY + hour * HOUR)
    return (times >= 0) & (times < hours * HOUR)


def nightly(clock, start, minutes):
    return (clock.hour >= start) & (clock.hour < start + minutes / 60)


def alerts_since(clock, values, since=14, **plan):
    """What `auto` would have fired from that day on."""
    start = clock.grid.start + since * DAY
    frame = clock.frame(values)
    alerts = next(replay(frame, learn, Plan(**plan), Policy(), start - DAY)).alerts
    return [alert for alert in alerts if alert.start >= start]


def paged(clock, values, since=14, **plan):
    """The day and side of each alert."""
    alerts = alerts_since(clock, values, since, **plan)
    return [((alert.start - clock.grid.start) // DAY, alert.direction) for alert in alerts]


def limits_at(band, day, hour):
    """Lower, expected and upper, this many days and hours into the band."""
    one = band.on(Grid(int(band.grid.start + day * DAY + hour * HOUR), 1, 1))
    return one.lower[0], one.expected[0], one.upper[0]
