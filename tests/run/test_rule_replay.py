"""Reading and replaying the user's own rules, and matching their alerts with ours."""

import subprocess

import numpy as np
import yaml

from normalcy.config.job import Job
from normalcy.judge.matching import SLACK, Firing, match, pages_of, shared_labels
from normalcy.judge.thresholds import firing_spans
from normalcy.run.against_rules import counterparts
from normalcy.run.comparison import judged_time
from normalcy.run.inputs import Inputs
from normalcy.run.rule_file import Rule, RuleFile, metric_names, read_rules
from normalcy.run.rule_replay import replay_rule, resolution
from normalcy.types.series import DAY, HOUR, WEEK, Frame, Series
from tests.support.servers import need


def test_for_and_keep_firing_for_are_as_in_prometheus(tmp_path):
    """promtool runs Prometheus's own rule engine, and is asked at every evaluation."""
    high = np.repeat(np.arange(40) % 2, np.random.default_rng(2).integers(1, 7, 40))
    active = [(60 * int(minute),) * 2 for minute in np.flatnonzero(high)]
    rules, checks = [], []
    for wait, keep in [(0, 0), (180, 0), (90, 0), (0, 120), (180, 180), (240, 150)]:
        name = f"A{wait}_{keep}"
        rules.append({"alert": name, "expr": "x > 0", "for": f"{wait}s"})
        rules[-1] |= {"keep_firing_for": f"{keep}s"} if keep else {}
        spans = firing_spans(active[::-1], 60, wait, keep)
        assert spans
        for time in range(0, 60 * len(high), 60):
            expected = [{} for first, last in spans if first <= time <= last]
            checks.append({"eval_time": f"{time}s", "alertname": name, "exp_alerts": expected})
    series = [{"series": "x", "values": " ".join(map(str, high))}]
    test = {"interval": "1m", "input_series": series, "alert_rule_test": checks}
    (tmp_path / "rules.yml").write_text(yaml.dump({"groups": [{"name": "g", "rules": rules}]}))
    (tmp_path / "test.yml").write_text(yaml.dump({"rule_files": ["rules.yml"], "tests": [test]}))
    command = [need("promtool", "prometheus"), "test", "rules", tmp_path / "test.yml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_manifests_and_lists_are_read_and_a_bad_rule_spoils_no_other(tmp_path):
    (tmp_path / "rules.yml").write_text("""
kind: PrometheusRule
spec:
  groups:
  - interval: 30s
    query_offset: 1m
    rules:
    - &first {alert: A, expr: x > 1, for: 5m, keep_firing_for: 1h, labels: {severity: page}}
    - {<<: *first, for: 1500ms}
---
items: [{spec: {groups: [{rules: [{alert: B, expr: x, for: soon}, {alert: C}]}]}}]
""")
    first, second, third, fourth = read_rules(tmp_path / "rules.yml").rules
    assert first == Rule("A", "x > 1", 300, HOUR, 30, 60, "page")
    assert (second.name, second.wait, second.keep) == ("A#2", 1, HOUR)
    assert "`for`" in third.problem and "`expr`" in fourth.problem


def test_counterparts_read_the_same_metric():
    query = 'sum by (a) (rate(x{b="}y"}[5m] offset 1h)) / on (c) group_left (d) {__name__="z"} # w'
    assert metric_names(query) == {"x", "z"}
    job = Job(name="j", source="s", query="rate(x[5m]) or 0 * up")
    file = RuleFile((), {"a:x": ["sum(x) + a:x"]})
    assert counterparts(Rule("A", "a:x > 1"), [job], file) == [job]
    assert counterparts(Rule("Down", "up == 0"), [job], file) == []


def test_a_rule_that_was_already_waiting_fires_from_the_start():
    class Always:
        def fetch(self, job, grid):
            yield Frame(grid, (Series(()),), np.ones((1, grid.count)))

    job = Job(name="j", source="s", query="x")
    (one,) = replay_rule(Rule("A", "x", HOUR, HOUR), Always(), job, DAY, 2 * DAY)
    assert (one.start, one.end, pages_of([one])) == (DAY, 2 * DAY, 6)  # the first was before


def test_resolution_and_time():
    assert [resolution(15, DAY), resolution(15, 4 * WEEK), resolution(420, DAY)] == [15, 60, 400]
    assert judged_time(Inputs((), 90, since=50), {"j": {Series(()): (10, 80)}}) == (50, 80)


def test_alerts_match_by_time_and_shared_labels():
    def firing(start, end, **labels):
        return Firing("", Series.of(labels), start, end)

    theirs = [firing(0, 60, host="a"), firing(120, 180, host="a"), firing(DAY, DAY, host="a")]
    ours = [firing(SLACK, HOUR, host="a", cpu="1"), firing(30, HOUR, host="b")]
    events = match(theirs, ours, lambda a, b: shared_labels(a.series, b.series) is not None)
    assert [(event.kind, len(event.theirs), event.gained) for event in events] == [
        ("both", 2, -SLACK),
        ("new", 0, None),
        ("gone", 1, None),
    ]
