"""Silences, tickets and digest-only series in the rules, against the judge."""

from dataclasses import replace

import numpy as np
import pytest

from normalcy.judge.verdicts import judge
from normalcy.types.series import HOUR, Grid
from normalcy_plugins.outputs.rule_model.reading import Stage
from tests.rules.evaluation import ALERT, scraped, section_of
from tests.rules.test_judging import KINDS, MODES, STEP, eventful, run, where
from tests.rules.test_late import START, moved
from tests.support.bands import job, job_bands, series
from tests.support.victoria import victoria_metrics
from tests.support.vmalert import evaluate_as_vmalert

WINDOW = {"from": "01:00", "to": "02:00", "silence": True}
# The short ones end within `keep_firing`.
SILENCES = ((HOUR, 2 * HOUR), *((h * HOUR + 100, h * HOUR + 1000) for h in range(3, 8)))
OVERRIDES = [
    {"match": 'kind="ticket"', "alerts": "ticket"},
    {"match": 'kind=~"dig.*"', "alerts": "digest"},
]


def rules_of(mode, late=False, **keys):
    bands = job_bands(job(**keys), {series("load", kind="a"): KINDS["full"]})
    return section_of(bands, mode=mode, late_results=late).whole()["rules"]


@pytest.mark.parametrize("mode", MODES)
def test_the_rules_mute_what_the_judge_does(tmp_path, mode):
    watched, grid = job(maintenance=[WINDOW], overrides=OVERRIDES), Grid(0, STEP, 100)
    bands = {kind: replace(KINDS[kind], silences=SILENCES) for kind in ("full", "stored")}
    bands |= {"outlasts": bands["full"], "inside": bands["full"]}
    bands |= dict.fromkeys(("loud", "ticket", "digest"), KINDS["full"])
    values = {kind: eventful(seed, grid.count) for seed, kind in enumerate(bands)}
    wobble = np.resize([0, 0.1, 0.2], grid.count)
    values |= dict.fromkeys(
        ("outlasts", "loud", "ticket", "digest"), np.repeat([100, 400], [14, 86]) + wobble
    )
    values["inside"] = np.repeat([100, 400, 100], [14, 9, 77]) + wobble
    got = run(tmp_path, watched, bands, values, mode)

    assert where(got.flags(kind="outlasts", severity="critical"))[0] == 24
    assert got.flags(kind="loud", severity="critical")[20]
    assert got.flags(kind="ticket", severity="warning")[20]
    assert not got.flags(kind="ticket", severity="critical").any()
    for kind in ("digest", "inside"):
        assert not got.flags(kind=kind, alertstate="firing").any()
    del bands["digest"]
    for kind, shape in bands.items():
        policy = watched.policy.for_series(series(kind=kind))
        for side, verdict in judge(values[kind], shape.on(grid), policy).items():
            own, warning = {"kind": kind, "direction": side}, verdict.firing & ~verdict.critical
            assert where(got.flags(**own, severity="critical")) == where(verdict.critical), own
            assert where(got.flags(**own, severity="warning")) == where(warning), own


@pytest.mark.parametrize("late", [False, True])
def test_muting_takes_no_served_rule_and_leaves_the_watchdogs_alone(late):
    plain = rules_of("served", late)
    muted = rules_of("served", late, maintenance=[WINDOW], overrides=OVERRIDES)
    assert len(muted) == len(plain) <= 20
    assert muted[-2:] == plain[-2:] and muted[-1]["alert"] == "NormalcyBandsAbsent"


@pytest.mark.parametrize("mode", MODES)
def test_a_ticket_job_only_warns_and_a_digest_job_only_has_bands(mode):
    alerts = [rule for rule in rules_of(mode, alerts="ticket") if "alert" in rule]
    assert [rule["labels"]["severity"] for rule in alerts] == ["warning"] * 3
    rules = rules_of(mode, alerts="digest")
    assert not any("alert" in rule for rule in rules)
    assert "normalcy:upper" in {rule["record"] for rule in rules}


@pytest.mark.parametrize("mode", MODES)
def test_the_late_form_is_silent_for_the_same_samples(tmp_path, mode):
    watched = job(query="last_over_time(load[30s])", maintenance=[WINDOW])
    grid, values = Grid(START, STEP, 20), np.repeat([100.0, 400], [3, 17])
    shape = replace(moved(KINDS["full"]), silences=((START + 7 * STEP, START + 15 * STEP),))
    bands = job_bands(watched, {series(kind="a"): shape})
    samples = {series("load", kind="a"): values, **scraped(bands, grid)}
    rules = section_of(bands, START, mode=mode, late_results=True).whole()["rules"]
    history = {one: (grid.times, row) for one, row in samples.items()}
    with victoria_metrics(tmp_path, history) as storage:
        alerts = list(evaluate_as_vmalert(storage, rules, grid.times))
    names = [{one["alertname"] for one in some} for some in alerts[Stage.ALERTS :]]
    assert where([ALERT in some for some in names]) == [3, 4, 5, 6, 15, 16]
    assert not any("NormalcyBandsAbsent" in some for some in names)


def test_an_override_for_no_series_is_warned_of(caplog):
    rules_of("inline", overrides=[{"match": f'kind="{k}"', "sensitivity": 2} for k in "ab"])
    [warning] = caplog.messages
    assert 'job load: the override for kind="b" matches none' in warning
