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
from normalcy_plugins.outputs.zabbix.blueprint import Blueprint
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


@pytest.mark.parametrize(
    ("kind", "alerts"), [("full", "page"), ("jump", "page"), ("full", "ticket")]
)
def test_the_script_is_silent_and_mild_where_the_judge_is(kind, alerts, tmp_path):
    one, grid = job(alerts=alerts), Grid(START, 300, 400)
    begins = range(START + 100, grid.end, 9000)
    silences = tuple((at, at + (3600 if n % 2 else 900)) for n, at in enumerate(begins))
    learned = replace(bands(START)[kind], silences=silences)
    values = eventful(learned.on(grid), one.policy, seed=1, rounds=2)
    results = replayed(learned, one, grid, values, tmp_path)

    heard = ~np.array(marked(results, "silenced"))
    for side, verdict in judge(values, learned.on(grid), one.policy).items():
        sign, warning = "+" if side == "above" else "-", verdict.firing & ~verdict.critical
        assert (heard & marked(results, f"{sign}warning")).tolist() == warning.tolist()
        assert (heard & marked(results, f"{sign}critical")).tolist() == verdict.critical.tolist()
    assert any(marked(results, "in maintenance"))
    assert any(marked(results, "critical")) == (alerts == "page")


def test_the_triggers_follow_alerts_and_silences():
    def triggers(**keys):
        names = {"host": "h", "hostid": "1", "id": 1, "name": "Load", "units": "", "tags": ()}
        item = SimpleNamespace(**vars(ITEM), **names, series=series(host="h"))
        plan = Blueprint(job(**keys), "me", {"warning": 2, "critical": 4}, WEEK, (7, 0))
        return plan.for_series(item, band()).triggers

    assert [one.rule for one in triggers(alerts="ticket")] == ["above-warning", "below-warning"]
    assert not triggers(overrides=[{"match": 'host="h"', "alerts": "digest"}])
    silenced = triggers(maintenance=[{"from": "01:00", "to": "02:00", "silence": True}])
    assert ['"silenced")=0' in one.fields["expression"] for one in silenced] == [True] * 4
