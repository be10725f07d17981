"""Backtests with no configuration, over a part of the history, and as a check that can fail."""

import json
import time
from datetime import datetime

import pytest
import yaml

from normalcy.types.series import DAY, HOUR, Grid, Series
from tests.support.command import normalcy, normalcy_process, write_config
from tests.support.prometheus import prometheus
from tests.support.world import daily, scaled

NOW = int(time.time())


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    """Two services for 12 days. The shop tripled for 5 hours 6 days ago, and for 1 yesterday."""
    times = Grid.spanning(NOW - 12 * DAY, NOW, 300).times
    shop = scaled(daily("shop"), 3, NOW - 6 * DAY, NOW - 6 * DAY + 5 * HOUR)
    signals = {"shop": scaled(shop, 3, NOW - DAY, NOW - DAY + HOUR), "blog": daily("blog")}
    history = {
        Series.of({"__name__": "load", "service": name}): (times, signal(times))
        for name, signal in signals.items()
    }
    with prometheus(tmp_path_factory.mktemp("server"), history) as server:
        yield server.url


def backtest(url, *words):
    return normalcy("backtest", "--prometheus", url, "--query", "load", "--format", "json", *words)


def critical(found):
    return [one for one in found["alerts"] if one["severity"] == "critical"]


def test_a_query_needs_no_configuration(url):
    found = json.loads(backtest(url).stdout)
    assert [one["series"] for one in critical(found)] == ['load{service="shop"}'] * 2
    weeks = found["series"][0]["days_judged"] / 7
    assert found["total"]["critical_pages_per_week"] == pytest.approx(3 / weeks, rel=0.01)
    explained = normalcy("explain", "--prometheus", url, "--query", "load", "shop")
    assert explained.exit_code == 0
    assert "critical" in explained.stdout


def test_the_last_days_are_judged_by_all_the_history_before_them(url):
    found = json.loads(backtest(url, "--last", "2d").stdout)
    [alert] = critical(found)
    assert datetime.fromisoformat(alert["start"]).timestamp() == pytest.approx(NOW - DAY, abs=600)
    assert found["series"][0]["days_judged"] == pytest.approx(2, abs=0.1)


def test_too_many_pages_fail_the_command(url):
    assert backtest(url, "--max-pages", "9").exit_code == 0
    failed = backtest(url, "--max-pages", "1")
    assert (failed.exit_code, "is more than 1." in failed.stderr) == (1, True)
    assert json.loads(failed.stdout)["alerts"]


def test_a_budget_says_what_it_cost(url):
    [spent] = json.loads(backtest(url, "--budget", "0.5").stdout)["budgets"]
    assert [one["series"] for one in spent["widened"]][:1] == ['load{service="shop"}']
    table = normalcy("backtest", "--prometheus", url, "--query", "load", "--budget", "0.5")
    assert f"on a budget of 0.5: {spent['cost']}" in table.stdout


def test_jobs_are_totalled_and_retention_is_mentioned_once_and_no_secret_is_needed(url, tmp_path):
    config = {
        "sources": {"prom": {"type": "prometheus", "url": url}},
        "jobs": [{"name": name, "source": "prom", "query": "load"} for name in ("one", "two")],
        "notify": [{"type": "slack", "url": "${NO_SUCH_WEBHOOK}"}],
    }
    (tmp_path / "normalcy.yml").write_text(yaml.safe_dump(config))
    done = normalcy_process("backtest", "-c", tmp_path / "normalcy.yml")
    assert done.stderr.count("has none before") == 1
    assert "Of them critical" in done.stdout
    assert "In all: " in done.stdout


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["--query", "up"], "Give both --prometheus URL and --query EXPR"),
        (["-c", "normalcy.yml", "--last", "4"], "Write it with a unit"),
        (["-c", "normalcy.yml", "--prometheus", "127.0.0.1:1", "--query", "up"], "Give either"),
        (["--prometheus", "127.0.0.1:1", "--query", "up", "--timezone", "Mars"], "--timezone"),
    ],
)
def test_options_that_do_not_fit_are_explained(tmp_path, monkeypatch, words, cure):
    monkeypatch.chdir(write_config(tmp_path).parent)
    result = normalcy("backtest", *words)
    assert (result.exit_code, cure in result.stderr) == (2, True)
