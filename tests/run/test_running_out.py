"""The agent's own alerts for series that are running out."""

import time
from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest
from werkzeug.test import Client

from normalcy.config.job import Job
from normalcy.digest.alerts import alerts_message
from normalcy.queries import running_out
from normalcy.run.control import Outcome
from normalcy.run.watch import watch
from normalcy.types.series import DAY, HOUR, MINUTE
from normalcy.web.app import App
from tests.run.test_one_judge import by_the_calendar, signal
from tests.support import world as memory
from tests.support.digests import notifier
from tests.support.prometheus import alertmanager
from tests.support.world import NOW
from tests.web.test_pages import words

ONLY_CAPACITY = {"alerts": "digest", "capacity": {"limit": 100, "alerts": "page"}}


@pytest.fixture(autouse=True)
def _detector(monkeypatch):
    monkeypatch.setattr(Job, "learner", property(lambda _: by_the_calendar))


def disk(*points, since=NOW):
    """Straight lines through (hours after `since`, value), and level beyond them."""
    hours, values = zip(*points, strict=True)
    return lambda t: np.interp((t - since) / HOUR, hours, values)


def slow(days_left):
    return lambda t: 100 - days_left + (t - NOW) / DAY


FILL, FULL = disk((0, 40), (12, 100)), disk((-2, 40), (-1.9, 100))


def begun(world, signals, now=NOW, **keys):
    world.signals = signals
    job = {"name": "disk", "unit": "percent", **ONLY_CAPACITY, **keys}
    notify = [{"alerts": True, "digests": False}]
    config = world.config([job], notify, metrics={"listen": "127.0.0.1:9742"})
    assert world.run(now, config, digest=False).failures == {}
    return config


def judged(world, config, *hours, since=NOW):
    """What the receiver is told at these times, with no run in between."""
    before = len(world.notices.setdefault("ops", []))
    for hour in hours:
        with world.store() as store:
            watch(config, store, since + round(hour * HOUR), outcome := Outcome(), dry_run=False)
        assert bool(outcome.failures) == world.down
    return world.notices["ops"][before:]


def brief(notices):
    return [(one.status, one.alert.severity) for one in notices if one.running_out]


def test_a_fill_after_the_last_run_warns_turns_critical_and_ends_with_its_clean_up(world):
    config = begun(world, {"a": disk((0, 40), (11, 95), (11.01, 30)), "calm": disk((0, 40))})
    warning, critical, resolved = judged(world, config, *np.arange(0, 12, 1 / 6))
    assert brief([warning, critical]) == [("firing", "warning"), ("firing", "critical")]
    assert warning.alert.start < NOW + 3 * HOUR
    assert critical.alert.critical_from == pytest.approx(NOW + 6 * HOUR, abs=10 * MINUTE)
    assert critical.running_out.reaches_limit == pytest.approx(NOW + 12 * HOUR, abs=MINUTE)
    assert (resolved.status, resolved.alert.start) == ("resolved", warning.alert.start)
    assert resolved.running_out.value == 30

    message = alerts_message([critical], UTC)
    [item] = message.items()
    assert message.headline.startswith('Firing: disk {host="a"} reaches its limit in ')
    assert "and its limit is 100%. It is rising by 5% an hour." in item.text
    assert item.text.endswith("on Sun 9 Nov 02:00.")
    assert item.link.startswith("http://127.0.0.1:9742/series/")
    [record] = message.document["alerts"]
    assert (record["direction"], record["upper"]) == ("above", 100)
    assert record["running_out"]["fill_per_day"] == pytest.approx(120)
    [item] = alerts_message([resolved], UTC).items()
    assert item.text.endswith("It was last seen at 30%, and its limit is 100%.")


def test_free_space_runs_out_at_its_floor(world):
    capacity = {"floor": 0, "alerts": "page"}
    config = begun(world, {"a": lambda t: 100 - FILL(t)}, capacity=capacity)
    [notice] = judged(world, config, 8)
    assert (notice.alert.direction, notice.alert.severity) == ("below", "critical")
    assert (notice.running_out.value, notice.running_out.rate) == pytest.approx((20, -120))


def test_a_floor_that_has_just_become_a_limit_raises_nothing(world):
    config = begun(world, {"a": disk((0, 40))}, capacity={"floor": 0, "alerts": "page"})
    changed = world.config([{"name": "disk", **ONLY_CAPACITY}], [{"alerts": True}])
    assert judged(world, config, 1) == judged(world, changed, 1) == []


def test_only_what_fills_and_pages_is_critical(world):
    overrides = [{"match": f'host="{how}"', "alerts": how} for how in ("page", "ticket")]
    signals = dict.fromkeys(("page", "ticket", "digest"), FULL)
    begun(world, signals, overrides=overrides, capacity={"limit": 100})
    told = {one.alert.series.get("host"): one.alert.severity for one in world.notices["ops"]}
    assert told == {"page": "critical", "ticket": "warning"}


def test_what_has_always_been_full_only_warns(world):
    begun(world, {"a": disk((0, 100))})
    assert brief(world.notices["ops"]) == [("firing", "warning")]


def test_what_saturates_only_warns(world):
    capacity = {"limit": 100, "kind": "saturates", "alerts": "page"}
    begun(world, {"a": disk((-48, 40), (-47.9, 100))}, capacity=capacity)
    assert brief(world.notices["ops"]) == [("firing", "warning")]


def test_it_fires_beside_an_alert_about_the_band(world):
    signals = {"a": signal((NOW + 1, NOW + DAY, 300))}
    config = begun(world, signals, alerts="page", capacity={"limit": 290})
    assert [bool(one.running_out) for one in judged(world, config, 1, 1.1)] == [False, True]


def test_a_dip_of_two_samples_does_not_end_it(world):
    config = begun(world, {"a": disk((1, 100), (1.01, 60), (1.2, 60), (1.21, 100))})
    assert judged(world, config, *np.arange(1, 1.5, 1 / 12)) == []


def test_a_date_that_hovers_around_red_is_told_once(world):
    def hovering(t):
        return slow(30.5)(t) + np.where(t > NOW, 2 * np.sin((t - NOW) / HOUR * np.pi), 0)

    config = begun(world, {"a": hovering, "far": slow(40)})
    assert brief(judged(world, config, *np.arange(0, 8, 0.25))) == [("firing", "warning")]
    world.signals["a"] = slow(60)
    assert brief(judged(world, config, 9)) == [("resolved", "warning")]


def test_missing_samples_end_nothing(world):
    config = begun(world, {"a": FULL, "calm": disk((0, 40))})
    world.down = True
    assert judged(world, config, 1) == []
    world.down, world.signals["a"] = False, disk((0, np.nan))
    assert judged(world, config, 2) == []
    without_limit = world.config([{"name": "disk", "alerts": "digest"}], [{"alerts": True}])
    assert brief(judged(world, without_limit, 2)) == [("resolved", "critical")]


@pytest.mark.parametrize("repeats", [False, True])
def test_a_silence_begins_nothing_and_ends_only_what_would_go_on_paging(
    world, monkeypatch, repeats
):
    monkeypatch.setattr(memory._Receiver, "repeats_alerts", repeats)
    signals = {"before": FULL, "during": disk((1.1, 40), (1.2, 100))}
    config = begun(world, signals, maintenance=[{"from": "15:00", "to": "16:00", "silence": True}])
    assert brief(judged(world, config, 1.5, 1.9)) == [("resolved", "critical")] * repeats
    told = {one.alert.series.get("host") for one in judged(world, config, 2)}
    assert told == ({"before", "during"} if repeats else {"during"})


@pytest.mark.parametrize("clustered", [False, True])
def test_it_fetches_once_and_only_what_is_not_stored(world, monkeypatch, clustered):
    config = begun(world, {"a": FILL})
    monkeypatch.setattr(running_out, "on_cluster", lambda *_: clustered)
    world.fetches.clear()
    judged(world, config, 0.5)
    [(grid, _)] = world.fetches
    assert (grid.end - grid.start > 18 * HOUR) == clustered
    assert clustered or grid.end - grid.start < 3 * HOUR


def test_the_first_page_lists_it_with_the_source_up_or_down(world):
    config = begun(world, {"a": FILL, "slow": slow(20), "calm": disk((0, 40))})

    def firing():
        client = Client(App(lambda: config, lambda: NOW + 8 * HOUR))
        return words(client.get("/", environ_overrides={"REMOTE_ADDR": "127.0.0.1"}), "firing")

    text = firing()
    assert "Firing now 2" in text
    assert text.index("It is now 80%") < text.index("reaches its limit in 20 days")
    world.down = True
    assert "Firing now 1" in firing()


def test_alertmanager_holds_one_severity_at_a_time_under_the_rules_labels(
    world, tmp_path, monkeypatch
):
    monkeypatch.setattr(memory._Receiver, "repeats_alerts", True)
    since = int(time.time()) // HOUR * HOUR - 12 * HOUR
    burst, trend = disk((0, 0), (4, 20), (4.01, 0), since=since), slow(20)
    signals = {"a": lambda t: trend(t - since + NOW) + burst(t), "b": disk((0, 40))}
    config = begun(world, signals, since, labels={"team": "db"})
    with alertmanager(tmp_path) as server:
        receiver, held = notifier("alertmanager", url=server.url), []
        for hour in (0.1, 3, 5):
            receiver.send_alerts(told := judged(world, config, hour, since=since))
            held.append([one["labels"] for one in server.alerts()])
        receiver.send_alerts([replace(told[-1], status="resolved")])
        assert server.alerts() == []
    labels = {"alertname": "NormalcyRunningOut", "normalcy_job": "disk", "host": "a", "team": "db"}
    assert held == [[labels | {"severity": one}] for one in ("warning", "critical", "warning")]
