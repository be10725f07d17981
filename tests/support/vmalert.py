"""A real vmalert on loopback, and its way of evaluating for steps too long to wait for."""

import contextlib
import subprocess
import time
from functools import partial
from pathlib import Path

import requests

from normalcy.types.series import Series
from tests.support.prometheus import Prometheus, ask, exposed
from tests.support.servers import free_port, need, running, wait_for


def has_flag(name):
    command = [need("vmalert", "victoria-metrics"), "-help"]
    said = subprocess.run(command, capture_output=True, text=True)
    return f"  {name} " in said.stdout + said.stderr


@contextlib.contextmanager
def vmalert(folder, storage, alertmanager, flags=()):
    """Yields a `Prometheus` for its rules and alerts. Queries go to `storage`."""
    program, folder = need("vmalert", "victoria-metrics"), Path(folder)
    (folder / "rules").mkdir(parents=True)
    (folder / "rules" / "other.yml").write_text(
        "groups: [{name: a, rules: [{record: a, expr: 1}]}]"
    )
    address = f"127.0.0.1:{free_port()}"
    command = [
        program,
        f"-rule={folder / 'rules' / '*.yml'}",
        f"-httpListenAddr={address}",
        f"-external.url=http://{address}",
        f"-datasource.url={storage.url}",
        f"-remoteWrite.url={storage.url}",
        "-remoteWrite.flushInterval=100ms",
        f"-notifier.url={alertmanager.url}",
        *flags,
    ]
    with running(command, folder / "vmalert.log"):
        wait_for(lambda: ask("GET", f"http://{address}/health"), "vmalert")
        yield Prometheus(f"http://{address}", folder / "rules")


def evaluate_as_vmalert(storage, rules, times):
    """Evaluates a group at `times` without waiting for them, and yields the alerts of each.

    As vmalert does, it asks with a look-back of five minutes, and writes an evaluation's results
    only after all of its rules have run. An alert is its labels. `for` is not applied.
    """
    with requests.Session() as session:
        session.trust_env = False

        def query(expression, at):
            form = {"query": expression, "time": at, "step": "300s", "nocache": 1}
            # The series that a selector found are cached for seconds, which here is many steps.
            form["extra_filters[]"] = f'{{never!="{time.monotonic_ns()}"}}'
            reply = session.post(f"{storage.url}/api/v1/query", data=form, timeout=60)
            assert reply.ok, reply.text
            return reply.json()["data"]["result"]

        def is_searchable(at, count):
            session.get(f"{storage.url}/internal/force_flush")
            return len(query('last_over_time({__name__=~"normalcy:.*"}[1s])', at)) == count

        for at in map(int, times):
            lines, alerts = [], []
            for rule in rules:
                for row in query(rule["expr"], at):
                    labels = row["metric"] | rule.get("labels", {})
                    if "alert" in rule:
                        alerts.append(labels | {"alertname": rule["alert"]})
                    else:
                        one = exposed(Series.of(labels | {"__name__": rule["record"]}))
                        lines.append(f"{one} {row['value'][1]} {at}000\n")
            session.post(f"{storage.url}/api/v1/import/prometheus", data="".join(lines).encode())
            wait_for(partial(is_searchable, at, len(lines)), "the recorded samples", 20)
            yield alerts
