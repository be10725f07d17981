"""`init` on real servers. What it prints must pass `check` and `run --once` as it is."""

import time
from contextlib import ExitStack

import numpy as np
import pytest
import yaml

from normalcy.init.draft import MOST_OTHER_JOBS
from normalcy.init.presets import load_families
from normalcy.learn.auto import FIRST_BAND_AFTER
from normalcy.types.series import DAY, HOUR, MINUTE, Series
from tests.support.command import normalcy
from tests.support.first_run import first_run
from tests.support.node_exporter import node_exporter
from tests.support.prometheus import ask, backfill, prometheus
from tests.support.servers import free_port, need, running, wait_for
from tests.support.victoria import victoria_metrics

PODS = {
    "web-7d9f8c6b5-x2k4p": "web",
    "web-5c4b98dd67-q8wzn": "web",
    "kube-proxy-z7m2v": "kube-proxy",
    "postgres-main-0": "postgres-main",
    "backup-29123456-h6tkc": "backup",
    "etcd": "etcd",
}


def history(counters, gauges, span, spacing=5 * MINUTE, ended=20 * MINUTE):
    """Back-filled, so without metadata. Counters map to their rates, and gauges to their levels."""
    end = int(time.time()) - ended
    times = np.arange(end - span, end + 1, spacing)
    noise = np.random.default_rng(0).uniform(0.9, 1.1, len(times))
    return {name: (times, np.cumsum(rate * spacing * noise)) for name, rate in counters.items()} | {
        name: (times, level * noise) for name, level in gauges.items()
    }


def buckets(name, labels):
    return {f'{name}_bucket{{{labels},le="{le}"}}': n for le, n in ((0.1, 5), (1, 9), ("+Inf", 9))}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """Five days of what the presets know, and some more. Some metrics have been dropped."""
    folder = tmp_path_factory.mktemp("fleet")
    api, db, host = 'job="api",service="cart"', 'instance="db",datname="shop"', 'instance="h"'
    pods = [f'{{namespace="shop",pod="{pod}",container="main"}}' for pod in PODS]
    counters = {
        f'http_requests_total{{{api},pod="a",code="200"}}': 9,
        f'http_requests_total{{{api},pod="b",code="503"}}': 1,
        'http_requests_total{job="api",service="flawless",code="200"}': 4,
        **buckets("http_request_duration_seconds", api),
        f"http_request_duration_seconds_count{{{api}}}": 9,
        **{f"container_cpu_usage_seconds_total{pod}": 0.5 for pod in pods},
        **{
            f"pg_stat_database_{n}{{{db}}}": 5
            for n in ("xact_commit", "xact_rollback", "blks_read")
        },
        f'collectd_cpu_total{{{host},cpu="0",type="idle"}}': 70,
        'orders_total{shop="${HOME}",user_id="1"}': 2,
        'orders_total{shop="${HOME}",user_id="2"}': 2,
        "mails_sent": 3,
        **buckets("render_seconds", 'page="home"'),
        "gc_pause_seconds_sum": 0.01,
        "gc_pause_seconds_count": 2,
        "go_gc_cycles_total": 1,
    }
    gauges = {
        **{f"container_memory_working_set_bytes{pod}": 1e8 for pod in pods},
        f"pg_stat_database_numbackends{{{db}}}": 20,
        f"pg_database_size_bytes{{{db}}}": 1e9,
        'pg_replication_lag_seconds{instance="db"}': 1,
        f"collectd_load_midterm{{{host}}}": 1,
        f'collectd_memory{{{host},memory="used"}}': 1e9,
        f"node_memory_MemAvailable_bytes{{{host}}}": 1e9,
        f"node_memory_MemTotal_bytes{{{host}}}": 4e9,
        f'node_filesystem_avail_bytes{{{host},mountpoint="/"}}': 1e9,
        "queue_depth": 7,
        "shop_build_info": 1,
    }
    with prometheus(folder / "server", history(counters, gauges, 5 * DAY)) as server:
        yield server, first_run(folder, "--prometheus", server.url, "--timezone", "Asia/Kolkata")


def test_every_preset_whose_metric_is_there_becomes_a_job(fleet):
    _, run = fleet
    presets = [preset for family in load_families("prometheus")[1:] for preset in family.presets]
    assert {preset.name.replace("${app}", "http") for preset in presets} <= run.queries.keys()
    assert "node_cpu" not in run.queries
    assert {one.name: one.by for one in run.config.systems} == {
        "services": ("job", "service"),
        "databases": ("instance",),
        "collectd_hosts": ("instance",),
    }


def test_requests_are_summed_by_service_over_a_window_that_fits_the_spacing(fleet):
    server, run = fleet
    rate, *_ = run.queries["http_requests"].split(" and ")
    assert rate == "sum by (job, service) (rate(http_requests_total[15m]))"
    shares = server.query(run.queries["http_errors"], time=time.time() - HOUR)
    assert sorted(shares.values()) == pytest.approx([0, 0.1])


def test_only_traffic_errors_and_latency_page(fleet):
    jobs = fleet[1].config.jobs
    tickets = {job.name for job in jobs if job.alerts == "ticket" and job.budget}
    assert {job.name for job in jobs} - tickets == {
        *("http_requests", "http_errors", "http_latency"),
        *("pg_commits", "pg_rollbacks", "pg_replication_lag"),
    }


def test_a_relative_pattern_is_found_and_services_with_one_job_get_a_system(tmp_path):
    counters = {f'http_requests_total{{service="{name}"}}': 1 for name in "abc"}
    backfill(tmp_path / "data", history(counters, {}, HOUR))
    (tmp_path / "rules").mkdir()
    (tmp_path / "prometheus.yml").write_text("rule_files: [rules/*.yml]")
    address = f"127.0.0.1:{free_port()}"
    program = need("prometheus", "prometheus")
    command = ["env", "-C", tmp_path, program, "--config.file=prometheus.yml"]
    command += ["--storage.tsdb.path=data", f"--web.listen-address={address}"]
    with running(command, tmp_path / "log"):
        wait_for(lambda: ask("GET", f"http://{address}/-/ready"), "Prometheus")
        printed = yaml.safe_load(normalcy("init", "--prometheus", address).stdout)
    assert printed["outputs"][0]["path"] == str(tmp_path / "rules" / "normalcy.yml")
    assert printed["systems"] == [{"name": "services", "jobs": ["http_requests"]}]


def test_containers_are_known_by_their_workloads(fleet):
    workloads = {f'{{namespace="shop", workload="{name}"}}' for name in PODS.values()}
    assert fleet[1].series("container_cpu") == fleet[1].series("container_memory") == workloads


def test_a_job_does_without_a_limit_whose_metric_is_missing(fleet):
    config = fleet[1].config
    assert config.job("pg_connections").capacity.limit is None
    assert config.job("node_filesystem").capacity.floor == 0
    assert config.job("node_memory").capacity.limit.endswith("(node_memory_MemTotal_bytes)")
    assert config.job("collectd_memory").capacity.limit == "sum by (instance) (collectd_memory)"


def test_unknown_metrics_are_told_apart_without_metadata(fleet):
    known = ("node_", "http_", "container_", "pg_", "collectd_")
    assert {k: v for k, v in fleet[1].queries.items() if not k.startswith(known)} == {
        "orders": "sum by (shop) (rate(orders_total[15m]))",
        "mails_sent": "sum(rate(mails_sent[15m]))",
        "render_seconds": "histogram_quantile(0.95, "
        "sum by (page, le) (rate(render_seconds_bucket[15m])))",
        "gc_pause_seconds": "sum(rate(gc_pause_seconds_sum[15m])) / "
        "sum(rate(gc_pause_seconds_count[15m]))",
        "queue_depth": "avg(queue_depth)",
    }


def test_the_promised_bands_are_loaded_by_the_server(fleet):
    server, run = fleet
    assert "has 5 days of history. That gives bands from the first run" in run.prose
    assert run.config.timezone == "Asia/Kolkata"
    assert run.config.outputs[0].path == server.rules_folder / "normalcy.yml"
    alerting = [rule for rule in server.rules() if rule["name"] == "NormalcyOutOfBand"]
    assert len(alerting) == sum(2 if job.alerts == "page" else 1 for job in run.config.jobs)


def test_a_node_exporter_that_has_just_been_started(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    scrape = [{"job_name": "node", "static_configs": [{"targets": [address]}]}]
    collectors = "cpu", "loadavg", "meminfo", "filesystem", "diskstats", "netdev"
    with ExitStack() as stack:
        stack.enter_context(node_exporter(tmp_path, address, *collectors))
        server = stack.enter_context(prometheus(tmp_path / "p", scrape=scrape, lifecycle=False))
        wait_for(lambda: server.query("count_over_time(node_load5[1m]) > 2"), "three scrapes")
        run = first_run(tmp_path, "--prometheus", server.url)
    assert {"node_cpu", "node_load", "node_memory"} <= run.queries.keys()
    assert all(name.startswith("node_") for name in run.queries)
    assert "MemTotal" in run.config.job("node_memory").capacity.limit
    assert run.config.systems[0].by == ("instance",)
    assert "less than an hour of history" in run.prose
    assert run.config.outputs[0].reload_url is None
    assert "SIGHUP" in run.prose


def test_an_empty_server_gets_a_placeholder_and_advice_on_rule_files(tmp_path):
    with prometheus(tmp_path / "p") as server:
        settings = tmp_path / "p" / "prometheus.yml"
        settings.write_text(yaml.safe_dump({"rule_files": ["alerts.yml"]}))
        server.reload()
        run = first_run(tmp_path, "--prometheus", server.url)
    assert list(run.queries) == ["targets_up"]
    assert "no samples from the last day" in run.prose
    assert "less than an hour of history" in run.prose
    assert run.config.outputs[0].reload_url is None
    assert "rule_files:" in run.prose


def test_a_huge_server_gets_few_jobs_coarser_queries_and_served_rules(tmp_path):
    counters = {f'http_requests_total{{job="api",service="s{n}"}}': 1 for n in range(10_100)}
    counters |= {f'clicks_total{{job="web",page="p{n}"}}': 1 for n in range(300)}
    gauges = {f'node_load5{{instance="h{n}"}}': 1 for n in range(300)}
    gauges |= {f"sensor_{n}": 1 for n in range(100)}
    with prometheus(tmp_path / "p", history(counters, gauges, 8 * MINUTE, 2 * MINUTE, 0)) as server:
        run = first_run(tmp_path, "--prometheus", server.url)
    assert run.series("http_requests") == {'{job="api"}'}
    assert run.series("clicks") == {'{job="web"}'}
    assert len(run.series("node_load")) == 300
    assert len(run.queries) == 2 + MOST_OTHER_JOBS
    assert run.config.outputs[0].mode == "served"
    assert "scrape_configs:" in run.prose


def test_victoria_metrics_with_only_metrics_of_its_own_kind(tmp_path):
    samples = history({Series.named("process_cpu_seconds_total"): 1}, {}, 2 * HOUR, MINUTE)
    with victoria_metrics(tmp_path / "vm", samples) as server:
        run = first_run(tmp_path, "--prometheus", server.url)
    assert list(run.queries.values()) == ["sum(rate(process_cpu_seconds_total[5m]))"]
    assert "2 hours of history" in run.prose


@pytest.mark.parametrize("days", [-1, 1])
def test_the_promise_about_a_first_band_is_kept(tmp_path, days):
    samples = history({}, {"load": 1}, FIRST_BAND_AFTER + days * DAY, ended=HOUR)
    with prometheus(tmp_path / "p", samples) as server:
        run = first_run(tmp_path, "--prometheus", server.url)
        loaded = "NormalcyOutOfBand" in {rule["name"] for rule in server.rules()}
    assert loaded == ("bands from the first run" in run.prose) == (days > 0)
