"""A disk that begins to fill after the agent's last run, in a real Prometheus."""

import re
import time

import numpy as np
import yaml

from normalcy.types.series import DAY, Grid
from tests.support.command import normalcy
from tests.support.prometheus import alertmanager, live_target, prometheus
from tests.support.servers import wait_for

STEP = 2
DISKS = 'used{mount="/"}', 'used{mount="/data"}'


class Target(dict):
    """From `filling_since` on, `/data` gains a byte in a hundred every ten seconds."""

    filling_since = np.inf

    def __iter__(self):  # or a copy would not go through `__getitem__`
        return super().__iter__()

    def __getitem__(self, name):
        gained = max(0, time.time() - self.filling_since) / 10 if name == DISKS[1] else 0
        return super().__getitem__(name) + gained


def test_it_pages_with_no_agent_running(tmp_path):
    now = int(time.time())
    times = Grid.spanning(now - DAY // 4, now - 2, 60).times
    sizes = {one.replace("used", "size"): 100 for one in DISKS}
    values = Target({**dict.fromkeys(DISKS, 40), **sizes})
    history = {name: (times, np.full(len(times), values[name])) for name in values}
    with (
        alertmanager(tmp_path / "alertmanager") as receiver,
        live_target(values) as target,
        prometheus(
            tmp_path / "prometheus", history, scrape=[target], alertmanager=receiver
        ) as server,
    ):
        job = {"name": "disk", "source": "prom", "query": "used", "step": f"{STEP}s"}
        rules = str(server.rules_folder / "normalcy.yml")
        config = {
            "sources": {"prom": {"type": "prometheus", "url": server.url}},
            "jobs": [{**job, "history": "1d", "capacity": {"limit": "size"}}],
            "outputs": [
                {"type": "prometheus_rules", "path": rules, "reload_url": server.reload_url}
            ],
        }
        (tmp_path / "normalcy.yml").write_text(yaml.safe_dump(config))
        run = normalcy("run", "-c", tmp_path / "normalcy.yml", "--once")
        assert run.exit_code == 0, run.stderr
        wait_for(lambda: len(server.query("normalcy:level")) == 2, "the rules to be evaluated")
        assert server.query("normalcy:days_remaining") == {}

        values.filling_since = time.time()
        (alert,) = wait_for(receiver.alerts, "the page", 90)
    assert alert["labels"] == {
        "alertname": "NormalcyRunningOut",
        "normalcy_job": "disk",
        "mount": "/data",
        "severity": "critical",
    }
    summary = alert["annotations"]["summary"]
    assert re.fullmatch(r"disk mount=/data reaches its limit in 0\.\d hours", summary)
    assert "and its limit is 100." in alert["annotations"]["description"]
