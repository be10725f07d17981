"""`backtest --against`, with rules on a real Prometheus and with another configuration."""

import json
import time
from datetime import datetime

import numpy as np
import pytest
import yaml
from PIL import Image

from normalcy.types.series import DAY, HOUR, Grid
from tests.support.command import normalcy, write_config
from tests.support.prometheus import prometheus

NOW = int(time.time()) // HOUR * HOUR
SURGE, DROP = NOW - 2 * DAY, NOW - DAY
RULES = """
groups:
- name: own
  rules:
  - {record: "host:load:max", expr: max by (host) (load)}
  - {alert: Broken, expr: "load >"}
  - {alert: HighLoad, expr: "host:load:max > 200 or max by (host) (load) > 200", for: 30m}
  - {alert: DiskFull, expr: disk / 0 > 1 and disk > 90}
  - {alert: Watchdog, expr: vector(1), labels: {severity: none}}
"""


def during(times, start, length):
    return (times >= start) & (times < start + length)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """`web` surges once and drops once, `batch` is high each day, and no job reads `other`."""
    folder = tmp_path_factory.mktemp("against")
    times = Grid.spanning(NOW - 20 * DAY, NOW, 300).times
    calm = 100 + np.random.default_rng(1).normal(0, 2, times.size)
    surge, drop = during(times, SURGE, 2 * HOUR), during(times, DROP, 2 * HOUR)
    history = {
        'load{host="web"}': (times, calm + 200 * surge - 90 * drop),
        'load{host="batch"}': (times, calm + 200 * during((times - SURGE) % DAY, 0, HOUR)),
        'load{host="other"}': (times, calm + 200 * drop),
        'disk{host="web"}': (times, 50 + 45 * drop),
    }
    with prometheus(folder / "server", history) as server:
        job = {"name": "load", "source": "own", "query": 'load{host!="other"}', "history": "20d"}
        config = {"sources": {"own": {"type": "prometheus", "url": server.url}}, "jobs": [job]}
        (folder / "normalcy.yml").write_text(yaml.safe_dump(config))
        (folder / "rules.yml").write_text(RULES)
        yield folder


def backtest(*words):
    done = normalcy("backtest", "--no-compare", *words)
    assert done.exit_code == 0, done.output
    return done


def against(*words):
    return json.loads(backtest("--format", "json", *words).stdout)["against"]


def test_rules_are_replayed_and_matched(folder):
    words = ["-c", folder / "normalcy.yml", "--against", folder / "rules.yml"]
    done = backtest(*words, "--format", "json")
    assert "HighLoad" not in done.stderr and "DiskFull" not in done.stderr  # calm is no gap
    found = json.loads(done.stdout)["against"]
    rules = {rule["rule"]: rule for rule in found["rules"]}
    assert {name: rule["status"] for name, rule in rules.items()} == {
        "Broken": "failed",
        "HighLoad": "compared",
        "DiskFull": "no_counterpart",
        "Watchdog": "skipped",
    }
    assert "1:7: parse error" in rules["Broken"]["reason"]
    assert "the rule's `expr`" in rules["Broken"]["reason"]
    assert len(rules["DiskFull"]["uncovered"]) == 1  # its value is infinite
    assert [one["series"] for one in rules["HighLoad"]["uncovered"]] == ['{host="other"}']
    web = [e for e in found["events"] if "web" in (e["theirs"] + e["ours"])[0]["series"]]
    assert [event["kind"] for event in web] == ["both", "new"]
    assert 0 < web[0]["seconds_gained"] <= 1800
    gone = [event for event in found["events"] if event["kind"] == "gone"]
    assert {event["theirs"][0]["series"] for event in gone} == {'{host="batch"}'}
    assert found["pages"]["gone"] == len(gone) > 2
    assert min(event["start"] for event in gone) >= found["start"]


def test_the_report_fits_80_columns_and_has_a_chart(folder):
    words = ["-c", folder / "normalcy.yml", "--against", folder / "rules.yml"]
    text = backtest(*words, "--chart", folder / "chart.png").stdout
    report = text[text.index("Both raise\n") :]
    assert max(map(len, report.splitlines())) <= 80
    assert "normalcy would have paged" in report and "stands in for: DiskFull" in report
    assert any(line.startswith(" HighLoad") and "#" in line for line in report.splitlines())
    assert Image.open(folder / "chart.png").format == "PNG"


def variant(config, **keys):
    document = yaml.safe_load(config.read_text())
    document["jobs"][0] |= keys
    document["notify"] = [{"type": "slack", "url": "${NOT_SET_ANYWHERE}"}]
    config.with_name("old.yml").write_text(yaml.safe_dump(document))
    return config.with_name("old.yml")


def test_a_change_gains_a_page_and_needs_no_secret(tmp_path):
    config = write_config(tmp_path)
    found = against("-c", config, "--against", variant(config, direction="below"))
    assert found["kind"] == "configuration"
    assert [e["ours"][0]["series"] for e in found["events"] if e["kind"] == "new"] == ["surging"]


def test_a_job_that_was_digest_only_had_no_pages(tmp_path):
    config = write_config(tmp_path)
    found = against("-c", config, "--last", "2d", "--against", variant(config, alerts="digest"))
    assert found["pages"]["theirs"] == 0 < found["pages"]["new"]
    start, end = (datetime.fromisoformat(found[key]).timestamp() for key in ("start", "end"))
    assert end - start <= 2 * DAY


def test_a_renamed_job_is_fetched_and_matched(tmp_path):
    config = write_config(tmp_path)
    found = against("-c", config, "--against", variant(config, name="before"))
    assert {(e["kind"], e["seconds_gained"]) for e in found["events"]} == {("both", 0)}


def test_a_data_file_is_judged_by_the_other_settings(tmp_path):
    config = write_config(tmp_path)
    found = against(tmp_path / "load.csv", "--direction", "below", "--against", config)
    assert [e["theirs"][0]["series"] for e in found["events"] if e["kind"] == "gone"] == ["surging"]


@pytest.mark.parametrize(
    ("text", "more", "words"),
    [
        (RULES, [], "no job here reads one"),
        (RULES, ["--chart", "a.svg"], "Name it a.png"),
        ("groups: []", [], "has no alerting rules"),
        ("a: 1\nb: [", [], "line 2"),
    ],
)
def test_mistakes_are_explained(tmp_path, text, more, words):
    (tmp_path / "rules.yml").write_text(text)
    (tmp_path / "a.csv").write_text("time,a\n1700000000,1\n1700000300,2\n1700000600,2\n")
    done = normalcy("backtest", tmp_path / "a.csv", "--against", tmp_path / "rules.yml", *more)
    assert done.exit_code == 2 and words in done.output
