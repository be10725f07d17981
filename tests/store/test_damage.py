"""Damage stays small: one record goes alone, and a bad file gives up all that can be read."""

import gzip
import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from normalcy.errors import CorruptStateError
from normalcy.run.control import Outcome
from normalcy.run.recovery import recovering
from normalcy.store.database import PAGE_SIZE, notes_path
from normalcy.store.notes import write_notes
from normalcy.store.salvage import salvage
from normalcy.store.store import FILE_NAME, Store
from normalcy.store.verify import verify
from normalcy.types.plan import Exclusion
from normalcy.types.series import WEEK
from tests.store.formats.make import DRILL, FOLDER, fleet
from tests.support.world import NOW, World, host


@pytest.fixture
def path(tmp_path):
    """A state of format 1, which has every kind of record and no side copy."""
    (tmp_path / "state").mkdir()
    path = tmp_path / "state" / FILE_NAME
    path.write_bytes(gzip.decompress((FOLDER / "1.db.gz").read_bytes()))
    return path


def sql(path, statement, *parameters):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement, parameters).fetchall()


def flip(path, table, column):
    number, data = sql(path, f"SELECT rowid, {column} FROM {table} WHERE length({column}) > 20")[0]
    data = data[:-6] + bytes([data[-6] ^ 1]) + data[-5:]
    sql(path, f"UPDATE {table} SET {column} = ? WHERE rowid = ?", data, number)


def wipe(path, page):
    with path.open("r+b") as file:
        file.seek((page - 1) * PAGE_SIZE)
        file.write(b"\xab" * PAGE_SIZE)


def root(path, table):
    return sql(path, "SELECT rootpage FROM sqlite_schema WHERE name = ?", table)[0][0]


def contents(folder):
    with Store(folder) as store:
        tables = store.db.execute("SELECT name FROM sqlite_schema WHERE type = 'table'")
        return {
            table: sorted(store.db.execute(f"SELECT * FROM {table}"), key=repr)
            for (table,) in tables
            if table not in ("problems", "sqlite_sequence")
        }


def whole(path):
    return contents(shutil.copytree(path.parent, path.parent.with_name("whole")))


def damage_noted(store):
    return [one.message for one in store.problems.after(0) if one.kind == "damage"]


def assert_writing_kept(folder):
    with Store(folder) as store:
        assert store.marks.of_job("requests") == [DRILL]
        incident = store.incidents.get(1)
        assert (incident.problem, incident.fix) == ("cold cache", "warm it")


@pytest.mark.parametrize(
    "place",
    [
        "bands.data",
        "forecasts.data",
        "past_forecasts.projection",
        "systems.status",
        "systems.relations",
        "incidents.episode",
        "incidents.members",
        "maintenance.exclusions",
        "notices.firing",
    ],
)
def test_one_bad_record_goes_alone_and_is_reported_once(path, tmp_path, place):
    table, column = place.split(".")
    before, jobs = whole(path), fleet(tmp_path)[1].jobs
    names = [job.name for job in jobs]
    if table == "maintenance":
        sql(path, "UPDATE maintenance SET exclusions = 'text' WHERE job = 'disk'")
    else:
        flip(path, table, column)
    assert [one.part for one in verify(path.parent).damage] == [table]
    with Store(path.parent) as store:
        for job in jobs * 2:
            list(store.bands(job).results())
            store.marks.of_job(job.name)
            store.forecasts.past(job.name, host("a"))
            store.forecasts.latest(names)
            store.systems.statuses()
            store.systems.relations(names)
            store.notices.firing("pager")
            assert store.incidents.between(0, NOW + 1)[0].suspects
        assert len(damage_noted(store)) == 1
    after = contents(path.parent)
    assert len(after.pop(table)) >= len(before.pop(table)) - 1
    assert after == before
    assert verify(path.parent).damage == []
    assert_writing_kept(path.parent)


@pytest.mark.parametrize("table", ["bands", "checkpoints"])
def test_a_run_recomputes_a_bad_record_and_fails_once(tmp_path, table):
    world = World(tmp_path)
    world.run()
    flip(tmp_path / "state" / FILE_NAME, table, "data")
    assert "damaged" in str(world.run(NOW + 300).failures)
    assert len(world.bands()) == 3
    assert world.run(NOW + 600).failures == {}
    assert not list(tmp_path.glob("state/corrupt-*"))


def test_a_bad_mark_and_incident_come_back_from_the_side_copy(path):
    before = whole(path)
    with Store(path.parent) as store:
        write_notes(store.db)
        store.db.execute("UPDATE marks SET labels = '{]'")
        store.db.execute("UPDATE incidents SET episode = x'00' WHERE id = 1")
        write_notes(store.db)
    assert_writing_kept(path.parent)
    assert contents(path.parent) == before


def test_a_bad_mark_without_a_copy_is_quoted_as_it_goes(path):
    sql(path, "UPDATE marks SET labels = '{]'")
    with Store(path.parent) as store:
        assert store.marks.all() == []
        assert DRILL.reason in damage_noted(store)[0]


@pytest.mark.parametrize("page", [1, 2], ids=["header and schema", "pointer map"])
def test_a_page_that_holds_no_rows_loses_nothing(path, page):
    before = whole(path)
    wipe(path, page)
    salvage(path.parent, NOW, "test")
    assert contents(path.parent) == before


def test_rows_are_found_below_a_lost_root(path):
    before = whole(path)
    wipe(path, root(path, "chunks"))
    salvage(path.parent, NOW, "test")
    assert contents(path.parent)["chunks"] == before["chunks"]


@pytest.mark.parametrize("table", ["marks", "incidents", "jobs"])
def test_the_side_copy_stands_in_for_a_lost_page(path, table):
    before = whole(path)
    with Store(path.parent) as store:
        write_notes(store.db)
    wipe(path, root(path, table))
    salvage(path.parent, NOW, "test")
    assert_writing_kept(path.parent)
    assert contents(path.parent)["chunks"] == before["chunks"]


def test_what_is_only_in_the_journal_is_salvaged(path, tmp_path):
    with Store(path.parent) as store:
        store.marks.add(None, Exclusion(1, 2, "late"))
        copy = shutil.copytree(path.parent, tmp_path / "killed")
    notes_path(copy / FILE_NAME).unlink()
    salvage(copy, NOW, "test")
    assert contents(copy) == contents(path.parent)


def test_a_new_series_does_not_inherit_the_samples_of_a_lost_one(path):
    sql(path, "UPDATE series SET labels = '{]' WHERE job_id = 1")
    with Store(path.parent) as store:
        write_notes(store.db)
    salvage(path.parent, NOW, "test")
    job = fleet(path.parent.parent)[1].job(sql(path, "SELECT name FROM jobs WHERE id = 1")[0][0])
    with Store(path.parent) as store:
        history = store.history(job)
        history.enrol(history.find([host("new")]))
        values = history.read([host("new")], NOW - WEEK, NOW).values
    assert not (values == values).any()


def test_text_that_is_not_utf8_is_salvaged(path):
    sql(path, "UPDATE incidents SET fix = CAST(x'7761726dff' AS TEXT) WHERE id = 1")
    with pytest.raises(CorruptStateError), Store(path.parent) as store:
        store.incidents.get(1)
    salvage(path.parent, NOW, "test")
    with Store(path.parent) as store:
        assert store.incidents.get(1).fix.startswith("warm")


@pytest.mark.parametrize("size", [None, 0, 50, 20_000], ids="cut to {}".format)
def test_what_people_wrote_outlives_the_file(path, tmp_path, size):
    config = fleet(tmp_path)[1]
    assert recovering(config, NOW, Outcome).failures == {}
    with Store(path.parent) as store:
        gone = store.marks.add(None, Exclusion(1, 2, "taken back")).id
        store.marks.remove(gone)
    path.unlink() if size is None else path.write_bytes(path.read_bytes()[:size])
    assert "was damaged" in recovering(config, NOW, Outcome).failures["damaged state"]
    assert_writing_kept(path.parent)
    with Store(path.parent) as store:
        assert len(damage_noted(store)) == 1
        assert store.marks.add(None, Exclusion(1, 2, "new")).id > gone


def test_an_emptied_file_is_damage_even_without_a_side_copy(path, tmp_path):
    path.write_bytes(b"")
    assert "emptied" in recovering(fleet(tmp_path)[1], NOW, Outcome).failures["damaged state"]


def test_lost_samples_are_fetched_again(tmp_path):
    world, path = World(tmp_path), tmp_path / "state" / FILE_NAME
    world.run()
    days = sql(path, "SELECT count(*) FROM chunks")
    flip(path, "chunks", "data")
    salvage(path.parent, NOW, "test")
    assert sql(path, "SELECT count(*) FROM chunks") < days
    world.run(NOW + 300)
    assert sql(path, "SELECT count(*) FROM chunks") == days


@pytest.mark.parametrize("seed", range(6))
def test_any_garbling_leaves_a_sound_state(path, seed):
    with Store(path.parent) as store:
        write_notes(store.db)
    chance, data = random.Random(seed), bytearray(path.read_bytes())
    for _ in range(150):
        page = chance.randrange(len(data) // PAGE_SIZE) if seed % 2 else chance.randrange(30)
        within = chance.choice([chance.randrange(40), -chance.randrange(1, 400) % PAGE_SIZE])
        data[page * PAGE_SIZE + within] = chance.randrange(256)
    path.write_bytes(data)
    salvage(path.parent, NOW, "test")
    assert_writing_kept(path.parent)
    assert verify(path.parent).damage == []


def test_a_bad_page_that_only_another_command_reads_is_salvaged_by_the_next_run(path, tmp_path):
    config = fleet(tmp_path)[1]
    recovering(config, NOW, Outcome)
    wipe(path, root(path, "notices"))
    with pytest.raises(CorruptStateError), Store(path.parent) as store:
        store.notices.firing("pager")
    assert recovering(config, NOW, Outcome).failures
    assert not recovering(config, NOW, Outcome).failures
    assert verify(path.parent).damage == []


def test_a_garbled_column_name_loses_nothing(path, tmp_path):
    before = whole(path)
    path.write_bytes(path.read_bytes().replace(b"reason TEXT", b"season TEXT"))
    assert "marks.reason" in str(recovering(fleet(tmp_path)[1], NOW, Outcome).failures)
    assert contents(path.parent) == before
