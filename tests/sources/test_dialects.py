"""Each server gets its own parameters, and small calls keep the guarantees of large ones."""

import subprocess
import sys

import pytest

from normalcy.plugin import Grid, Job, SourceError
from normalcy_plugins.sources.prometheus import PrometheusSettings
from tests.support.mock_http import mock_http

STANDARD = {"query", "start", "end", "step", "time", "timeout"}
THANOS, VICTORIA = {"partial_response"}, {"deny_partial_response", "nocache"}
EMPTY = {"status": "success", "data": {"result": []}}
GRID = Grid(30_000, 300, 12)


def api_at(url, **keys):
    return PrometheusSettings(type="prometheus", url=url, **keys).api()


def google(request):
    if request.path.endswith("buildinfo"):
        return 404, "<html>Not found"
    for name in request.form.keys() - STANDARD:
        text = f'Invalid JSON payload received. Unknown name "{name}": Cannot bind query parameter.'
        return 400, {"error": {"code": 400, "message": text, "status": "INVALID_ARGUMENT"}}
    return 200, EMPTY


def test_a_server_that_refuses_unknown_parameters_is_asked_without_them():
    with mock_http(google) as server:
        source = PrometheusSettings(type="prometheus", url=server.url).open()
        assert not list(source.fetch(Job(name="a", source="s", query="a"), GRID))
    assert sum(bool(request.form.keys() - STANDARD) for request in server.requests) == 1


@pytest.mark.parametrize(
    ("keys", "cure"),
    [({"params": {"dedup": "1"}}, "`params`"), ({"dialect": "thanos"}, "`dialect`")],
)
def test_a_refused_parameter_of_the_users_own_is_explained(keys, cure):
    with mock_http(google) as server, pytest.raises(SourceError, match=f"Unknown name.*{cure}"):
        api_at(server.url, **keys).query_range("a", GRID)


@pytest.mark.parametrize(
    ("build", "keys", "extra"),
    [
        ({"version": "3.5.0", "goVersion": "go1.24"}, {}, set()),
        ({"version": "2.14.0", "application": "Grafana Mimir"}, {}, set()),
        ({"version": "0.39.2", "goVersion": "go1.24"}, {}, THANOS),
        ({"version": "2.24.0"}, {}, VICTORIA),
        (None, {}, THANOS | VICTORIA),
        ({"version": "3.5.0", "goVersion": "go1.24"}, {"dialect": "thanos"}, THANOS),
        (None, {"dialect": "prometheus"}, set()),
    ],
)
def test_a_dialect_gets_only_its_own_parameters(build, keys, extra):
    told = (200, {"status": "success", "data": build}) if build else (403, "")
    with mock_http(lambda r: told if "buildinfo" in r.path else (200, EMPTY)) as server:
        api = api_at(server.url, **keys)
        api.query_range("a", GRID)
        api.query("a", 600)
    assert [request.form.keys() - STANDARD for request in server.requests[-2:]] == [extra, extra]
    assert len(server.requests) == (2 if keys else 3)


def test_a_small_call_logs_in_retries_and_reports_warnings_without_secrets(caplog):
    warned = {"status": "success", "data": ["up"], "warnings": ["no store for s3cr3t-token"]}
    replies = [(503, "", {"Retry-After": "0"}), (200, warned), (200, warned)]
    with mock_http(lambda request: replies.pop(0)) as server:
        api = api_at(server.url, bearer_token="s3cr3t-token", tenant="a")
        assert api.metric_names(0, 1) == api.metric_names(0, 1) == ["up"]
    assert server.requests[-1].headers["Authorization"] == "Bearer s3cr3t-token"
    assert server.requests[-1].headers["X-Scope-OrgID"] == "a"
    [warning] = caplog.messages
    assert "no store for" in warning
    assert "s3cr3t" not in warning


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((200, "x" * 2000), "max_reply"),
        ((200, "<html>"), "login page"),
        ((200, {"status": "success", "data": [1]}), "other than a whole"),
        ((401, ""), "HTTP 401"),
    ],
)
def test_a_small_call_fails_as_a_large_one_does(reply, message):
    with mock_http(lambda request: reply) as server, pytest.raises(SourceError, match=message):
        api_at(server.url, max_reply="1kB").metadata()


def test_a_long_instant_query_does_not_go_into_the_url():
    with mock_http(lambda r: (414, "") if r.query else (200, EMPTY)) as server:
        assert api_at(server.url).query("a or " * 2000 + "a", 600) == []


def test_the_heavy_parts_of_the_client_library_stay_unloaded():
    code = (
        "import sys, normalcy_plugins.sources.prometheus;"
        "assert not {'pandas', 'matplotlib', 'dateparser'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
