import pytest
import yaml

from tests.support.command import normalcy


def check(tmp_path, query, dialect, *words):
    config = {
        "sources": {"p": {"type": "prometheus", "url": "http://127.0.0.1:9", "dialect": dialect}},
        "jobs": [{"name": "one", "source": "p", "query": query}],
        "notify": [{"type": "slack", "url": "${NO_SUCH_HOOK}"}],
    }
    (path := tmp_path / "normalcy.yml").write_text(yaml.safe_dump(config))
    return normalcy("check", "--offline", "-c", path, *words)


@pytest.mark.parametrize("dialect", ["auto", "prometheus", "victoriametrics"])
@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("sum(rate(a[5m])", '"(" is never closed'),
        ("rate(a[5m)", 'where a "]" is due'),
        ("a)", "closes nothing"),
        ('a{b="c}', "closing quote"),
        ("sum(a) /", 'nothing follows a "/"'),
    ],
)
def test_what_no_server_takes_fails(tmp_path, dialect, query, cause):
    result = check(tmp_path, query, dialect)
    assert result.exit_code == 1
    assert "FAILED job one: query: " in result.stdout
    assert cause in result.stdout


@pytest.mark.parametrize("query", ["rate(a)", "a default 0", "median_over_time(a[5i])", "a[5m]"])
def test_metricsql_fails_only_where_the_server_is_known_to_lack_it(tmp_path, query):
    assert check(tmp_path, query, "prometheus").exit_code == 1
    assert check(tmp_path, query, "victoriametrics").exit_code == 0
    unknown = check(tmp_path, query, "auto")
    assert unknown.exit_code == 0
    assert "is not PromQL" in unknown.stdout


@pytest.mark.parametrize(
    "query",
    [
        'sum by ("a.b") ({"c.d", "e.f"="(", g!=""}) # it\'s (fine',
        '{a!=""} > -1',
        r'a{b=~"\\Qa.b\\E"}',
        "rate(a[5m * 2] offset (1h / 2))",
        "max_over_time(rate(a[step()])[1h + 5m:1m])",
        "increase(a[5m] anchored)",
        "holt_winters(a[1h], 0.1, 0.1) + xrate(a[5m])",
        'label_replace(a, "b", "$1", "c", "(.*)")',
    ],
)
def test_promql_of_any_version_passes(tmp_path, query):
    assert "job one: the query is valid PromQL" in check(tmp_path, query, "prometheus").stdout


def test_a_reload_can_still_ask_for_the_secrets(tmp_path):
    assert "NO_SUCH_HOOK is not set" in check(tmp_path, "a", "auto", "--with-secrets").stderr
