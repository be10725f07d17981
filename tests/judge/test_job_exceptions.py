"""Silences, overrides and `alerts`, from a job's keys to its backtest."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from normalcy.config.job import Job
from normalcy.judge.alerts import Judgement
from normalcy.judge.excursions import excursions
from normalcy.judge.limits import Limits
from normalcy.learn.train import learn_bands
from normalcy.run.backtest import backtest
from normalcy.types.series import DAY, HOUR, Frame, Grid
from tests.support.bands import band, job, series

GRID = Grid(0, 300, 2 * 288)
DB, WEB = series(host="db-1"), series(host="web-1")
FAULT = np.where((GRID.times >= DAY + 2 * HOUR) & (GRID.times < DAY + 4 * HOUR), 400.0, 100.0)
FRAME = Frame(GRID, (DB, WEB), np.array([FAULT, FAULT]))
WINDOW = {"from": "01:00", "to": "03:00", "silence": True, "labels": {"host": "db-1"}}


def flat(history, plan):
    return [band(start=history.grid.end)] * len(history.series)


@pytest.fixture(autouse=True)
def _detector(monkeypatch):
    monkeypatch.setattr(Job, "learner", property(lambda _: flat))


def alerts(**keys):
    return [
        [((alert.start - DAY) / HOUR, alert.severity) for alert in result.alerts]
        for result in backtest(job(**keys), FRAME, ())
    ]


def test_a_fault_that_outlasts_a_silence_fires_when_it_ends():
    assert alerts(maintenance=[WINDOW]) == [[(3, "critical")], [(2, "critical")]]
    assert alerts(maintenance=[WINDOW | {"to": "04:00"}])[0] == []
    assert alerts(maintenance=[WINDOW | {"silence": False}])[0] == [(2, "critical")]


def test_a_band_carries_the_silences_of_all_its_days():
    db, web = learn_bands(FRAME, flat, job(maintenance=[WINDOW]).plan(0, GRID.end))
    assert db.silences == tuple((d * DAY + HOUR, d * DAY + 3 * HOUR) for d in range(2, 11))
    assert not web.silences


def test_judging_may_resume_anywhere_around_a_short_silence():
    shape = replace(band(start=0), silences=((DAY + 4 * HOUR, DAY + 4 * HOUR + 900),))
    judged = DB, FAULT, Limits.of([shape], GRID), job().policy
    whole = Judgement.of(*judged)
    spans = [(one.start, one.end, one.severity) for one in whole.alerts()]
    assert len(spans) == 2
    for since in range(DAY + 4 * HOUR - 600, DAY + 5 * HOUR, 300):
        resumed = Judgement.of(*judged, since, whole.tracked(since))
        assert [(one.start, one.end, one.severity) for one in resumed.alerts()] == spans


def test_tickets_only_warn_and_a_digest_job_only_has_exceptions():
    assert alerts(alerts="ticket") == [[(2, "warning")]] * 2
    assert alerts(alerts="digest") == [[], []]
    one = job(alerts="digest")
    judgement = Judgement.of(DB, FAULT, Limits.of([band(start=0)], GRID), one.policy)
    assert list(excursions(judgement, one.zone, 0))


@pytest.mark.parametrize(
    "keys",
    [
        {"sensitivity": 0.01},
        {"min_deviation": 500},
        {"min_relative_deviation": 5},
        {"alerts": "digest"},
    ],
)
def test_an_override_is_only_for_its_series(keys):
    assert alerts(overrides=[{"match": 'host=~"db.*"', **keys}]) == [[], [(2, "critical")]]


def test_the_last_override_wins_and_all_of_them_pickle():
    first = {"match": 'host!=""', "sensitivity": 2, "valid_range": [None, 9], "alerts": "page"}
    last = {"match": '{host="db-1"}', "sensitivity": 3, "alerts": "ticket"}
    one = job(valid_range=[0, 100], overrides=[first, last])
    plan, policy = pickle.loads(pickle.dumps((one.plan(0, DAY), one.policy)))
    assert (plan.for_series(DB).sensitivity, plan.for_series(DB).valid_range) == (3, (0, 9))
    assert [policy.for_series(own).alerts for own in (DB, WEB)] == ["ticket", "page"]


@pytest.mark.parametrize(
    ("match", "matches"),
    [
        ('host=~"db"', False),
        ('host="db.1"', False),
        (r'host=~"db-\\d"', True),
        (r"host=~`db-\d{1,2}`, zone='',", True),
        ('host!~"web.*", "a.b"!="x"', True),
        ('host="db-1", zone!=""', False),
    ],
)
def test_matchers_are_promqls_and_one_without_series_is_noticed(match, matches):
    one = job(overrides=[{"match": match, "alerts": "digest"}])
    assert bool(one.unmatched_overrides([DB])) != matches


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ({"match": "host=db", "alerts": "digest"}, "a quoted value"),
        ({"match": 'host=~"*"', "alerts": "digest"}, "not a regular expression"),
        ({"match": {"host": "db"}, "alerts": "digest"}, "Put them in quotes"),
        ({"match": "{}", "alerts": "digest"}, "no label matcher"),
        ({"match": 'a="b"'}, "changes nothing"),
        ({"match": 'a="b"', "valid_range": [0, 2]}, "outside the job's"),
        ({"match": 'a="b"', "alerts": "ticket"}, "never critical"),
    ],
)
def test_a_wrong_override_is_explained(override, words):
    with pytest.raises(ValidationError, match=words):
        job(valid_range=[0, 1], labels={"severity": "critical"}, overrides=[override])


def test_samples_outside_an_overrides_range_are_not_learned_from():
    def highest(history, plan):
        seen.extend(np.nanmax(history.values, axis=1))
        return flat(history, plan)

    seen = []
    one = job(overrides=[{"match": 'host="db-1"', "valid_range": [0, 200]}])
    learn_bands(FRAME, highest, one.plan(0, GRID.end))
    assert seen == [100, 400]
