"""State of every released format opens whole, and the agent carries on from it."""

import gzip

import numpy as np
import pytest

from normalcy.run.cycle import Cycle
from normalcy.store.codec import pack, unpack
from normalcy.store.records import Progress
from normalcy.store.store import FILE_NAME, MIGRATIONS, Store
from normalcy.systems.groups import SystemGroup
from normalcy.types.series import DAY, HOUR, WEEK
from tests.store.formats.make import DRILL, FOLDER, NOISE, PATCHING, fleet
from tests.support.world import NOW, host, scaled


@pytest.fixture(params=range(1, len(MIGRATIONS) + 1), ids="format {}".format)
def old(request, tmp_path):
    (tmp_path / "state").mkdir()
    packed = (FOLDER / f"{request.param}.db.gz").read_bytes()
    (tmp_path / "state" / FILE_NAME).write_bytes(gzip.decompress(packed))
    return fleet(tmp_path)


def test_its_tables_become_those_of_a_new_state(old, tmp_path):
    sql = "SELECT type, name, sql FROM sqlite_schema ORDER BY name"
    with Store(tmp_path / "state") as opened, Store(tmp_path / "new") as new:
        assert opened.db.execute(sql) == new.db.execute(sql)


def test_every_kind_of_record_is_read(old):
    worlds, config = old
    jobs, a = {job.name: job for job in config.jobs}, host("a")
    with Store(config.state_dir) as store:
        for name, job in jobs.items():
            frame = store.history(job).read([a], NOW - 3 * WEEK, NOW)
            np.testing.assert_equal(frame.values[0], worlds[name].signals["a"](frame.grid.times))
            assert list(dict(store.bands(job).learned())) == [a]
        assert store.exceptions.daily("queries", a)[-1].ev > 0
        assert [one.job for one in store.exceptions.changes({"sessions": ""}, 0, NOW)] == [
            "sessions"
        ]
        (forecast,) = store.forecasts.latest(["disk"])
        assert forecast.reaches_limit == pytest.approx(NOW + 20 * DAY, abs=2 * DAY)
        assert [one.kind for one in store.forecasts.pathologies(jobs, 0, NOW)] == ["runaway"]
        incident = store.incidents.get(1)
        assert (incident.suspects[0].job, incident.fix) == ("queries", "warm it")
        assert store.systems.relations(jobs)[0].relations
        assert store.systems.statuses()[0].broken_fraction == 1
        assert (store.marks.of_job("requests"), store.marks.of_job("disk")) == ([DRILL], [PATCHING])
        firing = store.notices.firing("pager")
        assert {notice.job for notice in firing if not notice.running_out} == {"queries", "cpu"}


@pytest.mark.parametrize("old", range(2, len(MIGRATIONS) + 1), indirect=True)
def test_its_verdicts_are_read(old):
    with Store(old[1].state_dir) as store:
        assert store.marks.of_job("cpu") == [NOISE]


@pytest.mark.parametrize("old", range(3, len(MIGRATIONS) + 1), indirect=True)
def test_its_runways_are_read(old):
    with Store(old[1].state_dir) as store:
        ((series, runway),) = store.forecasts.runways("disk")
        assert (series, runway.fills) == (host("a"), True)
        assert [one.job for one in store.notices.firing("pager") if one.running_out] == ["disk"]


def test_its_alerts_go_on_firing_before_and_after_the_next_run(old):
    worlds, config = old
    world = worlds["requests"]
    with Store(config.state_dir) as store:
        before = {n.job: n.alert.start for n in store.notices.firing("pager")}
    assert Cycle(config).judge(NOW + 60).failures == {}
    assert world.run(NOW + 300, config, digest=False).failures == {}
    assert [n for n in world.notices.get("pager", []) if n.status == "resolved"] == []
    with Store(config.state_dir) as store:
        assert (
            before.items() <= {n.job: n.alert.start for n in store.notices.firing("pager")}.items()
        )


@pytest.mark.parametrize("old", [1], indirect=True)
def test_bands_of_the_first_format_are_relearned_at_once(old):
    worlds, config = old
    with Store(config.state_dir) as store:
        before = store.bands(config.jobs[0]).editions()
        worlds["requests"].run(NOW + 60, config, digest=False)
        assert store.bands(config.jobs[0]).editions() != before


@pytest.mark.parametrize("later", [HOUR, 2 * DAY])
def test_a_run_carries_on_although_the_source_has_lost_the_past(old, later):
    worlds, config = old
    for world in worlds.values():
        world.signals["a"] = scaled(world.signals["a"], np.nan, 0, NOW - HOUR)
    world = worlds["requests"]
    assert world.run(NOW + later, config).failures == {}
    assert all(len(world.bands(job.name)) == 1 for job in config.jobs)
    waiting, new = world.digests["ops"]
    assert (waiting.end, new.end) == (NOW, NOW + later)
    assert [one.problem for one in new.incidents if one.id == 1] == ["cold cache"]
    with Store(config.state_dir) as store:
        assert len(store.forecasts.past("disk", host("a"))) == (later > DAY)


def test_a_model_that_cannot_be_read_is_relearned(old):
    worlds, config = old
    group = SystemGroup("shop", (("host", "a"),), ())
    worlds["requests"].run(NOW + 60, config, digest=False)
    with Store(config.state_dir) as store:
        before = store.systems.progress(group)
        stored = unpack(store.db.scalar("SELECT progress FROM systems"), dict)
        store.db.execute("UPDATE systems SET progress = ?", pack(stored | {"model": {"new": 1}}))
        assert store.systems.progress(group) == Progress(
            before.day, before.complete, before.carried
        )
        assert worlds["requests"].run(NOW + 120, config, digest=False).failures == {}
        assert store.systems.progress(group).model.invariants == before.model.invariants
