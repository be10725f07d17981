"""Queries that give values where there is no data, on a real Prometheus and VictoriaMetrics."""

import json
import time

import numpy as np
import pytest
from click.testing import CliRunner

from normalcy.cli.check import command as check
from normalcy.plugin import Grid, Job, Series
from normalcy.plugin.contract import assemble
from normalcy.types.series import DAY, HOUR, WEEK
from normalcy_plugins.sources.prometheus import PrometheusSettings
from tests.support.mock_http import mock_http
from tests.support.prometheus import ask, prometheus
from tests.support.victoria import victoria_metrics

END = int(time.time()) // HOUR * HOUR - HOUR
ALL = Grid.spanning(END - 6 * WEEK, END, 300)
OLDEST, BORN, OUTAGE = END - 5 * DAY, END - 2 * DAY, END - DAY


@pytest.fixture(scope="module", params=[prometheus, victoria_metrics])
def server(request, tmp_path_factory):
    """`orders` is younger than the server, and was gone for three hours."""
    old, young = np.arange(OLDEST, END, 60), np.arange(BORN, END, 60)
    young = young[(young < OUTAGE) | (young >= OUTAGE + 3 * HOUR)]
    history = {
        Series.named("load"): (old, np.ones(len(old))),
        Series.named("up"): (old, np.ones(len(old))),
        Series.named("orders"): (young, young - BORN + 1.0),
    }
    with request.param(tmp_path_factory.mktemp("server"), history) as server:
        server.metricsql = request.param is victoria_metrics
        yield server


def fetch(server, query, grid=ALL, only=None):
    source = PrometheusSettings(type="prometheus", url=server.url, retries=0).open()
    job = Job(name="shop", source="prom", query=query)
    return assemble(source.fetch(job, grid, only), grid)


def first_time(frame):
    return frame.grid.times[np.isfinite(frame.values).any(axis=0)][0]


@pytest.mark.parametrize(
    ("query", "begins"),
    [
        ("sum(load) or vector(0)", OLDEST),
        ("sum(orders) OR on () vector(0) # none", BORN),
        ("sum(rate(orders[10m])) or vector(0)", BORN + 300),
        ("sum(load offset 1d) or vector(0)", OLDEST + DAY),
        ("(sum(orders) or vector(0)) / sum(load)", OLDEST),
        ('sum(orders{code="500"}) or vector(0)', OLDEST),
        ("absent(never)", OLDEST),
        ("absent_over_time(never[1h])", OLDEST + 300),
        ("scalar(orders) > bool 0", BORN),
        ("vector(1)", OLDEST),
        ("hour()", OLDEST),
    ],
)
def test_history_begins_with_the_data(server, query, begins):
    assert first_time(fetch(server, query)) == begins


def test_the_fallbacks_of_metricsql(server):
    for query in ("sum(orders) default 0", "sum(orders) or 0") if server.metricsql else ():
        assert first_time(fetch(server, query)) == BORN


@pytest.mark.parametrize("only", [None, [Series(())]])
def test_an_older_stretch_fetched_alone_is_empty_too(server, only):
    before = ALL.between(OLDEST, BORN - HOUR)
    assert not fetch(server, "sum(orders) or vector(0)", before, only).series


def test_behind_a_proxy_that_passes_only_queries_up_shows_the_oldest_data(server):
    def proxy(request):
        if "/query" not in request.path:
            return 403, ""
        return 200, ask("POST", server.url + request.path, data=request.form).content

    with mock_http(proxy) as front:
        assert first_time(fetch(front, "vector(1)")) == OLDEST


def test_a_server_without_up_has_other_witnesses(tmp_path):
    times = np.arange(OLDEST, END, 300)
    with victoria_metrics(tmp_path, {Series.named("load"): (times, times)}) as server:
        assert first_time(fetch(server, "absent(never)")) == OLDEST


def test_zeros_of_an_outage_are_kept(server):
    during = ALL.between(OUTAGE + HOUR, OUTAGE + 2 * HOUR)
    assert fetch(server, "sum(orders) or vector(0)", during).values.tolist() == [[0] * 12]


def test_check_explains_the_remaining_risk(server, tmp_path):
    queries = {"filled": "sum(orders) or vector(0)", "plain": 'load{a!="or vector(0)"}'}
    config = {
        "sources": {"prom": {"type": "prometheus", "url": server.url}},
        "jobs": [{"name": k, "source": "prom", "query": v} for k, v in queries.items()],
        "state_dir": str(tmp_path / "state"),
    }
    (path := tmp_path / "normalcy.yml").write_text(json.dumps(config))
    result = CliRunner().invoke(check, ["--config", str(path), "--format", "json"])
    assert result.exit_code == 0, result.output
    details = {one["part"]: one["detail"] for one in json.loads(result.stdout)["checks"]}
    assert "failed scrape" in details["job filled"]
    assert "failed scrape" not in details["job plain"]
