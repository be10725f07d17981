"""The script held to the judge, sample by sample, without a server."""

from dataclasses import replace
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest

from normalcy.judge.alerts import find_alerts
from normalcy.judge.verdicts import judge
from normalcy.plugin import Grid
from normalcy.types.policy import Onset
from normalcy.types.series import WEEK
from normalcy_plugins.outputs.zabbix.script import formula, script
from normalcy_plugins.outputs.zabbix.state import reasons
from tests.support.bands import band, job, series
from tests.zabbix.replay import bands, eventful, levels, replay

START = 2800 * WEEK
ITEM = SimpleNamespace(key="load", reach=lambda step: None)


def replayed(learned, one, grid, values, folder):
    return replay(formula(ITEM, one, "state"), script(learned, one), grid, values, folder)


def marked(results, mark):
    return [mark in result["state"] for result in results]


@pytest.mark.parametrize(
    ("kind", "count", "keys"),
    [
        *((kind, 900, {}) for kind in bands(START)),
        ("full", 2000, {"step": 60}),
        ("full", 200, {"step": 3600}),
        ("full", 700, {"direction": "above", "keep_firing": 0}),
        ("ceiling", 700, {"direction": "below", "keep_firing": 900}),
    ],
)
def test_the_script_fires_as_the_judge_does(kind, count, keys, tmp_path):
    learned, one = bands(START)[kind], job(**keys)
    grid = Grid(START, one.step, count)
    bounds = learned.on(grid)
    values = eventful(bounds, one.policy, seed=count + len(kind), rounds=3)
    results = replayed(learned, one, grid, values, tmp_path)

    both = replace(one.policy, direction="both")
    assert [result["verdict"] for result in results] == levels(values, bounds, both)
    verdicts = judge(values, bounds, one.policy)
    for side, sign in (("above", "+"), ("below", "-")):
        warning = critical = np.zeros(count, bool)
        if verdict := verdicts.get(side):
            warning, critical = verdict.firing & ~verdict.critical, verdict.critical
            assert warning.any() and critical.any()
        assert marked(results, f"{sign}warning") == warning.tolist()
        assert marked(results, f"{sign}critical") == critical.tolist()
    assert max(len(result["state"]) for result in results) <= 255

    words = reasons(learned, one)
    for alert in find_alerts(series("load"), values, bounds, one.policy):
        first = results[(alert.start - START) // grid.step]
        said = first["state"].split(f"; {alert.direction}: ")[1].split(";")[0].split(", ", 1)[1]
        if alert.critical_from == alert.start and alert.test != "collapse":
            assert said == words["big"]
        elif alert.test == "lasting" and first["lower"] <= first["value"] <= first["upper"]:
            assert said == words["forbidden"]
        else:
            assert said == words[alert.test]
            if alert.test not in ("frozen", "creep"):
                assert not first["lower"] <= first["value"] <= first["upper"]
    assert all(result["lower"] <= result["upper"] for result in results)


def test_the_series_that_are_replayed_pass_every_test():
    policy = job().policy
    bounds = bands(START)["full"].on(Grid(START, 300, 900))
    values = eventful(bounds, policy, seed=904, rounds=3)
    below, above = (judge(values, bounds, policy)[side].tests for side in ("below", "above"))
    assert all((below[name] | above[name]).any() for name in get_args(Onset))


def test_a_stuck_value_is_frozen_whatever_the_last_bits_of_its_means(tmp_path):
    one = job()
    grid = Grid(START, one.step, one.policy.frozen_samples(one.step) + 1)
    values = 100.1 + np.spacing(100.1) * (np.arange(grid.count) % 2)
    results = replayed(band(start=START, always_moves=True), one, grid, values, tmp_path)
    assert marked(results, "-warning; below: stuck") == [False] * (grid.count - 1) + [True]
