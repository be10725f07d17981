"""Inline rules in a real Prometheus, judging a live target once a second."""

import time
from dataclasses import dataclass, replace
from urllib.parse import parse_qsl

import pytest

from normalcy.serve.labels import recorded_labels
from normalcy.types.relations import Relation, SystemRelations, Term
from normalcy.types.series import DAY
from tests.support.bands import (
    AWKWARD,
    QUICK,
    band,
    job,
    job_bands,
    publication,
    rule_file,
    runway,
    series,
)
from tests.support.prometheus import alertmanager, live_target, prometheus
from tests.support.servers import wait_for


@dataclass
class Stage:
    server: object
    values: dict
    receiver: object

    def publish(self, *jobs, systems=(), pages=None, **keys):
        path = self.server.rules_folder / "normalcy.yml"
        file = rule_file(path, reload_url=self.server.reload_url, **keys)
        return file.publish(replace(publication(*jobs, systems=systems), pages=pages))

    def alerts(self, name="NormalcyOutOfBand"):
        return [one for one in self.server.firing() if one["labels"]["alertname"] == name]

    def wait_for_alerts(self, count, name="NormalcyOutOfBand"):
        def enough():
            return found if len(found := self.alerts(name)) == count else None

        alerts = wait_for(enough, f"{count} of {name}", 40)
        assert not [rule["lastError"] for rule in self.server.rules() if rule["health"] == "err"]
        return alerts

    def let_pass(self, evaluations):
        """Waits on the server's own clock, which falls behind under load."""
        since = time.time()
        for _ in range(evaluations):
            newer = f"max(timestamp(normalcy:value)) > {since}"
            (since,) = wait_for(lambda n=newer: self.server.query(n), "an evaluation").values()


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    folder, values = tmp_path_factory.mktemp("firing"), {}
    with (
        alertmanager(folder / "alertmanager") as receiver,
        live_target(values) as target,
        prometheus(folder / "prometheus", scrape=[target], alertmanager=receiver) as server,
    ):
        yield Stage(server, values, receiver)


def test_one_alert_escalates_survives_a_relearn_and_resolves(stage):
    api, web = series("load", service="api"), series("load", service="web")
    stage.values.update({api: 130, web: 100})
    watched = job(**QUICK, unit="bytes", labels={"team": "{{ ops"}, annotations={"book": AWKWARD})
    stage.publish(job_bands(watched, {api: band(), web: band()}))

    (warning,) = stage.wait_for_alerts(1)
    assert warning["labels"] == {
        "alertname": "NormalcyOutOfBand",
        "normalcy_job": "load",
        "service": "api",
        "direction": "above",
        "severity": "warning",
        "team": "{{ ops",
    }
    assert warning["annotations"] == {
        "summary": "load service=api is unusually high",
        "description": "It is now 130B. Expected at this time: 100B, normally 80B to 120B. "
        "It stayed out of its normal range for 2s out of 4s. Why: the same hour on 14 days.",
        "book": AWKWARD,
    }
    wait_for(stage.receiver.alerts, "the alert to reach Alertmanager")

    stage.values[api] = 500
    wait_for(lambda: [a for a in stage.alerts() if a["labels"]["severity"] == "critical"], "worse")
    stage.let_pass(1)
    (critical,) = stage.alerts()
    stage.values[api] = 130
    relearned = {series("load", service="new"): band(), api: band(81, 101, 121, reason="other")}
    stage.publish(job_bands(watched, relearned))
    stage.let_pass(6)
    (later,) = stage.alerts()
    assert (later["labels"], later["activeAt"]) == (critical["labels"], critical["activeAt"])
    assert "81B to 121B. " in later["annotations"]["description"]
    assert later["annotations"]["description"].endswith(" Why: other.")

    stage.values[api] = 100
    wait_for(lambda: not stage.alerts(), "the alert to resolve")


def test_series_with_any_labels_alert_by_their_own_bands(stage):
    loud = [
        series("x_total", a="1"),
        series("x_total", a="1", b="2", c="3"),
        series("x_total", a=AWKWARD),
        series("x_total", a="2", severity="one"),
        series("x_total", a="2", severity="two", exported_severity="three"),
        series("x_total", normalcy_job="other", direction="up", alertname="n", team="t"),
        series("x_total", a="3", replica="0"),
    ]
    quiet = [
        series("x_created", a="1"),
        series("x_total", a="1", b="2"),
        series("x_total", a="3", replica="1"),
        series("x_total"),
    ]
    stage.values.update(dict.fromkeys(loud + quiet, 1000))
    bands = {one: band(upper=120 + n) for n, one in enumerate(loud)}
    bands |= dict.fromkeys(quiet, band(900, 1000, 1100))
    watched = job("any", '{__name__=~"x_.*"}', **QUICK, labels={"team": "o"})
    stage.publish(job_bands(watched, bands), pages="https://ops.example/{{n")

    alerts = stage.wait_for_alerts(len(loud))
    uppers = {one["annotations"]["description"].split(" to ")[1][:3]: one for one in alerts}
    assert sorted(uppers) == [str(120 + n) for n in range(len(loud))]
    assert uppers["122"]["labels"]["a"] == AWKWARD
    assert uppers["124"]["labels"]["exported_severity"] == "two"
    assert uppers["124"]["labels"]["exported_exported_severity"] == "three"
    assert {one["labels"]["normalcy_metric"] for one in alerts} == {"x_total"}
    for number, one in enumerate(loud):
        page, _, query = uppers[str(120 + number)]["annotations"]["normalcy_url"].partition("?")
        named = dict(parse_qsl(query))
        assert int(named.pop("normalcy_at")) == pytest.approx(time.time(), abs=120)
        assert (page, named) == ("https://ops.example/{{n/alert", recorded_labels(watched, one))


def test_any_query_and_any_kind_of_band_alerts(stage):
    stage.values.update({'q{n="1"}': 50, "plain_name": 500, "endless": float("inf")})
    one, nameless = series(n="1"), series()
    sawtooth = "100 + 15 * (floor(vector(time())) % 5 == bool 0)"
    jobs = [
        job_bands(job("comment", "sum by (n) (\n  q # why\n) # so", **QUICK), {one: band()}),
        job_bands(job("scalar", "scalar(q)", **QUICK), {nameless: band()}),
        job_bands(job("gap", "+q * 1", **QUICK), {one: band(0, 10, 99, forbidden=((20, 90),))}),
        job_bands(job("jump", sawtooth, step=1, direction="above"), {nameless: band(jump=5)}),
        job_bands(job("file", "*", source="export", **QUICK), {series("plain_name"): band()}),
        job_bands(job("fixed", "q * 1", **QUICK, labels={"severity": "page"}), {one: band()}),
        job_bands(job("learning", **QUICK), {}),
        job_bands(job("one-sided", "q * 1", **QUICK, direction="above"), {one: band()}),
        job_bands(job("endless", **QUICK), {series("endless"): band()}),
        job_bands(job("on-the-limit", "q * 0", **QUICK), {one: band(0, 0, [0, 0.3, 0.1])}),
    ]
    stage.publish(*jobs)
    stage.let_pass(3)

    def critical():
        return sum(one["labels"]["severity"] == "critical" for one in stage.alerts())

    wait_for(lambda: critical() >= 3, "the far values to turn critical", 40)
    stage.let_pass(2)
    alerts = {one["labels"]["normalcy_job"]: one for one in stage.wait_for_alerts(6)}
    assert {
        name: (a["labels"]["direction"], a["labels"]["severity"]) for name, a in alerts.items()
    } == {
        "comment": ("below", "critical"),
        "scalar": ("below", "critical"),
        "gap": ("above", "warning"),
        "jump": ("above", "warning"),
        "file": ("above", "critical"),
        "fixed": ("below", "page"),
    }
    assert "a move of 5 is the most that is normal" in alerts["jump"]["annotations"]["description"]


def test_old_or_unmatched_bands_are_reported(stage):
    stage.values.update({"old": 1000, "seen": 1000})
    old = {series("old"): band(start=int(time.time()) - 20 * DAY)}
    through_thanos = {series("seen", cluster=name): band() for name in ("eu", "us")}
    jobs = job_bands(job("old", **QUICK), old), job_bands(job("seen", **QUICK), through_thanos)
    stage.publish(*jobs)

    (stale,) = stage.wait_for_alerts(1, "NormalcyBandsStale")
    (absent,) = stage.wait_for_alerts(1, "NormalcyBandsAbsent")
    (past_the_horizon,) = stage.alerts()
    assert stale["labels"]["normalcy_job"] == past_the_horizon["labels"]["normalcy_job"] == "old"
    assert absent["labels"]["normalcy_job"] == "seen"

    stage.publish(jobs[1], external_labels={"cluster": "eu"})
    (matched,) = stage.wait_for_alerts(1)
    assert matched["labels"]["cluster"] == "eu"


def test_days_remaining_count_down_from_the_live_value_and_limit(stage):
    used = {"soon": 95, "full": 100, "later": 20, "flat": 50}
    stage.values.update({series("used", mount=name): value for name, value in used.items()})
    stage.values.update({series("size", mount=name): 100 for name in used})
    own = {
        series(mount=name): runway(100, value, float(name != "flat"), paired_by=("mount",))
        for name, value in used.items()
    }
    stage.publish(job_bands(job("disk", "used * 1", **QUICK, capacity={"limit": "size"}), {}, own))

    def days():
        found = stage.server.query("normalcy:days_remaining")
        return {one.get("mount"): round(value) for one, value in found.items()}

    alerts = stage.wait_for_alerts(2, "NormalcyRunningOut")
    assert {(one["labels"]["severity"], one["annotations"]["summary"]) for one in alerts} == {
        ("warning", "disk mount=soon reaches its limit in 5 days"),
        ("critical", "disk mount=full is at its limit"),
    }
    assert days() == {"soon": 5, "full": 0, "later": 80}
    stage.values.update({series("used", mount="soon"): 40, series("size", mount="full"): 200})
    wait_for(lambda: days() == {"soon": 60, "full": 100, "later": 80}, "a clean-up and a resize")
    wait_for(lambda: not stage.alerts("NormalcyRunningOut"), "both alerts to end")


def test_broken_relations_alert_and_missing_members_neither_raise_nor_hide_it(stage):
    def system(site):
        def member(name):
            return series("member", site=site, name=name)

        relations = tuple(
            Relation(f"{n} ~ in", (Term("m", member(n), 1), Term("m", member("in"), -2)), -1, 5, "")
            for n in "abcde"
        )
        stage.values.update({member(name): 201 for name in "abcde"} | {member("in"): 100})
        return SystemRelations("shop", (("site", site),), 1, relations, 0.5, 2, 2), member

    (healthy, _), (thinned, of_thinned), (failing, of_failing) = map(system, ("ok", "thin", "bad"))
    for name in "abc":
        del stage.values[of_thinned(name)], stage.values[of_failing(name)]
    stage.values.update({of_thinned("d"): 0, of_failing("d"): 0, of_failing("e"): 900})
    elsewhere = Relation("x", (Term("not-here", series("x"), 1),), 0, 1, "")
    healthy = replace(healthy, relations=(*healthy.relations, elsewhere))
    stage.publish(job_bands(job("m", "member", **QUICK), {}), systems=(healthy, thinned, failing))

    (alert,) = stage.wait_for_alerts(1, "NormalcyRelationsBroken")
    assert alert["annotations"]["summary"].startswith("The metrics of shop site=bad no longer")
    assert alert["annotations"]["description"].startswith("100% of the relations")
    assert "e ~ in; d ~ in." in alert["annotations"]["description"]
    shares = {k.get("site"): v for k, v in stage.server.query("normalcy:broken_fraction").items()}
    assert shares == {"ok": 0, "thin": 0.5, "bad": 1}
