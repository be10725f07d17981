"""Served bands in a real Prometheus, against inline rules and the judge on the same samples."""

import time
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest

from normalcy.judge.verdicts import judge
from normalcy.serve.bands import band_families
from normalcy.types.band import Creep, LevelChange
from normalcy.types.series import DAY, HOUR, Grid
from tests.support.bands import (
    AWKWARD,
    band,
    exposition,
    groups_of,
    job,
    job_bands,
    publication,
    rule_file,
    runway,
    series,
)
from tests.support.mock_http import mock_http
from tests.support.node_exporter import node_exporter
from tests.support.prometheus import live_target, prometheus
from tests.support.servers import free_port, wait_for

WAYS = ("replicas", "honored", "textfile")
FLEET = (
    series(instance="db:9100", job="node", env=AWKWARD),
    series(instance="db:9100", job="node"),
    series(severity="low"),
)
# The same in each second, whenever within it a group happens to be evaluated.
QUERY = "load * scalar(1 + (floor(vector(time())) % 7 == bool 0) / 2)"
SLOT, LAG, SECONDS = 4, 3, 13


def scrape(name, urls, **keys):
    targets = [urlsplit(url).netloc for url in urls]
    static = [{"targets": targets, "labels": {"env": "agent", "pod": "normalcy-0"}}]
    return {"job_name": name, "static_configs": static, **keys}


def agent(bands, lag):
    """A replica whose reply is as old as if it had been scraped `lag` seconds ago."""
    kind = {"Content-Type": "text/plain; version=0.0.4"}  # Prometheus 3 insists
    return mock_http(lambda _: (200, exposition([bands], int(time.time()) - lag, 3 * SLOT), kind))


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    folder, now, port = tmp_path_factory.mktemp("served"), int(time.time()), free_port()
    slots = {"start": now, "step": SLOT}
    shapes = (
        band(80, 100, [200, 200, 120], **slots),
        band([50, 105], [100, 125], 200, jump=[40, 40, 90], **slots),
        band(0, 10, 200, forbidden=((120, 160),), **slots),
    )
    bands = dict(zip(FLEET, shapes, strict=True))
    keys = {"step": 1, "duration": 1, "window": 2, "keep_firing": 1}
    full = {FLEET[0]: runway(2000, 1000, 1000, now, far=1000)}
    jobs = {
        name: job_bands(job(name, QUERY, **keys, capacity={"limit": 2000}), bands, full)
        for name in ("inline", *WAYS)
    }
    (folder / "normalcy.prom").write_bytes(exposition([jobs["textfile"]], now, 300))
    with ExitStack() as stack, ExitStack() as replicas:
        target = stack.enter_context(
            live_target({series("load", **dict(s.labels)): 100 for s in FLEET})
        )
        pair = [replicas.enter_context(agent(jobs["replicas"], lag)).url for lag in (0, LAG)]
        honored = stack.enter_context(agent(jobs["honored"], LAG)).url
        stack.enter_context(node_exporter(folder, f"127.0.0.1:{port}", "textfile"))
        targets = [
            target,
            scrape("replicas", pair),
            scrape("honored", [honored], honor_labels=True),
            scrape("textfile", [f"http://127.0.0.1:{port}"]),
        ]
        server = stack.enter_context(prometheus(folder / "prometheus", scrape=targets))
        wait_for(lambda: len(server.query("up == 1")) == 5, "the first scrapes")
        reload = {"reload_url": server.reload_url}
        inline = rule_file(server.rules_folder / "inline.yml", steps=1000, **reload)
        inline.publish(publication(jobs["inline"]))
        served = rule_file(server.rules_folder / "served.yml", mode="served", **reload)
        served.publish(publication(*(jobs[way] for way in WAYS)))
        yield SimpleNamespace(server=server, bands=bands, stop_replicas=replicas.close)


def recorded(server, selector):
    """`{second: {(labels without the job's name, value)}}`."""
    seconds = {}
    for row in server.api("query", query=f"{selector}[10m]")["result"]:
        labels = tuple(sorted((k, v) for k, v in row["metric"].items() if k != "normalcy_job"))
        for moment, value in row["values"]:
            seconds.setdefault(int(moment), set()).add((labels, float(value)))
    return seconds


def settled(server, name):
    """The seconds in which a job was evaluated, as it was in the three before. Load skips some."""
    seconds = set(recorded(server, f'normalcy:value{{normalcy_job="{name}"}}'))
    seconds.discard(max(seconds, default=0))
    return {second for second in seconds if seconds >= set(range(second - 3, second))}


@pytest.mark.parametrize("way", WAYS)
def test_served_rules_record_and_fire_as_inline_rules_do(stage, way):
    def both():
        seconds = settled(stage.server, "inline") & settled(stage.server, way)
        return sorted(seconds) if len(seconds) >= SECONDS else None

    seconds = wait_for(both, "enough evaluations")
    for selector in (
        '{__name__=~"normalcy:(lower|expected|upper|jump|reason|forbidden.*|out)", %s}',
        'ALERTS{alertname="NormalcyOutOfBand", %s}',
    ):
        inline, served = (
            recorded(stage.server, selector % f'normalcy_job="{name}"') for name in ("inline", way)
        )
        assert len({frozenset(inline.get(second, ())) for second in seconds}) > 2
        assert [served.get(at) for at in seconds] == [inline.get(at) for at in seconds]
    assert not [rule for rule in stage.server.rules() if rule["health"] == "err"]

    (days,) = stage.server.query(f'normalcy:days_remaining{{normalcy_job="{way}"}}').items()
    assert days[0].has(FLEET[0].labels)
    assert days[1] == pytest.approx(1, abs=0.01)


def test_served_rules_fire_at_the_samples_that_the_judge_picks(stage):
    seconds = wait_for(lambda: sorted(settled(stage.server, "replicas")), "evaluations")
    grid = Grid(seconds[0] - 30, 1, seconds[-1] - seconds[0] + 31)
    values = np.where(grid.times % 7 == 0, 150.0, 100.0)
    policy = job(step=1, duration=1, window=2, keep_firing=1).policy
    alerts = recorded(
        stage.server, 'ALERTS{alertname="NormalcyOutOfBand", normalcy_job="replicas"}'
    )
    for shape, mark in zip(
        stage.bands.values(), ({"env"}, set(), {"exported_severity"}), strict=True
    ):
        for side, verdict in judge(values, shape.on(grid), policy).items():
            for second in seconds[3:]:
                firing = [
                    labels
                    for labels, _ in alerts.get(second, ())
                    if ("direction", side) in labels
                    and dict(labels).keys() & {"env", "exported_severity"} == mark
                ]
                assert len(firing) == verdict.firing[second - grid.start], (mark, side, second)


def test_an_alert_says_when_the_bands_are_absent(stage):
    def absent():
        alerts = [alert["labels"] for alert in stage.server.firing()]
        return [one["normalcy_job"] for one in alerts if one["alertname"] == "NormalcyBandsAbsent"]

    assert not absent()
    stage.stop_replicas()
    assert wait_for(absent, "the alert") == ["replicas"]


def test_the_rules_do_not_depend_on_the_fleet_and_fit_a_group_of_twenty(tmp_path):
    output, now = rule_file(tmp_path / "rules.yml", mode="served"), int(time.time())
    full = band(jump=1, drop=2, origin=0.0, always_moves=True, forbidden=((90, 95),))
    output.publish(publication(job_bands(job(), {series(a="0"): full})))
    relearned = {series(a=str(n)): band(upper=130 + n) for n in range(1, 300)}
    relearned[series(a="1")] = band(creep=Creep("above", now, now + DAY, LevelChange(now, 1, 2)))
    later = publication(job_bands(job(), {series(a="0"): full, **relearned}), now=now + DAY)
    assert output.publish(later) == []
    assert len(groups_of(tmp_path / "rules.yml")["normalcy:job:load"]["rules"]) <= 20


def test_slots_are_reused_and_past_the_horizon_hold_the_envelope():
    start = 1_750_000_000 // HOUR * HOUR + HOUR // 2
    bands = job_bands(job(), {series(**{"service.name": "é"}): band(upper=[120, 130], start=start)})

    def uppers(now):
        (family,) = (f for f in band_families([bands], now) if f.name == "normalcy_band_upper")
        return {tuple(sample.labels.items()): sample.value for sample in family.samples}

    assert uppers(start + HOUR - 1) == uppers(start + 5 * HOUR)
    assert list(uppers(start).values()) == [120, 130]
    assert uppers(start + 20 * DAY) == dict.fromkeys(uppers(start), 130)
    assert all(name.isidentifier() for labels in uppers(start) for name, _ in labels)
