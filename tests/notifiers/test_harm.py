"""What leads a digest, and how it is worded."""

import re
from dataclasses import replace
from datetime import UTC

import pytest

from normalcy.cli.digest_tables import print_digest
from normalcy.digest import phrases
from normalcy.digest.alerts import alerts_message
from normalcy.digest.html import standalone_html
from normalcy.digest.summary import digest_message
from normalcy.types.digest import JobSummary, Stopped
from normalcy.types.incident import Incident, Suspect
from normalcy.types.series import DAY, HOUR, MINUTE
from normalcy.types.site import Site
from tests.support.digests import (
    NOW,
    busy_digest,
    entry,
    forecast,
    host,
    notice,
    notifier,
    quiet_digest,
)


def outage(since=NOW - 35 * MINUTE, until=NOW, **changes):
    own = {"value": 0.0, "critical": True, "collapse": True, "ongoing": until == NOW, **changes}
    return entry(host("api"), "below", test="collapse", since=since, until=until, **own)


def incident(hours=2.0, **changes):
    start = NOW - 6 * HOUR
    suspects = (Suspect("requests", host("db"), 1.0, "2 relations broke"),)
    made = Incident(7, "shop", start, start + int(hours * HOUR), False, suspects)
    return replace(made, **changes)


def full_in(days):
    return forecast(host("nas"), reaches_limit=NOW + int(days * DAY))


def silent(hours, days=30):
    stopped = Stopped("requests", host("old"), NOW - hours * HOUR, days)
    return {"stopped": (stopped,), "stopped_count": 1}


def message(**parts):
    return digest_message(quiet_digest(**parts))


@pytest.mark.parametrize(
    ("found", "words"),
    [
        (outage(), "at zero since 07:25"),
        (outage(value=0.4), "near zero since 07:25"),
        (outage(NOW - 19 * HOUR), "at zero since Wed 13:00"),
        (outage(NOW - 8 * DAY), "at zero since Wed 25 Feb 08:00"),
        (outage(NOW - 3 * HOUR, NOW - HOUR), "was at zero for 2 h from 05:00"),
    ],
)
def test_an_outage_heads_a_busy_digest_with_its_start(found, words):
    told = digest_message(replace(busy_digest(), below=(found,)))
    assert told.headline == f"Outage: requests api {words}; 1 job failed"
    assert next(told.items()).entry == found
    assert told.lead.startswith("In all: 1 outage, 1 incident, 3 above normal, 1 new level")


HOT = entry(host("hot"), critical=True, since=NOW - 5 * HOUR, until=NOW - 3 * HOUR)
BLIP = entry(host("blip"), critical=True, since=NOW - HOUR, until=NOW - 55 * MINUTE, score=1e6)


@pytest.mark.parametrize(
    ("parts", "headline", "section"),
    [
        (
            {"above": (HOT,), "incidents": (incident(),)},
            "Critical: requests hot was",
            "Above normal",
        ),
        (
            {"above": (replace(HOT, incident=7),), "incidents": (incident(),)},
            "Critical",
            "Incidents",
        ),
        ({"above": (BLIP,), "incidents": (incident(),)}, "Incident in shop for 2 h", "Incidents"),
        (
            {"above": (BLIP,), **silent(19)},
            "Stopped: requests old silent since Wed 13:00",
            "Stopped reporting",
        ),
        (
            {"incidents": (incident(),), "forecasts": (full_in(2),)},
            "Running out: disk nas has 2 days left",
            "Capacity",
        ),
        ({"incidents": (incident(),), "forecasts": (full_in(20),)}, "Incident", "Incidents"),
        ({"incidents": (incident(),), "forecasts": (full_in(-9),)}, "Incident", "Incidents"),
        ({"incidents": (incident(),), **silent(72)}, "Incident", "Incidents"),
        ({"incidents": (incident(),), **silent(19, days=2)}, "Incident", "Incidents"),
        (
            {"incidents": (incident(0),), "below": (entry(host("a"), "below"),)},
            "1 incident, 1 below",
            "Below normal",
        ),
        (
            {"above": (BLIP,), "below": (outage(NOW - 19 * HOUR, critical=False),)},
            "Outage",
            "Outages",
        ),
    ],
)
def test_the_most_harmful_finding_is_named_and_comes_first(parts, headline, section):
    told = message(**parts)
    assert told.headline.startswith(headline)
    assert told.sections[0].title == section


def test_losing_most_of_the_traffic_outranks_a_longer_rise():
    lost = entry(host("api"), "below", critical=True, since=NOW - 5 * HOUR, until=NOW)
    told = message(above=(replace(HOT, since=NOW - DAY),), below=(lost,))
    assert told.headline == "Critical: requests api was below normal for 5 h from 03:00"


def test_a_worst_value_from_another_time_is_said_to_be():
    assert phrases.excursion(replace(HOT, test="far", time=NOW), UTC).startswith(
        "Was above normal for 2 h, Thu 5 Mar 02:00 to 04:00. At another time it rose to 1k req/s"
    )


def test_an_outage_is_not_buried_in_its_incident():
    suspects = (Suspect("requests", host("api"), 1.0, "requests fell to 3 req/s"),)
    told = message(below=(outage(incident=7),), incidents=(incident(suspects=suspects),))
    first, _, suspect = told.items()
    assert first.notes == ("Part of incident 7.",)
    assert suspect.text == "At zero since Thu 5 Mar 07:25 (35 min so far)."


def test_minor_incidents_are_one_calm_line_and_hide_no_exception():
    minors = (incident(severity="minor"), incident(id=8, system="bank", severity="minor"))
    told = message(incidents=minors, minor_count=2)
    assert (told.headline, told.tone) == ("All quiet", "good")
    assert [(one.title, one.series) for one in told.items()] == [
        ("2 minor incidents", "in 2 systems")
    ]
    told = message(incidents=minors, minor_count=40, above=(entry(host("db"), incident=7),))
    assert [one.title for one in told.items()] == ["requests", "40 minor incidents"]


def test_an_incident_of_many_systems_is_one_and_a_gap_is_called_a_gap():
    told = message(incidents=(incident(others=("a", "b", "c", "d")),))
    assert told.headline == "Incident across 5 systems for 2 h from 02:00"
    assert "One incident across 5 systems: shop, a, b and 2 more." in next(told.items()).text
    told = message(incidents=(incident(gap=True, others=("a",)),))
    assert (told.headline, told.tone) == ("1 gap in scraping", "warning")
    assert "A gap in scraping of 2 systems" in next(told.items()).text
    written = told.document["incidents"][0]
    assert (written["severity"], written["others"], written["gap"]) == ("major", ["a"], True)


def test_a_suspect_has_one_worst_value(capsys):
    suspects = (Suspect("requests", host("db"), 1.0, "it rose to 937 req/s, when 600 is normal"),)
    digest = quiet_digest(
        incidents=(incident(suspects=suspects),), above=(entry(host("db"), incident=7),)
    )
    print_digest(digest)
    for text in (capsys.readouterr().out, standalone_html(digest)):
        assert "1k req/s" in text
        assert "937 req" not in text


@pytest.mark.parametrize(
    ("numbers", "normal"),
    [
        ((40, -7, 3, 13), "up to 13%"),
        ((60, 95, 99, 103), "at least 95%"),
        ((-30, -7, 3, 13), "-7% to 13%"),
        ((40, -27, -7, 13), "-27% to 13%"),
        ((250, 50, 90, 130), "50% to 130%"),
    ],
)
def test_a_bound_that_the_series_cannot_reach_is_not_quoted(numbers, normal):
    band = dict(zip(("value", "lower", "expected", "upper"), numbers, strict=True))
    assert phrases.normal_range(entry(host("a"), **band), "percent") == normal
    alert = replace(notice(host("a")).alert, **band)
    assert f"normally {normal}." in phrases.alert_text(alert, "percent", UTC, over=False)


def test_people_read_words_and_programs_numbers(capsys):
    digest = quiet_digest(
        jobs=(JobSummary("cpu", 3, 0, {"trendy": 2, "my-own": 1}),),
        above=(entry(host("a"), unit="percent", s_plus=133.0),),
    )
    print_digest(digest)
    page = standalone_html(digest)
    for text in (capsys.readouterr().out, page):
        assert "On average 66.5 points too high for 2 h." in text
        assert not re.search("·h|EV|trendy", text)
    assert "2 rising or falling, 1 my-own" in page
    document = digest_message(digest).document
    assert (document["above"][0]["ev"], document["jobs"][0]["categories"]["trendy"]) == (133, 2)


def test_every_series_is_linked_at_its_own_time():
    digest = replace(busy_digest(), below=(outage(),), site=Site("https://n.example.org"))
    told = digest_message(digest)
    times = {
        item.series: int(item.link.partition("?at=")[2])
        for item in told.items()
        if "/series/" in (item.link or "")
    }
    hours = {"db-1": 6, "cache-1": 6, "web-1": 5, "api-1": 5, "api-3": 72, "old-1": 9}
    assert times == {
        **{host(name).name: NOW - ago * HOUR for name, ago in hours.items()},
        **{host(name).name: NOW for name in ("nas-1", "app-1")},
        host("api").name: NOW - 35 * MINUTE,
    }
    assert told.document["below"][0]["url"] == next(told.items()).link


@pytest.mark.parametrize("kind", ["slack", "teams", "webhook", "apprise"])
def test_each_channel_shows_the_outage_and_the_links(web, kind):
    channel = notifier(kind, url=web.url.replace("http", "json") if kind == "apprise" else web.url)
    digest = quiet_digest(below=(outage(),), site=Site("https://n.example.org"))
    links = [f"https://n.example.org/series/{name}.html?at=1" for name in "ab"]
    channel.send_digest(digest)
    channel.send_alerts([notice(host(str(n)), link=link) for n, link in enumerate(links)])
    sent, alerts = (str(request.json) for request in web.requests[-2:])
    assert next(digest_message(digest).items()).link in sent
    assert kind == "webhook" or "Outage: requests api at zero since 07:25" in sent
    assert all(link in alerts for link in links)


def test_only_a_single_alert_lends_its_link_to_the_message():
    linked = notice(host("a"), link="https://n.example.org/a")
    assert alerts_message([linked], UTC).link == linked.link
    assert alerts_message([linked, linked], UTC).link is None
    assert alerts_message([notice(host("a"))], UTC).document["alerts"][0]["url"] is None
