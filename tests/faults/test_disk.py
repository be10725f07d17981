import os
import sqlite3
from contextlib import closing

import pytest

from tests.support.command import normalcy, normalcy_process, write_config
from tests.support.mock_http import mock_http
from tests.support.servers import need

RULES = {"type": "prometheus_rules", "path": "rules/normalcy.yml", "jobs": ["load"]}


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path, outputs=[RULES])


def run(config, *prefix):
    return normalcy_process("run", "-c", config, "--once", prefix=prefix)


def bound_by_permissions():
    """Root writes anywhere unless it gives up that right."""
    if os.geteuid() != 0:
        return []
    return [need("setpriv", "util-linux"), "--bounding-set=-dac_override", "--inh-caps=-all"]


def test_a_full_disk_is_explained_and_loses_nothing(config, tmp_path):
    assert normalcy("run", "-c", config, "--once").exit_code == 0
    rules = (tmp_path / "rules" / "normalcy.yml").read_bytes()
    config.write_text(config.read_text().replace("query: '*'", "query: 's*'"))
    full = run(config, need("prlimit", "util-linux"), "--fsize=40000")
    assert full.returncode == 1
    assert "normalcy.db" in full.stderr
    assert "full" in full.stderr
    assert (tmp_path / "rules" / "normalcy.yml").read_bytes() == rules
    assert normalcy("run", "-c", config, "--once").exit_code == 0
    assert "surging" in normalcy("top", "-c", config).stdout


def test_a_read_only_state_directory_is_explained(config, tmp_path):
    (tmp_path / "state").mkdir(mode=0o500)
    done = run(config, *bound_by_permissions())
    assert done.returncode == 1
    assert "Permission denied. Set `state_dir`" in done.stderr


def test_a_read_only_rule_directory_does_not_stop_the_digest(tmp_path):
    (tmp_path / "rules").mkdir(mode=0o555)
    with mock_http() as hook:
        config = write_config(
            tmp_path, outputs=[RULES], notify=[{"type": "webhook", "url": hook.url}]
        )
        done = run(config, *bound_by_permissions())
    assert (done.returncode, len(hook.requests)) == (1, 1)
    assert "Permission denied" in done.stderr


def overwrite_header(path):
    path.write_bytes(b"not a database" * 100 + path.read_bytes()[1400:])


def truncate(path):
    path.write_bytes(path.read_bytes()[:20_000])


def empty(path):
    path.write_bytes(b"")


@pytest.mark.parametrize("damage", [overwrite_header, truncate, empty])
def test_a_corrupt_database_is_salvaged_and_never_deleted(config, tmp_path, damage):
    normalcy("run", "-c", config, "--once")
    normalcy("exclude", "-c", config, "--from", "9d", "--to", "8d", "--reason", "a drill")
    database = tmp_path / "state" / "normalcy.db"
    damage(database)
    damaged = database.read_bytes()
    result = normalcy("run", "-c", config, "--once")
    (kept,) = (tmp_path / "state").glob("corrupt-*/normalcy.db")
    assert result.exit_code == 1
    assert "a drill" in normalcy("exclude", "-c", config).stdout
    assert str(kept.parent) in result.stderr
    assert len(kept.read_bytes()) == len(damaged)
    assert "surging" in normalcy("top", "-c", config).stdout


def test_state_from_a_newer_version_is_refused(config, tmp_path):
    normalcy("run", "-c", config, "--once")
    with closing(sqlite3.connect(tmp_path / "state" / "normalcy.db")) as database:
        database.execute("PRAGMA user_version = 99")
    for words in (["run", "--once"], ["top"]):
        result = normalcy(*words, "-c", config)
        assert result.exit_code == 1
        assert "written by a newer normalcy" in result.stderr
    assert not list((tmp_path / "state").glob("corrupt-*"))
