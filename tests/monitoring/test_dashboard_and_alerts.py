"""The packaged dashboard and alerts, in a real Prometheus that scrapes the real agent."""

import json
import re
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from normalcy.types.series import DAY, HOUR, WEEK, Grid
from tests.support.command import PROGRAM, normalcy
from tests.support.mock_http import mock_http
from tests.support.node_exporter import node_exporter
from tests.support.prometheus import ask, live_target, prometheus
from tests.support.servers import free_port, need, running, wait_for
from tests.support.world import daily, scaled

ROOT = Path(__file__).parents[2]
DASHBOARD = json.loads((ROOT / "packaging/grafana/normalcy.json").read_text())
ALERTS = ROOT / "packaging/prometheus/normalcy-agent.yml"
TARGETS = {
    f"{panel['title']} {target['refId']}": target
    for panel in DASHBOARD["panels"]
    for target in panel.get("targets", ())
}


def history(now):
    times = Grid.spanning(now - 3 * WEEK, now, 300).times
    noise = np.random.default_rng(1).normal(0, 0.1, len(times))
    return {
        'requests{service="up"}': (times, scaled(daily("up"), 3, now - 3 * HOUR)(times)),
        'requests{service="down"}': (times, scaled(daily("down"), 0.1, now - 3 * HOUR)(times)),
        'disk{host="db"}': (times, 80 + (times - now) / DAY + noise),
    }


def configure(folder, server, refusing, **keys):
    """Beside what works: a job with no data, someone else's file, and a receiver that refuses."""
    folder.mkdir()
    (folder / "taken.yml").write_text("groups: []\n")
    job = {"source": "prom", "step": "5s", "history": "3w"}
    config = {
        "sources": {"prom": {"type": "prometheus", "url": server.url}},
        "jobs": [
            {**job, "name": "requests", "query": "requests"},
            {**job, "name": "disk", "query": "disk", "capacity": {"limit": 100}},
            {**job, "name": "typo", "query": "reqests", "history": "1d"},
        ],
        "outputs": [{"type": "prometheus_rules", "path": "taken.yml"}, *keys.pop("outputs", [])],
        "notify": [{"type": "webhook", "url": refusing}],
        **keys,
    }
    (folder / "normalcy.yml").write_text(yaml.safe_dump(config))
    return folder / "normalcy.yml"


def impatient(alerts):
    """Without their waits, which the test with a simulated clock covers."""
    return re.sub(r"(?m)^ +for: .*\n", "", alerts)


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    """The agent runs once with a textfile, as if its timer then stopped, and again as a daemon."""
    folder, samples = tmp_path_factory.mktemp("monitoring"), history(int(time.time()))
    daemon, timer = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
    with ExitStack() as stack, ExitStack() as agent:
        live = stack.enter_context(live_target({k: v[-1] for k, (_, v) in samples.items()}))
        refusing = stack.enter_context(mock_http(lambda _: (400, "no"))).url
        stack.enter_context(node_exporter(folder, timer, "textfile"))
        scrape = [
            {"job_name": name, "static_configs": [{"targets": [target]}]}
            for name, target in (("daemon", daemon), ("timer", timer))
        ]
        server = stack.enter_context(prometheus(folder / "prom", samples, scrape=[live, *scrape]))
        (server.rules_folder / "agent.yml").write_text(impatient(ALERTS.read_text()))
        served = {
            "type": "prometheus_rules",
            "mode": "served",
            "path": str(server.rules_folder / "served.yml"),
            "reload_url": server.reload_url,
        }
        keys = {"metrics": {"textfile": "../normalcy.prom"}, "schedule": {"learn": "1s"}}
        path = configure(folder / "agent", server, refusing, outputs=[served], **keys)
        assert normalcy("run", "--once", "-c", path).exit_code == 1
        config = yaml.safe_load(path.read_text()) | {"metrics": {"listen": daemon}, "schedule": {}}
        path.write_text(yaml.safe_dump(config))
        agent.enter_context(running([*PROGRAM, "run", "-c", path], folder / "agent.log"))
        wait_for(lambda: ask("GET", f"http://{daemon}/healthz"), "the agent")
        yield SimpleNamespace(server=server, daemon=daemon, stop_agent=agent.close)


@pytest.fixture(scope="module")
def series(stage):
    """A choice of the `series` variable, made as Grafana makes it from the two queries."""
    variables = {one["name"]: one for one in DASHBOARD["templating"]["list"]}
    metric, label = re.fullmatch(r"label_values\((.*), (.*)\)", variables["job"]["query"]).groups()

    def jobs():
        return stage.server.api(f"label/{label}/values", **{"match[]": metric})

    wait_for(lambda: jobs() == ["disk", "requests"], "recorded bands")
    query = re.fullmatch(r"query_result\((.*)\)", variables["series"]["query"])[1]
    choices = stage.server.query(query.replace("$job", "requests"))
    assert len(choices) == 2
    return re.search(variables["series"]["regex"].strip("/"), f"{min(choices).name} 1 1000")[1]


@pytest.mark.parametrize("name", TARGETS)
def test_each_dashboard_query_returns_data(stage, series, name):
    query = TARGETS[name]["expr"].replace("${series:raw}", series)
    assert "$" not in query
    values = wait_for(lambda: stage.server.query(query), name)
    assert np.isfinite(list(values.values())).all()
    assert len(values) == 1 or not name.startswith("Value and band")


def test_every_panel_follows_the_data_source_variable():
    panels = [panel for panel in DASHBOARD["panels"] if panel["type"] != "row"]
    assert {panel["datasource"]["uid"] for panel in panels} == {"${datasource}"}


def test_every_metric_and_alert_is_documented(stage):
    exposed = ask("GET", f"http://{stage.daemon}/metrics").text
    names = set(re.findall(r"# TYPE (normalcy_(?!band_)\w+)", exposed))
    alerts = set(re.findall(r"alert: (\w+)", ALERTS.read_text()))
    assert len(names) > 15
    assert names | alerts <= set(re.findall(r"\w+", (ROOT / "docs/monitoring.md").read_text()))


def firing(stage, job):
    labels = [alert["labels"] for alert in stage.server.firing()]
    return {
        (one["alertname"], one.get("normalcy_job") or one.get("output") or one.get("receiver"))
        for one in labels
        if one.get("job") == job
    }


def test_the_alerts_fire_for_a_daemon_and_for_a_textfile(stage):
    failures = {
        ("NormalcyJobFailing", "typo"),
        ("NormalcyOutputFailing", "prometheus_rules"),
        ("NormalcyDeliveryFailing", "webhook"),
    }
    wait_for(lambda: firing(stage, "daemon") == failures, "the daemon's alerts")
    stalled = failures | {("NormalcyAgentStalled", None)}
    wait_for(lambda: firing(stage, "timer") == stalled, "the alerts on a timer that has stopped")
    stage.stop_agent()
    wait_for(lambda: ("NormalcyAgentDown", None) in firing(stage, "daemon"), "the agent's absence")
    assert firing(stage, "timer") == stalled


def hourly(*values):
    """Samples a minute apart that hold each value for an hour."""
    return " ".join(f"{value}x59" for value in values)


LAST_RUN = "normalcy_last_run_timestamp_seconds"
SUCCESS = "normalcy_job_last_success_timestamp_seconds"
RUNS = hourly(1, 3601, 7201, 10801, 14401)
NOTED = "normalcy_last_problem_timestamp_seconds"
FAILING = "normalcy_failing_parts"
HEALTHY = {
    "up": "1x299",
    "normalcy_build_info": "1x299",
    "normalcy_run_interval_seconds": "3600x299",
    "normalcy_run_duration_seconds": "20x299",
    LAST_RUN: RUNS,
    SUCCESS: RUNS,
    "normalcy_output_failing": "0x299",
    "normalcy_outbox_digests": "0x299",
    "normalcy_delivery_errors_total": "0x299",
    NOTED: "0x299",
}

STORIES = [
    ({}, None),
    ({SUCCESS: hourly(1, 1, 7201, 10801, 14401)}, None),
    ({"normalcy_output_failing": hourly(0, 1, 0, 0, 0)}, None),
    ({"up": "1x99 0x4 1x194"}, None),
    ({SUCCESS: hourly(1, 1, 1, 10801, 14401)}, "NormalcyJobFailing"),
    ({"normalcy_output_failing": hourly(0, 1, 1, 0, 0)}, "NormalcyOutputFailing"),
    ({"normalcy_outbox_digests": hourly(0, 1, 1, 0, 0)}, "NormalcyDeliveryFailing"),
    ({"normalcy_delivery_errors_total": "0+1x299"}, "NormalcyDeliveryFailing"),
    ({FAILING: hourly(0, 1, 0, 0, 0)}, None),
    ({FAILING: hourly(0, 1, 1, 0, 0)}, "NormalcyPartFailing"),
    ({NOTED: hourly(0, 3601, 3601, 3601, 3601)}, "NormalcyProblemNoted"),
    ({"up": "1x99 0x199"}, "NormalcyAgentDown"),
    ({"normalcy_build_info": "1x99 stale"}, "NormalcyAgentDown"),
    ({LAST_RUN: "1x299"}, "NormalcyAgentStalled"),
    ({LAST_RUN: "0x299"}, "NormalcyAgentNeverRan"),
]


def test_the_alerts_wait_out_a_single_failure_and_fire_on_a_lasting_one(tmp_path):
    def story(changes, alert):
        fired = 'group by (alertname) (count_over_time(ALERTS{alertstate="firing"}[5h]))'
        expected = [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else []
        labels = {FAILING: ', kind="run"'}
        return {
            "interval": "1m",
            "input_series": [
                {
                    "series": f'{name}{{job="agent", instance="a"{labels.get(name, "")}}}',
                    "values": values,
                }
                for name, values in (HEALTHY | changes).items()
            ],
            "promql_expr_test": [{"expr": fired, "eval_time": "299m", "exp_samples": expected}],
        }

    tests = {"rule_files": [str(ALERTS)], "tests": [story(*one) for one in STORIES]}
    (tmp_path / "tests.yml").write_text(yaml.safe_dump(tests))
    command = [need("promtool", "prometheus"), "test", "rules", tmp_path / "tests.yml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
