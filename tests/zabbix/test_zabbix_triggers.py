"""Triggers firing on a real server. No agent runs: the output is only called to write them."""

import time
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from normalcy.judge.alerts import find_alerts
from normalcy.judge.verdicts import judge
from normalcy.plugin import HORIZON, Grid
from normalcy.plugin.contract import assemble
from normalcy.types.series import DAY, HOUR
from normalcy_plugins.sources.zabbix import ZabbixSettings
from normalcy_plugins.sources.zabbix.options import ZabbixOptions
from tests.support.bands import QUICK, band, job, job_bands, publication, series, weekly_band
from tests.support.servers import wait_for
from tests.support.zabbix import UNSIGNED, zabbix

WARNING, HIGH = "2", "4"
ENABLED, DISABLED = 0, 1


@pytest.fixture(scope="module")
def server():
    with zabbix() as instance:
        yield instance


def written(bands, **keys):
    """Each value is held, so that a busy machine leaves no step empty."""
    keys = {"source": "zbx", "options": ZabbixOptions(interval="10m"), **QUICK, **keys}
    return publication(job_bands(job(**keys), bands))


def problems(server, hostid):
    return server.call("problem.get", hostids=hostid, selectTags="extend", sortfield="eventid")


def managed(server, hostid, role):
    return server.call("item.get", hostids=hostid, search={"key_": f"normalcy.{role}["})[0]


def history(server, hostid, role):
    itemid = managed(server, hostid, role)["itemid"]
    rows = server.call("history.get", itemids=itemid, history=0, sortfield="clock")
    return {int(row["clock"]): float(row["value"]) for row in rows}


def test_a_problem_opens_survives_a_relearning_escalates_once_and_recovers(server, output):
    name, key = "Load {$SECRET} {HOST.NAME} $1 é", 'load["a \\"b\\" ],",{$SECRET}]'
    hostid = server.host("web 1.a", macros=[{"macro": "{$SECRET}", "value": "hidden"}])
    item = server.item(hostid, key, name=name, units="B", tags=[{"tag": "part", "value": "cpu"}])
    server.fill(item, [time.time() - 60], [100])
    one, labels = series(key, host="web 1.a"), {"team": "{$SECRET}"}
    output().publish(written({one: band()}, labels=labels))

    def send(value):
        wait_for(lambda: server.send({("web 1.a", key): value}), "the item")

    def await_latest(role, value):
        wait_for(lambda: [*history(server, hostid, role).values()][-2:] == [value] * 2, role)

    await_latest("verdict", 0)
    assert problems(server, hostid) == []
    send(130)
    (first,) = wait_for(lambda: problems(server, hostid), "a warning")
    shown = first["name"].replace("\u200b", "")
    assert shown == f"{name} is above normal (load): 130 B, normally 80 B to 120 B"
    tags = {tag["tag"]: tag["value"].replace("\u200b", "") for tag in first["tags"]}
    assert tags.items() >= {"part": "cpu", "direction": "above", **labels}.items()

    output().publish(written({one: band(upper=125)}, labels=labels, duration=3))
    await_latest("upper", 125)
    assert [problem["eventid"] for problem in problems(server, hostid)] == [first["eventid"]]

    send(500)
    wait_for(lambda: len(problems(server, hostid)) == 2, "a critical problem")
    send(100)
    wait_for(lambda: not problems(server, hostid), "the recovery")
    raised = server.call("event.get", hostids=hostid, value=1, source=0, sortfield="eventid")
    assert [event["severity"] for event in raised] == [WARNING, HIGH]


def test_past_the_horizon_the_envelope_alerts_and_so_does_staleness(server, output):
    hostid = server.host("forgotten")
    server.fill(server.item(hostid, "load", UNSIGNED), [time.time() - 60], [5], UNSIGNED)
    learned = int(time.time()) // HOUR * HOUR - HORIZON - DAY
    old = band([80, 60, 70], 100, [120, 110, 140], start=learned)
    output().publish(written({series("load", host="forgotten"): old}))
    wait_for(lambda: len(problems(server, hostid)) == 2, "two problems")
    assert {problem["name"] for problem in problems(server, hostid)} == {
        "load is far below normal (load): 5, normally 60 to 140",
        "normalcy has not relearned the bands of the job load",
    }
    output().publish(written({series("load", host="forgotten"): band(0, 5, 10)}))
    wait_for(lambda: not problems(server, hostid), "both recoveries")


def test_the_value_that_zabbix_judges_is_the_sample_that_is_learned(server, output):
    hostid, now = server.host("sampled"), int(time.time())
    times = np.arange(now - 60, now + 300)
    # Stored ahead of time. The samples repeat, so a step that is judged late has the same mean.
    server.fill(server.item(hostid, "load"), times, 100 + times % 3 * 1.5)
    one, three_seconds = (
        series("load", host="sampled"),
        {"step": 3, "options": ZabbixOptions(hosts="sampled")},
    )
    wanted = written({one: band()}, **three_seconds)
    output().publish(wanted)
    judged = wait_for(lambda: history(server, hostid, "value"), "a judged value")
    grid = Grid.spanning(now - 30, now - 3, 3)
    learned = assemble(ZabbixSettings(**server.source).open().fetch(wanted.jobs[0].job, grid), grid)
    assert set(judged.values()) == set(learned.values[0]) == {101.5}


def eventful(expected, width):
    """Noise, with every kind of deviation on both sides, gaps, and a quiet end."""
    random = np.random.default_rng(4)
    offset = random.normal(0, 0.15, len(expected))
    shapes = [[3], [0.9], np.linspace(0.3, 1.3, 14), [1.4] * 8, [3] + [1.3] * 16, [np.nan] * 5]
    shapes += [
        [*np.linspace(0.3, 1.2, 6), 1.2, 0.9, 1.2, 1.2, 0.9, 1.2, 1.2, 1.2, 4],
        [1.1, 0.95] * 5,
    ]
    for number, (sign, shape) in enumerate(product((1, -1), shapes)):
        start = 10 + 35 * number
        offset[start : start + len(shape)] = sign * np.array(shape)
    return expected + offset * width


@pytest.mark.parametrize("kind", ["jump", "plain", "forbidden"])
def test_problems_are_the_alerts_of_the_judge(server, output, kind):
    """The calculated item becomes a trapper, so that two days of its input can be replayed."""
    hostid, one = server.host(kind, status=DISABLED), series("load", host=kind)
    server.item(hostid, "load")
    grid = Grid(int(time.time()) // HOUR * HOUR - 3 * DAY, 300, 600)
    learned = {
        "jump": weekly_band(start=grid.start),
        "plain": replace(weekly_band(start=grid.start), jump=None),
        "forbidden": band(start=grid.start, forbidden=((84, 93), (112, 119.5))),
    }[kind]
    bounds, default = learned.on(grid), job(source="zbx")
    values = eventful(bounds.expected, bounds.upper - bounds.expected)
    output(owner=kind).publish(publication(job_bands(default, {one: learned})))
    master = managed(server, hostid, "band")
    server.call("item.update", itemid=master["itemid"], type=2)
    earlier = master["params"].count("sum(") - 1
    server.item(hostid, "ready")
    server.call("host.update", hostid=hostid, status=ENABLED)
    wait_for(lambda: server.send({(kind, "ready"): 1}), "the server to learn of the change")

    padded = np.append(np.full(earlier, np.nan), values)
    data = []
    for i, end in enumerate((grid.times + grid.step).tolist()):
        steps = padded[i : i + earlier + 1][::-1]
        text = " ".join([str(end), *("0 0" if np.isnan(v) else f"{2 * v} 2" for v in steps)])
        data.append({"host": kind, "key": master["key_"], "value": text, "clock": end, "ns": 0})
    assert server.send_data(data)
    wait_for(lambda: grid.end in history(server, hostid, "verdict"), "the last verdict")

    levels = np.zeros(grid.count)
    for side, verdict in judge(values, bounds, default.policy).items():
        level = np.select([verdict.far, verdict.sudden, verdict.out], [3, 2, 1])
        levels += level if side == "above" else -level
    verdicts = history(server, hostid, "verdict")
    assert [verdicts[end] for end in grid.times + grid.step] == levels.tolist()

    alerts = find_alerts(one, values, bounds, default.policy)
    assert len({(alert.direction, alert.severity) for alert in alerts}) == 4
    wait_for(lambda: not problems(server, hostid), "the last recovery")
    events = server.call("event.get", hostids=hostid, source=0, sortfield="eventid")
    clocks = {event["eventid"]: int(event["clock"]) - grid.step for event in events}
    raised = [event for event in events if event["value"] == "1"]
    for alert in alerts:
        own = [
            event
            for event in raised
            if alert.start <= clocks[event["eventid"]] <= alert.end
            and alert.direction in event["name"]
        ]
        worst = HIGH if alert.severity == "critical" else WARNING
        assert [event["severity"] for event in own] in ([worst], [WARNING, HIGH])
        assert (clocks[own[0]["eventid"]], own[-1]["severity"]) == (alert.start, worst)
        assert 0 < clocks[own[-1]["r_eventid"]] - alert.end <= default.policy.window
        raised = [event for event in raised if event not in own]
    assert raised == []
