import json
import shlex

import pytest

from normalcy.cli.demo import prepare
from normalcy.config.loader import load_config
from normalcy.digest.compose import Composer
from normalcy.run.cycle import run_once
from normalcy.store.store import Store
from normalcy.types.series import DAY, HOUR
from tests.support.command import normalcy
from tests.support.world import NOW


def test_the_demo_leaves_its_results_and_can_be_explored(tmp_path):
    folder = tmp_path / "demo"
    result = normalcy("demo", "--folder", folder)
    assert result.exit_code == 0, result.stderr
    assert {"Incidents", "Above the band", "Capacity", "Pathologies"} <= set(
        result.stdout.splitlines()
    )
    assert "normalcy:upper" in (folder / "rules.yml").read_text()
    assert "checkout" in (folder / "digest.html").read_text()
    assert "checkout" in (folder / "report" / "index.html").read_text()
    top = normalcy("top", "-c", folder / "normalcy.yml", "--format", "json")
    assert json.loads(top.stdout)["above"]
    hints = result.stdout.split("Next")[-1].splitlines()
    explained, changed = (normalcy(*shlex.split(hint)[1:]) for hint in hints)
    assert explained.exit_code == 0
    assert ' 1. latency {service="checkout"}' in changed.stdout
    assert "checkout: version 1.4.1 → 1.4.2" in changed.stdout


def test_the_demo_replaces_nothing_but_a_demo(tmp_path):
    (tmp_path / "normalcy.yml").write_text("mine")
    assert normalcy("demo", "--folder", tmp_path).exit_code == 2
    assert (tmp_path / "normalcy.yml").read_text() == "mine"


@pytest.mark.parametrize("now", [NOW, NOW + 2 * DAY + 13 * HOUR])
def test_what_was_planted_is_found_and_nothing_else(tmp_path, now):
    config = load_config(prepare(tmp_path, now))
    assert not run_once(config, clock=lambda: now).failures
    with Store(config.state_dir) as store:
        digest = Composer(config, store, now - DAY, now).digest(config.jobs, charts=False)

    def named(entries):
        return {(entry.job, entry.series.labels[0][1]) for entry in entries}

    traffic = ("requests", "db_queries", "cores")
    assert named(digest.above) - {("disk", "db-1")} == {
        *((job, "login") for job in traffic),
        ("db_queries", "checkout"),
        ("latency", "checkout"),
        ("cpu", "web-2"),
        ("memory", "web-3"),
    }
    assert named(digest.below) == {("disk", "db-2"), *((job, "search") for job in traffic)}
    assert named(digest.stopped) == {(job, "images") for job in (*traffic, "latency")}
    assert named(digest.pathologies) == {("cpu", "web-2"), ("memory", "web-3")}
    assert max(one.end for one in digest.pathologies) == now + 300
    assert ("disk", "db-1") in named(one for one in digest.forecasts if one.colour == "red")
    (broken,) = [one for one in digest.incidents if "checkout" in one.system]
    assert any("7.8" in suspect.evidence for suspect in broken.suspects)
