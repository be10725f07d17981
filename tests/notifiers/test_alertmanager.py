import time
from dataclasses import replace

import pytest
from hypothesis import example, given, settings

from normalcy.types.series import Series
from normalcy_plugins.notifiers.alertmanager import AlertmanagerSettings
from tests.support.digests import ALL_AWKWARD, awkward_text, host, notice, notifier, quiet_digest
from tests.support.prometheus import alertmanager


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with alertmanager(tmp_path_factory.mktemp("alertmanager")) as running:
        yield running


def tell(server, job, every, **changes):
    """Send an alert for each series, and return those of the job that Alertmanager then holds."""
    now = int(time.time())
    notices = [notice(one, job=job, start=now - 600, end=now - 1, **changes) for one in every]
    notifier("alertmanager", url=server.url).send_alerts(notices)
    return [one for one in server.alerts() if one["labels"].get("normalcy_job") == job]


def test_by_default_it_is_sent_alerts_again_and_again_and_no_digests():
    receiver = AlertmanagerSettings(type="alertmanager", url="http://127.0.0.1:9093")
    assert (receiver.alerts, receiver.repeats_alerts, receiver.digests) == (True, True, False)


def test_an_alert_fires_grows_critical_and_resolves(server):
    (alert,) = tell(server, "life", [host("a")], annotations={"runbook": "see the wiki"})
    assert alert["labels"] == {
        "alertname": "NormalcyOutOfBand", "normalcy_job": "life", "instance": "a",
        "severity": "warning", "direction": "above", "team": "web",
    }  # fmt: skip
    assert alert["annotations"]["summary"] == 'life {instance="a"} is above normal'
    assert "normally 520 to 680 req/s" in alert["annotations"]["description"]
    assert alert["annotations"]["runbook"] == "see the wiki"
    (alert,) = tell(server, "life", [host("a")], severity="critical")
    assert alert["labels"]["severity"] == "critical"
    assert tell(server, "life", [host("a")], severity="critical", status="resolved") == []


def test_an_alert_links_to_its_page(server):
    now, link = int(time.time()), "https://ops.example/series/1.html?at=5"
    linked = replace(notice(host("a"), job="linked", start=now - 600, end=now), link=link)
    notifier("alertmanager", url=server.url).send_alerts([linked])
    (alert,) = (one for one in server.alerts() if one["labels"].get("normalcy_job") == "linked")
    assert (alert["generatorURL"], alert["annotations"]["normalcy_url"]) == (link, link)


def test_a_job_that_fixes_its_own_severity_keeps_firing(server):
    (alert,) = tell(server, "own", [host("a")], severity="critical", labels={"severity": "page"})
    assert alert["labels"]["severity"] == "page"


def test_series_stay_apart_whatever_their_labels_are_called(server):
    names = ("a.b", "a_b", "a b", "severity", "alertname", "team", "__name__", "größe")
    assert len(tell(server, "names", [Series.of({name: "x"}) for name in names])) == len(names)


def test_a_storm_arrives_whole(server):
    assert len(tell(server, "storm", [host(f"n{i}") for i in range(300)])) == 300
    assert tell(server, "storm", [host(f"n{i}") for i in range(300)], status="resolved") == []


@given(awkward_text)
@example(ALL_AWKWARD)
@settings(max_examples=20)
def test_awkward_label_values_arrive_unchanged(server, text):
    assert text in [one["labels"]["instance"] for one in tell(server, "awkward", [host(text)])]


def test_a_test_message_is_an_alert_of_its_own(server):
    notifier("alertmanager", url=server.url).send_digest(quiet_digest(test=True))
    assert {"alertname": "NormalcyTest", "severity": "info"} in [
        a["labels"] for a in server.alerts()
    ]


def test_a_metric_name_is_a_label_only_where_the_rules_make_it_one(server):
    load = [Series.of({"__name__": "load", "instance": "a"})]
    (alone,) = tell(server, "one", load, query='load{job="node"}')
    (among_others,) = tell(server, "several", load, query='{job="node"}')
    assert "normalcy_metric" not in alone["labels"]
    assert among_others["labels"]["normalcy_metric"] == "load"
