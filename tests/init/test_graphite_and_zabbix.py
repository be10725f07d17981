"""`init` on a real Graphite and a real Zabbix, neither of which it may write to."""

import time

import numpy as np
import pytest

from normalcy.config.discovery import MOST_OTHER_SERIES
from normalcy.config.loader import load_config
from normalcy.init.presets import load_families
from normalcy.types.series import DAY, MINUTE, Grid
from tests.support.command import normalcy
from tests.support.first_run import first_run
from tests.support.graphite import graphite
from tests.support.zabbix import zabbix


def samples(days):
    now = int(time.time())
    times = Grid.spanning(now - days * DAY, now - 20 * MINUTE, 5 * MINUTE).times
    return times, np.random.default_rng(0).uniform(0.9, 1.1, len(times))


def preset_names(kind):
    return {preset.name for family in load_families(kind) for preset in family.presets}


def with_output(run, environment):
    """How many outputs there are once the example is uncommented."""
    run.path.write_text(run.text.replace("outputs:\n  # -", "outputs:\n  -"))
    return len(load_config(run.path, environment).outputs)


def test_graphite_with_collectd_under_a_prefix_and_other_paths(tmp_path):
    times, noise = samples(9)
    levels = {
        "cpu-0.cpu-idle": 70 * noise,
        "cpu-1.cpu-idle": 90 * noise,
        "load.load.midterm": noise,
        "memory.memory-used": 1e9 * noise,
        "memory.memory-free": 1e9 * (3 - noise),
        "df-root.df_complex-used": np.linspace(5e9, 8e9, len(times)),
        "df-root.df_complex-free": np.linspace(5e9, 2e9, len(times)),
        "disk-sda.disk_octets.read": np.cumsum(noise),
        "disk-sda.disk_octets.write": np.cumsum(noise),
        "interface-eth0.if_octets.rx": np.cumsum(noise),
        "interface-eth0.if_octets.tx": np.cumsum(noise),
    }
    series = {f"dc1.collectd.{h}.{k}": v for h in ("web1", "web2") for k, v in levels.items()}
    series |= {"shop.eu.orders": noise, "shop.us.orders": noise, "shop.eu.logins": np.cumsum(noise)}
    series |= {"latency;dc=east": noise, "normalcy.old.x.upper": noise, "dead.x": noise * np.nan}
    series |= {f"temperature.rack{n}": noise for n in range(21)}
    with graphite(tmp_path / "graphite") as server:
        empty = normalcy("init", "--graphite", server.url)
        server.fill({name: (times, values) for name, values in series.items()}, "5m:90d")
        run = first_run(tmp_path, "--graphite", server.url)
    assert (empty.exit_code, empty.stdout) == (1, "")
    assert "no numeric samples" in empty.stderr
    assert {k: v for k, v in run.queries.items() if k not in preset_names("graphite")} == {
        "temperature": "temperature.*",
        "shop_orders": "shop.*.orders",
        "shop_eu_logins": "perSecond(shop.eu.logins)",
        "latency": 'seriesByTag("name=latency")',
    }
    assert preset_names("graphite") <= run.queries.keys()
    assert run.series("cpu") == run.series("network_receive") == {"web1", "web2"}
    assert "perSecond" in run.queries["network_receive"]
    assert "perSecond" not in run.queries["cpu"]
    assert run.limits("filesystem")["web1.df-root"] == pytest.approx(1e10)
    assert run.config.systems[0].by == ("host",)
    assert {(job.alerts, job.budget) for job in run.config.jobs} == {("ticket", 1)}
    assert "9 days of history" in run.prose
    assert (run.config.outputs, with_output(run, {})) == ((), 1)


def test_zabbix_with_the_linux_template_and_other_items(tmp_path):
    times, noise = samples(2)
    keys = [
        *("system.cpu.util", "system.cpu.util[,iowait]", "system.cpu.load[all,avg5]"),
        *("vm.memory.utilization", "vfs.fs.size[/,pused]", "vfs.fs.dependent.size[/srv,pused]"),
        *("vfs.dev.util[sda]", 'net.if.in["eth0"]', 'net.if.out["eth0"]'),
        *('net.if.in["eth0",errors]', "queue[mail,size]", "queue[sms,size]", "cost[${HOME}: #1]"),
    ]
    with zabbix(server=False) as server:
        host = server.host("web1")
        for key in keys:
            server.fill(server.item(host, key, units="B"), times, 20 * noise)
        server.item(host, "silent")
        crowd, few = server.host("crowded", "a crowd"), server.host("db1", "databases")
        idle = [
            {"hostid": crowd, "key_": f"lag[{n}]", "name": "lag", "type": 2, "value_type": 0}
            for n in range(MOST_OTHER_SERIES + 1)
        ]
        server.call("item.create", idle)
        server.fill(server.item(few, "lag[main]"), times, noise)
        items = server.call("item.get", countOutput=True)
        [token] = server.call("token.create", name="normalcy", userid=1)["tokenids"]
        secret = {"ZABBIX_TOKEN": server.call("token.generate", [token])[0]["token"]}
        run = first_run(tmp_path, "--zabbix", server.url, env=secret)
        assert server.call("item.get", countOutput=True) == items
        anonymous = normalcy("init", "--zabbix", server.url)
    assert preset_names("zabbix") <= run.queries.keys()
    others = {query for name, query in run.queries.items() if name not in preset_names("zabbix")}
    assert others == {"queue[*,size]", "cost[${HOME}: #1]", "lag[*]"}
    assert run.config.job("lag").options.groups == ("databases",)
    assert run.config.job("queue_size").unit == "bytes"
    assert [len(run.series(job)) for job in ("cpu", "filesystem", "network_receive")] == [1, 2, 1]
    assert "bearer_token: ${ZABBIX_TOKEN}" in run.text
    assert "2 days of history" in run.prose
    assert (run.config.outputs, with_output(run, secret)) == ((), 1)
    assert (anonymous.exit_code, anonymous.stdout) == (1, "")
    assert "--username" in anonymous.stderr
