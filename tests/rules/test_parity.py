"""The rules, replayed over back-filled days in a real Prometheus, against the backtest."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from normalcy.judge.replay import replay
from normalcy.judge.verdicts import judge
from normalcy.learn.auto import learn
from normalcy.learn.train import learn_bands
from normalcy.plugin import Frame, Grid, Series
from normalcy.types.days import local_days
from normalcy.types.series import DAY, HOUR
from normalcy_plugins.outputs.prometheus_rules import RuleFileSettings
from normalcy_plugins.outputs.rule_model.sections import RuleWriter
from tests.support.bands import SURROUNDINGS, job, job_bands, publication, series
from tests.support.prometheus import prometheus, samples_of

STEP = 300
TOLERANCE = 0.01
"""A sample may be judged otherwise only if it is this close to a limit, in widths of the band."""
BOUND = re.compile(r"normalcy:(lower|expected|upper|jump|forbidden_\w+)")


def fleet(zone, grid, judged_from):
    """Office hours by the local clock, a daily wave, a drift and two modes, each with incidents."""
    random = np.random.default_rng(7)
    local = [datetime.fromtimestamp(time, zone) for time in grid.times]
    hour = np.array([moment.hour + moment.minute / 60 for moment in local])
    noise = random.normal(size=(4, grid.count))
    rows = {
        "office": np.where((hour >= 9) & (hour < 17), 1000, 100) * (1 + 0.03 * noise[0]),
        "wave": 0.5 + 0.3 * np.sin(hour * np.pi / 12) + 0.01 * noise[1],
        "drift": 5e9 + 1e7 * np.convolve(noise[2], 0.99 ** np.arange(400))[: grid.count],
        "modes": np.where(noise[3] > 0, 10.0, 90.0),
    }
    values = np.array(list(rows.values()))
    first = grid.locate(judged_from, grid.end).start
    for row, size in zip(values, (90, 0.05, 6e7, 25), strict=True):
        for at in random.integers(first, grid.count, 30):
            row[at : at + random.integers(1, 12)] += size * random.normal(0, 2)
        row[random.integers(first, grid.count, 25)] = np.nan
    return Frame(grid, tuple(series("load", kind=kind) for kind in rows), values)


class Replayer:
    """Evaluates rules over the past, and back-fills what they record for the rules after them."""

    def __init__(self, folder):
        self.folder, self.pending = folder, defaultdict(dict)

    def server(self, history=None):
        recorded = {one: (list(row), list(row.values())) for one, row in self.pending.items()}
        self.pending.clear()
        # A live server marks a series as ended at once. Back-filling cannot, and this stands in.
        return prometheus(self.folder, history or recorded, flags=["--query.lookback-delta=1m"])

    def record(self, server, rule, grid):
        for one, row in server.query_range(rule["expr"], grid).items():
            labels = {**dict(one.labels), **rule["labels"], "__name__": rule["record"]}
            self.pending[Series.of(labels)].update(sorted(row.items()))


def flags(found, grid, kind, side):
    times = {
        time
        for one, row in found.items()
        if one.has([("kind", kind), ("direction", side)])
        for time in row
    }
    return np.isin(grid.times, list(times))


def run_rules(folder, frame, watched, days):
    """What is out, and what fires, if rules are learned at midnight and written each hour."""
    grid = frame.grid.between(days[0][0], frame.grid.end)
    writer = RuleWriter(RuleFileSettings(type="prometheus_rules", path="x"), SURROUNDINGS)
    replayer, bands = Replayer(folder), []
    with replayer.server(samples_of(frame.between(grid.start, grid.end))) as server:
        for start, end in days:
            plan = watched.plan(frame.grid.start, start)
            learned = learn_bands(frame.between(frame.grid.start, start), learn, plan)
            bands.append(learned)
            today = job_bands(watched, dict(zip(frame.series, learned, strict=True)))
            for now in range(start, end, HOUR):
                (section,) = writer.sections(publication(today, now=now))
                for rule in section.whole()["rules"]:
                    if BOUND.fullmatch(rule.get("record", "")):
                        replayer.record(server, rule, grid.between(now, now + HOUR))
        replayer.record(server, section.before[0], grid)
    recent, *tests, lasting = (rule for rule in section.after if "record" in rule)
    for stage in ([recent], tests, [lasting]):
        with replayer.server() as server:
            for rule in stage:
                replayer.record(server, rule, grid)
    with replayer.server() as server:
        alerts = {
            rule["labels"]["severity"]: server.query_range(rule["expr"], grid)
            for rule in section.after
            if rule.get("alert") == "NormalcyOutOfBand"
        }
        return server.query_range("normalcy:out", grid), alerts, bands


def judged(days, bands, grid):
    """One series' daily bands, joined on the samples' grid."""
    parts = [band.on(grid.between(*day)) for day, band in zip(days, bands, strict=True)]
    joined = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("lower", "expected", "upper", "jump")
        if all(getattr(part, name) is not None for part in parts)
    }
    return replace(parts[-1], grid=grid, **joined)


def stretched(band, by):
    slack = by * (band.upper - band.lower)
    jump = None if band.jump is None else band.jump + slack
    return replace(band, lower=band.lower - slack, upper=band.upper + slack, jump=jump)


@pytest.mark.parametrize(
    ("zone", "first_day"), [("Europe/London", "2025-10-25"), ("Asia/Kolkata", "2025-06-02")]
)
def test_the_rules_fire_at_the_same_samples_as_the_backtest(tmp_path, zone, first_day):
    watched = job(timezone=zone)
    start = int(datetime.fromisoformat(first_day).replace(tzinfo=ZoneInfo(zone)).timestamp())
    days = local_days(start, start + DAY + 1, watched.zone)
    frame = fleet(watched.zone, Grid.spanning(start - 28 * DAY, days[-1][1], STEP), start + HOUR)
    grid = frame.grid.between(start, frame.grid.end)
    out, alerts, bands = run_rules(tmp_path, frame, watched, days)
    backtest = replay(frame, learn, watched.plan(frame.grid.start, grid.end), watched.policy, start)

    firing = differing = 0
    for row, (one, result) in enumerate(zip(frame.series, backtest, strict=True)):
        values = frame.between(start, grid.end).values[row]
        band = judged(days, [daily[row] for daily in bands], grid)
        most, least = (
            judge(values, stretched(band, by), watched.policy) for by in (-TOLERANCE, TOLERANCE)
        )
        for side in ("above", "below"):
            is_out, critical, warning = (
                flags(found, grid, one.get("kind"), side)
                for found in (out, alerts["critical"], alerts["warning"])
            )
            assert not (critical & warning).any()
            for name, got in (("out", is_out), ("firing", critical | warning)):
                assert (getattr(least[side], name) <= got).all(), (one, side, name)
                assert (got <= getattr(most[side], name)).all(), (one, side, name)
            assert (least[side].far <= critical).all()

            paged = np.zeros(grid.count, bool)
            for alert in result.alerts:
                paged[grid.locate(alert.start, alert.end + 1)] |= alert.direction == side
            firing += paged.sum()
            differing += (paged != (critical | warning)).sum()
    print(f"{zone}: {differing} of {firing} firing samples differ")
    assert firing > 150
    assert differing <= firing * 0.03
