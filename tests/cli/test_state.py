import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from normalcy.store.lock import lock_state
from normalcy.store.store import Store
from normalcy.types.plan import Exclusion
from tests.support.command import normalcy, write_config


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learned")
    assert normalcy("run", "-c", write_config(folder), "--once").exit_code == 0
    return folder


@pytest.fixture(autouse=True)
def folder(learned, tmp_path, monkeypatch):
    """The state knows its configuration and source by their paths, so each test works there."""
    saved = shutil.copytree(learned, tmp_path / "saved")
    monkeypatch.chdir(learned)
    yield learned
    shutil.rmtree(learned)
    shutil.copytree(saved, learned)


def shown():
    return json.loads(normalcy("state", "--format", "json").stdout)


def sql(statement, path="state/normalcy.db"):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_it_shows_what_is_kept():
    (job,) = shown()["jobs"]
    assert (job["job"], job["series"], job["bands"], job["in_use"]) == ("load", 3, 3, True)
    assert job["days"] >= 21
    assert max(map(len, normalcy("state").stdout.splitlines()[1:])) <= 80


def test_options_count_before_the_subcommand(monkeypatch):
    monkeypatch.setenv("NORMALCY_CONFIG", "elsewhere.yml")
    result = normalcy("state", "-c", "normalcy.yml", "--format", "json", "verify")
    assert json.loads(result.stdout)["ok"]


def test_a_backup_beside_a_running_agent_restores_and_keeps_later_marks(folder):
    with lock_state(folder / "state"), Store(folder / "state") as store:
        store.marks.add(None, Exclusion(1, 2, "only in the journal"))
        with store.db.transaction():
            store.db.execute("DELETE FROM chunks")
            assert normalcy("state", "backup", "b.db").exit_code == 0
        assert "another normalcy" in normalcy("state", "restore", "b.db").stderr
    assert (folder / "b.db").stat().st_mode & 0o777 == 0o600
    assert normalcy("state", "backup", "b.db").exit_code == 2
    normalcy("exclude", "--from", "3h")
    assert normalcy("state", "restore", "b.db").exit_code == 0
    after = shown()
    assert (after["marks"], after["jobs"][0]["days"] >= 21) == (2, True)
    assert normalcy("state", "restore", f"{after['set_aside'][0]}/normalcy.db").exit_code == 0
    assert (shown()["jobs"][0]["days"], len(shown()["set_aside"])) == (0, 2)


@pytest.mark.parametrize(
    "spoil",
    [
        "UPDATE bands SET data = x'00'",
        "DROP TABLE jobs",
        "PRAGMA user_version = 99",
        b"",
        b"x" * 999,
    ],
    ids=range(5),
)
def test_a_bad_backup_changes_nothing(folder, spoil):
    normalcy("state", "backup", "b.db")
    sql(spoil, "b.db") if isinstance(spoil, str) else (folder / "b.db").write_bytes(spoil)
    before = shown()
    assert normalcy("state", "restore", "b.db").exit_code == 2
    assert shown() == before


def test_verify_finds_damage_and_repair_mends_it(folder):
    assert normalcy("state", "verify").exit_code == 0
    sql("UPDATE chunks SET data = x'00' WHERE rowid = 3")
    for _ in "twice":
        result = normalcy("state", "verify")
        assert (result.exit_code, "job load" in result.stdout) == (1, True)
    assert normalcy("state", "backup", "b.db").exit_code == 1
    assert not (folder / "b.db").exists()
    assert normalcy("state", "repair").exit_code == 0
    assert normalcy("state", "verify").exit_code == 0


def test_a_dry_run_on_a_deleted_database_says_so_and_changes_nothing(folder):
    (folder / "state" / "normalcy.db").unlink()
    assert "deleted" in normalcy("run", "--once", "--dry-run").stderr
    assert "deleted" in normalcy("state", "verify").stdout


def test_refetch_fills_a_stretch():
    days = shown()["jobs"][0]["days"]
    sql("DELETE FROM chunks WHERE day = (SELECT max(day) - 3 FROM chunks)")
    assert normalcy("state", "refetch", "--from", "1d", "--to", "2d").exit_code == 2
    assert "samples from" in normalcy("state", "refetch", "--from", "6d").stdout
    assert shown()["jobs"][0]["days"] == days


def test_refetch_does_not_mix_in_the_samples_of_another_server():
    sql("UPDATE jobs SET origin = 'elsewhere'")
    result = normalcy("state", "refetch", "--from", "6d")
    assert (result.exit_code, "has changed" in result.stderr) == (1, True)
