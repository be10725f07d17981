"""The webhook, Slack, Teams and Apprise."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest
from pydantic import ValidationError

from normalcy.digest.links import page_id
from normalcy.errors import DeliveryError
from tests.support.chat import slack_text, teams_text
from tests.support.digests import busy_digest, entry, host, notice, notifier, quiet_digest
from tests.support.mock_http import mock_http
from tests.support.servers import free_port

CHATS = [("slack", slack_text), ("teams", teams_text)]


def test_the_webhook_posts_a_versioned_document(web):
    notifier("webhook", url=web.url, bearer_token="t0ken").send_digest(busy_digest())
    request = web.requests[-1]
    assert request.headers["Idempotency-Key"] == request.json["id"] == "d-1"
    assert request.headers["Authorization"] == "Bearer t0ken"
    assert (request.json["version"], request.json["kind"]) == (1, "digest")
    assert request.json["below"] == [
        {
            "job": "requests", "series": '{instance="api-2"}', "labels": {"instance": "api-2"},
            "unit": "req/s", "direction": "below", "score": 8, "ev": -640, "s_plus": 0,
            "s_minus": -640, "hours": 2, "time": "2026-03-05T03:00:00+01:00", "value": 200,
            "lower": 520, "expected": 600, "upper": 680, "test": None, "incident": None,
            "since": None, "until": None, "ongoing": False, "critical": False, "collapse": False,
            "url": "https://reports.example.org/normalcy/index.html#series-"
            + page_id("requests", host("api-2")),
        }
    ]  # fmt: skip
    assert request.json["incidents"][0]["lookalikes"][0]["fix"] == "restart"
    assert request.json["forecasts"][0]["days_left"] == 20


def test_the_webhook_gives_an_end_only_to_resolved_alerts(web):
    notifier("webhook", url=web.url).send_alerts([notice(host("a")), notice(host("b"), "resolved")])
    assert [(one["status"], one["end"]) for one in web.requests[-1].json["alerts"]] == [
        ("firing", None),
        ("resolved", "2026-03-05T08:00:00+01:00"),
    ]


@pytest.mark.parametrize(("kind", "read"), CHATS)
def test_a_chat_message_has_every_finding_and_links_to_the_report(web, kind, read):
    notifier(kind, url=web.url).send_digest(busy_digest())
    text = read(web.requests[-1])
    for name in ("db-1", "web-1", "api-1", "api-2", "api-3", "nas-1", "app-1", "old-1"):
        assert host(name).name in text
    assert "the fix then was: restart" in text
    assert b"https://reports.example.org/normalcy/index.html#series-" in web.requests[-1].body


@pytest.mark.parametrize(("kind", "read"), CHATS)
@pytest.mark.parametrize("letter", ["x", "&", "😀"])
def test_a_top_60_with_long_labels_is_cut_to_fit_and_says_so(web, kind, read, letter):
    above, below = (
        tuple(entry(host(f"{side}{rank}-{letter * 300}"), side) for rank in range(60))
        for side in ("above", "below")
    )
    notifier(kind, url=web.url).send_digest(replace(busy_digest(), above=above, below=below))
    text = read(web.requests[-1])
    assert "above0-" in text and "below0-" in text and "the source is down" in text
    assert f"and {60 - text.count('=' + chr(34) + 'above')} more" in text


@pytest.mark.parametrize(("kind", "read"), CHATS)
def test_a_storm_of_alerts_is_one_message_that_keeps_the_critical_one(web, kind, read):
    storm = [notice(host(f"n{i}")) for i in range(300)] + [notice(host("db"), severity="critical")]
    notifier(kind, url=web.url).send_alerts(storm)
    assert "301 firing" in read(web.requests[-1])
    assert host("db").name in read(web.requests[-1])


def test_slack_is_tried_again_when_it_asks_for_patience():
    answers = iter([(429, "rate_limited", {"Retry-After": "0"}), (200, "ok")])
    with mock_http(lambda request: next(answers)) as slack:
        notifier("slack", url=slack.url).send_digest(quiet_digest())
    assert "All quiet" in slack_text(slack.requests[1])


@pytest.mark.parametrize("kind", ["webhook", "slack", "teams", "alertmanager"])
def test_failures_are_explained_without_the_secret_in_the_url(kind):
    with mock_http(lambda request: (410, "channel_is_archived")) as server:
        down = f"http://127.0.0.1:{free_port()}"
        for url, cause in ((server.url, "HTTP 410: channel_is_archived"), (down, "refused")):
            with pytest.raises(DeliveryError, match=f"{cause}.*Check") as error:
                notifier(kind, url=f"{url}/s3cret?sig=s3cret", retries=0).send_digest(
                    quiet_digest()
                )
            assert "s3cret" not in str(error.value)


def test_apprise_sends_digests_and_alerts(web):
    receiver = notifier("apprise", url=web.url.replace("http", "json"))
    receiver.send_digest(busy_digest())
    receiver.send_alerts([notice(host("a"), "resolved")])
    digest, alert = (request.json for request in web.requests[-2:])
    assert (digest["type"], alert["type"]) == ("failure", "success")
    assert host("api-2").name in digest["message"]
    assert alert["title"] == '[normalcy] Resolved: requests {instance="a"}'


def test_apprise_failures_are_explained():
    with mock_http(lambda request: (403, "no")) as server:
        receiver = notifier("apprise", url=server.url.replace("http", "json"))
        with pytest.raises(DeliveryError, match=r"did not take the message: .*403"):
            receiver.send_digest(quiet_digest())
    with pytest.raises(ValidationError, match="cannot use this URL") as error:
        notifier("apprise", url="nothing://s3cret")
    assert "s3cret" not in str(error.value)


def test_without_apprise_the_configuration_says_what_to_install(tmp_path):
    config = {
        "sources": {"f": {"type": "file", "path": "a.csv"}},
        "jobs": [{"name": "a", "source": "f", "query": "*"}],
        "notify": [{"type": "apprise", "url": "json://127.0.0.1"}],
    }
    (tmp_path / "normalcy.yml").write_text(json.dumps(config))
    (tmp_path / "apprise.py").write_text("raise ImportError")
    command = [sys.executable, "-m", "normalcy", "report"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "notify[0].url: Apprise is not installed" in done.stderr
    assert "pip install 'normalcy[apprise]'" in done.stderr
