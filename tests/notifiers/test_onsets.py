"""Every alert says which test fired."""

from dataclasses import replace
from datetime import UTC
from typing import get_args

import pytest

from normalcy.digest import phrases
from normalcy.digest.alerts import alerts_message
from normalcy.digest.onsets import onset_words
from normalcy.types.band import LevelChange
from normalcy.types.policy import Onset
from normalcy.types.series import HOUR, WEEK
from tests.support.digests import NOW, entry, host, notice

STUCK = {"test": "frozen", "value": 641.37, "change": LevelChange(NOW - 2 * HOUR, 641.37, 641.37)}
CREPT = {"test": "creep", "value": 600.0, "change": LevelChange(NOW - 3 * WEEK, 400, 600)}


def message(**changes):
    made = notice(host("a"))
    return alerts_message([replace(made, alert=replace(made.alert, **changes))], UTC)


def text(**changes):
    return next(message(**changes).items()).text


@pytest.mark.parametrize("test", get_args(Onset))
def test_alerts_and_entries_name_their_test(test):
    words = onset_words(test, "above")
    assert words
    assert words in text(test=test)
    assert words in phrases.excursion(entry(host("a"), test=test), UTC).lower()
    assert words in phrases.worst_and_why(entry(host("a"), test=test))
    assert message(test=test).document["alerts"][0]["test"] == test


def test_a_critical_alert_says_from_when():
    critical = {"severity": "critical", "critical_from": NOW}
    assert text(**critical).endswith("Critical from Thu 5 Mar 07:00.")
    assert message(**critical).document["alerts"][0]["critical_from"] == "2026-03-05T07:00:00+00:00"
    assert message().document["alerts"][0]["critical_from"] is None


def test_frozen_values_and_creeps_are_not_said_to_be_out_of_range():
    assert text(**STUCK) == "Has been stuck at 641.37 req/s since Thu 5 Mar 05:00."
    assert text(**CREPT) == "Has crept up from 400 req/s to 600 req/s since Thu 12 Feb 07:00."
    assert message(**STUCK).headline.endswith("is stuck")
    for inside in (STUCK, CREPT):
        assert "normally" not in phrases.excursion(entry(host("a"), **inside), UTC)


def test_a_frozen_alert_that_gets_worse_says_so():
    assert "Reached 1k req/s, normally 520 to 680" in text(**STUCK | {"value": 1000.0})
