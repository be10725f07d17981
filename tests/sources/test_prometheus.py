"""Against a real Prometheus and a real VictoriaMetrics."""

import time

import numpy as np
import pytest

from normalcy.plugin import Frame, Grid, Job, Series, SourceError
from normalcy.plugin.contract import SourceCase, SourceContract, assemble
from normalcy.types.series import DAY, HOUR, WEEK
from normalcy_plugins.sources.prometheus import PrometheusSettings
from normalcy_plugins.sources.prometheus.dialects import recognise
from normalcy_plugins.sources.prometheus.narrowing import narrowed
from tests.support.mock_http import mock_http
from tests.support.prometheus import ask, prometheus, samples_of
from tests.support.victoria import victoria_metrics

END = int(time.time()) // HOUR * HOUR - HOUR
SIX_WEEKS = Grid.spanning(END - 6 * WEEK, END, 300)
LAST_HOURS = SIX_WEEKS.between(END - 4 * HOUR, END)
HOSTS = ["a.b", "a+b|c", 'é "q" \\ {{x}}\nz\ufffd']
REQUESTS = Frame(
    SIX_WEEKS,
    tuple(Series.of({"__name__": "requests", "host": host, "dc": "east"}) for host in HOSTS),
    np.random.default_rng(1).normal(100, 10, (3, SIX_WEEKS.count)).round(2),
)
OTHERS = Frame(
    LAST_HOURS,
    (
        *(Series.of({"__name__": "fleet", "pod": f"{i:03}" + "-x" * 40}) for i in range(300)),
        Series.named("jobs_total"),
    ),
    np.ones((301, LAST_HOURS.count)),
)
HISTORY = samples_of(REQUESTS) | samples_of(OTHERS)


def source_at(url):
    return PrometheusSettings(type="prometheus", url=url, retries=0).open()


def job(query, **keys):
    return Job(name="web", source="prom", query=query, **keys)


def fetch(server, query, grid=LAST_HOURS, only=None):
    return assemble(source_at(server.url).fetch(job(query, step=grid.step), grid, only), grid)


@pytest.fixture(scope="module", params=["prometheus", "victoria_metrics"])
def server(request, tmp_path_factory):
    """Both refuse a week of `requests`, so that refusals are real."""
    start, limit = {
        "prometheus": (prometheus, "--query.max-samples=5000"),
        "victoria_metrics": (victoria_metrics, "-search.maxPointsPerTimeseries=1500"),
    }[request.param]
    with start(tmp_path_factory.mktemp(request.param), HISTORY, flags=[limit]) as server:
        yield server


class TestPrometheusSource(SourceContract):
    @pytest.fixture
    def case(self, server):
        values = np.where(REQUESTS.values > 85, REQUESTS.values, np.nan)
        expected = Frame(SIX_WEEKS, REQUESTS.series, values)
        with mock_http(lambda request: (503, "")) as down:
            query = job("requests > 85")
            yield SourceCase(source_at(server.url), query, expected, source_at(down.url))


def test_the_server_is_recognised(server, request):
    dialect = request.node.callspec.params["server"].replace("_", "")
    assert recognise(ask("GET", f"{server.url}/api/v1/status/buildinfo").content) == dialect


def test_pieces_come_in_time_order_and_short_history_is_reported(server, caplog):
    grid = Grid.spanning(END - 12 * WEEK, END, 300)
    pieces = [piece.grid for piece in source_at(server.url).fetch(job("requests"), grid)]
    assert [piece.start for piece in pieces[1:]] == [piece.end for piece in pieces[:-1]]
    assert all(piece.start % DAY == 0 for piece in pieces[1:])
    assert "for 12w of history, and it has none before" in caplog.text


def test_more_than_eleven_thousand_steps_have_no_gap_at_the_joins(server):
    grid = Grid.spanning(END - 8 * DAY, END, 60)
    np.testing.assert_array_equal(fetch(server, "time()", grid).values, [grid.times])


@pytest.mark.parametrize("query", ["requests / 0", "-requests / 0", "requests * 0 / 0"])
def test_nan_and_infinities_are_missing(server, query):
    assert np.isnan(fetch(server, query).values).all()


@pytest.mark.parametrize(
    ("query", "reads_less"),
    [
        ("requests", True),
        ('{__name__="requests", dc!="}",}', True),
        ("sum by (host) (max_over_time(requests[10m] offset 5m)) / 1e3", True),
        ("sum(requests) without (dc) > bool 100 or avg by (host) (requests{})", True),
        ("avg_over_time((requests * 2)[15m:5m])", True),
        ("requests / on (dc) group_left sum by (dc) (requests)", False),
        ("requests / scalar(sum(requests))", False),
        ("topk(2, requests)", False),
        ('label_replace(requests, "node", "n-$1", "host", "(?s)(.*)")', False),
        ("requests # a comment", False),
    ],
)
def test_only_is_applied_by_the_server_and_changes_no_value(server, query, reads_less):
    whole = fetch(server, query)
    for row, series in enumerate(whole.series):
        [(text, _)] = narrowed(query, [series])
        assert ("normalcy_wanted" not in text) == reads_less
        assert list(server.query_range(text, LAST_HOURS)) == [series]
        np.testing.assert_allclose(fetch(server, query, only=[series]).values, whole.values[[row]])


def test_a_long_only_is_divided_among_queries(server):
    wanted = OTHERS.series[:250]
    assert fetch(server, "fleet", LAST_HOURS.between(END - 600, END), wanted).series == wanted


def test_a_raw_counter_is_warned_of(server, caplog):
    source = source_at(server.url)
    for query in ("sum(jobs_total)", "rate(jobs_total[10m])", "requests"):
        assert source.list_series(job(query), END - 300)
    [warning] = caplog.messages
    assert "Use rate(jobs_total[5m])" in warning


def test_a_wrong_query_is_explained_in_its_own_terms(server):
    with pytest.raises(SourceError, match="Correct the job's `query`") as failure:
        fetch(server, "sum(requests")
    assert "count(" not in str(failure.value)
