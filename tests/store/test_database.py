import os
import stat
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from normalcy.errors import StateError
from normalcy.store.database import Database
from normalcy.store.lock import lock_state
from normalcy.store.store import Store

FIRST, SECOND = "CREATE TABLE t (a); INSERT INTO t VALUES (1)", "ALTER TABLE t ADD b DEFAULT 2"


def test_migrations_carry_old_rows_forward(tmp_path):
    Database(tmp_path / "db", [FIRST]).close()
    assert Database(tmp_path / "db", [FIRST, SECOND]).execute("SELECT * FROM t") == [(1, 2)]


def test_a_failed_migration_leaves_the_old_format_whole(tmp_path):
    Database(tmp_path / "db", [FIRST]).close()
    with pytest.raises(Exception, match="syntax"):
        Database(tmp_path / "db", [FIRST, SECOND + "; NONSENSE"])
    assert Database(tmp_path / "db", [FIRST]).execute("SELECT * FROM t") == [(1,)]


def test_state_from_a_newer_version_is_refused_untouched(tmp_path):
    Database(tmp_path / "db", [FIRST, SECOND]).close()
    before = (tmp_path / "db").read_bytes()
    with pytest.raises(StateError, match=r"newer normalcy \(format 2; this one reads up to 1\)"):
        Database(tmp_path / "db", [FIRST])
    assert (tmp_path / "db").read_bytes() == before


def test_state_is_private_to_its_user(tmp_path):
    folder = tmp_path / "state"
    with lock_state(folder), Store(folder):
        modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()}
    assert "normalcy.db-wal" in modes
    assert set(modes.values()) == {0o600}
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_a_run_by_root_leaves_the_state_to_the_owner_of_its_folder(tmp_path):
    os.chown(tmp_path, 4321, 4321)
    with lock_state(tmp_path), Store(tmp_path):
        assert {path.stat().st_uid for path in tmp_path.iterdir()} == {4321}


def test_processes_that_open_an_old_state_at_once_migrate_it_once(tmp_path):
    migrations = ["CREATE TABLE a (x)", "ALTER TABLE a ADD COLUMN y"]
    first = Database(tmp_path / "db", migrations[:1])
    with ThreadPoolExecutor(2) as pool:
        with first.transaction():
            opening = [pool.submit(lambda: Database(first.path, migrations).close()) for _ in "ab"]
            time.sleep(0.3)  # both have read the version, and wait for the lock
        assert [one.result() for one in opening] == [None, None]
    assert first.scalar("PRAGMA user_version") == 2
