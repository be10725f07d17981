"""From history in a real Prometheus to an alert in a real Alertmanager, and a digest everywhere."""

import json
import time
from contextlib import ExitStack

import numpy as np

from normalcy.types.series import HOUR, WEEK, Grid
from tests.support.command import normalcy_process
from tests.support.mock_http import mock_http
from tests.support.prometheus import alertmanager, live_target, prometheus
from tests.support.servers import wait_for
from tests.support.smtp import smtp_server, text_of
from tests.support.world import daily, scaled

CONFIG = """
timezone: Europe/Berlin
sources:
  prom: {{type: prometheus, url: "{prometheus.url}"}}
jobs:
  - {{name: requests, source: prom, query: "sum by (service) (requests)", step: 10s, history: 3w}}
outputs:
  - type: prometheus_rules
    path: "{prometheus.rules_folder}/normalcy.yml"
    reload_url: "{prometheus.reload_url}"
notify:
  - {{type: webhook, url: "{hooks.url}/digest"}}
  - {{type: slack, url: "{hooks.url}/slack"}}
  - {{type: email, host: 127.0.0.1, port: {mail.port}, from: a@example.org, to: [b@example.org]}}
"""


def test_history_becomes_an_alert_that_fires_and_a_digest(tmp_path):
    now = int(time.time())
    times = Grid.spanning(now - 3 * WEEK, now - 30, 120).times
    signals = {f'requests{{service="{name}"}}': daily(name) for name in ("cart", "login", "search")}
    history = {series: (times, signal(times)) for series, signal in signals.items()}
    surged = scaled(daily("login"), 4, now - 5 * HOUR, now - 4 * HOUR)
    history['requests{service="login"}'] = (times, surged(times))
    live = {series: signal(np.array([now]))[0] for series, signal in signals.items()}

    with ExitStack() as servers:
        manager = servers.enter_context(alertmanager(tmp_path / "alertmanager"))
        target = servers.enter_context(live_target(live))
        server = servers.enter_context(
            prometheus(tmp_path / "prometheus", history, scrape=[target], alertmanager=manager)
        )
        hooks, mail = servers.enter_context(mock_http()), servers.enter_context(smtp_server())
        config = tmp_path / "normalcy.yml"
        config.write_text(CONFIG.format(prometheus=server, hooks=hooks, mail=mail))

        done = normalcy_process("run", "-c", config, "--once")
        assert done.returncode == 0, done.stderr

        posted = {request.path: request.json for request in hooks.requests}
        assert [entry["series"] for entry in posted["/digest"]["above"]] == ['{service="login"}']
        assert "login" in json.dumps(posted["/slack"]["blocks"])
        (message,) = mail.messages
        assert "login" in text_of(message, "html")
        assert "cart" not in text_of(message, "plain")

        wait_for(lambda: len(server.query("normalcy:upper")) == 3, "the bounds to be recorded")
        assert server.firing() == []
        live['requests{service="cart"}'] *= 5
        (alert,) = wait_for(manager.alerts, "an alert")
        assert alert["labels"]["service"] == "cart"
        assert (alert["labels"]["direction"], alert["labels"]["severity"]) == ("above", "warning")
        assert "It went far out" in alert["annotations"]["description"]

        (firing,) = server.firing()
        config.write_text(config.read_text().replace("history: 3w", "history: 20d"))
        again = normalcy_process("run", "-c", config, "--once", "--digest", "never")
        assert "reload http" in again.stdout, again.stdout + again.stderr
        time.sleep(11)  # one more evaluation, now of the relearned rules
        assert [one["activeAt"] for one in server.firing()] == [firing["activeAt"]]
        assert {rule["health"] for rule in server.rules()} <= {"ok", "unknown"}
