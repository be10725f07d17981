"""Triggers firing on a real server. No agent runs: the output is only called to write them."""

import re
import time
from dataclasses import replace

import numpy as np
import pytest

from normalcy.judge.alerts import find_alerts
from normalcy.plugin import HORIZON, Grid, Job, OutputError
from normalcy.plugin.contract import assemble
from normalcy.types.series import DAY, HOUR
from normalcy_plugins.outputs.zabbix.script import script
from normalcy_plugins.outputs.zabbix.state import reasons
from normalcy_plugins.sources.zabbix import ZabbixSettings
from normalcy_plugins.sources.zabbix.options import ZabbixOptions
from tests.support.bands import QUICK, band, job, job_bands, publication, series
from tests.support.servers import wait_for
from tests.support.zabbix import UNSIGNED, zabbix
from tests.zabbix.replay import bands, eventful, levels, replay

WARNING, HIGH = "2", "4"
ENABLED, DISABLED = 0, 1


@pytest.fixture(scope="module")
def server():
    with zabbix() as instance:
        yield instance


@pytest.fixture
def hurried(monkeypatch):
    """Shortens to seconds the spans that a job has no keys for."""
    policy = Job.policy
    spans = {"jump_window": 2, "step_for": 2, "critical_for": 3, "collapse_for": 2, "frozen_for": 6}
    monkeypatch.setattr(Job, "policy", property(lambda job: replace(policy.__get__(job), **spans)))


def written(bands, **keys):
    """Each value is held, so that a busy machine leaves no step empty."""
    keys = {"source": "zbx", "options": ZabbixOptions(interval="10m"), **QUICK, **keys}
    return publication(job_bands(job(**keys), bands))


def problems(server, hostid):
    return server.call("problem.get", hostids=hostid, selectTags="extend", sortfield="eventid")


def severities(server, hostid):
    return [problem["severity"] for problem in problems(server, hostid)]


def managed(server, hostid, role):
    return server.call("item.get", hostids=hostid, search={"key_": f"normalcy.{role}["})[0]


def history(server, hostid, role):
    itemid = managed(server, hostid, role)["itemid"]
    rows = server.call("history.get", itemids=itemid, history=0, sortfield="clock")
    return {int(row["clock"]): float(row["value"]) for row in rows}


def test_a_problem_opens_survives_a_relearning_escalates_once_and_recovers(server, output, hurried):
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
    figures = "130 B, normally 80 B to 120 B"
    assert shown == f"{name} is above normal (load): {figures} (out of band for 2s of 4s)"
    tags = {tag["tag"]: tag["value"].replace("\u200b", "") for tag in first["tags"]}
    assert tags.items() >= {"part": "cpu", "direction": "above", **labels}.items()

    output().publish(written({one: band(upper=125)}, labels=labels, duration=3))
    await_latest("upper", 125)
    assert [problem["eventid"] for problem in problems(server, hostid)] == [first["eventid"]]

    send(500)
    wait_for(lambda: severities(server, hostid) == [HIGH], "a critical problem alone")
    send(100)
    wait_for(lambda: not problems(server, hostid), "the recovery")
    raised = server.call("event.get", hostids=hostid, value=1, source=0, sortfield="eventid")
    assert [event["severity"] for event in raised] == [WARNING, HIGH]


def test_a_collapse_a_hold_and_a_stuck_value_on_the_servers_own_memory(
    server, output, hurried, caplog
):
    hostid, policy = server.host("live"), job().policy
    lingering = 100 + 20 * (1 + policy.hold) / 2
    firsts = {"collapse": 0, "hold": 130, "stuck": 100, "broken": 100}
    for key, value in firsts.items():
        server.fill(server.item(hostid, key), [time.time() - 60], [value])
    learned = {key: band(origin=-5.0, always_moves=key == "stuck") for key in firsts}
    output().publish(written({series(key, host="live"): one for key, one in learned.items()}))

    def names():
        return {(one["severity"], one["name"]) for one in problems(server, hostid)}

    def item(role, key):
        search = {"key_": f"normalcy.{role}[load,{key},"}
        return server.call("item.get", hostids=hostid, search=search)[0]

    def states(key):
        itemid = item("state", key)["itemid"]
        rows = server.call("history.get", itemids=itemid, history=1, sortfield="clock")
        return [row["value"] for row in rows]

    usual = "normally 80 to 120"
    held = WARNING, f"hold is above normal (load): 130, {usual} (out of band for 2s of 4s)"
    wait_for(lambda: held in names(), "the warning")
    assert server.send({("live", "hold"): lingering, ("live", "broken"): "no number"})
    wait_for(lambda: item("band", "broken")["state"] == "1", "an unsupported band")
    inside = QUICK["keep_firing"] + 2
    wait_for(lambda: sum("not yet back" in one for one in states("hold")) > inside, "the hold")
    why = "the same value for 6s, though it always moves"
    expected = {
        held,
        (WARNING, f"stuck is stuck (load): 100, {usual} ({why})"),
        (
            HIGH,
            f"collapse is far below normal (load): 0, {usual} (a collapse to about zero for 2s)",
        ),
    }
    wait_for(lambda: names() == expected, "these problems and no other")

    assert output().check() and "It resumes once" in caplog.text

    assert server.send({("live", key): 100 for key in ("collapse", "hold", "broken")})
    wait_for(lambda: len(names()) == 1, "two recoveries")
    wait_for(lambda: item("band", "broken")["state"] == "0", "the band to be supported again")
    output().publish(publication())


def test_a_key_with_a_bare_star_is_judged_through_a_copy_and_apart_from_its_like(server, output):
    hostid, key = server.host("starred"), "queue[*,size]"
    for one in (key, "queue[mail,size]"):
        server.item(hostid, one)
    wanted = written({series(key, host="starred"): band()})
    output().publish(wanted)

    def alerted():
        server.send({("starred", key): 130, ("starred", "queue[mail,size]"): 5000})
        return problems(server, hostid)

    assert ": 130, normally 80 to 120" in wait_for(alerted, "a problem")[0]["name"]
    assert output().publish(wanted) == []
    output().publish(publication())
    assert len(server.call("item.get", hostids=hostid)) == 2


def test_an_unsupported_band_fails_the_check_and_each_run_but_the_one_that_mends_it(
    server, output, monkeypatch
):
    hostid = server.host("unsound")
    server.item(hostid, "queue[*]")
    wanted = written({series("queue[*]", host="unsound"): band()})
    with monkeypatch.context() as patch:
        patch.setattr("normalcy_plugins.outputs.zabbix.blueprint.has_wildcard", lambda key: False)
        output().publish(wanted)
        wait_for(lambda: "function" in managed(server, hostid, "band")["error"], "the error")
        words = r"job load: .*normalcy.band\[.* on unsound is unsupported, .*unsupported function"
        for attempt in (output().check, lambda: output().publish(wanted)):
            with pytest.raises(OutputError, match=words):
                attempt()
    assert output().publish(wanted)
    output().publish(publication())


def test_past_the_horizon_the_envelope_alerts_and_so_does_staleness(server, output):
    hostid = server.host("forgotten")
    server.fill(server.item(hostid, "load", UNSIGNED), [time.time() - 60], [10], UNSIGNED)
    learned = int(time.time()) // HOUR * HOUR - HORIZON - DAY
    old = band([80, 60, 70], 100, [120, 110, 140], start=learned)
    output().publish(written({series("load", host="forgotten"): old}))
    wait_for(lambda: len(problems(server, hostid)) == 2, "two problems")
    # The first is a warning or already critical, by how soon it is looked at.
    low, stale = sorted(problem["name"] for problem in problems(server, hostid))
    assert "below normal (load): 10, normally 60 to 140" in low
    assert stale == "normalcy has not relearned the bands of the job load"
    output().publish(written({series("load", host="forgotten"): band(0, 10, 20)}))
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


@pytest.mark.parametrize("kind", ["full", "jump"])
def test_problems_are_the_alerts_of_the_judge(server, output, kind, tmp_path):
    """The calculated item becomes a trapper, so that two days of its input can be replayed."""
    hostid, one = server.host(kind, status=DISABLED), series("load", host=kind)
    server.item(hostid, "load")
    grid = Grid(int(time.time()) // DAY * DAY - 3 * DAY, 300, 600)
    learned, default = bands(grid.start)[kind], job(source="zbx")
    bounds = learned.on(grid)
    values = eventful(bounds, default.policy, seed=4)
    output(owner=kind).publish(publication(job_bands(default, {one: learned})))
    master = managed(server, hostid, "band")
    server.call("item.update", itemid=master["itemid"], type=2)
    server.item(hostid, "ready")
    server.call("host.update", hostid=hostid, status=ENABLED)
    results = replay(master["params"], script(learned, default), grid, values, tmp_path)
    wait_for(lambda: server.send({(kind, "ready"): 1}), "the server to learn of the change")

    ends = (grid.times + grid.step).tolist()
    assert server.send_data(
        [
            {"host": kind, "key": master["key_"], "value": result["input"], "clock": end, "ns": 0}
            for result, end in zip(results, ends, strict=True)
        ]
    )
    wait_for(lambda: grid.end in history(server, hostid, "verdict"), "the last verdict")
    verdicts = history(server, hostid, "verdict")
    assert [verdicts[end] for end in ends] == levels(values, bounds, default.policy)

    alerts = find_alerts(one, values, bounds, default.policy)
    assert len({(alert.direction, alert.severity) for alert in alerts}) == 4
    assert any(alert.test == "far" and alert.severity == "warning" for alert in alerts)
    expected = {}
    for alert in alerts:
        stop = alert.end + grid.step
        if alert.critical_from:
            expected[alert.critical_from, stop, alert.direction, HIGH] = ""
        if alert.critical_from != alert.start:
            span = alert.start, alert.critical_from or stop
            expected[*span, alert.direction, WARNING] = reasons(learned, default)[alert.test]

    def events():
        rows = server.call("event.get", hostids=hostid, source=0, selectTags="extend")
        return len(rows) >= 2 * len(expected) and rows

    rows = wait_for(events, "the last recovery")
    clocks = {event["eventid"]: int(event["clock"]) - grid.step for event in rows}
    raised = {}
    for event in (event for event in rows if event["value"] == "1"):
        (side,) = (tag["value"] for tag in event["tags"] if tag["tag"] == "direction")
        span = clocks[event["eventid"]], clocks[event["r_eventid"]]
        raised[*span, side, event["severity"]] = event["name"]
    assert sorted(raised) == sorted(expected)
    assert not [event for event in rows if event["name"].endswith("()")]
    for key, name in raised.items():
        result = results[(key[0] - grid.start) // grid.step]
        *figures, why = re.fullmatch(r".*: (.*), normally (.*) to (\S*) \((.+)\)", name).groups()
        shown = [result[role] for role in ("value", "lower", "upper")]
        assert [float(figure) for figure in figures] == pytest.approx(shown, abs=0.01)
        assert why.startswith(expected[key])
