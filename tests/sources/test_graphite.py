import time

import numpy as np
import pytest

from normalcy.plugin import Frame, Grid, Job, Series, SourceError
from normalcy.plugin.contract import SourceCase, SourceContract, assemble
from normalcy.types.series import DAY, HOUR
from normalcy_plugins.sources.graphite import GraphiteSettings
from normalcy_plugins.sources.graphite.source import GraphiteOptions
from tests.support.graphite import graphite
from tests.support.mock_http import mock_http


def source_at(url):
    return GraphiteSettings(type="graphite", url=url, retries=0).open()


def job(query, step=60, **keys):
    return Job(name="web", source="gr", query=query, step=step, **keys)


def fetch(server, job, grid, only=None):
    return assemble(source_at(server.url).fetch(job, grid, only), grid)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with graphite(tmp_path_factory.mktemp("graphite")) as server:
        yield server


@pytest.fixture(scope="module")
def now():
    return int(time.time()) // 300 * 300


@pytest.fixture(scope="module")
def recent(server, now):
    """Two hours of three series, stored once under paths and once under tags."""
    grid = Grid.spanning(now - 2 * HOUR, now, 60)
    values = np.random.default_rng(1).normal(100, 10, (3, grid.count))
    values[1, 10:20] = np.nan
    names = [form.format(i) for form in ("web.h{}.requests", "lag;host=h{}") for i in range(3)]
    server.fill({name: (grid.times, values[i % 3]) for i, name in enumerate(names)})
    return Frame(grid, tuple(map(Series.named, names[:3])), values)


class TestGraphiteSource(SourceContract):
    @pytest.fixture(params=["glob", "tags", "function"])
    def case(self, request, server, recent):
        query, series = {
            "glob": ("web.*.requests", recent.series),
            "tags": (
                "seriesByTag('name=lag')",
                [Series.of({"__name__": "lag", "host": f"h{i}"}) for i in range(3)],
            ),
            "function": (
                "aliasByNode(web.*.requests, 1)",
                [Series.named(f"h{i}") for i in range(3)],
            ),
        }[request.param]
        with mock_http(lambda request: (503, "")) as down:
            expected = Frame(recent.grid, tuple(series), recent.values)
            yield SourceCase(source_at(server.url), job(query), expected, source_at(down.url))


def test_each_tier_is_read_at_its_own_step_and_coarse_ones_are_marked(server, now):
    grid = Grid.spanning(now - 42 * DAY, now, 60)
    server.fill({"tiers.clock": (grid.times, grid.times)})
    frame = fetch(server, job("tiers.clock"), grid)

    assert not np.isnan(frame.values).any()
    fine = frame.between(now - DAY + HOUR // 2, now)
    assert not fine.coarse.any()
    np.testing.assert_array_equal(fine.values[0], fine.grid.times)
    for start, end, step in ((42 * DAY, 30 * DAY + HOUR, HOUR), (29.9 * DAY, DAY + 300, 300)):
        tier = frame.between(now - start, now - end)
        assert tier.coarse.all()
        np.testing.assert_array_equal(tier.values[0] // step, tier.grid.times // step)


def test_an_archive_at_the_jobs_step_is_not_coarse(server, now):
    grid = Grid.spanning(now - 3 * DAY, now, 300)
    server.fill({"even.level": (range(grid.start, now, 60), np.ones(3 * 1440))})
    frame = fetch(server, job("even.level", 300), grid)
    assert (frame.values == 1).all()
    assert not frame.coarse.any()


def test_data_is_found_although_the_coarser_archive_is_empty(server, now):
    times = range(now - 6 * HOUR + 600, now, 60)
    server.fill({"sparse.a": (times, np.ones(len(times)))}, "10s:6h,1m:6d")
    frame = fetch(server, job("sparse.a"), Grid.spanning(now - 13 * HOUR, now, 60))
    assert (frame.between(now - 5.5 * HOUR, now).values == 1).all()


@pytest.mark.parametrize(
    ("rollup", "combine"), [("average", np.mean), ("sum", np.sum), ("min", np.min), ("max", np.max)]
)
def test_finer_points_are_rolled_up(server, recent, rollup, combine):
    grid = Grid.spanning(recent.grid.start, recent.grid.end, 300)
    frame = fetch(server, job("web.h0.requests", 300, options=GraphiteOptions(rollup=rollup)), grid)
    np.testing.assert_allclose(frame.values[0], combine(recent.values[0].reshape(-1, 5), axis=1))


def test_a_derivative_has_no_hole_where_fetches_meet(server, now):
    grid = Grid.spanning(now - HOUR, now, 60)
    server.fill({"counter.a": (grid.times, 2 * grid.times)})
    frame = fetch(server, job("perSecond(counter.a)"), grid.between(now - 600, now))
    assert frame.values.tolist() == [[2] * 10]


def test_a_share_is_fetched_when_the_last_step_ends_in_the_future(server, recent):
    grid = Grid.spanning(recent.grid.start, time.time() + 1, HOUR)
    assert (
        fetch(server, job("web.*.requests", HOUR), grid, recent.series[:1]).series
        == recent.series[:1]
    )


def test_many_stored_series_are_fetched_in_batches(server, now):
    server.fill({f"many.s{i:02}": ([now - 600], [i]) for i in range(70)}, "60s:30d")
    grid = Grid.spanning(now - 4 * DAY, now, 60)
    pieces = list(source_at(server.url).fetch(job("many.*"), grid))
    assert max(len(piece.series) for piece in pieces) < 70
    assert np.nansum(assemble(pieces, grid).values, axis=1).tolist() == list(range(70))


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("sumSeries(web.*.requests", "parentheses do not match"),
        ("nonsense(web.*.requests)", "HTTP 400.*nonsense.*`query`"),
        ("seriesByTag('host!=a')", "HTTP 500.*`query`"),
        ("alias(web.*.requests, 'same')", 'several series named "same"'),
    ],
)
def test_a_wrong_query_is_explained(server, recent, query, message):
    with pytest.raises(SourceError, match=message):
        fetch(server, job(query), recent.grid)


def scripted(points, grid, **keys):
    body = f'[{{"target": "a", "datapoints": [{points}]}}]'
    with mock_http(lambda request: (200, body)) as server:
        return fetch(server, job("a", grid.step, **keys), grid)


def test_infinities_and_nulls_are_missing():
    points = "[1e9999, 600], [Infinity, 660], [null, 720], [-1e9999, 780], [5, 840]"
    frame = scripted(points, Grid(600, 60, 5))
    np.testing.assert_array_equal(frame.values, [[np.nan] * 4 + [5]])


def test_a_step_that_is_still_being_filled_is_missing():
    frame = scripted("[1, 600], [3, 660], [9, 720]", Grid(600, 120, 2))
    np.testing.assert_array_equal(frame.values, [[2, np.nan]])


def test_a_coarse_sum_is_shared_among_its_steps():
    frame = scripted(
        "[10, 600], [20, 900]", Grid(780, 60, 4), options=GraphiteOptions(rollup="sum")
    )
    assert frame.values.tolist() == [[2, 2, 4, 4]]
    assert frame.coarse.all()


def test_an_archive_emptied_by_x_files_factor_is_reported(caplog):
    boundary = 10 * DAY + 4 * HOUR

    def respond(request):
        start, end = int(request.form["from"]), int(request.form["until"])
        step = 10 if start > boundary else 60
        times = range(start // step * step + step, end + 1, step)
        points = [[1 if step == 10 and t % 60 == 0 else None, t] for t in times]
        return 200, [{"target": "a", "datapoints": points}]

    with mock_http(respond) as server:
        frame = fetch(server, job("a"), Grid(boundary - HOUR, 60, 7 * 60))
    assert (frame.between(boundary + 300, frame.grid.end).values == 1).all()
    assert "xFilesFactor" in caplog.text


def carbonapi(sums):
    """It answers 200 with each sum in turn, or without the series where that is None."""

    def respond(request):
        total = sums.pop(0) if len(sums) > 1 else sums[0]
        rows = [{"target": "a", "datapoints": [[total, 600], [total, 660]]}] if total else []
        return 200, rows, {"X-CTX-CarbonAPI-UUID": "1"}

    return mock_http(respond)


@pytest.mark.parametrize("sums", [[9, 9, 5, 9], [9, 9, 9, 5], [9, 9, None, 9]])
def test_a_partial_answer_from_carbonapi_is_not_learned(sums):
    with carbonapi(sums) as server, pytest.raises(SourceError, match="requireSuccessAll"):
        fetch(server, job("sumSeries(*)"), Grid(600, 60, 2))
    assert server.requests[-1].form["noCache"] == "1"


@pytest.mark.parametrize(("keys", "requests"), [({}, 4), ({"confirm_replies": False}, 2)])
def test_carbonapi_is_asked_twice_unless_it_is_trusted(keys, requests):
    with carbonapi([9]) as server:
        source = GraphiteSettings(type="graphite", url=server.url, **keys).open()
        [frame] = source.fetch(job("a"), Grid(600, 60, 2))
    assert frame.values.tolist() == [[9, 9]]
    assert len(server.requests) == requests
    assert ("requireSuccessAll" in source.caution(job("a"))) == (not keys)


def test_points_that_are_still_arriving_may_differ(now):
    def respond(request):
        points = [[1, now - 120], [len(server.requests), now - 60]]
        return 200, [{"target": "a", "datapoints": points}], {"X-Carbonapi-UUID": "1"}

    with mock_http(respond) as server:
        assert source_at(server.url).list_series(job("a"), now)
