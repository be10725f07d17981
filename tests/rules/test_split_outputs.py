"""Outputs that limit the size of a group: PrometheusRule objects and the ruler API."""

import re
import subprocess
from urllib.parse import unquote

import pytest
import yaml

from normalcy.errors import OutputError
from normalcy.types.series import HOUR
from normalcy_plugins.outputs.prometheus_operator import OperatorSettings
from normalcy_plugins.outputs.ruler import RulerSettings
from tests.support.bands import (
    QUICK,
    SURROUNDINGS,
    band,
    job,
    job_bands,
    publication,
    series,
    weekly_band,
)
from tests.support.mock_http import mock_http
from tests.support.prometheus import live_target, prometheus
from tests.support.servers import need, wait_for

NOW = 1_750_000_000 // HOUR * HOUR
API = "/prometheus/config/v1/rules"


def fleet(count, name="load"):
    bands = {series(pod=f"pod-{n}"): weekly_band(n, start=NOW) for n in range(count)}
    return job_bands(job(name, "up * 1"), bands)


def manifest(path, **keys):
    return OperatorSettings(type="prometheus_operator", path=path, **keys).open(SURROUNDINGS)


def objects(path):
    return list(yaml.load_all(path.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def test_a_large_job_is_split_into_objects_under_the_limit(tmp_path):
    path = tmp_path / "rules.yaml"
    output = manifest(path, namespace="monitoring", labels={"release": "y", "shard": "1"})
    jobs = fleet(500), fleet(1, "My_job"), fleet(1, "my.job")
    output.publish(publication(*jobs, now=NOW))
    assert max(len(text.encode()) for text in path.read_text().split("\n---\n")) <= 200 * 1024

    found = objects(path)
    names = [one["metadata"]["name"] for one in found]
    assert len(set(names)) == len(names) > 10
    assert all(re.fullmatch(r"[a-z0-9]([-a-z0-9]*[a-z0-9])?", name) for name in names)
    assert {one["metadata"]["namespace"] for one in found} == {"monitoring"}
    assert 'release: "y"\n    shard: "1"' in path.read_text()
    groups = [group for one in found for group in one["spec"]["groups"]]
    assert sum(r.get("record") == "normalcy:upper" for g in groups for r in g["rules"]) == 502


def test_objects_are_rewritten_only_when_they_change_and_removed_with_their_job(tmp_path):
    path = tmp_path / "rules.yaml"
    output = manifest(path, max_size="32KiB")
    assert output.publish(publication(fleet(20), now=NOW), dry_run=True)
    assert not path.exists()
    output.publish(publication(fleet(20), now=NOW))
    assert output.publish(publication(fleet(20), now=NOW)) == []
    waiting = job_bands(job(), {}, fetched=None)
    assert output.publish(publication(waiting, now=NOW)) == []

    groups = [group for one in objects(path) for group in one["spec"]["groups"]]
    (tmp_path / "plain.yml").write_text(yaml.safe_dump({"groups": groups}))
    promtool = need("promtool", "prometheus")
    subprocess.run([promtool, "check", "rules", tmp_path / "plain.yml"], check=True)

    output.publish(publication(fleet(1, "other"), now=NOW))
    assert [one["metadata"]["name"] for one in objects(path)] == ["normalcy-job-other"]


class Mimir:
    """The ruler's configuration API with its default limits, for the tenant `ops`."""

    def __init__(self):
        self.namespaces = {}

    def __call__(self, request):
        if request.headers.get("X-Scope-OrgID") != "ops":
            return 401, "no org id"
        if not request.path.startswith(API):
            return 404, "404 page not found"
        if request.method == "GET":
            held = {name: list(groups.values()) for name, groups in self.namespaces.items()}
            return (200, yaml.safe_dump(held)) if held else (404, "no rule groups found")
        namespace, *name = map(unquote, request.path.removeprefix(f"{API}/").split("/"))
        groups = self.namespaces.setdefault(namespace, {})
        if request.method == "DELETE":
            del groups[name[0]]
            return 202, {"status": "success"}
        group = yaml.safe_load(request.body)
        if (count := len(group["rules"])) > 20:
            return 400, f"per-user rules per rule group limit (limit: 20 actual: {count}) exceeded"
        # Like the real one, it counts one more even for a group that it already has.
        if (count := sum(map(len, self.namespaces.values())) + 1) > 70:
            return 400, f"per-user rule groups limit (limit: 70 actual: {count}) exceeded"
        groups[group["name"]] = group
        return 202, {"status": "success"}


@pytest.fixture
def mimir():
    with mock_http(Mimir()) as server:
        server.namespaces = server.respond.namespaces
        yield server


def ruler(server, path=API, **keys):
    keys = {"tenant": "ops", **keys}
    return RulerSettings(type="ruler", url=server.url + path, **keys).open(SURROUNDINGS)


def test_the_ruler_is_made_to_match_and_other_groups_are_left_alone(mimir):
    output = ruler(mimir)
    planned = output.publish(publication(fleet(9), now=NOW), dry_run=True)
    assert not mimir.namespaces
    theirs = {"name": "theirs", "rules": []}
    mimir.namespaces["normalcy"] = {"theirs": theirs}
    assert output.publish(publication(fleet(9), now=NOW)) == planned
    assert len(planned) == 6
    assert output.check().endswith("has 6 groups of ours and 1 others")
    assert output.publish(publication(fleet(9), now=NOW)) == []
    assert output.publish(publication(job_bands(job(), {}, fetched=None), now=NOW)) == []

    output.publish(publication(fleet(1, "renamed"), now=NOW))
    assert set(mimir.namespaces["normalcy"]) == {"theirs", "normalcy:job:renamed"}


def test_a_job_that_cannot_fit_is_explained_and_fits_when_served(mimir):
    mimir.namespaces["theirs"] = {n: {"name": str(n), "rules": []} for n in range(66)}
    large = publication(fleet(16), now=NOW)
    with pytest.raises(OutputError, match=r"need 9 groups .* has 66 others.*Set `mode: served`"):
        ruler(mimir).publish(large)
    assert "normalcy" not in mimir.namespaces
    assert ruler(mimir, mode="served").publish(large) == ["add group normalcy:job:load"]


def test_a_tenant_at_its_limit_is_updated_and_one_over_it_loses_nothing(mimir):
    theirs = mimir.namespaces["theirs"] = {n: {"name": str(n), "rules": []} for n in range(64)}
    ruler(mimir).publish(publication(fleet(9), now=NOW))
    assert len(mimir.namespaces["normalcy"]) == 6
    later = publication(fleet(9), now=NOW + HOUR)
    assert len(ruler(mimir).publish(later)) == 5
    assert ruler(mimir).publish(later) == []

    theirs[64], before = {"name": "64", "rules": []}, dict(mimir.namespaces["normalcy"])
    with pytest.raises(OutputError, match="limit: 70 actual: 72"):
        ruler(mimir).publish(publication(fleet(9), now=NOW + 2 * HOUR))
    assert mimir.namespaces["normalcy"] == before


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"tenant": None}, "Set the output's `tenant`"),
        ({"path": "/prometheus"}, "`url` ends in /prometheus/config/v1/rules"),
        ({"max_rules": 50}, "Set `max_rules` and `max_groups` to the tenant's limits"),
        ({"max_rules": 6}, "`max_rules` is 6"),
    ],
)
def test_refusals_name_their_cure(mimir, keys, cure):
    with pytest.raises(OutputError, match=cure):
        ruler(mimir, **keys).publish(publication(fleet(5), now=NOW))


def test_split_groups_fire_and_widen_early_enough_to_be_read_late(mimir, tmp_path):
    bands = {series("load", n=str(n)): band(upper=[120, 600]) for n in range(6)}
    bands[series("load", n="high")] = band()
    ruler(mimir).publish(publication(job_bands(job(**QUICK), bands)))
    groups = list(mimir.namespaces["normalcy"].values())
    assert len(groups) == 3

    values = {one: 1000 if one.get("n") == "high" else 100 for one in bands}
    with live_target(values) as target, prometheus(tmp_path, scrape=[target]) as server:
        (server.rules_folder / "split.yml").write_text(yaml.safe_dump({"groups": groups}))
        server.reload()
        (alert,) = wait_for(
            lambda: [a for a in server.firing() if a["labels"]["alertname"] == "NormalcyOutOfBand"],
            "an alert",
        )
        assert alert["labels"]["n"] == "high"
        upper = next(r["expr"] for r in groups[1]["rules"] if r["record"] == "normalcy:upper")
        rises = bands[series("load", n="0")].grid.start + HOUR
        seen = [server.query(upper, time=rises + offset)[series()] for offset in (-2, -1, HOUR - 1)]
        assert seen == [120, 600, 600]
