"""A whole run's care for labels: those of series still learning, and those that do not join."""

import time

import numpy as np
import yaml

from tests.support.command import normalcy
from tests.support.prometheus import prometheus
from tests.support.world import daily


def history(name, days):
    now = int(time.time())
    times = np.arange(now - int(days * 86400), now, 120)
    return {name: (times, daily("a")(times))}


def run(folder, source, output, query="m"):
    config = {
        "sources": {"main": {"type": "prometheus", "url": source.url}},
        "jobs": [{"name": "load", "source": "main", "query": query}],
        "outputs": [output],
        "metrics": {"textfile": str(folder / "normalcy.prom")},
    }
    (folder / "normalcy.yml").write_text(yaml.safe_dump(config))
    return normalcy("run", "--once", "-c", folder / "normalcy.yml")


def test_served_rules_are_written_before_there_is_data_and_while_learning(tmp_path):
    rules = tmp_path / "rules.yaml"
    output = {"type": "prometheus_operator", "mode": "served", "path": str(rules)}
    with prometheus(tmp_path / "server", history('m{zone="a"}', 0.1)) as server:
        run(tmp_path, server, output, "sum by (shard) (nothing)")
        assert "series_shard" in rules.read_text()
        done = run(tmp_path, server, output)
    assert done.exit_code == 0, done.output
    assert "series_zone" in rules.read_text()
    assert 'normalcy_band_learning{normalcy_job="load"}' in (tmp_path / "normalcy.prom").read_text()


def test_a_run_fails_until_values_and_bounds_join(tmp_path):
    with (
        prometheus(tmp_path / "source", history('m{cluster="eu",i="a"}', 21)) as source,
        prometheus(tmp_path / "server", history('m{i="a"}', 0.1)) as server,
    ):
        path = str(server.rules_folder / "normalcy.yml")
        output = {"type": "prometheus_rules", "path": path, "reload_url": server.reload_url}
        failed = run(tmp_path, source, output)
        assert failed.exit_code
        assert "output prometheus_rules (job load)" in failed.output
        mended = run(tmp_path, source, output | {"external_labels": {"cluster": "eu"}})
        assert mended.exit_code == 0, mended.output
