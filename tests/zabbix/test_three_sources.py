"""One configuration against a real Prometheus, Graphite and Zabbix, through the command."""

import time
from pathlib import Path

import numpy as np
import yaml

from normalcy.config.loader import load_config
from normalcy.plugin import Grid
from normalcy.types.series import DAY, WEEK
from tests.support.command import normalcy_process
from tests.support.graphite import graphite
from tests.support.prometheus import prometheus
from tests.support.servers import wait_for
from tests.support.zabbix import zabbix


def command(config, *words):
    done = normalcy_process(*words, "-c", config)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_all_three_get_bounds_and_zabbix_then_alerts_without_the_agent(tmp_path):
    now = int(time.time())
    times = Grid.spanning(now - 2 * WEEK, now, 300).times
    noise = np.random.default_rng(2).normal(0, 3, len(times))
    values = 100 + 30 * np.sin(2 * np.pi * (times - now) / DAY) + noise
    with (
        prometheus(tmp_path / "prometheus", {"requests": (times, values)}) as prom,
        graphite(tmp_path / "graphite") as gr,
        zabbix() as zbx,
    ):
        gr.fill({"web.h1": (times, values)}, "5m:30d")
        hostid = zbx.host("web1")
        zbx.fill(zbx.item(hostid, "cpu"), times, values, history_from=now - 5 * DAY)
        quick = {"step": "4s", "interval": "10m", "keep_firing": 0, "history": "8d"}
        keys = {
            "sources": {
                "prom": {"type": "prometheus", "url": prom.url},
                "gr": {"type": "graphite", "url": gr.url},
                "zbx": zbx.source,
            },
            "jobs": [
                {"name": "requests", "source": "prom", "query": "requests"},
                {"name": "web", "source": "gr", "query": "web.*"},
                {"name": "cpu", "source": "zbx", "query": "*", **quick},
            ],
            "outputs": [
                {"type": "prometheus_rules", "path": str(prom.rules_folder / "normalcy.yml")}
                | {"reload_url": prom.reload_url},
                {"type": "graphite", "host": "127.0.0.1", "port": gr.carbon_port},
                {"type": "zabbix", "source": "zbx"},
            ],
        }
        config = tmp_path / "normalcy.yml"
        config.write_text(yaml.safe_dump(keys))

        assert f"Zabbix {zbx.version[0]}." in command(config, "check")
        assert "zabbix: create trigger" in command(config, "run", "--once")

        assert "normalcy:upper" in {rule["name"] for rule in prom.rules()}
        upper = "normalcy.web.web.h1.upper"
        read_back = wait_for(lambda: gr.read(upper, now - 600).get(upper), upper)
        assert all(100 < bound < 200 for bound in read_back.values())

        def problems():
            return [problem["name"] for problem in zbx.call("problem.get", hostids=hostid)]

        assert problems() == []
        assert zbx.send({("web1", "cpu"): 900})
        (name,) = wait_for(problems, "a problem")
        assert name.startswith("cpu is above normal (cpu): 900, normally ")
        assert zbx.send({("web1", "cpu"): 100})
        wait_for(lambda: not problems(), "the recovery")


def test_the_example_configuration_loads(tmp_path):
    text = (Path(__file__).parents[2] / "configs" / "zabbix.yml").read_text()
    (tmp_path / "zabbix.yml").write_text(text.replace("${ZABBIX_TOKEN}", "token"))
    config = load_config(tmp_path / "zabbix.yml")
    assert config.jobs_of(config.outputs[0]) == list(config.jobs)
    assert config.job("traffic").options.hosts == ("web*", "lb*")
