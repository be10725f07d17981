"""The rules for a server that sees results late: at real steps on VictoriaMetrics, and when."""

import time
from dataclasses import replace

import numpy as np
import pytest

from normalcy.judge.verdicts import judge
from normalcy.types.relations import Relation, SystemRelations, Term
from normalcy.types.series import DAY, HOUR, Grid
from normalcy_plugins.outputs.prometheus_rules import RuleFileSettings
from normalcy_plugins.outputs.rule_model.evaluator import reads_late
from normalcy_plugins.outputs.rule_model.reading import Stage
from normalcy_plugins.sources.prometheus import PrometheusSettings
from tests.rules.evaluation import ALERT, scraped, section_of
from tests.rules.test_judging import KINDS, eventful, where
from tests.support.bands import (
    SURROUNDINGS,
    band,
    groups_of,
    job,
    job_bands,
    publication,
    rule_file,
    runway,
    series,
)
from tests.support.mock_http import mock_http
from tests.support.victoria import victoria_metrics
from tests.support.vmalert import evaluate_as_vmalert

# Asked at midnight exactly, VictoriaMetrics 1.79 does not find a series that begins then.
START = (int(time.time()) // DAY - 3) * DAY + HOUR


def moved(shape):
    creep = shape.creep
    creep = creep and replace(creep, start=creep.start + START, end=creep.end + START)
    return replace(shape, grid=replace(shape.grid, start=START), creep=creep)


@pytest.mark.parametrize(
    ("mode", "step", "kinds"),
    [
        ("served", 300, list(KINDS)),
        ("inline", 600, ["full", "gaps", "creeping"]),
        ("served", 60, ["full", "stored"]),
    ],
)
def test_alerts_on_victoria_metrics_are_the_judges_three_steps_on(tmp_path, mode, step, kinds):
    watched, grid = job(step=step, query="last_over_time(load[30s])"), Grid(START, step, 70)
    shapes = {series(kind=kind): moved(KINDS[kind]) for kind in kinds}
    values = {one: eventful(seed, grid.count) for seed, one in enumerate(shapes)}
    bands = job_bands(watched, shapes)
    samples = {series("load", **dict(one.labels)): row for one, row in values.items()}
    samples |= scraped(bands, grid) if mode == "served" else {}
    rules = section_of(bands, START, mode=mode, late_results=True).whole()["rules"]
    history = {one: (grid.times, row) for one, row in samples.items()}
    with victoria_metrics(tmp_path, history) as storage:
        alerts = list(evaluate_as_vmalert(storage, rules, grid.times))
        assert len(storage.query("normalcy:expected", time=grid.end - step)) == len(kinds)

    def flags(delay, **labels):
        return [any(labels.items() <= one.items() for one in some) for some in alerts[delay:]]

    assert not any(flags(1, alertname="NormalcyBandsAbsent"))
    assert any(flags(0, alertname=ALERT, severity="critical" if step > 60 else "warning"))
    for one, shape in shapes.items():
        for side, verdict in judge(values[one], shape.on(grid), watched.policy).items():
            own = {"alertname": ALERT, "kind": one.get("kind"), "direction": side}
            wanted = {"critical": verdict.critical, "warning": verdict.firing & ~verdict.critical}
            for how, firing in wanted.items():
                got = flags(Stage.ALERTS, **own, severity=how)
                assert where(got) == where(firing[: -Stage.ALERTS]), (own, how)


@pytest.mark.parametrize(
    ("name", "interval", "alert", "begins"),
    [
        ("system:shop", 300, "NormalcyRelationsBroken", 3),
        ("capacity:load", 120, "NormalcyRunningOut", 3),
    ],
)
def test_systems_and_forecasts_alert_at_the_default_step(tmp_path, name, interval, alert, begins):
    load, grid = series("load", a="1"), Grid(START, interval, 5)
    relation = Relation("r", (Term("load", load, 1.0),), 0, 1, "")
    system = SystemRelations("shop", (), 300, (relation,), 0.5, 1, 0)
    bands = job_bands(job(capacity={"limit": 80}), {}, {load: runway(80, 70, 1, START)})
    output = rule_file(tmp_path / "rules.yml", late_results=True, promtool=False)
    output.publish(publication(bands, systems=(system,)))
    group = groups_of(tmp_path / "rules.yml")[f"normalcy:{name}"]
    assert group["interval"] == f"{interval // 60}m"
    with victoria_metrics(tmp_path, {load: (grid.times, np.full(grid.count, 70.0))}) as storage:
        alerts = evaluate_as_vmalert(storage, group["rules"], grid.times)
        firing = [alert in {one["alertname"] for one in some} for some in alerts]
    assert where(firing) == list(range(begins, grid.count))


@pytest.mark.parametrize(
    ("url", "keys", "late"),
    [
        ("http://metrics:9090", {}, False),
        ("http://metrics:8428", {}, True),
        ("https://metrics/select/0/prometheus", {}, True),
        ("http://metrics:8428", {"late_results": False}, False),
        ("http://metrics:8428", {"jobs": ["other"]}, False),
        ("http://metrics:9090", {"late_results": True}, True),
    ],
)
def test_with_no_server_to_ask_the_address_of_the_source_decides(tmp_path, url, keys, late):
    sources = {"prom": PrometheusSettings(type="prometheus", url=url)}
    around = replace(SURROUNDINGS, sources=sources, jobs=(job(),))
    path = tmp_path / "rules.yml"
    output = RuleFileSettings(type="prometheus_rules", path=path, promtool=False, **keys)
    output.open(around).publish(publication(job_bands(job(), {series(a="1"): band()})))
    assert reads_late(path.read_text()) == late


@pytest.mark.parametrize("late", [False, True])
def test_the_file_keeps_its_form_while_the_server_does_not_say(tmp_path, late):
    path = tmp_path / "rules.yml"
    output = rule_file(path, late_results=late, promtool=False)
    output.publish(publication(job_bands(job(), {series(a="1"): band()})))
    with mock_http(lambda _: (503, "starting")) as server:
        keys = {"path": path, "reload_url": f"{server.url}/-/reload"}
        assert RuleFileSettings(type="prometheus_rules", **keys).is_late(SURROUNDINGS) == late
