import base64
import json
from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest

from normalcy.chart.axes import value_ticks
from normalcy.digest import phrases
from normalcy.digest.alerts import alerts_message
from normalcy.digest.chart import chart_png
from normalcy.digest.document import digest_json
from normalcy.digest.forecasts import outlook
from normalcy.digest.html import standalone_html
from normalcy.digest.summary import digest_message
from normalcy.types.digest import JobSummary
from normalcy.types.series import DAY, Series
from tests.support.digests import (
    NOW,
    busy_digest,
    chart,
    entry,
    forecast,
    host,
    notice,
    quiet_digest,
)
from tests.support.markup import Markup


def test_incidents_lead_and_their_exceptions_are_folded_under_them():
    sections = {one.title: one.items for one in digest_message(busy_digest()).sections}
    assert list(sections) == [
        "Incidents", "Above normal", "Below normal", "Changes of level", "Capacity", "Pathologies",
        "Stopped reporting", "Failed jobs",
    ]  # fmt: skip
    (incident,) = sections["Incidents"]
    assert [one.series for one in incident.children] == [
        host(name).name for name in ("db-1", "cache-1", "web-1")
    ]
    assert incident.notes == (
        "Looks like incident 3 of 13 Feb 2026 (91% alike): pool full; the fix then was: restart.",
    )
    assert [one.series for one in sections["Above normal"]] == [host("api-1").name]


@pytest.mark.parametrize(
    ("evidence", "lines"),
    [("it rose to 1k req/s, when 600 is normal", 1), ("9 relations broke", 2)],
)
def test_a_suspects_exception_is_told_once(evidence, lines):
    digest = busy_digest()
    (incident,) = digest.incidents
    suspects = (replace(incident.suspects[0], evidence=evidence),)
    _, suspect, *_ = digest_message(
        replace(digest, incidents=(replace(incident, suspects=suspects),))
    ).items()
    assert len([suspect.text, *suspect.notes]) == lines


def test_an_exception_whose_incident_is_not_told_is_still_listed():
    message = digest_message(replace(busy_digest(), incidents=()))
    assert len(message.sections[0].items) == 3


def test_an_entry_is_given_in_its_own_unit_and_in_local_time():
    big = entry(
        host("a"), unit="bytes", value=2.0**31, lower=2.0**29, upper=2.0**30, s_plus=2.0**20
    )
    assert next(digest_message(quiet_digest(above=(big,))).items()).text == (
        "Rose to 2 GiB on Thu 5 Mar 03:00, normally 512 MiB to 1 GiB. "
        "On average 512 KiB too high for 2 h."
    )


def test_a_value_just_outside_its_band_is_told_apart_from_the_limit():
    close = entry(host("a"), unit="percent", value=99.94, lower=99.97, upper=100.0)
    assert "99.94% on Thu 5 Mar 02:00, normally 99.97% to 100%" in phrases.excursion(close, UTC)


@pytest.mark.parametrize(
    ("changes", "headline", "lead"),
    [
        ({}, "All quiet", "among the 40 series"),
        ({"jobs": (JobSummary("a", 5, 5),)}, "Still learning", "No series could be judged"),
        ({"jobs": (JobSummary("a", 5, 0, problem="down"),)}, "1 job failed", "No series could"),
        ({"test": True}, "Test message", "a test of the receiver"),
    ],
)
def test_only_a_day_that_was_judged_is_called_quiet(changes, headline, lead):
    message = digest_message(quiet_digest(**changes))
    assert message.headline == headline
    assert lead in message.lead


@pytest.mark.parametrize(
    ("changes", "ending"),
    [
        ({}, "Reaches 100 GiB on 25 Mar 2026 (at worst 20 Mar 2026, at best 31 Mar 2026)."),
        ({"latest": None}, "(at worst 20 Mar 2026, at best never)."),
        ({"reaches_limit": NOW - DAY}, "Reached 100 GiB on 4 Mar 2026."),
        ({"limit": None, "reaches_limit": None}, "growing by 1 GiB a day since 3 Feb 2026."),
        ({"trend_start": None, "reaches_limit": None}, "Now 80 GiB, with no trend."),
    ],
)
def test_a_forecast_says_no_more_than_is_known(changes, ending):
    assert outlook(forecast(host("a"), **changes), UTC).endswith(ending)


def test_a_forecast_that_foresees_nothing_is_left_out():
    flat = forecast(host("a"), trend_start=None, reaches_limit=None, driver=None, colour="none")
    assert digest_message(quiet_digest(forecasts=(flat,))).sections == ()


def test_a_series_without_labels_goes_by_its_job():
    message = alerts_message([notice(Series(()))], UTC)
    assert message.headline == "Firing: requests is above normal"


def test_json_has_null_for_what_is_not_a_number():
    document = digest_json(quiet_digest(above=(entry(host("a"), expected=np.nan),)))
    assert json.loads(json.dumps(document, allow_nan=False))["above"][0]["expected"] is None


def test_the_standalone_digest_needs_no_other_file():
    page = Markup(standalone_html(replace(busy_digest(charts=True), report_url=None)))
    assert len(page.addresses) == 4
    for address in page.addresses:
        assert base64.b64decode(address.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", [np.nan, 0.0, 1e-200, 1e200])
def test_flat_empty_and_extreme_series_can_be_drawn(level):
    flat = np.full(chart().grid.count, level)
    drawn = replace(chart(), values=flat, lower=flat, expected=flat, upper=flat)
    assert chart_png(drawn, "bytes", UTC, title="$x^$ 世界")[1:4] == b"PNG"


@pytest.mark.parametrize(
    ("values", "unit", "labels"),
    [
        ([0, 2**32], "bytes", ["0 B", "1 GiB", "2 GiB", "3 GiB", "4 GiB"]),
        ([0.9991, 0.9999], "ratio", ["99.92%", "99.94%", "99.96%", "99.98%"]),
    ],
)
def test_ticks_are_round_and_distinct(values, unit, labels):
    assert list(value_ticks([np.array(values, float)], unit).ticks.values()) == labels
