"""The countdown in Prometheus' own engine, against the function that the agent uses."""

from dataclasses import replace

import numpy as np
import pytest

from normalcy.forecast.runway import time_left
from normalcy.types.series import DAY, HOUR, MINUTE, Grid
from normalcy_plugins.outputs.prometheus_rules import RuleFileSettings
from normalcy_plugins.outputs.rule_model.held import Held
from normalcy_plugins.outputs.rule_model.sections import RuleWriter
from tests.rules.evaluation import ALERT, evaluate, scraped
from tests.support.bands import SURROUNDINGS, job, job_bands, publication, runway, series

GRID = Grid(0, 5 * MINUTE, 40 * HOUR // (5 * MINUTE))
HOURS = GRID.times / HOUR
NOISE = np.random.default_rng(1).normal(0, 0.03, GRID.count)
DUMP = 40 * np.clip((HOURS % 24 - 2) / 2, 0, 1) * (HOURS % 24 < 5)
NIGHTLY = {
    "far": 41,
    "peak_time": 5 * HOUR,
    "period": DAY,
    "ceiling": 94,
    "usual": (720,) * 3 + (0,),
}


def since(hour):
    return np.maximum(HOURS - hour, 0)


def made(level, slope=0.0, **keys):
    return runway(100, level, slope, 0, **keys)


DISKS = {
    "fast fill": (np.minimum(50 + 13 * since(20), 100), made(50)),
    "slow fill": (40 + 0.7 * since(3), made(40)),
    "step": (50 + 1.7 * HOURS / 24 + 38 * (HOURS > 10) * (HOURS < 30), made(50, 1.7)),
    "spike": (50 + 45 * (np.abs(HOURS - 20) < 0.05), made(50, 1)),
    "dump": (50 + DUMP, made(90, **NIGHTLY)),
    "fill under a dump": (np.minimum(50 + DUMP + 7 * since(28), 100), made(90, **NIGHTLY)),
    "next peak": (
        50 + 14 * (HOURS > 8) + DUMP * (HOURS < 8),
        made(104, far=41, peak_time=5 * HOUR, period=DAY),
    ),
    "burst": (40 + 60 * (np.abs(HOURS - 12) < 2), made(60, fills=False, far=30)),
    "saturated": (40 + 61 * (HOURS > 12), made(60, fills=False, far=30)),
}


def rules_of(bands, **keys):
    settings = RuleFileSettings(type="prometheus_rules", path="x", **keys)
    writer, held = RuleWriter(settings, SURROUNDINGS), Held()
    sections = writer.written(publication(bands, now=0), held, lambda one: {one.name: one})
    held.report([])
    rules = [rule for one in sections.values() for rule in one.whole()["rules"]]
    counting = [
        one for one in rules if one.get("alert", "NormalcyRunningOut") == "NormalcyRunningOut"
    ]
    return [{**one, "alert": ALERT} if "alert" in one else one for one in counting]


def fired(folder, disks, sign=1, mode="inline", stops=GRID.count, capacity=None, **keys):
    end = {"limit": 100} if sign > 0 else {"floor": -100}
    watched = job(query="used", capacity={**end, "red": "10d", **(capacity or {})}, **keys)
    bands = job_bands(watched, {}, {series("used", kind=k): one for k, (_, one) in disks.items()})
    samples = {
        series("used", kind=k): sign * (values + NOISE[: len(values)])
        for k, (values, _) in disks.items()
    }
    if mode == "served":
        stopped = np.arange(GRID.count) >= stops
        samples |= {k: np.where(stopped, np.nan, v) for k, v in scraped(bands, GRID).items()}
    return evaluate(
        folder, rules_of(bands, mode=mode), samples, GRID.step, annotated=[300] * (disks is DISKS)
    )


@pytest.mark.parametrize(("sign", "mode"), [(1, "inline"), (-1, "served")])
def test_the_rules_fire_at_the_samples_that_the_agent_would_even_once_it_stops(
    tmp_path, sign, mode
):
    got = fired(tmp_path, DISKS, sign, mode, stops=12)
    severities = {}
    for kind, (values, own) in DISKS.items():
        left, _ = time_left(own, values + NOISE, GRID)
        critical, warning = (got.flags(kind=kind, severity=one) for one in ("critical", "warning"))
        for firing, within in (
            (critical, 6 * HOUR * own.fills - 1),
            (critical | warning, 10 * DAY),
        ):
            wanted = np.convolve(left <= within, np.ones(3))[: GRID.count] > 0
            # Prometheus 2 takes in both ends of a range, so an edge may be a sample late.
            assert (firing != wanted).sum() <= np.count_nonzero(np.diff(wanted)), kind
        assert not (critical & warning).any()
        severities[kind] = ["warning"] * int(warning.any()) + ["critical"] * int(critical.any())
    assert {kind: own[-1] for kind, own in severities.items() if own} == {
        "fast fill": "critical",
        "slow fill": "warning",
        "step": "warning",
        "fill under a dump": "critical",
        "next peak": "critical",
        "saturated": "warning",
    }
    if sign > 0:
        said = got.annotations[300]
        assert said["fast fill"]["summary"] == "load kind=fast fill is at its limit"
        assert said["next peak"]["summary"].endswith("reaches its limit in 4.0 hours")


def test_new_rules_go_by_the_fill_that_the_agent_saw_for_two_hours(tmp_path):
    disks = {"seen": (np.full(40, 76.0), made(76, rate=24))}
    firing = HOURS[:40][fired(tmp_path, disks).flags(severity="warning")]
    assert (firing.min(), firing.max()) == pytest.approx((0, 2.1), abs=0.1)


@pytest.mark.parametrize(
    ("keys", "severities"),
    [
        ({"alerts": "ticket"}, {"warning"}),
        ({"overrides": [{"match": 'kind="a"', "alerts": "ticket"}]}, {"warning"}),
        ({"overrides": [{"match": 'kind="a"', "alerts": "digest"}]}, set()),
        ({"alerts": "digest", "capacity": {"alerts": "page"}}, {"critical"}),
        ({"valid_range": [0, 90]}, set()),
    ],
)
def test_settings_decide_what_a_full_disk_raises(tmp_path, keys, severities):
    full = np.full(4, 100.0), replace(made(100), far=1)
    got = fired(tmp_path, {"a": full, "b": (np.full(4, 5.0), made(5))}, **keys)
    assert {one.get("severity") for one, _ in got.seen} == severities
