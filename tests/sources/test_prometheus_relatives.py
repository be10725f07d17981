"""Thanos, Mimir, Prometheus 3 and very large fleets, through mocks."""

import json
import threading
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from normalcy.plugin import Grid, Job, Series, SourceError
from normalcy.plugin.contract import assemble
from normalcy.plugin.fetching import cut, piece_span
from normalcy.types.series import DAY, HOUR, WEEK
from normalcy_plugins.sources.prometheus import PrometheusSettings
from normalcy_plugins.sources.prometheus.matrix import MatrixDecoder
from tests.support import mock_http as mocks

END = 3000 * WEEK
MONTH = Grid.spanning(END - 28 * DAY, END, 300)
AN_HOUR = MONTH.between(END - HOUR, END)


@contextmanager
def mock_http(respond):
    """A server that does not say what it is. Its `requests` are the others."""

    def anonymous(request):
        if request.path.endswith("/buildinfo"):
            server.requests.remove(request)
            return 404, ""
        return respond(request)

    with mocks.mock_http(anonymous) as server:
        yield server


def success(rows, **more):
    return 200, {"status": "success", "data": {"resultType": "matrix", "result": rows}, **more}


def refusal(status, kind, text):
    return status, {"status": "error", "errorType": kind, "error": text}


def asked(request):
    """The times of a range query. Any with a fraction is an error."""
    start, end, step = (int(request.form[key]) for key in ("start", "end", "step"))
    return range(start, end + 1, step)


def is_count(request):
    return request.form["query"].startswith("count(")


def answer(request, present=lambda time: True, count=1, labels=None, **more):
    """One series whose value is the time, from a server that counts `count` of them."""
    if request.path.endswith("/metadata"):
        return 200, {"status": "success", "data": {}}
    counting = is_count(request)
    values = [[t, str(count if counting else t)] for t in asked(request) if present(t)]
    row = {"metric": {} if counting else labels or {"job": "a"}, "values": values}
    return success([row] if values else [], **more)


def pieces(url, grid, query="rate(x[5m])", only=None, **keys):
    source = PrometheusSettings(type="prometheus", url=url, **keys).open()
    return source.fetch(Job(name="web", source="prom", query=query, step=grid.step), grid, only)


def fetch(url, grid, *arguments, **keys):
    return assemble(pieces(url, grid, *arguments, **keys), grid)


def mimir(request):
    if not request.path.startswith("/prometheus/api/v1/"):
        return 404, "404 page not found"
    if request.headers["X-Scope-OrgID"] != "team-a":
        return 401, "no org id\n"
    if asked(request)[-1] - asked(request)[0] > 2 * DAY:
        text = "the total query time range exceeds the limit (err-mimir-max-total-query-length)"
        return refusal(400, "bad_data", text)
    return answer(request)


def test_mimir_gets_its_tenant_and_ranges_within_its_limit():
    with mock_http(mimir) as server:
        frame = fetch(f"{server.url}/prometheus/", MONTH, tenant="team-a")
    np.testing.assert_array_equal(frame.values, [MONTH.times])
    assert len(server.requests) < 40, "the limit is learned once, not for every piece"


@pytest.mark.parametrize(("path", "cure"), [("/prometheus", "`tenant`"), ("", "before /api/v1")])
def test_a_missing_tenant_or_prefix_is_explained(path, cure):
    with mock_http(mimir) as server, pytest.raises(SourceError, match=cure):
        fetch(server.url + path, MONTH)


@pytest.mark.parametrize(
    "refused",
    [
        refusal(503, "timeout", "query timed out in expression evaluation"),
        refusal(422, "execution", "exceeded chunks limit: limit 100 violated (got 200)"),
        (200, "x" * 200_000),
    ],
)
def test_a_timeout_a_store_limit_or_a_huge_reply_halves_the_range(refused):
    with mock_http(lambda r: refused if len(asked(r)) > 600 else answer(r)) as server:
        frame = fetch(server.url, MONTH, max_reply="100kB")
    np.testing.assert_array_equal(frame.values, [MONTH.times])


def test_a_query_refused_at_any_length_fails_with_the_servers_words():
    refused = refusal(422, "execution", "query processing would load too many samples into memory")
    with mock_http(lambda r: refused) as server:
        with pytest.raises(SourceError, match=r"too many samples.*recording rule"):
            fetch(server.url, MONTH)
        assert len(server.requests) == 1


def test_thanos_with_a_store_down_fails_unless_partial_answers_are_allowed(caplog):
    def thanos(request):
        if request.form.get("partial_response") == "false":
            return refusal(500, "internal", "store-1 is unavailable")
        return answer(request, warnings=["store-1 is unavailable"])

    with mock_http(thanos) as server:
        with pytest.raises(SourceError, match="store-1 is unavailable"):
            fetch(server.url, MONTH, retries=0)
        assert fetch(server.url, MONTH, params={"partial_response": "true"}).series
    assert caplog.messages == [f"job web: {server.url} warns: store-1 is unavailable"]


def test_history_that_ends_at_raw_retention_is_reported(caplog):
    with mock_http(lambda r: answer(r, lambda time: time >= END - WEEK)) as server:
        frame = fetch(server.url, MONTH)
    assert np.isfinite(frame.values).sum() == WEEK // 300
    assert "for 4w of history, and it has none before 2027-06-24 00:00 UTC" in caplog.text


@pytest.mark.parametrize("result", [[], None])
def test_an_empty_success_gives_no_series(result):
    with mock_http(lambda request: success(result)) as server:
        assert fetch(server.url, Grid.spanning(END - 100 * DAY, END, 300)).series == ()


def test_a_long_query_does_not_go_into_the_url():
    query = f'rate(x{{pod=~"{"a|" * 5000}"}}[5m])'
    with mock_http(lambda r: (414, "") if len(r.query) > 8192 else answer(r)) as server:
        assert fetch(server.url, AN_HOUR, query).series
    assert server.requests[-1].form["query"] == query


def test_utf8_names_and_awkward_values_are_kept():
    labels = {"__name__": "http.server.duration", "service.name": "é", "path": '"\\{{'}
    query = '{"http.server.duration", "service.name"="é"}'
    with mock_http(lambda r: answer(r, labels=labels)) as server:
        assert fetch(server.url, AN_HOUR, query).series == (Series.of(labels),)
        assert fetch(server.url, AN_HOUR, query, [Series.of(labels)]).series == (Series.of(labels),)
    narrow = r'{"http.server.duration", "service.name"="é",path=~"\"\\\\\\{\\{"}'
    assert server.requests[-1].form["query"].strip() == narrow


def test_native_histograms_are_left_out_with_advice(caplog):
    row = {"metric": {}, "histograms": [[AN_HOUR.start, {"count": "1", "sum": "2"}]]}
    with mock_http(lambda r: answer(r) if is_count(r) else success([row])) as server:
        assert fetch(server.url, AN_HOUR).series == ()
    assert "histogram_quantile" in caplog.text


@pytest.mark.parametrize(
    ("name", "kind", "warned"), [("pgfault", "counter", True), ("disks_total", "gauge", False)]
)
def test_metadata_outranks_the_name_in_telling_a_counter(caplog, name, kind, warned):
    metadata = 200, {"status": "success", "data": {name: [{"type": kind}]}}
    with mock_http(lambda r: metadata if "metadata" in r.path else answer(r)) as server:
        source = PrometheusSettings(type="prometheus", url=server.url).open()
        source.list_series(Job(name="web", source="prom", query=name), END)
    assert ("is a counter" in caplog.text) == warned


def test_an_exploding_query_is_refused_before_any_history_is_fetched():
    with mock_http(lambda r: answer(r, lambda time: time < END - DAY, count=500_000)) as server:
        with pytest.raises(SourceError, match=r"500,000 series.*sum by"):
            fetch(server.url, MONTH)
        assert all(map(is_count, server.requests))


def test_series_that_churn_are_counted_while_fetching():
    def churning(request):
        pods = [] if is_count(request) else [f"{asked(request)[0]}-{i}" for i in range(6000)]
        point = [[asked(request)[0], "1"]]
        return success([{"metric": {"pod": pod}, "values": point} for pod in pods])

    with mock_http(churning) as server, pytest.raises(SourceError, match="max_series"):
        for _ in pieces(server.url, Grid.spanning(END - 28 * DAY, END, HOUR)):
            pass


def test_a_fleet_that_was_larger_in_the_past_is_cut_more_finely():
    def shrunken(request):
        point = [[asked(request)[0], "1"]]
        rows = [{"metric": {"pod": str(i)}, "values": point} for i in range(1000)]
        return answer(request) if is_count(request) else success(rows)

    with mock_http(shrunken) as server:
        sizes = [piece.values.size for piece in pieces(server.url, MONTH)]
    assert max(sizes[1:]) < 1_000_000 < sizes[0]
    assert sum(sizes) == 1000 * MONTH.count


def test_requests_overlap_but_never_run_far_ahead_of_the_reader():
    together = threading.Barrier(3)

    def respond(request):
        if not is_count(request) and asked(request)[0] < MONTH.start + 18 * HOUR:
            together.wait(60)
        return answer(request, count=10_000)

    with mock_http(respond) as server:
        for taken, piece in enumerate(pieces(server.url, MONTH, concurrency=3), 1):
            assert piece.grid.count == 6 * HOUR // 300
            assert sum(not is_count(request) for request in server.requests) <= taken + 3
    assert taken == 4 * 28


@pytest.mark.parametrize("stray", [None, END - 3 * WEEK + 900])
def test_the_time_before_retention_costs_few_requests_and_no_sample_is_lost(stray):
    def present(time):
        return time >= END - 2 * DAY + 600 or time == stray

    grid = Grid.spanning(END - 52 * WEEK, END, 300)
    with mock_http(lambda r: answer(r, present, count=10_000)) as server:
        frame = fetch(server.url, grid)
    assert frame.values[np.isfinite(frame.values)].tolist() == list(filter(present, grid.times))
    assert len(server.requests) < (120 if stray else 40)


samples = st.lists(st.none() | st.floats(), min_size=4, max_size=4)


@given(st.lists(samples, min_size=1, max_size=5), st.sampled_from([None, 2]))
def test_any_float_survives_decoding(table, indent):
    def written(value):
        special = {"nan": "NaN", "inf": "+Inf", "-inf": "-Inf"}
        return special.get(repr(value)) or np.format_float_positional(value, trim="-")

    grid, table = Grid(600, 60, 4), [[1.5, *row[1:]] for row in table]
    points = [[[600 + 60 * i, written(v)] for i, v in enumerate(r) if v is not None] for r in table]
    rows = [{"metric": {"n": str(n)}, "values": values} for n, values in enumerate(points)]
    frame, _ = MatrixDecoder().decode(json.dumps(success(rows)[1], indent=indent).encode(), grid)
    expected = np.array(table, np.float64)
    np.testing.assert_array_equal(frame.values, np.where(np.isinf(expected), np.nan, expected))


@given(
    st.integers(0, 10**6), st.integers(0, 3000), st.integers(0, 2000), st.sampled_from([15, 300])
)
def test_pieces_tile_the_grid_and_respect_days(first, count, most, step):
    grid, span = Grid(first * step, step, count), piece_span(most, step)
    parts = list(cut(grid, span))
    assert [time for part in parts for time in part.times] == list(grid.times)
    assert span <= max(1, most) * step
    assert DAY % span == 0 or span % DAY == 0
