"""Editing a job whose history a real Prometheus no longer has."""

import time

import numpy as np
import yaml

from tests.support.command import normalcy
from tests.support.prometheus import prometheus
from tests.support.world import daily


def test_rules_outlast_a_new_spelling_a_new_name_and_another_server(tmp_path):
    now, path, rules = int(time.time()), tmp_path / "normalcy.yml", tmp_path / "rules.yml"

    def history(days, seed="a"):
        times = np.arange((now - days * 86400) // 300 * 300, now, 300)
        return {'m{i="a"}': (times, daily(seed)(times))}

    def edit(server, name, query, step="5m"):
        config = {
            "sources": {"main": {"type": "prometheus", "url": server.url}},
            "jobs": [{"name": name, "source": "main", "query": query, "step": step}],
            "outputs": [{"type": "prometheus_rules", "path": str(rules)}],
        }
        path.write_text(yaml.safe_dump(config))
        said = normalcy("check", "-c", path).output
        print(said, normalcy("run", "--once", "-c", path).output)
        return said, rules.read_text()

    with prometheus(tmp_path / "long", history(21)) as server:
        _, first = edit(server, "load", "sum by (i) (m)")
    with prometheus(tmp_path / "short", history(1)) as server:
        said, written = edit(server, "busy", "sum by(i) (m)", "10m")
    assert 'carries over the 21 days of history of job "load"' in said
    assert "sum by(i) (m)" in written
    assert written.count("alert:") == first.count("alert:") > 0
    with prometheus(tmp_path / "other", history(1, "b")) as server:
        said, written = edit(server, "other", "sum by(i)(m)")
    assert "starts apart" in said
    assert "sum by(i) (m)" in written
    assert written.count("alert:") == first.count("alert:")
