"""Values and bounds join on real servers whatever labels they add, or the run says why not."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from normalcy.plugin import Surroundings
from normalcy_plugins.outputs import joins
from normalcy_plugins.outputs.prometheus_operator import OperatorSettings
from normalcy_plugins.outputs.prometheus_rules import RuleFileSettings
from normalcy_plugins.outputs.ruler import RulerSettings
from normalcy_plugins.sources.prometheus import PrometheusSettings
from tests.rules.test_split_outputs import API, Mimir
from tests.support.bands import (
    QUICK,
    band,
    exposition,
    groups_of,
    job,
    job_bands,
    publication,
    rule_file,
    series,
)
from tests.support.mock_http import mock_http
from tests.support.prometheus import prometheus, type_and_unit_flags
from tests.support.servers import wait_for
from tests.support.victoria import victoria_metrics

SCRAPED = """# TYPE m_bytes gauge
# UNIT m_bytes bytes
m_bytes{a="1"} 500
m_bytes{a="2"} 100
# TYPE twin gauge
twin{a="1"} 100
# EOF
"""
OPEN_METRICS = {"Content-Type": "application/openmetrics-text; version=1.0.0"}
TEXT = {"Content-Type": "text/plain; version=0.0.4"}


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    """Prometheus runs the rules. VictoriaMetrics has its series too, with one label more."""
    folder, served, now = tmp_path_factory.mktemp("joins"), {}, int(time.time())
    times = np.arange(now - 120, now, 10)
    stored = [series("m_bytes", a=a, cluster="eu") for a in "12"]
    stored.append(series("twin", a="1", cluster="eu"))
    history = dict.fromkeys(stored, (times, np.ones(len(times))))

    def bands(_request):
        return 200, exposition(list(served.values()), int(time.time())), TEXT

    with (
        mock_http(lambda _: (200, SCRAPED, OPEN_METRICS)) as target,
        mock_http(bands) as agent,
        prometheus(folder, scrape=[target.url, agent.url], flags=type_and_unit_flags()) as server,
        victoria_metrics(folder / "vm", history, flags=["-search.latencyOffset=1s"]) as victoria,
    ):
        wait_for(lambda: server.query("m_bytes offset 2s"), "the first scrapes")
        yield SimpleNamespace(server=server, victoria=victoria, served=served)


def around(source):
    return Surroundings({"prom": PrometheusSettings(type="prometheus", url=source.url)})


def learned(source, name, query, **keys):
    one = job(name, query, **QUICK)
    found = around(source).sources["prom"].open().list_series(one, int(time.time()))
    assert found
    return job_bands(one, {each: band(**keys) for each in found})


def rules(stage, source, name, **keys):
    keys = {"reload_url": stage.server.reload_url, "promtool": False, **keys}
    path = stage.server.rules_folder / f"{name}.yml"
    return RuleFileSettings(type="prometheus_rules", path=path, **keys).open(around(source))


def faults(output, bands):
    output.publish(publication(bands))
    return output.faults(publication(bands)).get(f"job {bands.job.name}")


def alerts(stage, name, kind="NormalcyOutOfBand"):
    every = [one["labels"] for one in stage.server.api("alerts")["alerts"]]
    return [one for one in every if (one["normalcy_job"], one["alertname"]) == (name, kind)]


def recorded(stage, name, what):
    wait_for(lambda: stage.server.query(f'normalcy:{what}{{normalcy_job="{name}"}}'), what)


@pytest.mark.parametrize("mode", ["inline", "served"])
@pytest.mark.parametrize("source", ["server", "victoria"])
def test_a_job_fires_whatever_the_servers_do_to_names_and_types(stage, source, mode):
    name, reader = f"{source}_{mode}", getattr(stage, source)
    query = "m_bytes" if source == "server" else "max_over_time(m_bytes[1h])"
    bands = stage.served[name] = learned(reader, name, query)
    external = {"cluster": "eu"} if source == "victoria" else {}
    assert not faults(rules(stage, reader, name, mode=mode, external_labels=external), bands)
    found = wait_for(lambda: alerts(stage, name), "an alert", 20)
    assert {one["a"] for one in found} == {"1"}
    assert not {"__type__", "__unit__"} & found[0].keys()


def test_series_that_differ_only_in_their_type_are_written_once(stage, tmp_path):
    twins = job_bands(job(), {series(a="1"): band(), series(a="1", __type__="gauge"): band()})
    assert exposition([twins], int(time.time())).count(b"normalcy_band_reason_info{") == 1
    output = OperatorSettings(type="", path=tmp_path / "rules.yml", promtool=False)
    output.open(around(stage.server)).publish(publication(twins))
    assert output.path.read_text().count("record: normalcy:upper") == 1


def test_a_label_that_only_the_source_has_is_named_at_the_first_publish(stage):
    bands = learned(stage.victoria, "external", "max_over_time(m_bytes[1h])")
    fault = faults(rules(stage, stage.victoria, "external"), bands)
    assert 'only the bounds have {cluster="eu"}' in fault
    assert '`external_labels: {cluster: "eu"}`' in fault


def test_metric_names_that_cannot_be_put_back_are_explained(stage):
    bands = learned(stage.victoria, "twins", 'max_over_time({__name__=~"m_bytes|twin"}[1h])')
    output = rules(stage, stage.victoria, "twins", external_labels={"cluster": "eu"})
    assert "Give each metric a job of its own" in faults(output, bands)


@pytest.mark.parametrize(
    "banded",
    [
        [series(a="1")],
        [series(a="gone")],
        [series(a="1"), series(a="2", zone="gone")],
        [series(a="1"), series()],
    ],
)
def test_series_that_are_gone_or_learning_are_no_fault(stage, banded):
    bands = job_bands(job("calm", "m_bytes", **QUICK), dict.fromkeys(banded, band()))
    assert not faults(rules(stage, stage.server, "calm"), bands)
    recorded(stage, "calm", "upper")
    assert not faults(rules(stage, stage.server, "calm", reload_url=None), bands)


def test_the_source_shows_that_earlier_rules_still_run(stage, tmp_path, monkeypatch):
    bands = stage.served["old"] = learned(stage.server, "old", "m_bytes * 1")
    earlier = job_bands(bands.job, {series(b="1"): band()})
    rules(stage, stage.server, "old", mode="served").publish(publication(earlier))
    scraped = 'normalcy_band_upper{normalcy_job="old"} offset 5s'
    wait_for(lambda: stage.server.query(scraped), "some scrapes")
    recorded(stage, "old", "value")
    with mock_http(Mimir()) as mimir:
        for settings in (
            RuleFileSettings(type="", mode="served", path=tmp_path / "a.yml", promtool=False),
            OperatorSettings(type="", mode="served", path=tmp_path / "b.yml", promtool=False),
            RulerSettings(type="", mode="served", url=mimir.url + API, tenant="ops"),
        ):
            output = settings.open(around(stage.server))
            assert not faults(output, bands)  # nobody can have applied them yet
            assert not faults(output, bands)  # nor have the bands been served for long
            with monkeypatch.context() as patch:
                patch.setattr(joins, "_DELAY", 0)
                fault = faults(output, bands)
            assert '{a="1", normalcy_job="old"}' in fault
            assert "The server runs earlier rules" in fault


def test_the_source_shows_recorded_labels_that_differ(stage):
    bands = learned(stage.server, "parted", "m_bytes")
    wrong = job_bands(bands.job, {series(a="1", zone="x"): band()})
    rules(stage, stage.server, "parted").publish(publication(wrong))
    recorded(stage, "parted", "upper")
    time.sleep(1)  # the source is asked at whole seconds
    output = OperatorSettings(type="", path=stage.server.rules_folder / "m", promtool=False)
    output = output.open(around(stage.server))
    assert not faults(output, bands)
    assert 'only the bounds have {zone="x"}' in faults(output, bands)


def test_a_served_job_with_a_limit_counts_down_from_the_start_and_outlasts_a_lost_state(tmp_path):
    output = rule_file(path := tmp_path / "rules.yml", mode="served", promtool=False)
    disk = job("disk", capacity={"limit": 100})
    output.publish(publication(job_bands(disk, {series(mount="/"): band()})))
    assert "normalcy:capacity:disk" in groups_of(path)
    assert output.publish(publication(job_bands(disk, {}, fetched=None))) == []


def test_served_rules_are_quiet_while_learning_and_then_fire_unchanged(stage):
    query = "sum by (a) (m_bytes)"
    stage.served["young"] = job_bands(job("young", query, **QUICK), {})
    wait_for(lambda: stage.server.query("normalcy_band_learning"), "a scrape")
    output = rules(stage, stage.server, "young", mode="served")
    assert not faults(output, stage.served["young"])
    thrice = 'count_over_time(normalcy:value{normalcy_job="young"}[1m]) > 2'
    wait_for(lambda: stage.server.query(thrice), "three evaluations")
    assert not alerts(stage, "young", "NormalcyBandsAbsent")
    assert not alerts(stage, "young", "NormalcyBandsStale")

    gap = {"upper": 900, "forbidden": ((400, 600),), "jump": 50}
    stage.served["young"] = learned(stage.server, "young", query, **gap)
    assert output.publish(publication(stage.served["young"])) == []
    assert {one["a"] for one in wait_for(lambda: alerts(stage, "young"), "an alert")} == {"1"}

    del stage.served["young"]
    wait_for(lambda: alerts(stage, "young", "NormalcyBandsAbsent"), "the watchdog")
