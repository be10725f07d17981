"""Cases in which a page could say something untrue, or miss what is firing."""

import re
import threading

import numpy as np
import pytest

from normalcy.queries import firing
from normalcy.store.history import History
from normalcy.types.series import DAY, HOUR, Frame, Grid, Series
from normalcy.web import changed
from tests.support import world
from tests.support.world import NOW, daily, scaled
from tests.web.conftest import Site
from tests.web.test_pages import bearer, words

NO_SAMPLES = Frame(Grid(NOW, 300, 0), (), np.empty((0, 0)))


@pytest.mark.parametrize("days", [3, 8])
def test_a_last_run_days_ago_hides_nothing_that_fires_and_is_said(site, days):
    site.now = NOW + days * DAY
    page = site.client().get("/")
    assert '"down"' in words(page, "firing")
    assert "load: no run has succeeded since Sat 8 Nov 14:00" in words(page)


def test_a_job_without_samples_is_not_taken_for_quiet(site):
    assert "no sample since" not in words(site.client().get("/"))
    for name, signal in site.world.signals.items():
        site.world.signals[name] = scaled(signal, np.nan, NOW + 1)
    assert "load: no sample since Sat 8 Nov 14:00" in words(site.client().get("/"))


def test_a_job_whose_new_query_fails_is_shown_by_the_query_that_still_alerts(site):
    typo = {"jobs": [{"query": "lod"}]}
    assert "which has not run yet" in words(site.client(**typo).get("/search"))
    assert site.world.run(site.now, site.config(**typo), digest=False).failures
    client = site.client(**typo)
    assert "Firing now 3" in words(client.get("/"))
    page = client.get(site.page("down"))
    assert "before its change, which failed: the source refuses" in words(page)
    assert "firing for 30 min" in words(page)
    assert '"neighbour"' in words(page, "changed")


def test_a_page_about_the_past_is_true_of_the_present(site):
    client, path = site.client(), site.page("down")
    recent = client.get(f"{path}?at={NOW - 3 * DAY}")
    assert f'href="..{path}#alerts">firing for 30 min' in recent.text
    assert 'id="latest"' not in client.get(f"{path}?at={NOW - 10 * DAY}").text
    assert "Still learning" not in words(client.get(f"{path}?at={NOW - 100 * DAY}"))


def test_a_link_to_the_start_of_what_still_fires_reaches_the_present(site):
    site.now = NOW + 5 * HOUR
    client, link = site.client(), f"{site.page('down')}?at={site.outage}"
    assert "to Sat 8 Nov 19:00" in words(client.get(link), "week")
    assert "11:20 to 17:20" in words(client.get(f"{link}&range=6h"), "week")


def test_a_long_alert_is_whole_from_either_end_however_old(tmp_path):
    start, end = NOW - 9 * DAY, NOW - 6 * DAY
    site = Site(world.World(tmp_path, {"long": scaled(daily("long"), 0, start, end)}))
    for now in (start - HOUR, start + 2 * DAY, start + 4 * DAY, NOW, NOW + 3 * DAY):
        site.world.run(now, digest=False)
        site.now = now
        for at in (start, end) if now >= NOW else ():
            page = site.client().get(f"{site.page('long')}?at={at}")
            assert re.search("Thu 30 Oct 14:00 to Sun 2 Nov 14:", words(page, "alerts"))


def test_a_rules_link_may_have_a_label_named_key(tmp_path, monkeypatch):
    monkeypatch.setattr(world, "host", lambda name: Series.of({"key": name}))
    site = Site(world.World(tmp_path, {name: daily(name) for name in "ab"}))
    site.world.run(digest=False)
    client, link = site.client(), "/alert?normalcy_job=load&key=a"
    assert client.get(link, headers=bearer(site.token)).location.startswith("./series/")
    asked = client.get(link, peer="192.0.2.1").text
    assert "not valid" not in asked
    assert 'value="alert?normalcy_job=load&amp;key=a"' in asked


def test_a_failed_source_is_no_recovery_where_dask_holds_the_samples(tmp_path, monkeypatch):
    site = Site(world.World(tmp_path, {"up": scaled(daily("up"), 3, NOW - 5 * HOUR)}))
    site.world.run(digest=False)
    site.world.down = True
    monkeypatch.setattr(History, "read_members", lambda self, members, start, end: NO_SAMPLES)
    client = site.client(workers={"dask": "tcp://127.0.0.1:1"})
    assert "Firing now 1" in words(client.get("/"))
    assert "firing, critical" in words(client.get(site.page("up")), "alerts")


def test_a_silence_is_given_as_the_reason_for_no_alert(site):
    assert "silences" not in words(site.client().get(site.page("down")))
    jobs = [{"maintenance": [{"days": "sat", "from": "14:00", "to": "16:00", "silence": True}]}]
    site.world.run(NOW, site.config(jobs=jobs), digest=False)
    alerts = words(site.client(jobs=jobs).get(site.page("down")), "alerts")
    assert "0 in this stretch" in alerts
    assert "A maintenance window silences alerts" in alerts


def test_a_bare_nginx_is_not_taken_for_a_local_visitor(site):
    client = site.client()
    assert client.get("/search").status_code == 200
    assert client.get("/search", protocol="HTTP/1.0").status_code == 401


def test_a_source_that_hangs_gets_the_whole_wait_once(site, monkeypatch):
    config = site.config(jobs=[{}, {"name": "twin"}])
    site.world.run(NOW, config, digest=False)
    monkeypatch.setattr(firing, "WAIT_FOR_JOB", 0.2)
    monkeypatch.setattr(firing, "_WAIT_AGAIN", 0.1)
    answered = threading.Event()
    site.world.signals["calm"] = lambda times: answered.wait(60) + 0 * times
    with site.world.store() as store:
        problems = [one.problem for one in firing.all_alerts(config, store, site.now)]
    answered.set()
    assert [re.findall(r"within (\S+) s", one) for one in problems] == [["0.2"], ["0.1"]]


def test_slow_panels_neither_pile_up_nor_hold_the_first_page(site, monkeypatch):
    asked, begun, answered = [], threading.Event(), threading.Event()

    def slow(*arguments, **options):
        begun.set()
        asked.append(answered.wait(20))

    monkeypatch.setattr(changed, "what_else_changed", slow)
    monkeypatch.setattr(changed, "PATIENCE", 0)
    client = site.client()
    client.get(site.page("down"))
    assert begun.wait(20)
    threads = set(threading.enumerate())
    for hours in (200, 201, 202):
        assert "data-load" in client.get(f"{site.page('calm')}?at={NOW - hours * HOUR}").text
    assert set(threading.enumerate()) <= threads
    assert "Firing now 3" in words(client.get("/"))
    assert asked == []
    answered.set()
