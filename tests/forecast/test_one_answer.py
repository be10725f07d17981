"""Runs, the command, the digest, the report and the live page, in the same minute."""

import numpy as np
import pytest
from werkzeug.test import Client

from normalcy.config.job import Job
from normalcy.digest.compose import Composer
from normalcy.digest.forecasts import time_left
from normalcy.digest.links import series_page
from normalcy.errors import SourceError
from normalcy.report.contents import gather
from normalcy.run.control import Control
from normalcy.run.forecast import forecast_job
from normalcy.run.inputs import Inputs, fetch_input
from normalcy.types.series import DAY, HOUR, MINUTE, Frame
from normalcy.web.app import App
from tests.run.test_one_judge import by_the_calendar
from tests.support import world as memory
from tests.support.world import NOW, World, host

pytestmark = pytest.mark.filterwarnings("error")


def gaining(t):
    return 60 + (t - NOW) / DAY


class Disks:
    """Hosts `a` and `b`, whose limit is the query `size`."""

    def __init__(self, folder, monkeypatch):
        self.world = World(folder, {"a": gaining, "b": lambda t: 40.0 + 0 * t})
        self.size, self.asked = lambda t: 100.0 + 0 * t, []
        job = {"name": "disk", "capacity": {"limit": "size"}}
        self.config = self.world.config([job], metrics={"listen": "127.0.0.1:9742"})
        usual = memory._Source.fetch

        def fetch(source, job, grid, only=None):
            if job.query != "size":
                return usual(source, job, grid, only)
            self.asked.append(grid.end - grid.start)
            if self.size is None:
                raise SourceError("the source refuses")
            return [Frame(grid, (host("a"), host("b")), np.array([self.size(grid.times)] * 2))]

        monkeypatch.setattr(memory._Source, "fetch", fetch)
        monkeypatch.setattr(Job, "learner", property(lambda _: by_the_calendar))

    def run(self, now):
        self.asked.clear()
        assert not self.world.run(now, self.config).failures

    def answer(self, now):
        """The present value, limit and days left of `a`, on which all agree."""
        config, job = self.config, self.config.jobs[0]
        with self.world.store() as store:
            digest = Composer(config, store, now - DAY, now).digest(config.jobs)
            report = gather(config, store, now - DAY, now, 10).digest
            source = fetch_input(config, job, store, now, Control())
            (command,) = forecast_job(source, Inputs((source,), now, config, store), False)
            runway = dict(store.forecasts.runways("disk"))[host("a")]
        found = command.forecasts[host("a")], digest.forecasts[0], report.forecasts[0]
        (answer,) = {(one.current, one.limit, one.days_left) for one in found}
        assert runway == found[0].runway
        assert time_left(found[0]) in self.page(now)
        return answer

    def page(self, now):
        client, path = Client(App(lambda: self.config, lambda: now)), series_page("disk", host("a"))
        return client.get("/" + path, environ_overrides={"REMOTE_ADDR": "127.0.0.1"}).text


@pytest.fixture
def disks(tmp_path, monkeypatch):
    disks = Disks(tmp_path, monkeypatch)
    disks.run(NOW)
    return disks


def test_a_step_and_a_resize_move_every_answer_at_the_next_run(disks):
    assert disks.answer(NOW) == pytest.approx((60, 100, 40), abs=0.1)
    disks.world.signals["a"] = lambda t: gaining(t) + 20 * (t > NOW + 10 * MINUTE)
    disks.run(NOW + HOUR)
    assert disks.answer(NOW + HOUR) == pytest.approx((80, 100, 20), abs=0.1)
    disks.size = lambda t: np.where(t > NOW + 90 * MINUTE, 150.0, 100)
    disks.run(NOW + 2 * HOUR)
    assert max(disks.asked) < 4 * HOUR
    assert disks.answer(NOW + 2 * HOUR) == pytest.approx((80, 150, 70), abs=0.1)
    for days in (1, 3):
        disks.run(NOW + days * DAY)
        assert disks.answer(NOW + days * DAY) == pytest.approx((80 + days, 150, 70 - days), abs=0.1)


def test_the_live_page_moves_between_runs(disks):
    disks.world.signals["a"] = lambda t: gaining(t) + 20 * (t > NOW + 10 * MINUTE)
    assert "20 days left" in disks.page(NOW + 50 * MINUTE)


@pytest.mark.parametrize("later", [HOUR, DAY])
def test_the_last_limits_stand_when_their_query_fails(disks, later, caplog):
    disks.size = None
    disks.run(NOW + later)
    assert len(disks.asked) == 1 and "capacity query size" in caplog.text
    assert disks.answer(NOW + later)[1:] == pytest.approx((100, 40 - later / DAY), abs=0.1)


def test_so_do_those_that_an_earlier_release_stored(disks):
    with disks.world.store() as store:
        store.db.execute("UPDATE forecasts SET runway = NULL")
    disks.size = None
    disks.run(NOW + DAY)
    assert disks.answer(NOW + DAY) == pytest.approx((61, 100, 39), abs=0.1)


def test_a_size_that_is_collected_once_a_day_is_still_found(disks, caplog):
    disks.size = lambda t: np.where(t % DAY == 0, 120.0, np.nan)
    disks.run(NOW + HOUR)
    assert disks.answer(NOW + HOUR)[1] == 120
    assert "capacity query" not in caplog.text
