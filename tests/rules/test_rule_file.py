"""Writing, reloading and confirming the rule file."""

import logging

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from normalcy.config.loader import load_config
from normalcy.errors import InputError, OutputError
from normalcy.types.series import HOUR
from tests.support.bands import (
    AWKWARD,
    band,
    groups_of,
    job,
    job_bands,
    publication,
    rule_file,
    series,
    weekly_band,
)
from tests.support.mock_http import mock_http
from tests.support.prometheus import prometheus
from tests.support.servers import free_port, need

NOW = 1_750_000_000 // HOUR * HOUR


def one(name="load", upper=120, **keys):
    return job_bands(job(name, **keys), {series(a="1"): band(upper=upper, start=NOW)})


def of(*jobs, now=NOW, **keys):
    return publication(*jobs, now=now, **keys)


def uppers(server):
    return [rule["query"] for rule in server.rules() if rule["name"] == "normalcy:upper"]


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with prometheus(tmp_path_factory.mktemp("reload")) as server:
        yield server


@pytest.fixture
def server(shared_server):
    for file in shared_server.rules_folder.iterdir():
        file.unlink()
    shared_server.reload()
    return shared_server


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rules" / "normalcy.yml"


def test_a_rerun_within_the_hour_neither_writes_nor_reloads(server):
    path = server.rules_folder / "normalcy.yml"
    output = rule_file(path, reload_url=server.reload_url)
    weekly = job_bands(job(), {series(a="1"): weekly_band(start=NOW)})
    assert output.check().startswith(f"{path} can be created")

    planned = output.publish(of(weekly), dry_run=True)
    assert not list(server.rules_folder.iterdir())
    assert output.publish(of(weekly)) == planned
    assert planned == [
        "add group normalcy:job:load (bands of 1 series)",
        f"write {path}",
        f"reload {server.url}",
    ]
    written = path.stat().st_ino
    assert output.publish(of(weekly, now=NOW + HOUR - 1)) == []
    assert (list(server.rules_folder.iterdir()), path.stat().st_ino) == ([path], written)
    assert output.publish(of(weekly, now=NOW + HOUR))[0].startswith("update group")


def test_a_rejected_reload_restores_the_previous_file(server):
    path = server.rules_folder / "normalcy.yml"
    output = rule_file(path, reload_url=server.reload_url, promtool=False)
    with pytest.raises(OutputError, match="rejected the reload"):
        output.publish(of(one(query="sum(")))
    assert list(groups_of(path)) == ["normalcy:revision"]

    output.publish(of(one()))
    before = path.read_text()
    (theirs := server.rules_folder / "theirs.yml").write_text("groups: [")
    with pytest.raises(OutputError, match=r"is back as it was.*may be another"):
        output.publish(of(one(upper=130)))
    assert (path.read_text(), uppers(server)) == (before, ["vector(120)"])

    theirs.unlink()
    output.publish(of(one(upper=130)))
    assert uppers(server) == ["vector(130)"]


def test_a_file_that_was_written_but_never_loaded_is_loaded_by_the_next_run(server):
    path = server.rules_folder / "normalcy.yml"
    rule_file(path).publish(of(one()))
    assert rule_file(path, reload_url=server.reload_url).publish(of(one())) == [
        f"reload {server.url}"
    ]
    assert uppers(server) == ["vector(120)"]


def test_a_reload_is_owed_while_the_server_is_down(path, caplog):
    down = rule_file(path, reload_url=f"http://127.0.0.1:{free_port()}/-/reload", retries=0)
    with pytest.raises(OutputError, match=r"written but not in force.*next run tries again"):
        down.publish(of(one()))
    assert "normalcy:job:load" in groups_of(path)

    with mock_http() as without_rules_api:
        output = rule_file(path, reload_url=f"{without_rules_api.url}/-/reload")
        assert output.publish(of(one())) == [f"reload {without_rules_api.url}"]
        assert output.publish(of(one())) == []
    assert [request.method for request in without_rules_api.requests].count("POST") == 1
    assert "the reload is not confirmed" in caplog.text


def test_a_server_that_does_not_read_the_file_is_noticed(server, path):
    with pytest.raises(OutputError, match=f"Add {path} to `rule_files`"):
        rule_file(path, reload_url=server.reload_url).publish(of(one()))
    assert path.exists()


def test_a_server_without_the_lifecycle_api_is_explained(tmp_path):
    with prometheus(tmp_path, lifecycle=False) as server:
        output = rule_file(server.rules_folder / "normalcy.yml", reload_url=server.reload_url)
        for attempt in (output.check, lambda: output.publish(of(one()))):
            with pytest.raises(OutputError, match=r"--web\.enable-lifecycle"):
                attempt()


def test_promtool_keeps_bad_rules_from_replacing_good_ones(path):
    need("promtool", "prometheus")
    rule_file(path).publish(of(one()))
    before = path.read_text()
    with pytest.raises(OutputError, match=r"promtool rejects.*normalcy:job:load.*parse error"):
        rule_file(path).publish(of(one(query="sum(")))
    assert path.read_text() == before


def test_promtool_is_not_run_again_for_new_numbers_alone(path, tmp_path):
    (promtool := tmp_path / "promtool").write_text(f"#!/bin/sh\necho $1 >> {tmp_path}/calls\n")
    promtool.chmod(0o755)
    output = rule_file(path, promtool=promtool)
    for hour, name in enumerate(["a", "a", "b"]):
        bands = job_bands(job(), {series(n=name): weekly_band(start=NOW)})
        assert output.publish(of(bands, now=NOW + hour * HOUR))
    assert (tmp_path / "calls").read_text().split().count("check") == 2


def test_utf8_names_are_written_as_prometheus_3_reads_them(path):
    named = series("http.server.duration", **{"service.name": "é"})
    rule_file(path).publish(of(job_bands(job(query='{"http.server.duration"}'), {named: band()})))
    rules = groups_of(path)["normalcy:job:load"]["rules"]
    assert rules[1]["labels"]["service.name"] == "é"
    assert rules[1]["labels"]["normalcy_metric"] == "http.server.duration"
    alert = next(rule for rule in rules if "alert" in rule)
    assert "service.name" not in alert["expr"]
    assert r"\"service.name\"=%q" in alert["annotations"]["description"]


def test_jobs_that_are_gone_are_removed_and_those_without_data_are_kept(path):
    output = rule_file(path, promtool=False)
    output.publish(of(one("old"), one("down"), one("fine")))
    before = groups_of(path)
    down = job_bands(job("down"), {}, fetched=None)
    changes = output.publish(of(one("new"), down, one("fine"), job_bands(job("learning"), {})))
    assert changes[:-1] == [
        "add group normalcy:job:new (bands of 1 series)",
        "remove group normalcy:job:old",
    ]
    assert groups_of(path)["normalcy:job:down"] == before["normalcy:job:down"]


def test_a_file_of_someone_else_is_never_replaced(path):
    path.parent.mkdir()
    path.write_text("groups: []\n")
    for attempt in (rule_file(path).check, lambda: rule_file(path).publish(of(one()))):
        with pytest.raises(OutputError, match="not generated by normalcy"):
            attempt()
    assert path.read_text() == "groups: []\n"


def test_two_outputs_may_not_share_a_file(tmp_path):
    (config := tmp_path / "normalcy.yml").write_text(
        """
        sources: {prom: {type: prometheus, url: "http://127.0.0.1:1"}}
        jobs: [{name: load, source: prom, query: load}]
        outputs: [{type: prometheus_rules, path: a.yml}, {type: prometheus_operator, path: a.yml}]
        """
    )
    with pytest.raises(InputError, match=r"the path .*a\.yml"):
        load_config(config)


def test_a_path_that_cannot_be_written_is_explained(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path / "file" / "rules.yml", tmp_path):
        with pytest.raises(OutputError, match="Check `path`"):
            rule_file(path).publish(of(one()))


def test_annotations_can_be_overridden(path, tmp_path):
    (template := tmp_path / "annotations" / "out_of_band.txt").parent.mkdir()
    template.write_text("{{ job }} is {{ direction }}\nAsk\nthe team.")
    rule_file(path).publish(of(one(), templates=tmp_path))
    alert = next(r for r in groups_of(path)["normalcy:job:load"]["rules"] if "alert" in r)
    assert alert["annotations"] == {
        "summary": "load is {{ $labels.direction }}",
        "description": "Ask the team.",
    }
    template.write_text("{{ jbo }}")
    with pytest.raises(OutputError, match=r"out_of_band\.txt:1"):
        rule_file(path).publish(of(one(), templates=tmp_path))


@pytest.mark.parametrize("pod", ["a", "checkout-7d9f8b6c5d-x2x9z" * 10])
def test_a_series_takes_at_most_4_kb(path, pod):
    sizes = []
    for count in (1, 11):
        bands = {
            series(pod=pod, n=str(n)): weekly_band(n, reason="why " * 20) for n in range(count)
        }
        rule_file(path, promtool=False).publish(publication(job_bands(job(), bands)))
        sizes.append(path.stat().st_size)
    assert 2500 < (sizes[1] - sizes[0]) / 10 <= 4000


def test_a_job_that_outgrows_inline_mode_is_told_its_cost(path, caplog):
    bands = job_bands(job(step=1), {series(n=str(n)): weekly_band(n) for n in range(60)})
    with caplog.at_level(logging.WARNING):
        rule_file(path, promtool=False, mode="served").publish(publication(bands))
        assert not caplog.text
        rule_file(path, promtool=False).publish(publication(bands))
    assert "inline bounds for 60 series take about" in caplog.text
    assert "ms at each evaluation. Set `mode: served`" in caplog.text


PIECES = ["{{", "}}", "%{", "$1", '"', "\\", "\n", "\r", "\n# normalcy:x (y)\n", ": ", " #", "\x85"]
WORDS = ["y", "null", "1e3", "0o7", "~", "<<", "\u2028", "\ufeff", "\ufffd", "\0", AWKWARD]
TEXTS = st.lists(st.sampled_from(PIECES + WORDS) | st.text(max_size=3), min_size=1).map("".join)
NAMES = st.sampled_from(["a", "on", "by", "y", "null", "severity", "__name__", "series_a", "le"])
SIZES = st.floats(-1e30, 1e30) | st.sampled_from([0, 1e-300, 0.1, 2.0**63])


@settings(max_examples=25, phases=[Phase.generate])
@given(
    fleet=st.lists(st.dictionaries(NAMES, TEXTS.filter(bool), max_size=3), min_size=1, max_size=3),
    text=TEXTS,
    sizes=st.lists(st.lists(SIZES, min_size=3, max_size=3).map(sorted), min_size=1, max_size=3),
    mode=st.sampled_from(["inline", "inline", "served"]),
)
def test_prometheus_accepts_every_file(shared_server, fleet, text, sizes, mode):
    awkward = job(query="up * 1", unit=text, labels={"team": text}, annotations={"note": text})
    shape = band(*zip(*sizes, strict=True), jump=1, reason=text, forbidden=((-1e-9, 3e22),))
    bands = job_bands(awkward, {series(**labels): shape for labels in fleet})
    path = shared_server.rules_folder / "normalcy.yml"
    output = rule_file(path, reload_url=shared_server.reload_url, promtool=False, mode=mode)
    output.publish(of(bands))
    assert output.publish(of(bands)) == []

    written = [rule for group in groups_of(path).values() for rule in group["rules"]]
    loaded = shared_server.rules()
    assert [rule.get("labels") for rule in loaded] == [rule.get("labels") for rule in written]
    if mode == "inline":
        found = [
            {**dict(labelled.labels), **rule["labels"]}.get("a")
            for rule in written
            if rule.get("record") == "normalcy:upper"
            for labelled in shared_server.query(rule["expr"])
        ]
        assert found == [one.get("a") or None for one, _ in bands.bands()]
