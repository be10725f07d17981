"""Alerts stay firing in a real Alertmanager, whatever the source does."""

import threading
import time
from dataclasses import replace
from datetime import datetime

import pytest

from normalcy.config.loader import load_config
from normalcy.run import watch
from normalcy.run.control import Outcome
from normalcy.run.service.agent import Agent
from normalcy.store.store import Store
from normalcy.types.series import HOUR
from tests.support.command import write_config
from tests.support.digests import host, notice
from tests.support.prometheus import alertmanager
from tests.support.servers import wait_for


@pytest.fixture
def firing(tmp_path):
    """A server, a configuration, and the alert that its state holds."""
    with alertmanager(tmp_path / "alertmanager") as server:
        notify = [{"type": "alertmanager", "name": "am", "url": server.url}]
        path = write_config(tmp_path, notify=notify, schedule={"judge": "1s"})
        now = int(time.time())
        told = notice(host("a"), job="load", start=now - 600, end=now - 1)
        with Store(tmp_path / "state") as store:
            store.notices.told("am", [told])
        yield server, path, told


def test_alerts_are_repeated_with_an_end_while_the_source_hangs(firing, monkeypatch):
    server, path, _ = firing
    answered, ends = threading.Event(), set()

    def hang(*_):
        answered.wait()
        return watch._Findings()

    def repeated():
        ends.update(alert["endsAt"] for alert in server.alerts())
        return len(ends) >= 3

    monkeypatch.setattr(watch, "_judge", hang)
    monkeypatch.setattr("normalcy.run.service.agent.run_in_child", lambda *_: Outcome())
    agent = Agent(path)
    (thread := threading.Thread(target=agent.run)).start()
    try:
        wait_for(repeated, "three repeats")
    finally:
        answered.set()
        agent.stop()
        thread.join()
    assert datetime.fromisoformat(min(ends)).timestamp() > time.time() + 2 * HOUR


def test_an_alert_whose_labels_were_edited_does_not_linger(firing, monkeypatch):
    server, path, told = firing
    config = load_config(path)
    watch.repeat_alerts(config, False, 0)
    edited = watch._Findings([replace(told, labels={"team": "db"})], complete=True)
    monkeypatch.setattr(watch, "_judge", lambda *_: edited)
    with Store(config.state_dir) as store:
        watch.watch(config, store, int(time.time()), Outcome(), False)
    assert [alert["labels"]["team"] for alert in server.alerts()] == ["db"]
