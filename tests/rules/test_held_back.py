"""One job's bad rules hold back that job alone."""

from dataclasses import replace

import pytest
import yaml

from normalcy.plugin import HeldBackError, OutputError
from normalcy.types.relations import Relation, SystemRelations, Term
from normalcy_plugins.outputs.prometheus_operator import OperatorSettings
from normalcy_plugins.outputs.prometheus_rules import RuleFileSettings
from normalcy_plugins.outputs.ruler import RulerSettings
from tests.rules.test_rule_file import of, one, uppers
from tests.rules.test_split_outputs import API, Mimir, fleet, manifest, ruler
from tests.support.bands import (
    SURROUNDINGS,
    band,
    groups_of,
    job,
    job_bands,
    rule_file,
    runway,
    series,
)
from tests.support.mock_http import mock_http
from tests.support.prometheus import prometheus
from tests.support.servers import free_port, need
from tests.support.vmalert import vmalert

BAD = "m default 0"


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with prometheus(tmp_path_factory.mktemp("held")) as server:
        yield server


@pytest.fixture
def server(shared_server):
    for file in shared_server.rules_folder.iterdir():
        file.unlink()
    shared_server.reload()
    return shared_server


def held(output, *jobs, **keys):
    with pytest.raises(HeldBackError) as raised:
        output.publish(of(*jobs, **keys))
    return list(raised.value.reasons)


@pytest.mark.parametrize("opened", [rule_file, manifest])
def test_promtool_holds_back_one_job_in_every_run(opened, tmp_path):
    need("promtool", "prometheus")
    output = opened(path := tmp_path / "rules.yml")
    output.publish(of(one("a", 111), one("b", 222)))
    for upper in (333, 444):
        assert held(output, one("a", 555, query=BAD), one("b", upper)) == ["job a"]
        assert "vector(111)" in path.read_text()
        assert f"vector({upper})" in path.read_text()
        assert BAD not in path.read_text()


def test_a_job_that_promtool_is_too_old_for_hides_no_other(tmp_path):
    need("promtool", "prometheus")
    modern = job_bands(job("a"), {series(**{"service.name": "x"}): band()})
    assert held(rule_file(tmp_path / "rules.yml"), modern, one("b", query=BAD)) == ["job b"]


@pytest.mark.parametrize("opened", [rule_file, manifest])
def test_a_job_that_cannot_be_written_is_held_back(opened, tmp_path):
    output = opened(path := tmp_path / "rules.yml", promtool=False)
    output.publish(of(one("a", 111)))
    unreadable = replace(one("c"), bands=lambda: 1 / 0)
    assert held(output, one("a", source="export"), one("b", 222), unreadable) == ["job a", "job c"]
    assert "vector(111)" in path.read_text()
    assert "vector(222)" in path.read_text()


def test_forecasts_are_held_back_apart_from_their_job(tmp_path):
    need("promtool", "prometheus")
    (template := tmp_path / "annotations" / "running_out.txt").parent.mkdir()
    template.write_text("{% raw %}{{ nonsense }}{% endraw %}")
    dated = job_bands(
        job(capacity={"limit": 9}), {series(a="1"): band()}, {series(a="1"): runway(9, 8)}
    )
    path = tmp_path / "rules.yml"
    assert held(rule_file(path), dated, templates=tmp_path) == ["forecasts of job load"]
    assert list(groups_of(path)) == ["normalcy:job:load", "normalcy:revision"]


def test_a_system_keeps_its_rules_while_a_member_is_held_back(tmp_path):
    need("promtool", "prometheus")
    relation = Relation("r", (Term("a", series(a="1"), 1.0),), 0, 1, "")
    systems = (SystemRelations("shop", (), 60, (relation,), 0.5, 1, 0),)
    output = rule_file(path := tmp_path / "rules.yml")
    output.publish(of(one("a"), systems=systems))
    before = groups_of(path)["normalcy:system:shop"]
    assert held(output, one("a", query=BAD), one("b"), systems=systems) == ["job a", "system shop"]
    assert held(output, replace(one("a"), bands=lambda: 1 / 0), systems=systems) == ["job a"]
    assert groups_of(path)["normalcy:system:shop"] == before


def test_the_job_that_vmalert_silently_rejects_is_found(tmp_path):
    with mock_http() as sink, vmalert(tmp_path, sink, sink) as server:
        path = server.rules_folder / "normalcy.yml"
        output = rule_file(path, reload_url=server.reload_url, promtool=False)
        assert held(output, one("a", query="sum("), one("b", 222)) == ["job a"]
        assert uppers(server) == ["vector(222)"]


def test_the_jobs_that_a_reload_rejects_are_found(server):
    path = server.rules_folder / "normalcy.yml"
    output = rule_file(path, reload_url=server.reload_url, promtool=False)
    output.publish(of(one("a", 111), one("b", 111), one("gone")))
    for upper in (222, 333):
        jobs = one("a", upper, query=BAD), one("b", upper), one("c", query=BAD), one("d", upper)
        assert held(output, *jobs) == ["job a", "job c"]
        assert uppers(server) == ["vector(111)", f"vector({upper})", f"vector({upper})"]
        assert list(server.rules_folder.iterdir()) == [path]
        server.reload()


def test_the_last_good_rules_outlast_a_write_while_the_server_was_down(server):
    path = server.rules_folder / "normalcy.yml"
    output = rule_file(path, reload_url=server.reload_url, promtool=False)
    output.publish(of(one("a", 111), one("b", 111)))
    jobs = one("a", query=BAD), one("b", 222)
    down = f"http://127.0.0.1:{free_port()}/-/reload"
    with pytest.raises(OutputError, match="not in force"):
        rule_file(path, reload_url=down, promtool=False, retries=0).publish(of(*jobs))
    assert held(output, *jobs) == ["job a"]
    assert uppers(server) == ["vector(111)", "vector(222)"]


def test_a_bad_file_that_was_never_checked_is_mended(server):
    path, jobs = server.rules_folder / "normalcy.yml", (one("a", query=BAD), one("b", 222))
    rule_file(path, promtool=False).publish(of(*jobs))
    assert held(rule_file(path, reload_url=server.reload_url), *jobs) == ["job a"]
    assert uppers(server) == ["vector(222)"]


def test_a_ruler_that_refuses_part_of_a_job_keeps_all_of_its_old_groups():
    mimir, refused = Mimir(), []

    def respond(request):
        if request.method == "POST" and yaml.safe_load(request.body)["name"] in refused:
            return 400, "parse error"
        return mimir(request)

    with mock_http(respond) as server:
        ruler(server).publish(of(fleet(3, "a")))
        before = dict(mimir.namespaces["normalcy"])
        refused.append("normalcy:job:a:4")
        assert held(ruler(server), fleet(9, "a"), fleet(1, "b")) == ["job a"]
        del mimir.namespaces["normalcy"]["normalcy:job:b"]
        assert mimir.namespaces["normalcy"] == before
        assert held(ruler(server, max_groups=5), fleet(20, "a"), fleet(1, "b")) == ["job a"]
        assert "normalcy:job:b" in mimir.namespaces["normalcy"]


def test_check_finds_the_job_beforehand(server, tmp_path):
    around = replace(SURROUNDINGS, jobs=(job("a", BAD), job("b"), job("c", source="export")))
    path = tmp_path / "rules.yml"
    with mock_http(Mimir()) as mimir:
        for settings in (
            RuleFileSettings(type="", path=path),
            RuleFileSettings(type="", path=path, promtool=False, reload_url=server.reload_url),
            OperatorSettings(type="", path=path),
            RulerSettings(type="", url=mimir.url + API, tenant="ops"),
        ):
            with pytest.raises(HeldBackError) as raised:
                settings.open(around).check()
            assert list(raised.value.reasons) == ["job a"]
            assert settings.model_copy(update={"jobs": ("b", "c")}).open(around).check()
    assert not path.exists()
