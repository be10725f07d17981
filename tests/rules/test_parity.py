"""The rules, replayed over back-filled days in a real Prometheus, against the backtest."""

import time
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import yaml

from normalcy.judge.limits import Limits
from normalcy.judge.replay import replay
from normalcy.judge.verdicts import judge
from normalcy.learn.auto import learn
from normalcy.learn.train import learn_bands
from normalcy.plugin import Frame, Grid
from normalcy.types.days import local_days
from normalcy.types.series import DAY, HOUR, MINUTE
from tests.rules.evaluation import evaluate, section_of
from tests.support.bands import groups_of, job, job_bands, series
from tests.support.command import normalcy_process
from tests.support.prometheus import prometheus

STEP = 300
TOLERANCE = 0.01
"""A sample may be judged otherwise only if it is this close to a limit, in widths of the band."""


def fleet(zone, grid, judged_from):
    """Office hours by the local clock, a daily wave, a drift and two modes, each with incidents."""
    random = np.random.default_rng(7)
    local = [datetime.fromtimestamp(at, zone) for at in grid.times]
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


def run_rules(folder, frame, watched, days):
    """What is out, and what fires, if rules are learned at midnight and written each hour."""
    grid = frame.grid.between(days[0][0], frame.grid.end)
    samples, bands = defaultdict(lambda: np.full(grid.count, np.nan)), []
    samples.update(zip(frame.series, frame.between(grid.start, grid.end).values, strict=True))
    # The bounds need the real date. The rules that judge by them do not.
    with prometheus(folder) as server:
        for start, end in days:
            plan = watched.plan(frame.grid.start, start)
            bands.append(learn_bands(frame.between(frame.grid.start, start), learn, plan))
            today = job_bands(watched, dict(zip(frame.series, bands[-1], strict=True)))
            for now in range(start, end, HOUR):
                section = section_of(today, now)
                for rule in chain.from_iterable(section.members(0)):
                    found = server.query_range(rule["expr"], grid.between(now, now + HOUR))
                    for at, value in found.get(series(), {}).items():
                        one = series(rule["record"], **rule["labels"])
                        samples[one][(at - grid.start) // STEP] = value
    return evaluate(folder, [*section.before, *section.after], samples, STEP), bands


def stretched(limits, by, side):
    slack = by * (limits.upper - limits.lower)
    return replace(
        limits,
        lower=limits.lower - slack,
        expected=limits.expected + slack * (0.5 if side == "above" else -0.5),
        upper=limits.upper + slack,
        jump=limits.jump + slack,
        drop=limits.drop + slack,
    )


@pytest.mark.parametrize(
    ("zone", "first_day"), [("Europe/London", "2025-10-25"), ("Asia/Kolkata", "2025-06-02")]
)
def test_the_rules_fire_at_the_same_samples_as_the_backtest(tmp_path, zone, first_day):
    watched = job(timezone=zone)
    start = int(datetime.fromisoformat(first_day).replace(tzinfo=ZoneInfo(zone)).timestamp())
    days = local_days(start, start + DAY + 1, watched.zone)
    frame = fleet(watched.zone, Grid.spanning(start - 28 * DAY, days[-1][1], STEP), start + HOUR)
    grid = frame.grid.between(start, frame.grid.end)
    got, bands = run_rules(tmp_path, frame, watched, days)
    backtest = replay(frame, learn, watched.plan(frame.grid.start, grid.end), watched.policy, start)

    firing = differing = 0
    for row, (one, result) in enumerate(zip(frame.series, backtest, strict=True)):
        values = frame.between(start, grid.end).values[row]
        band = Limits.of([daily[row] for daily in bands], grid)
        for side in ("above", "below"):
            most, least = (
                judge(values, stretched(band, by, side), watched.policy)
                for by in (-TOLERANCE, TOLERANCE)
            )
            own = {"kind": one.get("kind"), "direction": side}
            critical, warning = (got.flags(**own, severity=how) for how in ("critical", "warning"))
            assert not (critical & warning).any()
            found = {"out": got.out(**own), "firing": critical | warning, "critical": critical}
            for name, flags in found.items():
                assert (getattr(least[side], name) <= flags).all(), (one, side, name)
                assert (flags <= getattr(most[side], name)).all(), (one, side, name)

            paged = np.zeros(grid.count, bool)
            for alert in result.alerts:
                paged[grid.locate(alert.start, alert.end + 1)] |= alert.direction == side
            firing += paged.sum()
            differing += (paged != (critical | warning)).sum()
    print(f"{zone}: {differing} of {firing} firing samples differ")
    assert firing > 150
    assert differing <= firing * 0.03


def test_an_outage_overnight_is_one_critical_alert_under_rules_written_once(tmp_path):
    """`normalcy run --once` reads a busy day and a quiet night from a real Prometheus."""
    now = int(time.time())
    hour = now // HOUR * HOUR
    grid = Grid.spanning(hour - 28 * DAY, hour + DAY, STEP)
    # Whenever the test runs, it is 13:00 for the service. It is down from 15:00 to 09:00.
    clock = ((grid.times - hour) / HOUR + 13) % 24
    noise = np.random.default_rng(3).normal(0, 0.05, grid.count)
    kpi = (40 + 1000 * np.sin((clock - 3) * np.pi / 24) ** 4) * (1 + noise)
    past, name = grid.times <= now, series("orders", kind="shop")
    with prometheus(tmp_path / "prometheus", {name: (grid.times[past], kpi[past])}) as server:
        config = {
            "sources": {"prom": {"type": "prometheus", "url": server.url}},
            "jobs": [{"name": "orders", "source": "prom", "query": "orders", "history": "4w"}],
            "outputs": [{"type": "prometheus_rules", "path": "rules.yml"}],
        }
        (tmp_path / "normalcy.yml").write_text(yaml.safe_dump(config))
        done = normalcy_process("run", "-c", tmp_path / "normalcy.yml", "--once")
        assert done.returncode == 0, done.stderr

    rules = groups_of(tmp_path / "rules.yml")["normalcy:job:orders"]["rules"]
    shifted = [{**r, "expr": r["expr"].replace("time()", f"(time() + {hour})")} for r in rules]
    values, down, back = kpi[grid.times >= hour], 2 * HOUR // STEP, 20 * HOUR // STEP
    values[down:back] = 0
    got = evaluate(tmp_path, shifted, {name: values}, STEP)

    policy = job().policy
    critical = np.flatnonzero(got.flags(severity="critical", direction="below"))
    assert (np.diff(critical) == 1).all()
    assert down <= critical[0] < down + 15 * MINUTE // STEP
    assert back - 1 <= critical[-1] <= back + policy.kept_samples(STEP)
    assert not got.flags(severity="warning")[critical[0] : critical[-1] + 1].any()
    assert not got.flags(severity="critical", direction="above").any()
